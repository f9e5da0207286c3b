"""Sums looked up in block × block tables. The plain twin is `block_sums.BlockTrial.sums`."""

import numpy as np

from gpuval.kernels.cpu import shuffles
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U


def rehearse() -> None:
    table, orders = np.zeros((5, 1)), shuffles.orders(np.zeros(0, dtype=np.uint64), 1)
    count_reaching(table, table, table, orders, np.zeros(1, dtype=np.int64))


@kernel
def count_reaching(
    terms: np.ndarray, pairs: np.ndarray, known: np.ndarray, orders: np.ndarray, found: np.ndarray
) -> None:
    """Add to `found` the orders whose sums are at or beyond a series' bounds.

    `terms` and `pairs` are `(m·m, series)`; `pairs` has no rows if every order has as many. The
    rows of `known` are the real order's sum, its terms and pairs, and the low and high bounds.
    """
    real, unmoved, unmoved_pairs, low, high = known[0], known[1], known[2], known[3], known[4]
    sums, counts = np.empty(len(found)), np.empty(len(found))
    for j in range(len(orders)):
        _look_up(terms, orders, U(j), sums)
        if len(pairs):
            _look_up(pairs, orders, U(j), counts)
            for s in range(len(found)):
                change = sums[s] / max(counts[s], 1.0) * unmoved_pairs[s] - unmoved[s]
                sums[s] = real[s] + (change if counts[s] > 0 else 0.0)
        else:
            for s in range(len(found)):
                sums[s] += real[s] - unmoved[s]
        for s in range(len(found)):
            found[s] += (sums[s] <= low[s]) | (sums[s] >= high[s])


@kernel
def _look_up(table: np.ndarray, orders: np.ndarray, j: np.uint64, sums: np.ndarray) -> None:
    """Σᵢ table[i·m + orders[j, i]], in order of i. Four rows a pass spare loads and stores."""
    m, width = U(orders.shape[1]), U(len(sums))
    for s in range(width):
        sums[s] = 0.0
    whole = m - m % U(4)
    for i in range(U(0), whole, U(4)):
        a = i * m + U(orders[j, i])
        b = (i + U(1)) * m + U(orders[j, i + U(1)])
        c = (i + U(2)) * m + U(orders[j, i + U(2)])
        d = (i + U(3)) * m + U(orders[j, i + U(3)])
        for s in range(width):
            sums[s] = sums[s] + table[a, s] + table[b, s] + table[c, s] + table[d, s]
    for i in range(whole, m):
        a = i * m + U(orders[j, i])
        for s in range(width):
            sums[s] += table[a, s]
