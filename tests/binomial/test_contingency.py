import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from gpuval import binomial
from gpuval.backend import to_host

CELLS = ("hits", "false_alarms", "misses", "correct_negatives")
THRESHOLDS = ("threshold", "observed_threshold", "forecast_threshold")
PAPER = (300, 100, 50, 1000)
COMMONER = "right no more often than always giving the commoner answer"


def from_cells(cells, **options):
    return binomial.from_counts(**dict(zip(CELLS, cells, strict=True)), **options)


def cells_of(result):
    return tuple(to_host(getattr(result, name)).tolist() for name in CELLS)


def test_the_papers_table(put):
    order = np.random.default_rng(0).permutation(sum(PAPER))
    observed, forecast = (put(np.repeat(x, PAPER)[order]) for x in ([1, 0, 1, 0], [1, 1, 0, 0]))
    for result in binomial.verify(observed, forecast), from_cells([put(x) for x in PAPER]):
        assert cells_of(result) == PAPER
        for name, estimate, n in [
            ("correct", 0.90, 1450),
            ("occurrence_correct", 0.75, 400),
            ("non_occurrence_correct", 0.95, 1050),
            ("events_predicted", 0.86, 350),
            ("non_events_predicted", 0.91, 1100),
        ]:
            share = getattr(result, name)
            assert (to_host(share.estimate).round(2), to_host(share.n)) == (estimate, n)
        assert (result.verdict, result.notes) == ("not invalidated", "")
        assert result.hits.device == observed.device


def test_the_model_that_always_says_no_is_called_out():
    result = from_cells((0, 0, 350, 1100))
    assert round(result.correct.estimate, 2) == 0.76
    assert np.isnan([result.occurrence_correct.estimate, result.occurrence_correct.low]).all()
    assert (result.events_predicted.estimate, result.pvalue) == (0, 1)
    assert result.verdict == "invalidated"
    assert result.notes == f"the forecast is always no; {COMMONER}"


def test_finleys_tornado_forecasts_have_skill_but_lose_to_never():
    result = from_cells((28, 72, 23, 2680))
    published = {"pod": 0.549, "far": 0.72, "csi": 0.228, "frequency_bias": 1.961}
    published |= {"peirce_skill": 0.523, "heidke_skill": 0.355, "baseline_correct": 0.982}
    assert {name: round(getattr(result, name), 3) for name in published} == published
    assert (result.verdict, result.notes) == ("not invalidated", COMMONER)


def test_fisher_is_the_permutation_test():
    observed, forecast = np.array([1, 1, 1, 0, 0, 0, 0]), np.array([1, 1, 0, 1, 0, 0, 0])
    right = (np.array(list(itertools.permutations(forecast))) == observed).sum(axis=1)
    expected = (right >= (forecast == observed).sum()).mean()
    assert binomial.verify(observed, forecast).pvalue == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("largest", [3, 30, 300, 30_000])
def test_fisher_equals_scipy(largest):
    a, b, c, d = cells = np.random.default_rng(largest).integers(0, largest, (4, 500))
    cells[3, :250] = np.minimum(b * c // (a + 1), 10**6)[:250]
    defined = (a + c > 0) & (b + d > 0)
    expected = stats.hypergeom.sf(a - 1, cells.sum(axis=0), a + c, a + b)
    found = from_cells(cells).pvalue
    np.testing.assert_allclose(found[defined], expected[defined], rtol=1e-8, atol=1e-290)
    assert np.isnan(found[~defined]).all()


@pytest.mark.parametrize(
    ("cells", "verdict", "note"),
    [
        ((3, 0, 0, 3), "not invalidated", ""),
        ((2, 0, 0, 2), "undetermined", "too few cases"),
        ((0, 5, 0, 50), "undetermined", "never observed"),
        ((9, 0, 2, 0), "undetermined", "observed every time"),
        ((0, 0, 0, 0), "undetermined", "no complete pairs"),
        ((0, 50, 50, 0), "invalidated", COMMONER),
    ],
)
def test_verdicts(cells, verdict, note):
    result = from_cells(cells)
    assert result.verdict == verdict
    assert note in result.notes


@pytest.mark.parametrize(
    "observed",
    [
        ["YES", " no", "True", "false", "", "1"],
        [True, False, "y", 0, None, 1.0],
        np.array([1, 0, 1, 0, np.inf, 1]),
        np.ma.masked_equal([1, 0, 1, 0, -9999, 1], -9999),
        np.ma.masked_equal(["yes", "no", "yes", "no", "?", "yes"], "?"),
        pd.Series([True, False, True, False, None, True], dtype="boolean"),
        pd.Series(["Yes", "No", "Yes", "No", None, "Yes"], dtype="category"),
        xr.DataArray(["t", "f", "t", "f", "NA", "t"], dims="time"),
    ],
)
def test_ways_to_write_outcomes(observed):
    assert cells_of(binomial.verify(observed, [1, 1, 0, 0, 1, 1])) == (2, 1, 1, 1)


@pytest.mark.parametrize(
    ("options", "cells"),
    [
        ({"threshold": 0.2}, (1, 1, 0, 1)),
        ({"threshold": ">= 0.2"}, (2, 0, 0, 1)),
        ({"threshold": "<0.2"}, (1, 0, 0, 2)),
        ({"observed_threshold": "<=0.2", "forecast_threshold": 4}, (0, 1, 2, 0)),
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_thresholds(put, options, cells, dtype):
    observed, forecast = (put(np.array(x, dtype)) for x in ([0, 0.2, 3, np.nan], [0, 1, 5, 9]))
    assert cells_of(binomial.verify(observed, forecast, **options)) == cells


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: binomial.verify([1, 0, 0.5], [1, 0, 1]), "observed .* 0.5 at position 2"),
        (lambda: binomial.verify([1, 0], ["no", "maybe"]), "forecast .* 'maybe' at position 1"),
        (lambda: binomial.verify(pd.Series([1, 2], ["a", "b"]), [1, 0]), "is 2 at index b"),
        (lambda: binomial.verify(np.ones((3, 1)), np.ones(3)), r"\(3, 1\) .* \(3,\)"),
        (lambda: binomial.verify([1], [1], threshold="=>1"), "threshold must be a number"),
        (lambda: binomial.verify([1], [1], **dict.fromkeys(THRESHOLDS, 0)), "leave out threshold"),
        (lambda: from_cells((1, 2, -3, 4)), "misses must not be negative, but is -3"),
        (lambda: from_cells(([1, 2], [1, 2, 3], 3, 4)), r"broadcast, .*\(2,\).*\(3,\)"),
        (lambda: from_cells((1.5, 2, 3, 4)), "hits must be a whole number .* 1.5"),
    ],
)
def test_bad_input_names_the_place_and_the_value(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_bad_series_leaves_the_others_alone(put):
    observed, forecast = np.random.default_rng(0).integers(0, 2, (2, 3, 40)).astype(float)
    observed[1, 7], forecast[2] = 0.5, np.nan
    frame = binomial.verify(put(observed.T), put(forecast.T), axis=0).to_frame()
    alone = binomial.verify(put(observed[0]), put(forecast[0])).to_frame()
    pd.testing.assert_frame_equal(frame[:1], alone, check_exact=True)
    assert frame["verdict"][1:].tolist() == ["undetermined"] * 2
    assert "0.5 at position 7" in frame["notes"][1]
    assert frame["correct"][1:].isna().all()


def test_a_bad_table_leaves_the_others_alone():
    result = from_cells(([300, -1, np.nan], 100, 50, 1000))
    assert result.verdict.tolist() == ["not invalidated", "undetermined", "undetermined"]
    assert result.notes[1] == "hits must not be negative, but is -1"
    assert result.correct.low[0] == from_cells(PAPER).correct.low


def test_labels_pair_the_inputs():
    observed = pd.Series(["yes", "yes", "no"], list("abc"))
    assert cells_of(binomial.verify(observed, observed[::-1])) == (2, 0, 0, 1)
    hits, misses = pd.Series({"x": 9, "y": 1}), pd.Series({"y": 3, "x": 1})
    assert from_cells((hits, 0, misses, 5)).pod.to_dict() == {"x": 0.9, "y": 0.25}
    labelled = from_cells((hits.to_xarray(), 0, misses.to_xarray(), 5))
    assert labelled.pod.sel(index="y") == 0.25
