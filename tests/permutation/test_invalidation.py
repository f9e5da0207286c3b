import dataclasses
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

from gpuval import fit_indices, invalidation_test
from gpuval.backend import namespace, progress, to_host
from gpuval.boundary import verdicts
from tests.metrics.reference import TESTABLE, index

RNG = np.random.default_rng(0)
OBSERVED = RNG.gamma(3, size=(4, 40))
PREDICTED = 0.2 * OBSERVED + RNG.gamma(3, size=(4, 40))


@pytest.mark.parametrize("metric", ["nse", "e1", "v", "d"])
def test_random_p_agrees_with_scipy(metric):
    ours = invalidation_test(
        OBSERVED, PREDICTED, metric=metric, n_permutations=20_000, rng=1
    ).pvalue
    theirs = stats.permutation_test(
        (PREDICTED,),
        lambda p, axis: index(metric, OBSERVED, p),
        permutation_type="pairings",
        alternative="greater",
        n_resamples=5_000,
        axis=-1,
        rng=2,
    ).pvalue
    assert (
        abs(ours - theirs) < 4 * np.sqrt(ours * (1 - ours) * (1 / 20_000 + 1 / 5_000)) + 2e-4
    ).all()


def test_p_is_never_zero_and_its_bound_is_the_papers():
    values = np.arange(1, 31)
    assert invalidation_test(values, values, n_permutations=99).pvalue == 0.01
    result = invalidation_test(values, values)
    assert (result.count, result.n_permutations, result.verdict) == (0, 100_000, "not invalidated")
    assert result.pvalue_upper == pytest.approx(1 - 0.05 ** (1 / 100_000), rel=1e-9)
    assert verdicts.describe(result.pvalue, result.pvalue_upper, result.count) == "p < 3.0e-05"


def test_the_bound_is_clopper_pearson():
    result = invalidation_test(OBSERVED, PREDICTED, n_permutations=500, rng=1)
    tests = [stats.binomtest(int(count), 500, alternative="less") for count in result.count]
    np.testing.assert_allclose(result.pvalue_upper, [t.proportion_ci().high for t in tests])
    np.testing.assert_array_equal(result.pvalue, (result.count + 1) / 501)


@pytest.mark.parametrize("n", [5, 30])
@pytest.mark.parametrize("metric", ["nse", "v", "e1", "d", "wr2", "ccc"])
def test_constant_predictions_tie_everywhere(metric, n):
    result = invalidation_test(np.arange(n), np.full(n, 2.1), metric=metric, n_permutations=99)
    assert (result.pvalue, result.pvalue_upper, result.verdict) == (1, 1, "invalidated")


@pytest.mark.parametrize("metric", TESTABLE)
def test_a_reversed_model_is_invalidated(metric):
    observed = np.arange(1, 101)
    result = invalidation_test(observed, observed[::-1], metric=metric, n_permutations=199, rng=0)
    assert result.verdict == "invalidated"
    assert ("r < 0" in result.notes) == (metric in ("v", "r2", "wr2")) == (result.pvalue == 0.005)


@pytest.mark.parametrize("adjust", [None, "bh", "holm", "max"])
def test_bad_series_do_not_touch_a_good_one(adjust, put):
    observed, predicted = np.tile(OBSERVED[0, :20], (5, 1)), np.tile(PREDICTED[0, :20], (5, 1))
    observed[0], observed[1, 1:], observed[3], observed[4, 3:] = np.nan, np.nan, 0.1, np.nan
    options = {"n_permutations": 299, "rng": 3, "adjust": adjust}
    frame = invalidation_test(put(observed), put(predicted), **options).to_frame()
    alone = invalidation_test(put(observed[2]), put(predicted[2]), **options).to_frame()
    assert frame.iloc[2].tolist() == alone.iloc[0].tolist()
    assert frame.n.tolist() == [0, 1, 20, 20, 3]
    assert frame.pvalue.isna().tolist() == [True, True, False, True, False]
    assert (frame.verdict.drop(2) == "undetermined").all()
    assert frame.notes.drop(2).tolist() == [
        "no complete pairs",
        "only one complete pair",
        "observations are constant",
        "too few pairs for any p to reach alpha",
    ]


def test_verdicts_at_the_edge_of_alpha():
    values = np.arange(30)
    assert invalidation_test(values, values, n_permutations=19).verdict == "not invalidated"
    assert invalidation_test(values, values, n_permutations=18).verdict == "undetermined"
    assert invalidation_test(values[:4], values[:4]).verdict == "not invalidated"
    assert invalidation_test(values[:4], values[:4], alpha=0.01).verdict == "undetermined"
    assert invalidation_test(values[:3], values[:3], method="random").verdict == "undetermined"


def test_shapes_broadcast_and_time_can_be_any_axis():
    models = np.stack([PREDICTED, PREDICTED[:, ::-1], OBSERVED], axis=1)
    options = {"n_permutations": 99, "rng": 1}
    result = invalidation_test(OBSERVED[:, None], models, **options)
    assert result.count.shape == result.verdict.shape == result.notes.shape == (4, 3)
    assert result.count[2, 1] == invalidation_test(OBSERVED[2], models[2, 1], **options).count
    turned = invalidation_test(OBSERVED[:, None].T, models.T, axis=0, **options)
    np.testing.assert_array_equal(turned.statistic.T, result.statistic)
    np.testing.assert_array_equal(turned.count.T, result.count)
    assert invalidation_test(np.zeros((0, 9)), np.zeros(9)).pvalue.shape == (0,)
    assert invalidation_test([], []).verdict == "undetermined"


def test_labelled_input_gives_labelled_results():
    options = {"n_permutations": 99, "rng": 1}
    expected = invalidation_test(OBSERVED, PREDICTED, **options).count.tolist()
    coords = {"site": list("abcd"), "time": pd.date_range("2000", periods=40)}
    observed, predicted = xr.DataArray(OBSERVED, coords), xr.DataArray(PREDICTED, coords)
    jumbled = predicted.T[::-1, ::-1]
    result = invalidation_test(observed, jumbled, dim="time", return_null=True, **options)
    assert result.count.sel(site=list("abcd")).values.tolist() == expected
    assert result.null_distribution.dims == ("site", "arrangement")
    assert result.to_frame().index.tolist() == list("abcd")
    frames = invalidation_test(observed.T.to_pandas(), jumbled.to_pandas(), **options)
    assert frames.count.to_dict() == dict(zip("abcd", expected, strict=True))


def test_the_seed_is_reported_and_repeats_the_run():
    for rng in (None, np.random.default_rng(1)):
        first = invalidation_test(OBSERVED, PREDICTED, n_permutations=999, rng=rng)
        again = invalidation_test(OBSERVED, PREDICTED, n_permutations=999, rng=first.seed)
        assert first.count.tolist() == again.count.tolist()
        assert first.seed != invalidation_test(OBSERVED, PREDICTED, n_permutations=9, rng=rng).seed


def test_the_result_is_frozen_and_readable():
    result = invalidation_test([1, 2, 3, 4], [1, 2, 3, 5])
    assert "verdict         not invalidated" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


@pytest.mark.parametrize("n", [6, 40])
def test_own_metric_counts_as_the_built_in_one(n, put):
    def squared_error(observed, predicted):
        return namespace(observed).sum((observed - predicted) ** 2, axis=-1)

    observed, predicted = np.round(OBSERVED[:, :n]) / 10, np.round(PREDICTED[:, :n]) / 10
    observed[0, 0] = np.nan
    inputs, options = (put(observed), put(predicted)), {"n_permutations": 400, "rng": 5}
    own = invalidation_test(*inputs, metric=squared_error, greater_is_better=False, **options)
    assert (
        to_host(own.count).tolist() == to_host(invalidation_test(*inputs, **options).count).tolist()
    )
    assert own.metric == "squared_error"


def test_own_metric_ties_at_a_statistic_of_zero():
    def covariance(o, p, axis):
        return ((o - o.mean(axis, keepdims=True)) * p).sum(axis)

    observed, predicted = [0.3, 0.6, 0.9, 1.2, 1.5], [0.6, 1.5, 0.9, 0.3, 1.2]
    assert (
        invalidation_test(observed, predicted, metric=covariance, greater_is_better=True).count
        == 63
    )


@pytest.mark.parametrize("metric", ["nse", "v", "mae", "d"])
def test_the_null_distribution_holds_the_count(metric):
    result = invalidation_test(
        OBSERVED, PREDICTED, metric=metric, n_permutations=300, return_null=True
    )
    gain = (result.null_distribution - result.statistic[:, None]) * (-1 if metric == "mae" else 1)
    assert (gain >= -1e-13).sum(axis=1).tolist() == result.count.tolist()
    np.testing.assert_array_equal(
        result.statistic, fit_indices(OBSERVED, PREDICTED, metrics=metric)[metric]
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"metric": "pbias"}, ValueError, "never does"),
        ({"metric": "nash"}, ValueError, "must be one of nse"),
        ({"metric": "e0"}, ValueError, "c > 0"),
        ({"metric": np.subtract}, TypeError, "greater_is_better"),
        (
            {"metric": lambda o, p: (o - p).sum(), "greater_is_better": True},
            ValueError,
            "last axis",
        ),
        ({"metric": "rmse", "greater_is_better": True}, ValueError, "wrong for 'rmse'"),
        ({"n_permutations": 0}, ValueError, "n_permutations must be from 1"),
        ({"n_permutations": 9.5}, ValueError, "whole number"),
        ({"alpha": 5}, ValueError, "pass 0.05"),
        ({"method": "all"}, ValueError, "auto, random, exact"),
        ({"adjust": "fdr"}, ValueError, "bh, holm, max"),
        ({"rng": -1}, ValueError, "rng"),
        ({"rng": "1"}, TypeError, "rng"),
        ({"axis": 2}, ValueError, "axis=2"),
        ({"backend": "gpu"}, ValueError, "auto, numpy, cupy"),
    ],
)
def test_bad_calls_name_the_argument(options, error, message):
    with pytest.raises(error, match=message):
        invalidation_test(OBSERVED, PREDICTED, **options)


def test_memory_does_not_grow_with_the_permutations(portable):
    """A long series at the default k, stopped by an interrupt once the work is under way."""
    observed, predicted = np.random.default_rng(0).normal(size=(2, 100_000))

    def interrupt(stage, fraction):
        assert 0 < fraction < 0.05
        raise KeyboardInterrupt

    def peak():
        tracemalloc.start()
        with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
            invalidation_test(observed, predicted)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    invalidation_test(observed, predicted, n_permutations=400)
    assert peak() < 256e6
    assert portable(peak) < 256e6


def test_holm_and_benjamini_hochberg_equal_statsmodels():
    from statsmodels.stats.multitest import multipletests

    observed, noise = np.random.default_rng(2).normal(size=(2, 60, 30))
    predicted = noise + np.linspace(0, 1, 60)[:, None] * observed
    for adjust, name in (("bh", "fdr_bh"), ("holm", "holm")):
        result = invalidation_test(observed, predicted, n_permutations=4999, adjust=adjust, rng=1)
        passed, expected, *_ = multipletests(result.pvalue, method=name)
        np.testing.assert_allclose(result.pvalue_adjusted, expected)
        assert ((result.verdict == "not invalidated") == passed).all()


def test_max_statistic_follows_its_definition(put):
    options = {"n_permutations": 499, "rng": 1, "adjust": "max", "return_null": True}
    result = invalidation_test(put(OBSERVED), put(PREDICTED), metric="mae", **options)
    values = -np.column_stack([to_host(result.statistic), to_host(result.null_distribution)])
    scores = stats.zscore(values, axis=1)
    expected = (scores.max(axis=0) >= scores[:, :1]).mean(axis=1)
    np.testing.assert_allclose(to_host(result.pvalue_adjusted), expected)


def test_max_statistic_charges_nothing_for_copies_and_holds_its_level():
    options = {"n_permutations": 99, "adjust": "max"}
    copies = invalidation_test(np.tile(OBSERVED[0], (9, 1)), PREDICTED[0], rng=1, **options)
    np.testing.assert_array_equal(copies.pvalue_adjusted, copies.pvalue)
    rng = np.random.default_rng(4)
    families = rng.normal(size=(500, 2, 12, 20)) + rng.normal(size=(500, 2, 1, 20))
    best = [invalidation_test(*f, rng=rng, **options).pvalue_adjusted.min() for f in families]
    assert 0.025 < np.mean(np.array(best) <= 0.05) < 0.075


def share_warned(observed, predicted):
    notes = invalidation_test(observed, predicted, n_permutations=1).notes
    return np.mean(["persistence or seasons" in note for note in notes])


@pytest.mark.parametrize("n", [20, 50, 365])
@pytest.mark.parametrize("skill", [0, 1, 10])
def test_the_warning_is_rare_on_independent_data(n, skill):
    observed, noise = np.random.default_rng(n).gamma(2, size=(2, 2000, n))
    assert share_warned(observed, skill * observed + noise) < 0.02


def test_the_warning_finds_persistence_and_seasons_of_any_period():
    noise = np.random.default_rng(0).normal(size=(2, 200, 730))
    assert share_warned(*signal.lfilter([1], [1, -0.6], noise)) > 0.99
    for period in (4, 12, 365):
        assert share_warned(*(noise + 0.7 * np.sin(2 * np.pi * np.arange(730) / period))) > 0.99
    assert share_warned(signal.lfilter([1], [1, -0.9], noise[0]), noise[1]) < 0.15
