import math
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

from gpuval import invalidation_test
from gpuval.backend import to_host
from tests.metrics.reference import TESTABLE, count_as_good, index


def series(n, seed):
    """Rows with skill, none and the wrong sign, and with many ties."""
    rng = np.random.default_rng(seed)
    observed = rng.gamma(2, size=(5, n)) + 6
    predicted = rng.gamma(2, size=(5, n)) + np.array([[1], [0], [-0.4], [0], [0]]) * observed + 7
    observed[3:], predicted[3:] = rng.permuted(np.resize([1, 2, 4, 2], (2, 2, n)), axis=-1) / 10
    return observed, predicted


@pytest.mark.parametrize("metric", TESTABLE)
@pytest.mark.parametrize("n", [2, 3, 6, 7])
def test_counts_equal_enumeration(metric, n, put):
    observed, predicted = series(n, seed=n)
    varies = (np.ptp(observed, axis=1) > 0) & (np.ptp(predicted, axis=1) > 0)
    observed, predicted = observed[varies], predicted[varies]
    orders = np.array(list(permutations(range(n))))
    expected = [
        count_as_good(metric, o, p, p[orders]) for o, p in zip(observed, predicted, strict=True)
    ]
    result = invalidation_test(put(observed), put(predicted), metric=metric)
    assert to_host(result.count).tolist() == expected
    assert to_host(result.exact).all()
    assert to_host(result.pvalue).tolist() == [count / len(orders) for count in expected]
    assert to_host(result.pvalue_upper).tolist() == to_host(result.pvalue).tolist()


@pytest.mark.parametrize("metric", TESTABLE)
def test_null_distribution_is_the_metric_of_every_order(metric, put):
    observed, predicted = series(5, seed=1)
    orders = np.array(list(permutations(range(5))))
    result = invalidation_test(put(observed), put(predicted), metric=metric, return_null=True)
    expected = np.sort(index(metric, observed[:, None], predicted[:, orders]))
    np.testing.assert_allclose(np.sort(to_host(result.null_distribution)), expected, atol=1e-7)


@pytest.mark.parametrize("n", [11, 14])
def test_two_valued_series_follow_the_hypergeometric_law(n):
    observed = np.arange(n) < 6
    predicted = np.roll(np.arange(n) < 5, 3)
    overlap = sum(math.comb(6, hits) * math.comb(n - 6, 5 - hits) for hits in range(3, 6))
    result = invalidation_test(observed, predicted, method="exact")
    assert result.count == overlap * math.factorial(5) * math.factorial(n - 5)
    assert result.n_permutations == math.factorial(n)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1e-200, 0), (1, 1000)])
def test_rounding_does_not_break_ties(scale, offset):
    observed = np.array([0.3, 0.6, 0.9, 1.2, 1.5]) * scale + offset
    predicted = np.array([0.6, 1.5, 0.9, 0.3, 1.2]) * scale + offset
    for metric in ("nse", "r", "rmse", "kge", "spearman"):
        assert invalidation_test(observed, predicted, metric=metric).count == 63
    for metric in ("e1", "e0.5", "e3", "d", "v"):
        whole = invalidation_test([1, 2, 3, 4, 5], [2, 5, 3, 1, 4], metric=metric)
        assert invalidation_test(observed, predicted, metric=metric).count == whole.count


@pytest.mark.parametrize(("offset", "dtype"), [(1e9, np.float64), (1e4, np.float32)])
@pytest.mark.parametrize("power", [1, 2])
def test_a_large_offset_counts_as_exact_arithmetic_does(offset, dtype, power):
    observed, predicted = (np.random.default_rng(3).random((2, 6)) + offset).astype(dtype)
    o, p = ([Fraction(float(value)) for value in side] for side in (observed, predicted))
    sums = [sum(abs(a - b) ** power for a, b in zip(o, q, strict=True)) for q in permutations(p)]
    result = invalidation_test(observed, predicted, metric=f"e{power}")
    assert result.count == sum(total <= sums[0] for total in sums)


def test_auto_is_exact_up_to_eleven_pairs_series_by_series():
    observed, predicted = np.random.default_rng(0).normal(size=(2, 2, 12))
    observed[0, 4] = np.nan
    result = invalidation_test(observed, predicted, n_permutations=99)
    assert result.exact.tolist() == [True, False]
    assert result.n_permutations.tolist() == [math.factorial(11), 99]


def test_absurd_sizes_are_refused_with_the_limit():
    values = np.arange(50.0)
    with pytest.raises(ValueError, match=r"up to 14 pairs.*50 pairs"):
        invalidation_test(values, values, method="exact")
    with pytest.raises(ValueError, match=r"n_permutations.*1,000,000,000, but"):
        invalidation_test(values, values, n_permutations=10**15)
    with pytest.raises(ValueError, match="at most 50,000,000 values"):
        invalidation_test(values, values, n_permutations=10**8, return_null=True)
