"""Sums over several tables to a series, each permuted by itself: Σₛ Σᵢ table[s, i, πₛ(i)].

Table s of a series uses its first `sizes[series, s]` rows and columns. Its orders are those of a
stream of its own, so series with as many rows there share them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuval import kernels
from gpuval.backend import (
    Array,
    map_beside,
    map_threads,
    memory,
    namespace,
    on_gpu,
    take,
    tile_size,
)
from gpuval.kernels import splitmix, stream
from gpuval.kernels.stream import Draws
from gpuval.permutation.engines.gather import series_last

_SECONDS_PER_TERM = 2e-9
_SUMS_PER_TASK = 2**19


def orders(draws: Draws, sizes: np.ndarray, stratum: int) -> np.ndarray:
    """The orders of one stratum of a series: from its stream, or from its digit of the rank."""
    size = int(sizes[stratum])
    if draws.seed is None:
        before = math.prod(map(math.factorial, sizes[:stratum].tolist()))
        digit = draws.keys() // np.uint64(before) % np.uint64(math.factorial(size))
        return stream.Shuffles(digit, size, enumerating=True).at(size)
    seed = draws.seed ^ int(splitmix.mix(np.array([stratum], dtype=np.uint64))[0])
    return stream.orders(replace(draws, seed=seed), size)


@dataclass(frozen=True)
class _Alike:
    """The `rows` that have one size in a stratum, and their tables as `(size², rows)`."""

    stratum: int
    rows: np.ndarray
    tables: list[Array]


class Strata:
    """`tables` are `(series, strata, m, m)`, and are summed over the same orders.

    Series that are enumerated together must have the same `sizes`.
    """

    def __init__(self, tables: list[Array], sizes: np.ndarray) -> None:
        self.tables, self.sizes = tables, sizes

    @cached_property
    def groups(self) -> list[_Alike]:
        return [
            self._alike(stratum, size)
            for stratum in range(self.sizes.shape[1])
            for size in np.unique(self.sizes[:, stratum]).tolist()
        ]

    def _alike(self, stratum: int, size: int) -> _Alike:
        xp, rows = namespace(self.tables[0]), np.flatnonzero(self.sizes[:, stratum] == size)
        used = (take(table[:, stratum, :size, :size], rows) for table in self.tables)
        return _Alike(stratum, rows, [series_last(xp.reshape(x, (len(rows), -1))) for x in used])

    def merit_a_kernel(self, draws: Draws) -> bool:
        seconds = len(draws) * len(self.tables) * int(self.sizes.sum()) * _SECONDS_PER_TERM
        return isinstance(self.tables[0], np.ndarray) and kernels.worthwhile(seconds)

    def suit_cuda(self, draws: Draws) -> bool:
        like = self.tables[0]
        if draws.seed is None or not (on_gpu(like) and kernels.enabled()):
            return False
        from gpuval.kernels.cuda import nulls

        return nulls.works(like.device.id)

    def sums(self, draws: Draws) -> Iterator[list[Array]]:
        """Consecutive `(draws, series)` blocks, one for each of the `tables`."""
        like, (series, _) = self.tables[0], self.sizes.shape
        if self.suit_cuda(draws):
            return self._by_cuda(draws)
        if self.merit_a_kernel(draws):
            self._by_kernel(replace(draws, stop=draws.start))  # compiles where Ctrl-C can reach
            size = _SUMS_PER_TASK // max(series, int(self.sizes.max()))
            return map_threads(self._by_kernel, draws.split(size))
        size = 8 * tile_size(like) // (series * int(self.sizes.max()))
        return map_beside(like, self._portable, draws.split(size))

    def _by_cuda(self, draws: Draws) -> Iterator[list[Array]]:
        from gpuval.kernels.cuda import nulls

        tables, cells = nulls.DeviceTables(self.tables, self.sizes), self.sizes.max(axis=0).sum()
        size = nulls.draws_at_once(self.tables[0], len(self.sizes), int(cells))

        def run(start: int, stop: int) -> list[Array]:
            return tables.sums(replace(draws, start=start, stop=stop))

        return memory.in_chunks(run, draws.start, draws.stop, size)

    def _orders(self, group: _Alike, task: Draws) -> np.ndarray:
        return orders(task, self.sizes[group.rows[0]], group.stratum)

    def _portable(self, task: Draws) -> list[Array]:
        xp, totals = namespace(self.tables[0]), [0.0] * len(self.tables)
        for stratum in range(self.sizes.shape[1]):
            groups = [group for group in self.groups if group.stratum == stratum]
            sums = zip(*(self._looked_up(group, task) for group in groups), strict=True)
            back = np.argsort(np.concatenate([group.rows for group in groups]))
            for i, parts in enumerate(sums):
                totals[i] = totals[i] + take(xp.concat(parts, axis=1), back, axis=1)
        return totals

    def _looked_up(self, group: _Alike, task: Draws) -> list[Array]:
        xp, drawn = namespace(self.tables[0]), self._orders(group, task).T
        cells = drawn + len(drawn) * np.arange(len(drawn))[:, None]
        return [xp.sum(take(table, cells), axis=0) for table in group.tables]

    def _by_kernel(self, task: Draws) -> list[Array]:
        from gpuval.kernels.cpu.strata import add_looked_up

        totals = [np.zeros((len(task), len(self.sizes))) for _ in self.tables]
        for group in self.groups:
            drawn = np.ascontiguousarray(self._orders(group, task), dtype=np.uint16)
            for table, total in zip(group.tables, totals, strict=True):
                add_looked_up(table, drawn, group.rows, total)
        return totals
