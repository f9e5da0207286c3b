"""Sums that are looked up: Σᵢ table[i, π(i)], with a table of terms for each series."""

from collections.abc import Callable, Iterator

import numpy as np

from gpuval import kernels
from gpuval.backend import (
    Array,
    map_beside,
    map_threads,
    namespace,
    slices,
    take,
    tile_size,
    to_host,
)
from gpuval.kernels import stream
from gpuval.kernels.stream import Draws
from gpuval.permutation.engines import exact
from gpuval.permutation.engines.gather import series_last

_SERIES_PER_TILE = 64
_EXACT_SUMS_PER_STEP = 10**8
_SECONDS_PER_TERM = 1.5e-9
_TERMS_PER_TASK, _INDICES_PER_TASK = 2**26, 2**20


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
    tiles = _tiles(tables)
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


def merit_a_kernel(tables: Array, draws: Draws) -> bool:
    seconds = len(draws) * tables.shape[0] * tables.shape[1] * _SECONDS_PER_TERM
    return isinstance(tables, np.ndarray) and kernels.worthwhile(seconds, "tables.rehearse")


def count_drawn(
    terms: np.ndarray, pairs: np.ndarray | None, known: np.ndarray, draws: Draws
) -> Iterator[tuple[float, np.ndarray]]:
    """Counts by `kernels.cpu.tables.count_reaching`, which explains the arguments."""
    from gpuval.kernels.cpu import shuffles
    from gpuval.kernels.cpu import tables as cpu_tables

    series, m, _ = terms.shape
    parts, term_tiles = slices(series, _SERIES_PER_TILE), _tiles(terms)
    pair_tiles = [np.zeros((0, 1))] * len(parts) if pairs is None else _tiles(pairs)
    knowns = [np.ascontiguousarray(known[:, rows]) for rows in parts]

    def run(task: Draws) -> tuple[float, np.ndarray]:
        orders, found = shuffles.orders(task.keys(), m), np.zeros(series, dtype=np.int64)
        for rows, *tile in zip(parts, term_tiles, pair_tiles, knowns, strict=True):
            cpu_tables.count_reaching(tile[0], tile[1], tile[2], orders, found[rows])
        return len(task), found

    return map_threads(run, draws.split(min(_TERMS_PER_TASK // series, _INDICES_PER_TASK) // m))


def _tiles(tables: Array) -> list[Array]:
    """A few series side by side, `(m·m, series)`, so that a cell is one row of memory."""
    xp, (series, m, _) = namespace(tables), tables.shape
    return [
        series_last(xp.reshape(tables[rows, ...], (-1, m * m)))
        for rows in slices(series, _SERIES_PER_TILE)
    ]
