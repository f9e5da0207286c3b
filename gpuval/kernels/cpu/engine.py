"""Lay problems out for the CPU kernels, and spread their work over threads in short tasks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpuval.backend import map_threads, slices, thread_count
from gpuval.kernels.cpu import abreast, direct, pack, screen
from gpuval.kernels.cpu.alignment import aligned_zeros
from gpuval.kernels.cpu.shuffles import index_type
from gpuval.kernels.cpu.vectors import LANES, ORDERS_PER_PASS
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import POWER, PRODUCT, Arrange, SumProblem, can_be_screened, reaches

# Ctrl-C waits for the running tasks. These take some 30 ms, or 0.5 s if every sum needs a recheck.
_SCREENED_PAIRINGS, _DIRECT_PAIRINGS, _POW_PAIRINGS = 2**30, 2**25, 2**22
_ABREAST_PAIRINGS = 2**29
# Less screening than this is done sooner than threads are started.
_FEWEST_PAIRINGS = 2**25
_ORDERS_AT_ONCE = 512
_ALL_THREADS_BYTES = 2**27


@dataclass(frozen=True)
class _EndToEnd:
    """Problems of one kind end to end: row r is `x[offsets[r]:offsets[r + 1]]`."""

    kind: int
    exponent: float
    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    low: np.ndarray
    high: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, problems: Sequence[SumProblem]) -> "_EndToEnd":
        x, y = (np.concatenate([_unpadded(p, getattr(p, side)) for p in problems]) for side in "xy")
        weight, low, high = (
            np.concatenate([getattr(problem, name) for problem in problems])
            for name in ("weight", "low", "high")
        )
        lengths = np.concatenate([problem.row_lengths for problem in problems])
        offsets = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
        return cls(problems[0].kind, float(problems[0].exponent), x, y, weight, low, high, offsets)

    @property
    def longest(self) -> int:
        return int(self.offsets[-1] - self.offsets[-2])


def _unpadded(problem: SumProblem, values: np.ndarray) -> np.ndarray:
    if problem.lengths is None:
        return values.reshape(-1)
    return np.asarray(values[np.arange(problem.n) < problem.lengths[:, None]])


def rehearse_sums() -> None:
    for series in (1, 2, abreast.WIDTH):
        list(sums([_nothing(series)], Draws(0, 0, 0), None))


def rehearse_screen() -> None:
    list(_screened_counts(_EndToEnd.of([_nothing(1)]), Draws(0, 0, 0), None))


def _nothing(series: int) -> SumProblem:
    return SumProblem(PRODUCT, np.zeros((series, 1)), np.zeros((series, 1)), *np.zeros((3, series)))


def sums(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> Iterator[np.ndarray]:
    """The sums, as consecutive `(draws, series)` blocks."""
    rows = _EndToEnd.of(problems)
    series, room = len(rows.low), max(1, 2**18 // (rows.longest * 4))
    needs_pow = rows.kind == POWER and rows.exponent not in (0.5, 1, 3)
    pairings = _POW_PAIRINGS if needs_pow else _DIRECT_PAIRINGS
    add_up = partial(
        direct.direct_sums, rows.kind, rows.exponent, rows.x, rows.y, rows.offsets, rows.weight
    )
    if rows.kind == PRODUCT and series >= abreast.WIDTH // 2:
        add_up = partial(abreast.tile_sums, *_abreast(rows), rows.offsets)
        room, pairings = _room(rows), _ABREAST_PAIRINGS

    def run(task: Draws) -> np.ndarray:
        block = np.empty((len(task), series))
        if rows.kind == PRODUCT and series == 1 and not arrange:
            direct.lone_sums(rows.x, rows.y, task.keys(), block)
        else:
            add_up(*_orders(task, arrange, room, rows.longest), block)
        return block

    size = min(
        pairings // len(rows.x),
        _thread_bytes() // (32 * (series + (rows.longest if arrange else 0))),
        math.ceil(len(draws) / _tasks(len(draws) * len(rows.x) * LANES)),
    )
    run(Draws(draws.seed, 0, 0))  # compiles here, where Ctrl-C can reach
    return map_threads(run, draws.split(size))


def _abreast(rows: _EndToEnd) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = _tile_starts(rows, abreast.WIDTH)
    x, y = (aligned_zeros(starts[-1], abreast.WIDTH) for _ in "xy")
    abreast.lay_out(rows.x, rows.offsets, starts, x)
    abreast.lay_out(rows.y, rows.offsets, starts, y)
    return x, y, starts


def counts(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> Iterator[tuple[int, np.ndarray]]:
    """For consecutive parts of the draws, their number and each series' count."""
    if can_be_screened(problems):
        return _screened_counts(_EndToEnd.of(problems), draws, arrange)
    low, high = (np.concatenate([getattr(p, side) for p in problems]) for side in ("low", "high"))
    blocks = sums(problems, draws, arrange)
    return ((len(block), reaches(block, low, high).sum(axis=0)) for block in blocks)


def _screened_counts(
    rows: _EndToEnd, draws: Draws, arrange: Arrange | None
) -> Iterator[tuple[int, np.ndarray]]:
    packed, room = _pack(rows), _room(rows)

    def run(task: Draws) -> tuple[int, np.ndarray]:
        keys, orders, given = _orders(task, arrange, room, rows.longest, ORDERS_PER_PASS)
        totals = aligned_zeros(len(orders) - ORDERS_PER_PASS, LANES, dtype=np.int32)
        pairs = aligned_zeros(pack.BLOCK, LANES, dtype=np.int16)
        found = np.zeros(len(rows.low), dtype=np.int64)
        arguments: tuple[Any, ...] = (*packed, keys, orders, given, totals, pairs, found)
        screen.screened_counts(*arguments)
        return len(task), found

    # Making an index costs about as much as two tile rows.
    per_order = len(rows.x) + 3 * LANES * rows.longest
    share = math.ceil(len(draws) / _tasks(len(draws) * per_order))
    size = min(_SCREENED_PAIRINGS // per_order, share, 2**16)
    size = min(size, room) if arrange else size
    run(Draws(draws.seed, 0, 0))  # compiles here, where Ctrl-C can reach
    return map_threads(
        run, draws.split(size if size < room or size == share else size - size % room)
    )


def _pack(rows: _EndToEnd) -> tuple[Any, ...]:
    """The arguments that `pack.pack` fills and `screen.screened_counts` reads."""
    starts = _tile_starts(rows, LANES)
    tiles = len(starts) - 1
    packed = (
        *(rows.kind == POWER, rows.x, rows.y, rows.offsets, rows.low, rows.high, starts),
        aligned_zeros(starts[-1], LANES, dtype=np.int16),
        aligned_zeros(starts[-1], LANES, dtype=np.int16),
        np.zeros((tiles, 4, LANES), dtype=np.int32),
    )
    pack.pack(*packed, 0, 0)
    shares = slices(tiles, math.ceil(tiles / _tasks(len(rows.x) * 256)))
    list(map_threads(lambda some: pack.pack(*packed, some.start, some.stop), shares))
    return packed


def _tile_starts(rows: _EndToEnd, width: int) -> np.ndarray:
    """Tiles of `width` series lie end to end, each as long as its longest."""
    lengths = np.diff(rows.offsets)
    heights = np.maximum.reduceat(lengths, np.arange(0, len(lengths), width))
    return np.concatenate([[0], np.cumsum(heights)])


def _tasks(pairings: int) -> int:
    """Into how many tasks to cut this much work, at least."""
    most = pairings // _FEWEST_PAIRINGS
    return 1 if most < 2 else min(most, 4 * thread_count())


def _room(rows: _EndToEnd) -> int:
    """How many orders meet a tile while it is in the cache."""
    return max(1, min(_ORDERS_AT_ONCE, _thread_bytes() // (rows.longest * 4)))


def _orders(
    task: Draws, arrange: Arrange | None, room: int, n: int, spare: int = 0
) -> tuple[np.ndarray, np.ndarray, bool]:
    """A kernel's `keys`, `orders` and `given`. Spare rows hold zeros, which are valid indices."""
    wanted = max(1, len(task) if arrange else min(len(task), room))
    orders = np.zeros((wanted + -wanted % ORDERS_PER_PASS + spare, n), dtype=index_type(n))
    if arrange and len(task):
        orders[: len(task)] = arrange(task)
    return task.keys(), orders, arrange is not None


def _thread_bytes() -> int:
    return min(2**24, _ALL_THREADS_BYTES // thread_count())
