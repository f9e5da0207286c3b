"""Count over all n! orders without visiting them, by meeting in the middle.

An order gives the first half of the places some subset of the items and the second half the
rest. For each subset, the sums of either half's orders are listed and sorted, and the pairs of
sums that reach the threshold are counted by merging: 35 million sums at n = 14, not 87 billion.
"""

import functools
import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from gpuval.backend import Array, map_beside, namespace, slices, take, tile_size, to_host

LONGEST = 14


def count_at_least(tables: Array, thresholds: Array) -> np.ndarray:
    """For each `(n, n)` table, how many orders π have Σᵢ table[i, π(i)] ≥ its threshold."""
    series, n = tables.shape[:2]
    half = n // 2
    per_subset = math.factorial(half) + math.factorial(n - half)
    subsets = math.comb(n, half)
    counts = np.zeros(series, dtype=np.int64)

    def count_rows(rows: slice) -> np.ndarray:
        first, second = _half(tables[rows, :half, :]), _half(tables[rows, half:, :])

        def count_subsets(chosen: slice) -> np.ndarray:
            # Subsets in lexical order have their complements in the reverse order.
            ranks = np.arange(chosen.start, chosen.stop)
            needed = thresholds[rows][:, None, None] - first(ranks)
            return _pairs_in_order(needed, second(subsets - 1 - ranks))

        parts = slices(subsets, tile_size(tables) // per_subset)
        return np.asarray(sum(map_beside(tables, count_subsets, parts)))

    groups = slices(series, tile_size(tables) // (subsets * per_subset))
    # The largest tables take turns, since each holds tens of megabytes while it is counted.
    found = map(count_rows, groups) if n > 11 else map_beside(tables, count_rows, groups)
    for rows, count in zip(groups, found, strict=True):
        counts[rows] = count
    return counts


def _half(tables: Array) -> Callable[[np.ndarray], Array]:
    """For these places, the sums `(series, subsets, orders)` of subsets given by lexical rank."""
    shorter = namespace(tables).zeros_like(tables[:, :1, :1])
    for size in range(1, tables.shape[1]):
        shorter = _extend(tables, shorter, size, slice(None))
    return functools.partial(_extend, tables, shorter, tables.shape[1])


def _extend(tables: Array, shorter: Array, size: int, subsets: np.ndarray | slice) -> Array:
    """An order of a subset is one of its items, last, after an order of the others."""
    items, others = (table[subsets] for table in _subsets(tables.shape[2], size))
    sums = take(shorter, others, axis=1) + take(tables[:, size - 1, :], items, axis=1)[..., None]
    return namespace(sums).reshape(sums, (sums.shape[0], len(items), -1))


@functools.cache
def _subsets(n: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each subset's items, and the rank of the subset that is left without each item."""
    smaller = {subset: rank for rank, subset in enumerate(combinations(range(n), size - 1))}
    subsets = list(combinations(range(n), size))
    others = [[smaller[s[:i] + s[i + 1 :]] for i in range(size)] for s in subsets]
    return np.array(subsets), np.array(others)


def _pairs_in_order(a: Array, b: Array) -> np.ndarray:
    """For each series, how many pairs of an `a` and a `b` of one subset have a ≤ b."""
    xp, size_a, size_b = namespace(a), a.shape[2], b.shape[2]
    runs = xp.concat([xp.sort(a, axis=2, stable=False), xp.sort(b, axis=2, stable=False)], axis=2)
    # Merged stably, the i-th b stands after i others of its kind and every a that is no greater.
    is_b = to_host(xp.count_nonzero(xp.argsort(runs, axis=2, stable=True) >= size_a, axis=1))
    before = is_b.astype(np.int64) @ np.arange(size_a + size_b)
    return np.asarray(before - a.shape[1] * math.comb(size_b, 2))
