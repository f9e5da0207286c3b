"""The portable engine: a (k × n) gather and a reduction, in tiles. It defines the right answer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuval.backend import (
    Array,
    beside,
    map_threads,
    memory,
    namespace,
    slices,
    take,
    thread_count,
    tile_size,
    to_host,
)
from gpuval.kernels.stream import Draws, Shuffles
from gpuval.kernels.sums import Arrange, SumProblem, reaches

_SERIES_PER_TILE = 32
_ALL_THREADS_BYTES = 2**27
_TILES_PER_TASK = 2**10


def sums(problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None) -> Iterator[Array]:
    """Σᵢ term(x[i], y[π(i)]) as consecutive `(draws, series)` blocks."""
    problems = [part for problem in problems for part in problem.by_length()]
    like, longest = problems[0].x, problems[-1].n
    xp, tile = namespace(like), tile_size(like)
    tiles = [
        (problem.n, _tile(problem.part(rows)))
        for problem in problems
        for rows in slices(problem.size, max(_SERIES_PER_TILE, tile // (64 * problem.n)))
    ]

    def run(task: Draws) -> Array:
        if arrange:
            orders = arrange(task)
            return xp.concat([add_up(orders) for _, add_up in tiles], axis=1)
        shuffles = Shuffles(task.keys(), longest, enumerating=task.seed is None)
        return xp.concat([add_up(shuffles.at(n)) for n, add_up in tiles], axis=1)

    series = sum(problem.size for problem in problems)
    size = min(
        _ALL_THREADS_BYTES // thread_count() // (32 * series + (24 if arrange else 4) * longest),
        _TILES_PER_TASK * tile // (sum(p.size * p.n for p in problems) + 16 * longest),
    )
    if isinstance(like, np.ndarray):
        return map_threads(run, draws.split(size))
    return memory.in_chunks(
        lambda start, stop: run(replace(draws, start=start, stop=stop)),
        *(draws.start, draws.stop, min(size, 8 * tile // series)),
    )


def counts(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> Iterator[tuple[int, np.ndarray]]:
    """For consecutive parts of the draws, their number and each series' count."""
    xp = namespace(problems[0].x)
    low, high = xp.concat([p.low for p in problems]), xp.concat([p.high for p in problems])
    for block in sums(problems, draws, arrange):
        yield block.shape[0], to_host(xp.count_nonzero(reaches(block, low, high), axis=0))


def _tile(problem: SumProblem) -> Callable[[np.ndarray], Array]:
    """The sums of given orders. Series lie side by side, so an index fetches a row of memory."""
    x, y = series_last(problem.x), series_last(problem.y)
    ones, at_once = beside(x, np.ones(problem.n)), tile_size(x) // (problem.size * problem.n)

    def add_up(orders: np.ndarray) -> Array:
        parts = slices(len(orders), at_once)
        return namespace(x).concat([ones @ problem.terms(x, take(y, orders[i])) for i in parts])

    return add_up


def series_last(values: Array) -> Array:
    """`(series, ...)` as a contiguous `(..., series)`."""
    xp = namespace(values)
    moved = xp.moveaxis(values, 0, -1)
    return xp.reshape(xp.reshape(moved, (-1,)), moved.shape)
