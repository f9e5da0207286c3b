import numpy as np
import pytest
from scipy import stats

from gpuval import binomial
from gpuval.backend import to_host


def share(k, n, **options):
    return binomial.from_counts(
        hits=k, false_alarms=np.subtract(n, k), misses=0, correct_negatives=0, **options
    ).occurrence_correct


@pytest.mark.parametrize("method", ["exact", "wilson"])
@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
def test_intervals_equal_binomtest(method, confidence):
    cases = [(0, 1), (1, 1), (0, 9), (9, 9), (1, 6), (80, 100), (3, 10_000), (300, 400)]
    found = share(*np.array(cases).T, method=method, confidence=confidence)
    expected = [stats.binomtest(*case).proportion_ci(confidence, method) for case in cases]
    np.testing.assert_allclose(np.c_[found.low, found.high], expected, rtol=1e-8, atol=1e-12)


def test_the_papers_intervals():
    for k, n, low, high in [(80, 100, 0.7, 0.9), (50, 100, 0.4, 0.6), (99, 100, 0.89, 1)]:
        found = share(k, n, method="bolognesi")
        assert (found.low, found.high) == pytest.approx((low, high))
    found = share(500, 1000, method="bolognesi")
    assert (round(found.low, 2), round(found.high, 2)) == (0.47, 0.53)
    assert share(50, 100, method="bolognesi", confidence=0.99).high == pytest.approx(0.63)


@pytest.mark.parametrize("n", [6, 50, 288])
def test_the_exact_interval_keeps_its_promise(n):
    k, truth = np.arange(n + 1), np.linspace(0.001, 0.999, 499)[:, None]
    found = share(k, n)
    covered = (found.low <= truth) & (truth <= found.high)
    assert (stats.binom.pmf(k, n, truth) * covered).sum(axis=1).min() >= 0.95


@pytest.mark.parametrize("method", ["exact", "wilson", "bolognesi"])
def test_huge_counts(put, method):
    half = put(5e9)
    found = binomial.from_counts(
        hits=half, false_alarms=half, misses=half, correct_negatives=half, method=method
    )
    assert to_host(found.correct.high) - 0.5 == pytest.approx(0.98 / 2e10**0.5, rel=0.03)
    assert 0.5 - to_host(found.correct.low) == pytest.approx(0.98 / 2e10**0.5, rel=0.03)
    # Symmetry gives a half, plus half the probability of the middle table.
    assert to_host(found.pvalue) - 0.5 == pytest.approx(0.5 / (2 * np.pi * 1.25e9) ** 0.5, rel=1e-5)


def test_the_papers_sample_sizes():
    assert binomial.sample_size(0.03, confidence=0.99, method="bolognesi") == 1878
    assert binomial.sample_size(0.1, method="bolognesi") == 100
    assert binomial.sample_size(0.1, confidence=0.99, method="bolognesi") == 169
    assert binomial.accuracy(400, method="bolognesi") == pytest.approx(0.05)


@pytest.mark.parametrize("method", ["exact", "wilson"])
@pytest.mark.parametrize("wanted", [0.49, 0.3, 0.1, 0.03])
def test_the_sample_size_is_the_smallest_that_serves_every_outcome(method, wanted):
    def widest(n):
        found = share(np.arange(n + 1), n, method=method)
        return (found.high - found.low).max() / 2

    n = binomial.sample_size(wanted, method=method)
    assert widest(n) <= wanted
    assert n == 1 or widest(n - 1) > wanted
    assert binomial.accuracy(n, method=method) == pytest.approx(widest(n))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: binomial.sample_size(3), "For 3%, pass 0.03"),
        (lambda: binomial.sample_size(1e-12), "would take over"),
        (lambda: binomial.sample_size(0.1, confidence=95), "confidence must lie"),
        (lambda: binomial.accuracy(0), "n must be from 1"),
        (lambda: binomial.accuracy(9, method="wald"), "exact, wilson, bolognesi"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
