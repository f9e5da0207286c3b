"""The same data give one answer, however they are stored, ordered or asked about."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval import fit_indices, invalidation_test, nulls
from gpuval.boundary.notes import having, text
from gpuval.boundary.precision import of_type, with_precision
from gpuval.permutation.nulls import catalogue, dependence

MONTHS = pd.date_range("2001", periods=96, freq="MS")
MEANINGS = {
    "shuffle": "shuffle",
    "years": nulls.Years(MONTHS),
    "water-years": nulls.Years(MONTHS, start_month=10),
    " Years:4": nulls.Years(MONTHS, start_month=4),
    "blocks:6": nulls.Blocks(6),
    "shift": nulls.Shift(),
    "within:month": nulls.Within(np.arange(96) % 12),
}


def monthly(seed=0):
    return [pd.Series(x, MONTHS) for x in np.random.default_rng(seed).normal(size=(2, 96))]


def outcome(o, p, **options):
    result = invalidation_test(o, p, n_permutations=999, rng=1, **options)
    return [np.ravel(x).tolist() for x in (result.count, result.n_permutations, result.notes)]


@pytest.mark.parametrize("spelling", MEANINGS)
def test_a_spelling_means_its_null(spelling):
    o, p = monthly()
    assert outcome(o, p, null=spelling) == outcome(o.values, p.values, null=MEANINGS[spelling])


@pytest.mark.parametrize("kind", catalogue.NULLS.values(), ids=catalogue.NULLS)
def test_every_null_is_described_holds_its_level_and_sees_skill(kind):
    found, argument = catalogue.parse(kind.example)
    assert found is kind
    assert "{" not in kind.describe(argument)
    noise = np.random.default_rng(1).normal(size=(2, 96, 400))
    o, p = (pd.DataFrame(x, MONTHS) for x in noise)
    options = {"null": kind.example, "n_permutations": 99, "method": "random", "rng": 1}
    assert 0.015 < (invalidation_test(o, p, **options).pvalue <= 0.05).mean() < 0.09
    assert (invalidation_test(o, o + p, **options).pvalue <= 0.05).mean() > 0.9


def test_every_null_is_in_the_help_and_the_manual(cli):
    manual = (Path(__file__).parents[2] / "docs/nulls.md").read_text("utf-8")
    shown = cli("evaluate", "--help").out
    for name in catalogue.NULLS:
        assert f"`{name}" in manual
        assert re.search(rf"\b{name}[:,]", shown)


@pytest.mark.parametrize("null", ["years:13", "blocks", "shift:2", "within:", "within:lake", "x"])
def test_a_bad_spelling_is_refused_in_the_words_of_python(null):
    with pytest.raises(ValueError, match="null") as error:
        invalidation_test(*monthly(), null=null)
    assert "--" not in str(error.value)


def test_advice_is_worded_for_the_caller():
    result = invalidation_test(*(x.cumsum() for x in monthly()), n_permutations=99)
    assert having(result._notes, dependence.CODE).all()
    assert 'null="auto"' in result.notes
    assert "--null" not in result.notes
    assert "null=" not in text(result._notes[0], for_command=True)


@pytest.mark.parametrize("metric", ["nse", "mae", "v", "d", "log_nse"])
@pytest.mark.parametrize("null", ["shuffle", "shift", "blocks:3"])
@pytest.mark.parametrize("packed", [False, True])
def test_narrow_decimals_tie_as_they_do_in_float64(metric, null, packed):
    whole = np.random.default_rng(2).choice([1.0, 2, 3, 7, np.nan], size=(2, 6, 24))
    narrow = np.float32(whole / 10 + 5)
    if packed:
        decoded = np.float32(whole) * np.float32(0.1) + np.float32(5)
        narrow = with_precision(decoded, of_type(decoded.dtype, np.float32(0.1), 5))
    options = {"metric": metric, "null": null}
    assert outcome(*narrow, **options) == outcome(*np.round(whole / 10 + 5, 1), **options)


def test_other_float32_values_are_taken_as_stored():
    o, p = np.random.default_rng(3).normal(size=(2, 50, 30)).astype(np.float32)
    narrow, wide = (invalidation_test(x, p, n_permutations=99, rng=1) for x in (o, o.astype(float)))
    assert narrow.statistic.tolist() == wide.statistic.tolist()


@pytest.mark.parametrize("route", ["memory", "dask", "client"])
@pytest.mark.parametrize("metric", ["nse", "log_nse", "spearman", "e1"])
def test_float32_that_is_constant_up_to_rounding(route, metric):
    o = np.float32([0.1, 0.2, 0.3, 0.7]) + np.float32([0.8, 0.7, 0.6, 0.2])
    assert np.ptp(o) > 0
    o = xr.DataArray(o, dims="time").chunk() if route == "dask" else o
    p = [0.8, 0.9, 1, 0.9]
    with ThreadPoolExecutor(1) as pool:
        client = pool if route == "client" else None
        fit = fit_indices(o, p, metrics=metric, client=client)
        test = invalidation_test(o, p, metric=metric, client=client)
    assert np.isnan(fit[metric])
    assert np.isnan(test.statistic)
    assert fit.notes == test.notes == "observations are constant"


def test_float32_anomalies_have_no_mean():
    o = np.random.default_rng(4).normal(size=50).astype(np.float32)
    assert np.isnan(fit_indices(o - o.mean(), o, metrics="pbias")["pbias"])


@pytest.mark.parametrize("null", MEANINGS)
@pytest.mark.parametrize("route", ["pandas", "dask", "client"])
def test_the_order_of_labelled_rows_changes_nothing(null, route):
    o, p = (x.cumsum().rename_axis("time") for x in monthly(5))
    mixed = [x.sample(frac=1, random_state=i) for i, x in enumerate((o, p))]
    if route == "dask":
        mixed = [x.to_xarray().chunk() for x in mixed]
    with ThreadPoolExecutor(1) as pool:
        client = pool if route == "client" else None
        assert outcome(*mixed, null=null, client=client) == outcome(o, p, null=null)


def test_plain_groups_follow_their_rows():
    o, p = monthly()
    mixed = o.sample(frac=1, random_state=0)
    within = nulls.Within(mixed.index.month.to_numpy())
    assert outcome(mixed, p, null=within) == outcome(o, p, null="within:month")


@pytest.mark.parametrize("function", [fit_indices, invalidation_test])
@pytest.mark.parametrize("route", ["memory", "dask", "client"])
def test_what_arose_in_reading_is_noted(function, route):
    values = np.array([[1.0, 4, 2, 8, 5], [np.nan] * 5])
    o, p = (xr.DataArray(values, dims=["x", "time"], attrs={"units": u}) for u in ("m", "ft"))
    with ThreadPoolExecutor(1) as pool:
        client = pool if route == "client" else None
        result = function(o.chunk(x=1) if route == "dask" else o, p, client=client)
    assert having(result._notes, "units").all()
    assert all("unit" in note for note in result.notes.values)
