"""Shuffles within groups. Group g is a plain shuffle, from a stream of its own."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpuval import kernels
from gpuval.backend import (
    Array,
    map_threads,
    memory,
    namespace,
    on_gpu,
    take,
    thread_count,
    tile_size,
)
from gpuval.kernels import splitmix, stream
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import POWER, PRODUCT, Arrange, SumProblem
from gpuval.permutation.engines.trial import SumTrial, Trial
from gpuval.permutation.nulls import base

_SECONDS_PER_PAIRING = 1e-9
_ORDERS_PER_TASK, _INDICES_PER_TASK = 256, 2**21


def _seeds(seed: int | None, groups: int) -> np.ndarray:
    assert seed is not None
    return np.asarray(np.uint64(seed) ^ splitmix.mix(np.arange(groups, dtype=np.uint64)))


class GroupTrial(Trial):
    """Drawn sums of series whose groups differ in size.

    A row's group g is `sizes[row, g]` values from `edges[g]`, and then zeros. What follows the
    last edge stays in place.
    """

    def __init__(self, problem: SumProblem, sizes: np.ndarray, edges: np.ndarray) -> None:
        xp, stays = namespace(problem.x), slice(int(edges[-1]), problem.n)
        self.problem, self.sizes, self.edges = problem, sizes.astype(np.int64), edges
        self.low, self.high, self.fixed = problem.low, problem.high, xp.zeros_like(problem.low)
        if stays.start < stays.stop:
            y = xp.asarray(problem.y[:, stays].T, copy=True)
            self.fixed = xp.sum(problem.terms(problem.x[:, stays].T, y), axis=0)

    def sums(self, draws: Draws) -> Iterator[Array]:
        problem = self.problem
        seconds = len(draws) * problem.size * problem.n * _SECONDS_PER_PAIRING
        has_tiles = problem.kind == PRODUCT or (problem.kind == POWER and problem.exponent == 1)
        on_host = isinstance(problem.x, np.ndarray)
        if has_tiles and on_host and kernels.worthwhile(seconds, "within.rehearse_tiles"):
            from gpuval.kernels.cpu.within import GroupTiles

            return self._in_tiles(GroupTiles(problem, self.sizes, self.edges).sums, draws)
        if on_gpu(problem.x) and kernels.enabled():
            from gpuval.kernels.cuda import nulls

            if problem.kind in nulls.KINDS and nulls.works(problem.x.device.id):
                groups = nulls.DeviceGroups(problem, self.sizes, self.edges)
                size = nulls.draws_at_once(problem.x, *problem.x.shape)
                return self._on_gpu(groups.sums, draws, size)
        return self._group_by_group(draws)

    def _on_gpu(self, sums: Callable[[Draws], Array], draws: Draws, size: int) -> Iterator[Array]:
        self.engine = "cuda"

        def run(start: int, stop: int) -> Array:
            return sums(replace(draws, start=start, stop=stop)) + self.fixed

        return memory.in_chunks(run, draws.start, draws.stop, size)

    def _in_tiles(self, sums: Callable[[np.ndarray], Array], draws: Draws) -> Iterator[Array]:
        self.engine, seeds = "numba", _seeds(draws.seed, self.sizes.shape[1])[:, None]

        def run(task: Draws) -> Array:
            return sums(task.keys_under(seeds)).T + self.fixed

        room = _INDICES_PER_TASK // max(self.sizes.max(), *self.sizes.shape)
        size = min(_ORDERS_PER_TASK, room, -(-len(draws) // thread_count()))
        return map_threads(run, draws.split(int(size)))

    def _group_by_group(self, draws: Draws) -> Iterator[Array]:
        xp, groups = namespace(self.fixed), [self._group(g) for g in range(self.sizes.shape[1])]
        seeds = _seeds(draws.seed, len(groups)).tolist()
        for task in draws.split(8 * tile_size(self.fixed) // self.problem.size):
            total = self.fixed
            for (trial, columns), seed in zip(groups, seeds, strict=True):
                sums = xp.concat(list(trial.sums(replace(task, seed=seed))))
                sums = xp.concat([xp.zeros_like(sums[:, :1]), sums], axis=1)
                total, self.engine = total + take(sums, columns, axis=1), trial.engine
            yield total

    def _group(self, g: int) -> tuple[Trial, np.ndarray]:
        """The plain shuffle of the rows that have this group, and each row's place there from 1."""
        sizes, cells = self.sizes[:, g], slice(*self.edges[g : g + 2].tolist())
        rows, places = base.shortest_first(np.flatnonzero(sizes), sizes), np.zeros_like(sizes)
        places[rows] = 1 + np.arange(len(rows))
        x, y = self.problem.x[:, cells], self.problem.y[:, cells]
        return SumTrial([replace(self.problem, x=x, y=y, lengths=sizes).part(rows)]), places


def arranger(groups: list[np.ndarray], n: int) -> Arrange:
    """For series of `n` pairs that all have these groups of places."""

    def arrange(draws: Draws) -> np.ndarray:
        if groups and stream.prepare(draws, n):
            return _by_kernel(groups, draws, n)
        orders = np.tile(np.arange(n, dtype=np.uint32)[:, None], (1, len(draws)))
        for members, shuffled in zip(groups, _shuffles(groups, draws), strict=True):
            orders[members] = members.astype(np.uint32)[shuffled.T]
        return orders.T

    return arrange


def _shuffles(groups: list[np.ndarray], draws: Draws) -> Iterator[np.ndarray]:
    """Orders for each group: from a stream of its own, or from its digit of the rank."""
    if draws.seed is None:
        ranks = draws.keys()
        for members in groups:
            ranks, digit = np.divmod(ranks, np.uint64(base.factorial(len(members))))
            yield stream.Shuffles(digit, len(members), enumerating=True).at(len(members))
    else:
        for members, seed in zip(groups, _seeds(draws.seed, len(groups)).tolist(), strict=True):
            yield stream.orders(replace(draws, seed=seed), len(members))


def _by_kernel(groups: list[np.ndarray], draws: Draws, n: int) -> np.ndarray:
    from gpuval.kernels.cpu import shuffles, within

    keys = draws.keys_under(_seeds(draws.seed, len(groups))[:, None])
    orders = np.tile(np.arange(n, dtype=shuffles.index_type(n)), (len(draws), 1))
    edges = np.cumsum([0, *map(len, groups)])
    within.shuffle_groups(orders, np.concatenate(groups).astype(orders.dtype), edges, keys)
    return orders
