"""Counts for many series side by side. The plain twin is `engines.gather.counts`.

Sums are taken in 16-bit integers, 32 series to a cache line. `pack` bounds their error, and
any sum within that bound of a threshold is taken again in float64, so the counts are the same.
"""

from typing import Any

import numpy as np

from gpuval.kernels.cpu import vectors
from gpuval.kernels.cpu.direct import distance_sum, product_sum
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.pack import SHORT, layout
from gpuval.kernels.cpu.shuffles import U, advance, insert, place
from gpuval.kernels.cpu.vectors import LANES, ORDERS_PER_PASS

_NEAR = 6_000
"""A tile of more rows than this is not expected to stay in the second-level cache."""


@kernel
def screened_counts(
    distance: bool,
    x: np.ndarray,
    y: np.ndarray,
    offsets: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tile_starts: np.ndarray,
    x_tiles: np.ndarray,
    y_tiles: np.ndarray,
    bounds: np.ndarray,
    keys: np.ndarray,
    orders: np.ndarray,
    given: bool,
    totals: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add to `counts` the orders whose Σ x·y, or Σ|x − y| if `distance`, reaches a threshold.

    Rows and `orders` are as in `direct_sums`. `totals` has room for whole passes of orders, and
    `orders` for a pass more. A tile is summed at the length of its shortest series, then grown
    step by step to each of the others.
    """
    sure, doubtful = np.empty(LANES, np.int32), np.empty(len(totals), np.int64)
    for first in range(0, len(keys), len(totals)):
        block = keys[first : first + len(totals)]
        done: Any = np.int64(0)  # A literal 0 would compile each callee twice.
        for tile in range(len(bounds)):
            top, bottom = tile_starts[tile], tile_starts[tile + 1]
            x_tile, y_tile, limits = x_tiles[top:bottom], y_tiles[top:bottom], bounds[tile]
            rows, lane = tile * LANES, 0
            lanes = min(LANES, len(counts) - rows)
            if bottom - top <= SHORT:  # or nearly every recheck would wait for memory
                for at in range(offsets[rows], offsets[rows + lanes], 8):
                    vectors.fetch_ahead(x, y, at)
            while lane < lanes:
                n, alike = offsets[rows + lane + 1] - offsets[rows + lane], 0
                if lane == 0:
                    advance(orders, block, n if given else done, n)
                    _sum_tile(distance, x_tile, y_tile, orders, len(block), n, pairs, totals)
                else:
                    _grow(distance, x_tile, y_tile, orders, block, done, n, totals)
                listed, done = vectors.sort_out(sure, doubtful, totals, len(block), limits), n
                while lane < lanes and offsets[rows + lane + 1] - offsets[rows + lane] == n:
                    counts[rows + lane] += sure[lane]
                    alike |= 1 << lane
                    lane += 1
                for entry in doubtful[:listed]:
                    j, left = entry >> LANES, entry & alike
                    while left:
                        row = rows + vectors.lowest_bit(left)
                        left &= left - 1
                        start, stop = offsets[row], offsets[row + 1]
                        if distance:
                            total = distance_sum(x[start:stop], y[start:stop], orders[j])
                        else:
                            total = product_sum(x[start:stop], y[start:stop], orders[j])
                        counts[row] += (total <= low[row]) | (total >= high[row])


@kernel
def _sum_tile(
    distance: bool,
    x: np.ndarray,
    y: np.ndarray,
    orders: np.ndarray,
    count: int,
    n: int,
    pairs: np.ndarray,
    totals: np.ndarray,
) -> None:
    stride, even = orders.shape[1], n - n % 2
    if not distance and len(x) <= SHORT:
        for j in range(0, count, ORDERS_PER_PASS):
            vectors.set_short_sums(totals, x, y, orders, stride, j, n)
        return
    run, shift = layout(distance, len(x))
    for j in range(len(totals)):
        for lane in range(LANES):
            totals[j, lane] = 0
    for start in range(0, even, run):
        stop = min(start + run, even)
        rows = x[start:stop]
        vectors.interleave(pairs, x, start, stop)
        for j in range(0, count, ORDERS_PER_PASS):
            if distance:
                vectors.add_distance_block(totals, rows, y, orders, stride, j, start, stop, shift)
            elif n > _NEAR:
                vectors.add_far_product_block(
                    totals, pairs, y, orders, stride, j, start, stop, shift
                )
            else:
                vectors.add_product_block(totals, pairs, y, orders, stride, j, start, stop, shift)
    for j in range(count if n % 2 else 0):
        _add_term(distance, totals, j, x, U(even), y, U(orders[j, even]), 1, shift)


@kernel
def _grow(
    distance: bool,
    x: np.ndarray,
    y: np.ndarray,
    orders: np.ndarray,
    keys: np.ndarray,
    start: int,
    stop: int,
    totals: np.ndarray,
) -> None:
    """`advance`, keeping the totals up to date: each step parts one pair and makes two."""
    shift = layout(distance, len(x))[1]
    for j in range(len(keys)):
        order = orders[j]
        for i in range(start, stop):
            step = U(i)
            drawn = place(keys[j], step)
            insert(order, step, drawn)
            moved = U(order[step])
            _add_term(distance, totals, j, x, drawn, y, moved, -1, shift)
            _add_term(distance, totals, j, x, drawn, y, step, 1, shift)
            _add_term(distance, totals, j, x, step, y, moved, 1, shift)


@kernel
def _add_term(
    distance: bool,
    totals: np.ndarray,
    j: int,
    x: np.ndarray,
    i: np.uint64,
    y: np.ndarray,
    pick: np.uint64,
    sign: int,
    shift: int,
) -> None:
    if distance:
        vectors.add_distance_term(totals, j, x, i, y, pick, sign, shift)
    else:
        vectors.add_product_term(totals, j, x, i, y, pick, sign, shift)
