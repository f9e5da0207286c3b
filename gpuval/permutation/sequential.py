"""`method="sequential"`: stop drawing for a series once its verdict is sure.

After m = 32, 64, 128… draws a series stops if (m + 1)·Binomial(count; m, α) ≤ 10⁻⁶. The inverse
of that is a martingale of mean 1 when the true p is α, so the chance of ever stopping on the
wrong side of α is under 10⁻⁶.
"""

import functools
import math
from bisect import bisect_left

import numpy as np

from gpuval.errors import InputError

RISK = 1e-6
_FIRST_LOOK = 32


def check_options(adjust: str | None, return_null: bool) -> None:
    if adjust:
        raise InputError(
            f'method "sequential" cannot go with adjust "{adjust}": it stops before p is small '
            'enough to survive an adjustment. Leave out adjust, or use method "auto".'
        )
    if return_null:
        raise InputError(
            'method "sequential" cannot go with return_null=True, which needs every draw. Use '
            'method "auto".'
        )


def looks(k: int) -> list[int]:
    """After how many draws the counts are looked at. The last is k, where every series ends."""
    doublings = max(0, math.ceil(math.log2(k / _FIRST_LOOK)))
    return [*(_FIRST_LOOK << i for i in range(doublings)), k]


@functools.lru_cache(maxsize=256)
def limits(m: int, alpha: float) -> tuple[int, int]:
    """After m draws a series stops at a count up to the first of these, or from the second."""

    def sure(count: int) -> bool:
        ways = math.lgamma(m + 2) - math.lgamma(count + 1) - math.lgamma(m - count + 1)
        return ways + count * math.log(alpha) + (m - count) * math.log1p(-alpha) <= math.log(RISK)

    mode = min(int(alpha * (m + 1)), m)
    below, above = range(mode, -1, -1), range(mode, m + 1)
    return mode - bisect_left(below, True, key=sure), mode + bisect_left(above, True, key=sure)


def pvalue(count: np.ndarray, drawn: np.ndarray, alpha: float) -> np.ndarray:
    """At least the null's chance of this count or less, or of passing at an earlier look.

    That is (count + 1) / (drawn + 1) and a little more. It is never taken across alpha, which
    adds `RISK` to the level at most.
    """
    p = (count + 1) / (drawn + 1)
    for m in np.unique(drawn).tolist():
        passes = [(look, limits(look, alpha)[0]) for look in looks(m)[:-1]]
        if passes := [(look, most) for look, most in passes if most >= 0]:
            distinct, which = np.unique(count[drawn == m], return_inverse=True)
            p[drawn == m] = _with_earlier(distinct, m, *np.array(passes).T)[which]
    return np.asarray(np.minimum(p, np.where((count + 1) / (drawn + 1) <= alpha, alpha, 1.0)))


def _with_earlier(count: np.ndarray, m: int, look: np.ndarray, most: np.ndarray) -> np.ndarray:
    """A bound on P(at most `count` in m draws, or at most `most` at some `look`).

    The real order's rank is uniform, and at most c of m draws beat it if it lies below their
    (c + 1)-th, which is Beta(c + 1, m − c). So the chance is the mean of the greatest of some
    Beta variables B, and for any q that is at most q + Σ E(B − q)⁺. q parts the last two.
    """
    mean, earlier = (count + 1) / (m + 1), (most[-1] + 1) / (look[-1] + 1)
    spread = np.sqrt(mean * (1 - mean) / m)
    q = mean + (earlier - mean) * spread / (spread + np.sqrt(earlier * (1 - earlier) / look[-1]))
    return np.asarray(q + _excess(count, m, q) + _excess(most, look, q[:, None]).sum(axis=1))


def _excess(count: np.ndarray, m: np.ndarray | int, q: np.ndarray) -> np.ndarray:
    """E(B − q)⁺ for B ~ Beta(count + 1, m − count), from two binomial probabilities."""
    from scipy.special import bdtr

    return np.asarray((count + 1) / (m + 1) * bdtr(count + 1, m + 1, q) - q * bdtr(count, m, q))


def upper_bound(count: np.ndarray, drawn: np.ndarray, k: int) -> np.ndarray:
    """The one-sided 95% Clopper–Pearson bound, with its 5% shared among the looks."""
    from scipy.special import betaincinv

    cases, which = np.unique(drawn * (k + 1) + count, return_inverse=True)
    drawn, count = np.divmod(cases, k + 1)
    bound = betaincinv(count + 1, drawn - count, 1 - 0.05 / len(looks(k)))
    return np.asarray(np.where(count < drawn, bound, 1.0)[which])
