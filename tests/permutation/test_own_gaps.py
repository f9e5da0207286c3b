"""Series with gaps of their own share a scheme, and each gets what it gets alone."""

import numpy as np
import pytest

import gpuval
from gpuval.backend import to_host
from gpuval.kernels.sums import POWER, SumProblem
from gpuval.nulls import Blocks, Shift, Within
from gpuval.permutation.nulls.margins import margins

DAYS = 150
GROUPS = np.where(np.arange(DAYS) % 37 == 0, np.nan, np.arange(DAYS) // 3 % 6)
NULLS = {"shuffle": "shuffle", "blocks": Blocks(5), "shift": Shift(), "within": Within(GROUPS)}


def gappy(series=11):
    """Synthetic. Records start and end apart, with ties, long gaps, and a group that is absent."""
    rng = np.random.default_rng(4)
    o = rng.gamma(2, size=(series, DAYS)).round(1)
    p = (0.1 * o + rng.gamma(2, size=o.shape)).round(1)
    for row in range(1, series):
        o[row, : 3 * row], p[row, DAYS - row :], o[row, 70 : 70 + 2 * row] = np.nan, np.nan, np.nan
    p[2:][rng.random(p[2:].shape) < 0.05] = np.nan
    o[3, GROUPS == 1], p[4] = np.nan, o[4]
    return o, p


def run(o, p, null, **options):
    options = {"n_permutations": 99, "rng": 5} | options
    return gpuval.invalidation_test(o, p, null=NULLS[null], **options)


def assert_as_alone(o, p, null, **options):
    batch = run(o, p, null, **options)
    for row in (0, 3, 4, 10):
        alone = run(to_host(o)[row], to_host(p)[row], null, **options)
        assert alone.count == to_host(batch.count)[row]
        assert alone.n_permutations == to_host(batch.n_permutations)[row]
        assert alone.notes == batch.notes[row]


@pytest.mark.parametrize("metric", ["nse", "v", "e1", "e0.5", "d"])
@pytest.mark.parametrize("null", NULLS)
def test_a_series_gets_its_own_count(null, metric, put):
    assert_as_alone(*map(put, gappy()), null, metric=metric)


@pytest.mark.parametrize("null", NULLS)
def test_so_it_does_with_a_function_as_metric(null):
    def worst(o, p):
        return np.sort(abs(o - p), axis=-1)[:, -5:].sum(axis=-1)

    assert_as_alone(*gappy(), null, metric=worst, greater_is_better=False)


@pytest.mark.parametrize("metric", ["nse", "v", "e1", "e3"])
@pytest.mark.parametrize("null", ["blocks", "shift", "within"])
def test_kernels_give_the_portable_counts(null, metric, tuned, portable):
    for method in ("auto", "random"):
        found = run(*gappy(), null, metric=metric, method=method)
        plain = portable(run, *gappy(), null, metric=metric, method=method)
        np.testing.assert_array_equal(found.count, plain.count)


@pytest.mark.parametrize("k", [40, 400])
@pytest.mark.parametrize("metric", ["nse", "e1"])
def test_drawn_shifts_are_among_a_series_own(metric, k):
    options = {"metric": metric, "return_null": True}
    every = run(*gappy(), "shift", **options)
    drawn = run(*gappy(), "shift", method="random", n_permutations=k, **options)
    shifts = np.isfinite(every.null_distribution).sum(axis=1)
    np.testing.assert_array_equal(shifts, every.n_permutations)
    apart = abs(drawn.null_distribution[:, :, None] - every.null_distribution[:, None, :])
    assert np.nanmin(apart, axis=2).max() < 1e-12


@pytest.mark.parametrize("c", [0.5, 1, 1.7, 3, 9])
def test_margins_equal_the_sums_over_all_pairs(c):
    x, y = np.random.default_rng(0).lognormal(0, 1.5, (2, 1, 1100))
    x[0, :50], y[0, 900:], y[0, :200] = np.nan, np.nan, x[0, 50]
    zero = np.zeros(1)
    of_x, of_y = margins(SumProblem(POWER, x, y, zero, zero, zero, c))
    table = abs(x[0, :, None] - y[0]) ** c
    np.testing.assert_allclose(of_x[0], np.nansum(table, axis=1), rtol=1e-13)
    np.testing.assert_allclose(of_y[0], np.nansum(table, axis=0), rtol=1e-13)


@pytest.mark.parametrize("metric", ["nse", "e1", "e1.7", "d"])
@pytest.mark.parametrize("null", ["shift", "within"])
def test_cuda_kernels_give_the_counts_of_the_cpu(null, metric, gpu):
    found, plain = (run(*gappy(), null, metric=metric, backend=x) for x in ("cupy", "numpy"))
    np.testing.assert_array_equal(found.count, plain.count)
    assert found.engine == "cuda" or (null == "shift" and metric in ("nse", "d"))
