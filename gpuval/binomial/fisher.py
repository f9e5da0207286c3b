"""Fisher's exact test for many 2×2 tables at once, with counts of any size.

Reordering the forecasts keeps the table's margins and changes only its hits, so the permutation
test is a hypergeometric tail. `scipy.stats.hypergeom.sf` gives the same values, but its cost grows
with the counts, to seconds a table for billions.

The cells are a = hits, b = false alarms, c = misses and d = correct negatives.
"""

import numpy as np
from scipy import special

_TERMS_AT_ONCE = 2**16
_NEGLIGIBLE = 1e-17
_STIRLING_FROM = 100


def fisher_pvalue(cells: np.ndarray) -> np.ndarray:
    """The share of reorderings with as many hits or more. `cells` is (4, tables)."""
    a, b, c, d = cells
    pvalue = np.ones(a.shape)
    # Always sum away from the mode, where the terms fall. Otherwise the tail wanted is 1 less the
    # chance of fewer hits, which is the upper tail of the table with its columns swapped.
    can_be_worse = (a > 0) & (d > 0)
    above = can_be_worse & (a * d >= b * c)
    below = can_be_worse & ~above
    pvalue[above] = _upper_tail(cells[:, above])
    pvalue[below] = 1 - _upper_tail(np.stack([b + 1, a - 1, d - 1, c + 1])[:, below])
    return np.clip(pvalue, 0, 1)


def _upper_tail(cells: np.ndarray) -> np.ndarray:
    """One more hit multiplies a table's probability by bc / ((a + 1)(d + 1))."""
    term = np.exp(_log_probability(cells))
    total = term.copy()
    active = np.flatnonzero(term > 0)
    done, width = 0, 8
    while active.size:
        step = np.arange(done, done + width)
        for rows in np.array_split(active, -(-active.size * width // _TERMS_AT_ONCE)):
            a, b, c, d = cells[:, rows, None]
            factors = (b - step) * (c - step) / ((a + step + 1) * (d + step + 1))
            terms = term[rows, None] * np.cumprod(np.maximum(factors, 0), axis=1)
            total[rows] += terms.sum(axis=1)
            term[rows] = terms[:, -1]
        active = active[term[active] > _NEGLIGIBLE * total[active]]
        done, width = done + width, min(2 * width, _TERMS_AT_ONCE)
    return np.asarray(total)


def _log_probability(cells: np.ndarray) -> np.ndarray:
    """log(Π margins! / (n! · Π cells!)), with the large terms of the factorials cancelled by hand.

    What is left of them is −Σ cell·log(cell/expected).
    """
    a, b, c, d = cells
    n = a + b + c + d
    yes, no, events, non_events = margins = np.stack([a + b, c + d, a + c, b + d])
    expected = np.stack([yes * events, yes * non_events, no * events, no * non_events]) / n
    excess = cells - expected
    deviance = special.xlog1py(cells, excess / expected) - excess
    return np.asarray(
        (_stirling_rest(margins) - _stirling_rest(cells) - deviance).sum(axis=0) - _stirling_rest(n)
    )


def _stirling_rest(x: np.ndarray) -> np.ndarray:
    """log(x!) − (x·log x − x)."""
    large = np.maximum(x, _STIRLING_FROM)
    series = np.log(2 * np.pi * large) / 2 + (1 - 1 / (30 * large**2)) / (12 * large)
    direct = special.gammaln(x + 1) - special.xlogy(x, x) + x
    return np.asarray(np.where(x < _STIRLING_FROM, direct, series))
