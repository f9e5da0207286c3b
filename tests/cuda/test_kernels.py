"""The `.cu` source, under the product's own launch code, against the portable engine."""

from dataclasses import replace

import numpy as np
import pytest

from gpuval.kernels import cuda
from gpuval.kernels.cuda import launch, probe
from gpuval.kernels.stream import Draws, permutations
from gpuval.kernels.sums import POWER
from gpuval.permutation.engines import gather
from tests.cuda.problems import DRAWS, TERMS, assert_same_counts, close_calls, moved

# Series and lengths, shortest first, that reach each kernel with gaps and ragged edges.
LAYOUTS = {
    "count_tiles_staged": [(30, 65), (3, 66), (2, 69)],
    "count_tiles": [(9, 385), (4, 400)],
    "count_rows_staged": [(1, 127), (2, 131)],
    "count_rows": [(1, 11_777), (1, 12_001)],
}
FEW = Draws(seed=2, start=0, stop=7)


def layout(kernel, term="product"):
    draws = FEW if kernel == "count_rows" else DRAWS
    return close_calls(term, LAYOUTS[kernel], draws), draws


@pytest.mark.parametrize(
    ("seed", "start", "stop", "longest"),
    [(0, 0, 1, 1), (1, 0, 300, 2), (2**64 - 1, 2**33 - 2, 2**33 + 9, 257), (5, 9, 11, 70_001)],
)
def test_the_stream_is_the_hosts(gpu, seed, start, stop, longest):
    shuffles = launch.DeviceShuffles(Draws(seed, start, stop), longest, gpu.zeros(1))
    for n in {longest, longest // 2 + 1}:
        np.testing.assert_array_equal(shuffles.at(n).get(), permutations(seed, start, stop, n))


@pytest.mark.parametrize("kernel", LAYOUTS)
def test_each_layout_reaches_its_kernel(gpu, monkeypatch, kernel):
    launched, find = [], launch._kernel
    monkeypatch.setattr(launch, "_kernel", lambda *key: launched.append(key[1]) or find(*key))
    assert_same_counts(gpu, *layout(kernel))
    assert [name for name in launched if name.startswith("count")] == [kernel]


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("kernel", LAYOUTS)
def test_counts_are_the_portable_engines(gpu, kernel, term):
    assert_same_counts(gpu, *layout(kernel, term))


@pytest.mark.parametrize("term", TERMS)
def test_sums_are_the_portable_engines(gpu, term):
    problems = close_calls(term, [(2, 5), (1, 64), (2, 67), (1, 600)])
    found = [block.get() for block in cuda.sums(moved(gpu, problems), DRAWS, None)]
    expected = np.concatenate(list(gather.sums(problems, DRAWS, None)))
    np.testing.assert_allclose(np.concatenate(found), expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    ("term", "shapes", "k"),
    [
        ("product", [(1, 2)], 5),
        ("product", [(11, 3), (12, 4), (32, 5), (33, 6)], 1),
        ("product", [(12, 384), (1, 11_776)], 9),  # the most that shared memory holds
        ("cube", [(12, 192), (12, 205), (1, 5_888), (1, 6_300)], 9),
        ("distance", [(600, 17)], 130),  # more work than blocks
        ("distance", [(1, 20)], 1_100),
        ("product", [(2, n) for n in range(30, 90, 3)], 9),
        ("product", [(1, 70_001)], 3),
    ],
)
def test_awkward_sizes(gpu, term, shapes, k):
    draws = Draws(3, 0, k)
    assert_same_counts(gpu, close_calls(term, shapes, draws), draws)


HARD_VALUES = {
    "tied": lambda rng, *shape: rng.integers(3, size=(2, *shape)) / 10,
    "offset": lambda rng, *shape: 1e6 + rng.normal(size=(2, *shape)),
    "skewed": lambda rng, *shape: np.exp(12 * rng.normal(size=(2, *shape))),
    "tiny": lambda rng, *shape: 1e-60 * rng.normal(size=(2, *shape)),
    "huge": lambda rng, *shape: 1e60 * rng.normal(size=(2, *shape)),
    "apart": lambda rng, *shape: rng.normal([[[0]], [[1e4]]], size=(2, *shape)),
    "zero": lambda rng, *shape: np.zeros((2, *shape)),
}


@pytest.mark.parametrize("term", ["product", "agreement", "distance", "root", "power"])
@pytest.mark.parametrize("values", HARD_VALUES)
def test_values_that_float32_cannot_hold(gpu, term, values):
    problems = close_calls(term, [(1, 20), (12, 70), (1, 72)], values=HARD_VALUES[values])
    assert_same_counts(gpu, problems)


@pytest.mark.parametrize("exponent", [0.01, 40, 300])
def test_extreme_exponents(gpu, exponent):
    def values(rng, size, n):
        return rng.random((2, size, n)) * np.geomspace(0.3, 2, size)[:, None]

    assert_same_counts(gpu, close_calls((POWER, exponent), [(13, 30)], values=values))


def test_a_threshold_that_is_nan_or_takes_everything(gpu):
    (problem,) = close_calls("product", [(12, 20)])
    high = np.resize([np.nan, -np.inf, np.inf], 12)
    problem = replace(problem, low=np.full(12, -np.inf), high=high)
    parts = cuda.counts(moved(gpu, [problem]), DRAWS, None)
    assert sum(found for _, found in parts).tolist() == [0, len(DRAWS), 0] * 4


@pytest.mark.parametrize("series", [2, 13])
@pytest.mark.parametrize("seed", [None, 4])
def test_given_orders(gpu, series, seed):
    def arrange(draws):
        return (np.arange(41)[:, None] + np.arange(draws.start, draws.stop)).T % 41

    draws = Draws(seed, 0, 41)
    assert_same_counts(gpu, close_calls("distance", [(series, 41)], draws, arrange), draws, arrange)


@pytest.mark.parametrize("term", ["product", "distance", "root"])
def test_screening_settles_nearly_every_sum(gpu, term):
    """With the float64 values spoilt, only a sum that is rechecked can be miscounted."""
    draws = Draws(1, 0, 200)
    problems = close_calls(term, [(12, 1_000)], draws)
    band = launch.Band(*moved(gpu, problems))
    band.x = band.x * np.nan
    found = launch.count(band, launch.DeviceShuffles(draws, 1_000, band.x).at(1_000)).get()
    missed = sum(counts for _, counts in gather.counts(problems, draws, None)) - found
    assert 0 < missed.sum() <= 2 * 12 + 5


@pytest.mark.parametrize("term", cuda.bands.TERMS)
def test_the_probe_passes(gpu, term):
    assert probe.fault(term, gpu.cuda.Device().id) is None
