"""Cases that are alike from one time to the next say less than their number suggests.

A proportion p = k/n is off by Σu/n, where u is 1 − p for a success and −p for a failure. Sums of u
over runs of neighbouring cases show how much more it varies than for independent cases.
"""

import numpy as np
from scipy import special

from gpuval.backend import Array, namespace, sums_by_group, to_host
from gpuval.binomial.intervals import ratio
from gpuval.boundary import Note
from gpuval.permutation.nulls.dependence import TOLERATED

_CAUSE = "cases next to each other in time are alike, so the intervals are too narrow: pass "
NARROW = Note("narrow-intervals", _CAUSE + "dependent=True", _CAUSE + "--dependent")

_STRETCH = 10
_STANDARD_ERRORS = 3.5


def by_stretch(values: Array) -> np.ndarray:
    """The sum of each ten steps in turn, as (series, stretch) on the host."""
    xp, (size, length) = namespace(values), values.shape
    values, whole = xp.astype(values, xp.float64, copy=False), length // _STRETCH
    tens = xp.reshape(values[:, : whole * _STRETCH], (size, whole, _STRETCH))
    rest = xp.sum(values[:, whole * _STRETCH :], axis=1, keepdims=True)
    ones = xp.ones(_STRETCH, dtype=xp.float64, device=values.device)
    return to_host(xp.concat([tens @ ones, rest], axis=1))


def clustering(k: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Rows: the sum of the products of u within stretches, Σu², and the first's variance.

    `k` and `n` are the successes and trials by stretch.
    """
    successes, trials = k.sum(axis=1), n.sum(axis=1)
    p, (kk, kn, nn) = ratio(successes, trials), map(np.vecdot, (k, k, n), (k, n, n))
    squares = trials * p * (1 - p)
    products = kk - 2 * p * kn + p**2 * nn - squares
    # A stretch has Σu² = k(1 − 2p) + np². The products' variance is 2Σ[(Σu²)² − Σu⁴].
    squared = (1 - 2 * p) ** 2 * kk + 2 * (1 - 2 * p) * p**2 * kn + p**4 * nn
    variance = 2 * (squared - successes * (1 - p) ** 4 - (trials - successes) * p**4)
    return np.asarray(np.nan_to_num(np.stack([products, squares, variance])))


def is_clustered(sums: np.ndarray) -> np.ndarray:
    """Whether the products of a `clustering` are more than chance and than is tolerated."""
    products, squares, variance = sums
    is_large = products > (TOLERATED - 1) * squares + 1e-9
    return np.asarray(is_large & (products**2 > _STANDARD_ERRORS**2 * variance))


def runs(cases: np.ndarray) -> np.ndarray:
    """The run that each stretch is in: about ∛n runs of equally many cases, and at least 4."""
    total = cases.sum(axis=1, keepdims=True)
    count = np.maximum(4, np.ceil(np.cbrt(total)))
    return np.asarray((np.cumsum(cases, axis=1) - cases) * count // np.maximum(total, 1), np.int64)


def worth(k: np.ndarray, n: np.ndarray, run: np.ndarray, confidence: float) -> np.ndarray:
    """What share of as many independent cases these are worth (Korn and Graubard's method).

    It is the binomial variance over that among runs, times (z/t)² since the runs are few. With no
    successes or no failures there is no variance to go by, and each stretch counts as one case.
    """
    successes, trials = _by_run(k, run), _by_run(n, run)
    total = trials.sum(axis=1)
    p = ratio(successes.sum(axis=1), total)
    df = np.maximum(ratio(total**2, np.vecdot(trials, trials)) - 1, 1)
    among = ((successes - p[:, None] * trials) ** 2).sum(axis=1) * (df + 1) / df
    binomial, tail = total * p * (1 - p), (1 - confidence) / 2
    share = ratio(binomial, np.maximum(among, binomial))
    share *= (special.ndtri(tail) / special.stdtrit(df, tail)) ** 2
    share = np.where(binomial > 0, share, ratio(np.count_nonzero(n, axis=1), total))
    return np.where(total > 0, np.maximum(share, ratio(np.ones(len(total)), total)), 1)


def _by_run(values: np.ndarray, run: np.ndarray) -> np.ndarray:
    return sums_by_group(run, int(run.max(initial=0)) + 1, values)[0]
