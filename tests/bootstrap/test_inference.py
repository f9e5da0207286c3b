import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import gpuval
from bench.bootstrap_coverage import Process, rates
from gpuval import bootstrap
from gpuval.backend import to_host

OBSERVED, FIRST, SECOND = (x[0] + 10 for x in Process(400).draw(1, 0))
DATES = np.arange("1990-10", "2024-02", dtype="datetime64[M]")


def test_the_interval_of_a_mean_is_close_to_students():
    o, p = OBSERVED[:15], FIRST[:15]
    found = bootstrap.interval(
        o, p, metric="bias", resample="independent", n_replicates=50_000, rng=0
    )
    expected = stats.ttest_rel(p, o).confidence_interval()
    assert found.high - found.low == pytest.approx(expected.high - expected.low, rel=0.03)
    assert found.standard_error == pytest.approx(np.std(p - o) / 15**0.5, rel=0.02)


def test_the_paired_test_of_mae_is_close_to_students():
    o, a, b = OBSERVED[:60], FIRST[:60], SECOND[:60] + 0.2
    found = bootstrap.compare(
        o, a, b, metric="mae", resample="independent", n_replicates=20_000, rng=0
    )
    expected = stats.ttest_rel(abs(a - o), abs(b - o), alternative="less")
    assert found.pvalue == pytest.approx(expected.pvalue, abs=0.015)


def test_the_test_agrees_with_the_interval(put):
    o, p = put(OBSERVED), put(FIRST)
    low = float(to_host(bootstrap.interval(o, p, confidence=0.9, rng=3).low))
    found = bootstrap.exceeds(o, p, threshold=low, rng=3)
    assert to_host(found.pvalue) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(
    ("metric", "easy", "hard"), [("nse", 0.5, 0.9), ("rmse", 0.8, 0.4), ("pbias", 5, 1)]
)
def test_better_follows_the_metric(metric, easy, hard):
    for threshold, verdict in [(easy, "better"), (hard, "not shown better")]:
        found = bootstrap.exceeds(OBSERVED, FIRST - 0.2, metric=metric, threshold=threshold, rng=0)
        assert found.verdict == verdict
    models = np.stack([FIRST, SECOND - 0.5])
    found = bootstrap.compare(OBSERVED, models, models[::-1], metric=metric, rng=0)
    assert found.verdict.tolist() == ["better", "not shown better"]


def test_a_function_needs_its_direction_only_for_tests():
    def worst(o, p):
        return abs(o - p).max(axis=-1)

    assert bootstrap.interval(OBSERVED, FIRST, metric=worst).high == worst(OBSERVED, FIRST)
    options = {"metric": worst, "threshold": 9}
    assert (
        bootstrap.exceeds(OBSERVED, FIRST, greater_is_better=False, **options).verdict == "better"
    )
    with pytest.raises(TypeError, match="needs its direction"):
        bootstrap.exceeds(OBSERVED, FIRST, **options)


def test_a_reversed_model_is_never_better_by_a_metric_blind_to_sign():
    found = bootstrap.exceeds(OBSERVED, -FIRST, metric="r2", threshold=0.5, rng=0)
    assert found.pvalue < 0.05
    assert found.verdict == "not shown better"
    assert "r < 0" in found.notes


def test_models_are_compared_on_the_same_times_and_resamples(put):
    rival = np.where(np.arange(400) % 7, SECOND, np.nan)
    options = {"resample": bootstrap.Years(DATES), "keep_replicates": True, "rng": 1}
    found = bootstrap.compare(put(OBSERVED), put(FIRST), put(rival), **options)
    shared = np.where(np.isnan(rival), np.nan, OBSERVED)
    ours, theirs = (bootstrap.interval(shared, p, **options) for p in (FIRST, rival))
    assert to_host(found.n) == ours.n
    assert_allclose(to_host(found.replicates), ours.replicates - theirs.replicates, atol=1e-12)
    assert to_host(found.difference) == pytest.approx(ours.statistic - theirs.statistic)


def test_ties_count_against_the_model():
    assert bootstrap.compare(OBSERVED, FIRST, FIRST, rng=0).pvalue == 1
    # A resample lacks the one time where the models differ with probability 1/e.
    rival = np.r_[FIRST[0] + 5, FIRST[1:]]
    found = bootstrap.compare(OBSERVED, FIRST, rival, metric="kge", resample="independent", rng=0)
    assert found.pvalue > 0.3


def test_series_that_cannot_be_resampled_say_why():
    o = np.tile(OBSERVED, (5, 1))
    o[0], o[1], o[2, 48:], o[3, 96:] = np.nan, 1, np.nan, np.nan
    found = bootstrap.exceeds(o, FIRST, threshold=-1e3, resample=bootstrap.Years(DATES), rng=0)
    assert found.verdict.tolist() == ["undetermined"] * 3 + ["better"] * 2
    assert found.statistic[2] == gpuval.fit_indices(o[2], FIRST)["nse"]
    assert found.notes.tolist() == [
        "no complete pairs",
        "observations are constant",
        "fewer than 5 years: too few to resample",
        "fewer than 10 years: the bootstrap is rough",
        "",
    ]
    assert bootstrap.interval([], []).notes == "no complete pairs"


def test_too_few_or_undefined_replicates_are_noted():
    few = bootstrap.compare(OBSERVED, FIRST, SECOND + 9, n_replicates=10)
    assert few.verdict == "undetermined"
    assert "reach alpha" in few.notes
    assert "interval's ends" in few.notes
    mostly_dry = bootstrap.interval([0] * 19 + [1], FIRST[:20], resample="independent", rng=0)
    assert "undefined in some resamples" in mostly_dry.notes
    assert mostly_dry.low < mostly_dry.high


def test_block_length_grows_with_persistence():
    series = [Process(4000, phi).draw(1, 0)[:2] for phi in (0, 0.9)]
    found = bootstrap.interval(*np.concatenate(series, axis=1), n_replicates=50)
    assert found.block_length[0] <= 2
    assert found.block_length[1] == 64


def test_independent_resampling_of_a_persistent_series_is_noted():
    series = np.concatenate([Process(300, phi).draw(100, 0)[:2] for phi in (0, 0.6)], axis=1)
    notes = bootstrap.interval(*series, resample="independent", n_replicates=50).notes
    assert ["too sure" in note for note in notes] == [False] * 100 + [True] * 100


def test_labelled_input_and_the_seed():
    observed = xr.DataArray(OBSERVED, {"time": DATES.astype("datetime64[s]")})
    models = xr.concat(
        [observed.copy(data=p) for p in (FIRST, SECOND)], pd.Index(["a", "b"], name="m")
    )
    found = bootstrap.interval(observed, models, resample="years", keep_replicates=True)
    assert found.replicates.dims == ("m", "replicate")
    again = bootstrap.interval(OBSERVED, SECOND, resample=bootstrap.Years(DATES), rng=found.seed)
    assert found.to_frame().loc["b", "low"] == again.low


@pytest.mark.parametrize(
    ("process", "resample"),
    [(Process(100), "independent"), (Process(3653, 0.9, 2), "years")],
)
def test_coverage_and_level(process, resample):
    covered, exceeded, beaten = rates(process, resample, series=600)
    assert 0.92 <= covered <= 0.975
    assert 0.025 <= exceeded <= 0.085
    assert 0.025 <= beaten <= 0.08


def test_blocks_repair_the_coverage_that_persistence_ruins():
    process = Process(500, 0.8)
    assert rates(process, "independent", series=200)[0] < 0.75
    assert rates(process, "stationary", series=200)[0] > 0.88


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"resample": "blocks"}, "stationary, independent, years"),
        (lambda: {"resample": "years"}, "dates is needed"),
        (lambda: {"resample": gpuval.nulls.Years(DATES)}, "a bootstrap.Years"),
        (lambda: {"resample": bootstrap.Stationary(401)}, "must not exceed.*400"),
        (lambda: {"resample": bootstrap.Stationary(0)}, "length must be at least 1"),
        (lambda: {"resample": bootstrap.Years(DATES[1:])}, "each of the 400 times"),
        (lambda: {"resample": bootstrap.Years(DATES[np.arange(400) // 2])}, "must not repeat"),
        (lambda: {"resample": bootstrap.Years(DATES, resampled=[1991])}, "a row for each"),
        (lambda: {"resample": bootstrap.Years(DATES, resampled=[[1991] * 9] * 34)}, "34 years"),
        (lambda: {"resample": bootstrap.Years(DATES, resampled=[[1990] * 34])}, "year 1990"),
        (lambda: {"n_replicates": 1}, "n_replicates must be from 2"),
        (lambda: {"alpha": 5}, "pass 0.05"),
        (lambda: {"metric": "pbias", "threshold": -10}, "must be above 0"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bootstrap.exceeds(OBSERVED, FIRST, **{"threshold": 0.5, **options()})
