"""Lay problems out for the CPU kernels, and spread their work over threads in short tasks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import map_threads, slices, thread_count
from gpuval.kernels.cpu import direct, pack, screen
from gpuval.kernels.cpu.shuffles import index_type
from gpuval.kernels.cpu.vectors import LANES, ORDERS_PER_PASS
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import POWER, PRODUCT, Arrange, SumProblem, can_be_screened, reaches

# Ctrl-C waits for the running tasks. These take some 30 ms, or 0.5 s if every sum needs a recheck.
_SCREENED_PAIRINGS, _DIRECT_PAIRINGS, _POW_PAIRINGS = 2**30, 2**25, 2**22
_SCREENED_ORDERS = 512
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
        problems = [part for problem in problems for part in problem.by_length()]
        x, y, weight, low, high = (
            np.concatenate([getattr(problem, name).reshape(-1) for problem in problems])
            for name in ("x", "y", "weight", "low", "high")
        )
        lengths = np.concatenate([problem.row_lengths for problem in problems])
        offsets = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
        return cls(problems[0].kind, float(problems[0].exponent), x, y, weight, low, high, offsets)

    @property
    def longest(self) -> int:
        return int(self.offsets[-1] - self.offsets[-2])


def rehearse_sums() -> None:
    list(sums([_nothing()], Draws(0, 0, 0), None))


def rehearse_screen() -> None:
    list(_screened_counts(_EndToEnd.of([_nothing()]), Draws(0, 0, 0), None))


def _nothing() -> SumProblem:
    return SumProblem(PRODUCT, np.zeros((1, 1)), np.zeros((1, 1)), *np.zeros((3, 1)))


def sums(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> Iterator[np.ndarray]:
    """The sums, as consecutive `(draws, series)` blocks."""
    rows = _EndToEnd.of(problems)
    room = max(1, 2**18 // (rows.longest * 4))

    def run(task: Draws) -> np.ndarray:
        block = np.empty((len(task), len(rows.low)))
        direct.direct_sums(
            *(rows.kind, rows.exponent, rows.x, rows.y, rows.offsets, rows.weight),
            *_orders(task, arrange, room, rows.longest),
            block,
        )
        return block

    needs_pow = rows.kind == POWER and rows.exponent not in (0.5, 1, 3)
    size = min(
        (_POW_PAIRINGS if needs_pow else _DIRECT_PAIRINGS) // len(rows.x),
        _thread_bytes() // (32 * (len(rows.low) + (rows.longest if arrange else 0))),
    )
    run(Draws(draws.seed, 0, 0))  # compiles here, where Ctrl-C can reach
    return map_threads(run, draws.split(size))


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
    packed = _pack(rows)
    room = min(_SCREENED_ORDERS, _thread_bytes() // (rows.longest * 4))

    def run(task: Draws) -> tuple[int, np.ndarray]:
        keys, orders, given = _orders(task, arrange, room, rows.longest)
        totals = _aligned_zeros(len(orders), np.int32)
        found = np.zeros(len(rows.low), dtype=np.int64)
        arguments: tuple[Any, ...] = (*packed, keys, orders, given, totals, found)
        screen.screened_counts(*arguments)
        return len(task), found

    # Making an index costs about as much as two tile rows.
    per_order = len(rows.x) + 3 * LANES * rows.longest
    size = min(_SCREENED_PAIRINGS // per_order, math.ceil(len(draws) / (4 * thread_count())), 2**16)
    size = min(size, room) if arrange else size
    run(Draws(draws.seed, 0, 0))  # compiles here, where Ctrl-C can reach
    return map_threads(run, draws.split(size if size < room else size - size % max(room, 1)))


def _pack(rows: _EndToEnd) -> tuple[Any, ...]:
    """The arguments that `pack.pack` fills and `screen.screened_counts` reads."""
    lengths = np.diff(rows.offsets)
    heights = np.maximum.reduceat(lengths, np.arange(0, len(lengths), LANES))
    starts = np.concatenate([[0], np.cumsum(heights)])
    packed = (
        *(rows.kind == POWER, rows.x, rows.y, rows.offsets, rows.low, rows.high, starts),
        *(_aligned_zeros(starts[-1], np.int16), _aligned_zeros(starts[-1], np.int16)),
        np.zeros((len(heights), 4, LANES), dtype=np.int32),
    )
    pack.pack(*packed, 0, 0)
    shares = slices(len(heights), math.ceil(len(heights) / thread_count()))
    list(map_threads(lambda tiles: pack.pack(*packed, tiles.start, tiles.stop), shares))
    return packed


def _orders(
    task: Draws, arrange: Arrange | None, room: int, n: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """A kernel's `keys`, `orders` and `given`. Spare rows hold zeros, which are valid indices."""
    wanted = max(1, len(task) if arrange else min(len(task), room))
    orders = np.zeros((wanted + -wanted % ORDERS_PER_PASS, n), dtype=index_type(n))
    if arrange and len(task):
        orders[: len(task)] = arrange(task)
    return task.keys(), orders, arrange is not None


def _thread_bytes() -> int:
    return min(2**24, _ALL_THREADS_BYTES // thread_count())


def _aligned_zeros(rows: int, dtype: type) -> np.ndarray:
    """`(rows, LANES)` zeros that start on a cache line."""
    size = rows * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(rows, LANES)
