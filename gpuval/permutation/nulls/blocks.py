"""Exchange whole years, or blocks of a given length: which values move, and where to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, slices, take
from gpuval.boundary import Batch, Notes, checks
from gpuval.boundary.notes import Note
from gpuval.boundary.pairs import take_rows
from gpuval.boundary.timeline import read_dates
from gpuval.errors import InputError
from gpuval.kernels import stream
from gpuval.kernels.stream import Draws
from gpuval.metrics.catalogue import Metric
from gpuval.permutation.engines import exact
from gpuval.permutation.engines.trial import Rearrangeable, Trial
from gpuval.permutation.nulls import base, dependence, gaps
from gpuval.permutation.nulls.base import Null, Scheme
from gpuval.permutation.nulls.block_sums import BlockTrial
from gpuval.permutation.subject import Subject

MOST_BLOCKS = 4_000
_TOO_MANY = Note("too-many-blocks", f"more than {MOST_BLOCKS:,} blocks: use longer ones")


@dataclass(frozen=True, eq=False)
class Years(Null):
    """Exchange whole years of predictions, each date meeting the same date of another year.

    This keeps both the seasons and the persistence within a year. 29 February stays in place, and
    so does a part year at either end.

    Parameters
    ----------
    dates
        A date for each time, or for each value of the batch. Labelled input brings its own.
    start_month
        10 gives water years from October.

    Examples
    --------
    >>> years = nulls.Years(np.arange("2000-01", "2005-01", dtype="datetime64[M]"))
    >>> int(gpuval.invalidation_test(range(60), range(60), null=years).n_permutations)
    120
    """

    dates: Any = None
    start_month: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        month = checks.whole_number("start_month", self.start_month, 1, 12)
        object.__setattr__(self, "start_month", month)

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        present = gaps.presence(batch)
        sets = read_dates(self.dates, batch, axis)
        for rows, times in gaps.testable_sets(sets, batch, testable, notes):
            year, slot = times.years(self.start_month)
            shape = int(year.max()) + 1, int(slot.max(initial=0)) + 1
            if gaps.fits_a_grid(times, shape[0] * shape[1], rows, notes):
                grid = np.full(shape, -1)
                grid[year[slot >= 0], slot[slot >= 0]] = times.positions[slot >= 0]
                grid = _without_part_ends(grid[:, (grid >= 0).any(axis=0)])
                for found in _block_schemes(rows, grid, present, notes, "whole years"):
                    notes.add(found.trending(batch), dependence.NOTE_TREND)
                    yield found


@dataclass(frozen=True, eq=False)
class Blocks(Null):
    """Exchange consecutive blocks of `length` time steps, which keeps persistence within them.

    Steps left over at the end stay in place.

    Parameters
    ----------
    length
        The time steps in a block.
    dates
        With these, or labelled input, a date that is absent is a gap. Otherwise each position is a
        step.

    Examples
    --------
    >>> int(gpuval.invalidation_test(range(8), range(8), null=nulls.Blocks(2)).n_permutations)
    24
    """

    length: int
    dates: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", checks.whole_number("length", self.length, 1))

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        present = gaps.presence(batch)
        for rows, places in gaps.timelines(self.dates, batch, axis, testable, notes):
            if self.dates is None and self.length > len(places):
                raise InputError(
                    f"The block length must not exceed the series' {len(places):,} time steps, "
                    f"but is {self.length:,}."
                )
            whole = len(places) // self.length
            grid = places[: whole * self.length].reshape(whole, self.length if whole else 0)
            check = partial(dependence.outlasts_blocks, length=self.length)
            for found in _block_schemes(rows, grid, present, notes, "whole blocks"):
                notes.add(found.suspects(check, batch), dependence.NOTE_BLOCKS)
                yield found


def _block_schemes(
    rows: np.ndarray,
    grid: np.ndarray,
    present: list[np.ndarray],
    notes: Notes,
    unit: str,
) -> Iterator["_BlockScheme"]:
    """`grid[block, slot]` is a position in time, or −1."""
    if len(grid) < 2:
        notes.add(rows, base.too_few(unit))
        return
    moving, kept = np.zeros((len(rows), len(grid)), dtype=bool), np.zeros(len(rows))
    for part in slices(len(rows), base.VALUES_AT_ONCE // grid.size):
        moving[part], kept[part] = _moving(*(side[rows[part]].take(grid, 1) for side in present))
    counts = moving.sum(axis=1)
    notes.add(rows[counts < 2], base.too_few(unit))
    notes.add(rows[counts > MOST_BLOCKS], _TOO_MANY)
    usable = gaps.enough_overlap(rows, kept, notes) & (counts >= 2) & (counts <= MOST_BLOCKS)
    # Those that could be enumerated need a scheme for each count; the others share the stream.
    chosen = np.flatnonzero(usable)
    chosen = np.concatenate([chosen[:0], *base.alike(chosen, moving[usable])])
    chosen = base.shortest_first(chosen, counts)
    for run in base.runs(np.minimum(counts[chosen], exact.LONGEST + 1)):
        same = chosen[run]
        values = 2 * max(grid.size, present[0].shape[1]) + 2 * int(counts[same[-1]]) ** 2
        for part in slices(len(same), base.VALUES_AT_ONCE // values):
            yield _BlockScheme(rows[same[part]], grid, moving[same[part]], unit)


def _without_part_ends(grid: np.ndarray) -> np.ndarray:
    """Drop the first or last year if the dates begin or end part of the way through it."""
    dated = grid >= 0
    if not dated.any():
        return grid[:0]
    first, from_last = dated.argmax(axis=1), dated[:, ::-1].argmax(axis=1)
    late, early = (np.median(edge[dated.any(axis=1)]) for edge in (first, from_last))
    return grid[int(first[0] > late) : len(grid) - int(from_last[-1] > early)]


def _moving(observed: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks that move, and the share of their pairs that a typical exchange keeps.

    A block with under half the pairs of the median block would add more gaps than evidence.
    """
    pairs = (observed & predicted).sum(axis=2)
    middle = pairs.shape[1] - 1 - (pairs > 0).sum(axis=1, keepdims=True) // 2
    median = np.take_along_axis(np.sort(pairs, axis=1), middle, axis=1)
    moving = (pairs > 0) & (2 * pairs >= median)
    real = (pairs * moving).sum(axis=1)
    o, p = ((side & moving[..., None]).sum(axis=1) for side in (observed, predicted))
    return moving, ((o * p).sum(axis=1) - real) / ((moving.sum(axis=1) - 1) * real)


class _BlockScheme(gaps.InPlace):
    """`moving[row, block]` marks the blocks that move. Rows with the fewest come first."""

    per_row = ("moving",)

    def __init__(self, rows: np.ndarray, grid: np.ndarray, moving: np.ndarray, unit: str) -> None:
        self.rows, self.grid, self.moving, self.unit = rows, grid, moving, unit
        self.size, self.most = int(self.lengths[0]), int(self.lengths[-1])
        self.arrangements, self.slots = base.factorial(self.size), grid.shape[1]

    @property
    def lengths(self) -> np.ndarray:
        return np.asarray(self.moving.sum(axis=1))

    def placed(self, values: Array) -> Array:
        if self.lengths[0] == self.most and (self.moving == self.moving[0]).all():
            return gaps.at(values, self.grid[self.moving[0]])
        xp, (series, blocks) = namespace(values), self.moving.shape
        every = xp.reshape(gaps.at(values, self.grid), (series * blocks, -1))
        first = np.argsort(~self.moving, axis=1, stable=True)[:, : self.most]
        moves = beside(values, np.arange(self.most)[:, None] < self.lengths[:, None, None])
        return xp.where(moves, take(every, first + blocks * np.arange(series)[:, None]), math.nan)

    def trending(self, batch: Batch) -> np.ndarray:
        """The rows whose two sides rise or fall together from block to block."""

        def run(part: "_BlockScheme") -> np.ndarray:
            sides = (gaps.filled(part.placed(take_rows(x, part.rows))) for x in batch.arrays)
            means = [batch.backend.xp.sum(gaps.anomalies(*side, axis=1), axis=2) for side in sides]
            return np.asarray(part.rows[dependence.share_a_trend(means, part.lengths)])

        return np.concatenate(self.map_tiles(batch.arrays[0], run))

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        return BlockTrial(subject, metric, self)

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        for run in base.runs(self.moving):
            yield _rearrangeable(subject.sides(self.rows[run]), self.grid[self.moving[run.start]])


def _rearrangeable(sides: tuple[Array, Array], grid: np.ndarray) -> Rearrangeable:
    fixed = np.setdiff1d(np.arange(sides[0].shape[1]), grid)
    # In order of time, as the metric saw the real order; absent dates, all gaps, come first.
    places = np.concatenate([grid.reshape(-1), fixed])
    cells = np.argsort(np.argsort(places, kind="stable"))[: grid.size].reshape(grid.shape)

    def arrange(draws: Draws) -> np.ndarray:
        orders = np.tile(np.arange(len(places)), (len(draws), 1))
        orders[:, cells] = cells[stream.orders(draws, len(grid))]
        return orders

    observed, predicted = (gaps.at(side, np.sort(places)) for side in sides)
    return Rearrangeable(observed, predicted, arrange)
