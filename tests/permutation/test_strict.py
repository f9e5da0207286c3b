"""The strict test: what it rearranges, its counts against plain loops, and one answer."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bench.calibration.synthetic import Process, record
from gpuval import invalidation_test
from gpuval.backend import to_host
from gpuval.nulls import Auto
from tests.metrics.reference import TESTABLE

RECORDS = {
    "yearly": (Process(record(25, "Y"), trend=2), "shuffle"),
    "monthly": (Process(record(9.5, "M"), phi=0.5, season=2, trend=2, shape="step"), "years"),
    "daily": (Process(record(3.3, "D"), phi=0.8, season=2, weekly=2), "part-years"),
    "irregular": (Process(record(4, "D"), phi=0.8, season=2, sampled=0.1), "months"),
    "weekly": (Process(record(6, "D", 7), season=2), "months"),
    "hourly": (Process(record(20 / 365, "h"), phi=0.8, diurnal=2), "days"),
}


def gappy(name, series=7):
    """Positive values of some skill. Series start late or have gaps of their own."""
    process = RECORDS[name][0]
    values = np.exp(replace(process, gaps="shared", skill=0.1).draw(series, 1) / 2)
    values[0, 1::3, : len(process.dates) // 12] = np.nan
    return values, process.dates


@pytest.mark.parametrize("name", RECORDS)
def test_the_dates_choose_the_rearrangement(name):
    values, dates = gappy(name)
    found = invalidation_test(*values, null=Auto(dates), n_permutations=99, rng=1)
    assert set(found.rearrangement) == {RECORDS[name][1]}
    assert "undetermined" not in found.verdict


@pytest.mark.parametrize("dates", [record(1.5, "D"), record(1, "M"), record(0.5, "h")])
def test_one_round_of_the_seasons_is_too_short(dates):
    found = invalidation_test(*Process(dates, skill=0.9).draw(1, 0)[:, 0], null=Auto(dates))
    assert (found.verdict, found.rearrangement) == ("undetermined", "none")
    assert "under two years" in found.notes


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize("metric", ["nse", "mae", "spearman"])
def test_one_answer(name, metric, put, tuned, portable, small_chunks, monkeypatch):
    (observed, predicted), dates = gappy(name)
    options = {"metric": metric, "n_permutations": 150, "rng": 3, "method": "random"}

    def counts(rows=slice(None), times=slice(None), place=np.asarray, **more):
        pair = (place(x[rows][..., times]) for x in (observed, predicted))
        found = invalidation_test(*pair, null=Auto(dates[times]), **options, **more)
        return to_host(found.count).tolist()

    expected = portable(counts, place=put)
    assert len(set(expected)) > 3
    assert counts() == expected
    assert small_chunks(counts, slice(None, None, -2)) == expected[::-2]
    # Alone, and with absent rows for its gaps.
    assert counts(4, np.isfinite(observed[4])) == expected[4]
    with ThreadPoolExecutor(3) as pool:
        assert counts(client=pool) == expected
    monkeypatch.setenv("GPUVAL_THREADS", "5")
    assert counts(times=slice(None, None, -1)) == expected


@pytest.mark.parametrize("name", RECORDS)
def test_series_with_the_same_gaps_get_their_own_counts(name):
    values, dates = gappy(name)
    alike = replace(RECORDS[name][0], skill=0.1).draw(4, 2)
    alike[0][:, np.isnan(values[0, 1])] = np.nan
    options = {"null": Auto(dates), "n_permutations": 150, "rng": 3, "method": "random"}
    among_others = invalidation_test(*np.concatenate([alike, values], axis=1), **options).count[:4]
    assert len(set(among_others)) > 1
    assert invalidation_test(*alike, **options).count.tolist() == among_others.tolist()


@pytest.mark.parametrize("name", RECORDS)
def test_labelled_and_chunked_input_give_the_same_count(name):
    pytest.importorskip("dask")
    values, dates = gappy(name)
    options = {"n_permutations": 150, "rng": 3}
    expected = invalidation_test(*values, null=Auto(dates), **options).count
    coords = {"site": np.arange(7), "time": dates.astype("datetime64[ns]")}
    cubes = (xr.DataArray(x, coords).chunk(site=3) for x in values)
    found = invalidation_test(*cubes, null="auto", dim="time", **options)
    np.testing.assert_array_equal(found.count, expected)


def test_p_is_never_below_that_of_every_exchange_of_years():
    """Seven years by plain loops. With little persistence the metric's own count often decides."""
    dates = record(7, "M")
    observed, predicted = Process(dates, season=2, skill=0.1).draw(30, 0).reshape(2, 30, 7, 12)
    errors = ((observed[:, :, None] - predicted[:, None]) ** 2).sum(axis=3)
    sums = errors[:, np.arange(7), np.array(list(permutations(range(7))))].sum(axis=2)
    plain = (sums <= sums[:, :1] + 1e-9).mean(axis=1)
    found = invalidation_test(observed.reshape(30, -1), predicted.reshape(30, -1), null=Auto(dates))
    assert found.exact.all()
    assert (found.pvalue >= plain - 1e-12).all()
    assert np.isclose(found.pvalue, plain).sum() >= 5


@pytest.mark.parametrize("name", ["yearly", "monthly", "daily", "irregular"])
def test_your_own_metric_gets_the_count_of_the_built_in_one(name):
    process = replace(RECORDS[name][0], skill=0.1)
    values, options = process.draw(4, 2), {"n_permutations": 99, "rng": 1, "method": "random"}
    if name != "irregular":
        values = values[..., : {"yearly": 25, "monthly": 108, "daily": 730}[name]]
    null = Auto(process.dates[: values.shape[2]])
    own = invalidation_test(
        *values,
        metric=lambda o, p: ((o - p) ** 2).mean(axis=-1),
        greater_is_better=False,
        null=null,
        **options,
    )
    built_in = invalidation_test(*values, metric="rmse", null=null, **options)
    assert all("no form for this metric" in note for note in own.notes)
    if name != "irregular":  # Months of unequal size leave other pairs complete.
        np.testing.assert_array_equal(own.count, built_in.count)


@pytest.mark.parametrize("metric", TESTABLE)
def test_every_metric_passes_skill_and_not_the_calendar(metric):
    dates = record(10, "M")
    process = Process(dates, phi=0.5, season=2, trend=3, skill=0.95)
    observed, skilful = 10 + process.draw(1, 0)[:, 0]
    calendar = 10 + 2 * np.sin(np.arange(120) * np.pi / 6) + np.linspace(0, 3, 120)
    models = pd.DataFrame({"skilful": skilful, "calendar": calendar}, dates)
    found = invalidation_test(
        pd.Series(observed, dates), models, metric=metric, null="auto", n_permutations=199, rng=1
    )
    assert found.verdict.tolist() == ["not invalidated", "invalidated"]


@pytest.mark.parametrize("name", RECORDS)
def test_units_and_level_change_nothing(name):
    values, dates = gappy(name)
    options = {"null": Auto(dates), "n_permutations": 150, "rng": 3}
    expected = invalidation_test(*values, **options).count
    for moved in (values * 1e-9, values * 1e12, values + 1e5):
        np.testing.assert_array_equal(invalidation_test(*moved, **options).count, expected)


def test_a_cycle_without_dates_is_not_judged():
    values = Process(record(10, "M"), season=3).draw(1, 0)[:, 0]
    found = invalidation_test(*values, null="auto", n_permutations=99)
    assert found.verdict == "undetermined"
    assert "needs dates" in found.notes
