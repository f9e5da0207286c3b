"""From counts of arrangements to p-values and verdicts (Bardsley and Purdie 2007)."""

import math
from typing import Any

import numpy as np

INVALIDATED = "invalidated"
NOT_INVALIDATED = "not invalidated"
UNDETERMINED = "undetermined"

_CONFIDENCE = 0.95


def pvalue(count: Any, total: Any, exact: Any = False) -> np.ndarray:
    """count / total when every arrangement was scored, else (count + 1) / (total + 1).

    The real order is one more draw from the null, so p is never 0. NaN when none was scored.
    """
    extra = np.where(exact, 0, 1)
    return np.asarray((count + extra) / np.where(np.equal(total, 0), np.nan, total + extra))


def upper_bound(count: Any, total: Any, exact: Any = False) -> np.ndarray:
    """The one-sided 95% Clopper–Pearson bound on count / total, or p itself when exact.

    At count 0 it is the paper's equation 2, 1 − 0.05^(1/total).
    """
    count, total, exact = np.broadcast_arrays(count, total, exact)
    bound = np.array(pvalue(count, total, exact))
    sampled = ~exact & (count < total)
    if sampled.any():
        from scipy.special import betaincinv

        hits, misses = count[sampled], (total - count)[sampled]
        bound[sampled] = betaincinv(hits + 1, misses, _CONFIDENCE)
    return bound


def verdict(p: Any, alpha: float, decidable: Any = True) -> np.ndarray:
    """Never "valid": a poor model can pass. `decidable` is false where no p could reach alpha."""
    which = np.where(np.isnan(p) | ~np.asarray(decidable), 2, np.less_equal(p, alpha))
    return np.asarray(np.array([INVALIDATED, NOT_INVALIDATED, UNDETERMINED], object)[which], object)


def describe(p: float, upper: float, count: int) -> str:
    """p for people. When no random arrangement did as well, the paper advises the bound."""
    if math.isnan(p):
        return "no p"
    if count > 0:
        return f"p = {p:.3g}" if p >= 1e-3 else f"p = {p:.1e}"
    # Rounded up, so that the "<" stays true.
    step = 10.0 ** (math.floor(math.log10(upper)) - 1)
    shown = math.ceil(upper / step) * step
    return f"p < {shown:.2g}" if shown >= 1e-3 else f"p < {shown:.1e}"
