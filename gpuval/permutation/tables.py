"""Sums that are looked up: Σᵢ table[i, π(i)], with a table of terms for each series."""

from collections.abc import Callable, Iterator

import numpy as np

from gpuval.backend import Array, map_beside, namespace, slices, take, tile_size, to_host
from gpuval.kernels import stream
from gpuval.kernels.stream import Draws
from gpuval.permutation import exact
from gpuval.permutation.gather import series_last

_SERIES_PER_TILE = 64
_EXACT_SUMS_PER_STEP = 10**8


def count_all(
    tables: Callable[[slice, Array], tuple[Array, Array]], low: Array, high: Array, draws: Draws
) -> Iterator[tuple[float, np.ndarray]]:
    """Exact counts, a few series at a time, as `Trial.counts` yields them.

    `tables(rows, bound)` gives tables and thresholds whose sums compare as the rows' do with
    that bound.
    """
    size = low.shape[0]
    all_tie = to_host(low >= high)
    for rows in slices(size, min(_EXACT_SUMS_PER_STEP // len(draws) * 8, 2**12)):
        found = np.zeros(size, dtype=np.int64)
        for sign, bound in ((1, high[rows]), (-1, low[rows])):
            applies = np.isfinite(to_host(bound))
            if applies.any():
                xp = namespace(bound)
                table, threshold = tables(rows, xp.where(xp.isfinite(bound), bound, 0.0))
                found[rows] += applies * exact.count_at_least(sign * table, sign * threshold)
        found[rows] = np.where(all_tie[rows], len(draws), found[rows])
        yield len(draws) * (rows.stop - rows.start) / size, found


def looked_up(tables: Array, draws: Draws) -> Iterator[Array]:
    """The sums of `(series, m, m)` tables, as consecutive `(draws, series)` blocks."""
    xp, (series, m, _) = namespace(tables), tables.shape
    tiles = [
        series_last(xp.reshape(tables[rows, ...], (-1, m * m)))
        for rows in slices(series, _SERIES_PER_TILE)
    ]
    at_once = tile_size(tables) // (m * min(series, _SERIES_PER_TILE))

    def run(task: Draws) -> Array:
        cells = stream.orders(task, m).T + m * np.arange(m)[:, None]
        blocks = [
            xp.concat([xp.sum(take(t, cells[:, j]), axis=0) for j in slices(len(task), at_once)])
            for t in tiles
        ]
        return xp.concat(blocks, axis=1)

    stream.prepare(draws, m)
    return map_beside(tables, run, draws.split(2 * tile_size(tables) // max(series, m)))
