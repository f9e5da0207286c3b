"""A row depends on its own series alone, and the columns on the settings alone."""

import tracemalloc
from dataclasses import replace

import cftime
import numpy as np
import pandas as pd
import pytest

import gpuval
from gpuval.boundary.notes import Notes
from gpuval.evaluation import Settings, evaluate
from gpuval.tables import Pairs


def make_pairs(entries):
    """`entries` maps (site, model) to times, observations and predictions."""
    times, observed, predicted = map(np.concatenate, zip(*entries.values(), strict=True))
    return Pairs(
        keys=pd.DataFrame(list(entries), columns=["site", "model"]),
        offsets=np.cumsum([0, *(len(entry[0]) for entry in entries.values())]),
        observed=observed,
        predicted=predicted,
        times=times,
        extra={"zone": np.where(observed > 3, "wet", np.where(observed > 0.2, "dry", ""))},
        remarks=Notes(len(entries)).found,
        notes=[],
        choices=[],
    )


def ragged():
    """Sites of many lengths, one without rows. Model b has gaps."""
    rng, entries = np.random.default_rng(0), {}
    months = np.arange("1990-01", "2010-01", dtype="datetime64[M]").astype("datetime64[s]")
    for site, n in enumerate([0, 150, 1, 200, 30]):
        times, observed = months[site : site + n], rng.gamma(2, size=n)
        for model, kept in (("a", True), ("b", rng.random(n) > 0.1)):
            predicted = observed + rng.gamma(2, size=n)
            entries[str(site), model] = times, observed, np.where(kept, predicted, np.nan)
    return entries


TESTS = {"exceeds": -1, "versus": "b", "replicates": 60}


@pytest.mark.parametrize(
    "options",
    [
        {"null": "years", "anomalies": "month", "bootstrap": "water-years", **TESTS},
        {"null": "within:zone", "benchmark": "climatology:zone", "bootstrap": "stationary:35"},
        {"anomalies": "zone", "benchmark": "persistence", "bootstrap": "stationary", **TESTS},
        {"null": "shift", "subset": "peaks", "threshold": "q0.5", "separation": 3},
        {"null": "blocks:40", "subset": "low-flows", "threshold": "1", "months": ("1", "2", "3")},
        {"subset": "annual-maxima", "benchmark": "climatology", "bootstrap": "independent"},
    ],
)
def test_any_partition_gives_the_same_table(options, monkeypatch):
    pairs, settings = make_pairs(ragged()), Settings(seed=3, permutations=99, **options)
    whole = evaluate(pairs, settings).frame
    assert whole.pvalue.notna().any()
    for start in range(0, len(pairs), 2):
        alone = evaluate(pairs.take(slice(start, start + 2)), settings).frame
        expected = whole[start : start + 2].reset_index(drop=True)
        pd.testing.assert_frame_equal(alone, expected, check_exact=True)
    monkeypatch.setattr("gpuval.tables.lengths._LARGEST", 200)
    pd.testing.assert_frame_equal(evaluate(pairs, settings).frame, whole, check_exact=True)


def test_the_rival_is_that_of_the_same_series():
    entries = ragged()
    found = evaluate(make_pairs(entries), Settings(seed=1, bootstrap="years", **TESTS)).frame
    table = np.array([*entries["1", "a"][1:], entries["1", "b"][2]])
    observed, ours, rival = table[:, ~np.isnan(table[2])]
    gain = ((observed - rival) ** 2 - (observed - ours) ** 2).mean() / observed.var()
    assert (found.versus_n[2], found.versus_difference[2]) == (len(ours), pytest.approx(gain))


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_model_calendars(calendar, days):
    times = cftime.num2date(np.arange(6 * days), "days since 2000-01-01", calendar)
    observed, predicted = np.random.default_rng(0).normal(size=(2, 6, days))
    entries = {
        ("none", "a"): (times[:0], np.zeros(0), np.zeros(0)),
        ("full", "a"): (times, observed.ravel(), predicted.ravel()),
    }
    options = {"null": "years", "anomalies": "day", "benchmark": "persistence"}
    row = evaluate(make_pairs(entries), Settings(seed=1, bootstrap="years", **options)).frame.iloc[
        1
    ]
    errors = ((observed - predicted) ** 2).sum()
    assert row.nse == pytest.approx(1 - errors / ((observed - observed.mean(axis=0)) ** 2).sum())
    assert (row.n_permutations, row.benchmark_n) == (720, 6 * days - 1)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"versus": "c"}, lambda p: p, "one of the models, a, b, but is 'c'"),
        ({"versus": "a"}, lambda p: p.take([2]), "needs a second model"),
        ({"benchmark": "zone"}, lambda p: p, 'column "zone" holds something else'),
        ({"months": ("1",)}, lambda p: replace(p, times=None), "--months needs dates"),
        ({"anomalies": "day"}, lambda p: replace(p, times=p.observed), "write column:day"),
        ({}, lambda p: replace(p, keys=p.keys.rename(columns={"site": "nse_low"})), "nse_low"),
    ],
)
def test_options_that_the_data_cannot_serve(options, change, message):
    settings = Settings(seed=1, permutations=99, bootstrap="independent", **options)
    with pytest.raises(ValueError, match=message):
        evaluate(change(make_pairs(ragged())), settings)


def test_a_long_series_does_not_pad_the_others_under_the_max_statistic():
    site = np.repeat(np.arange(401), [*[12] * 400, 12_000])
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(site), 2)), None, ["obs", "sim"])
    options = {"by": "site", "adjust": "max", "n_permutations": 19, "rng": 1}
    gpuval.evaluate(table.assign(site=site)[-12_024:], **options)
    tracemalloc.start()
    gpuval.evaluate(table.assign(site=site), **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 401 * 12_000 * 8  # one padded array
