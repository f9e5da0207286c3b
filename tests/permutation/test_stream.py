import numpy as np
import pytest
from scipy import stats

from gpuval.kernels.stream import Draws, Shuffles, permutations

MASK, GAMMA = 2**64 - 1, 0x9E3779B97F4A7C15


def mix(z):
    z &= MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def as_documented(seed, j, n):
    key, order = mix(mix(seed + GAMMA) + (j + 1) * GAMMA), []
    for i in range(n):
        half = mix(key + (i // 2 + 1) * GAMMA) >> 32 * (i % 2) & 0xFFFFFFFF
        place = half * (i + 1) >> 32
        order.append(i)
        order[i], order[place] = order[place], i
    return order


def ranks(orders):
    return np.unique(orders @ orders.shape[1] ** np.arange(orders.shape[1]), return_inverse=True)[1]


def test_a_short_vector_pins_the_stream(portable):
    assert mix(GAMMA) == 0xE220A8397B1DCDAF  # SplitMix64's first output from seed 0
    expected = [[0, 4, 5, 3, 2, 1], [0, 3, 5, 4, 1, 2], [4, 0, 1, 5, 2, 3]]
    assert portable(permutations, 1, 0, 3, 6).tolist() == expected


@pytest.mark.parametrize("n", [1, 2, 7, 256, 257, 65_537])
@pytest.mark.parametrize(("seed", "j"), [(0, 0), (2**64 - 1, 10**9 - 1)])
def test_both_makers_follow_the_definition(n, seed, j, tuned, portable):
    expected = [as_documented(seed, j, n)]
    assert permutations(seed, j, j + 1, n).tolist() == expected
    assert portable(permutations, seed, j, j + 1, n).tolist() == expected


def test_a_shuffle_is_a_longer_one_stopped_early():
    shuffles = Shuffles(Draws(5, 10, 14).keys(), 40, enumerating=False)
    for n in (3, 3, 4, 9, 40):
        assert shuffles.at(n).tolist() == [as_documented(5, j, n) for j in range(10, 14)]


def test_all_120_orders_of_five_are_equally_likely():
    counts = np.bincount(ranks(permutations(7, 0, 240_000, 5)))
    assert len(counts) == 120
    assert stats.chisquare(counts).pvalue > 0.001


def test_every_item_is_equally_likely_in_every_place():
    orders = permutations(3, 0, 40_000, 50)
    counts = np.bincount((orders + 50 * np.arange(50)).reshape(-1))
    assert stats.chi2.sf(stats.chisquare(counts).statistic * 49 / 50, 49**2) > 0.001


@pytest.mark.parametrize(("seed", "lag"), [(1, 1), (1, 2), (2, 0), (2, 1), (0, 1)])
def test_neighbouring_permutations_and_seeds_are_independent(seed, lag):
    first = ranks(permutations(1, 0, 100_000, 4))
    second = ranks(permutations(seed, lag, 100_000 + lag, 4))
    assert stats.chisquare(np.bincount(24 * first + second, minlength=576)).pvalue > 0.001
