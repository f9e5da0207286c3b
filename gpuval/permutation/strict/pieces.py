"""What may change places, chosen for each series from the dates of its complete pairs alone.

    no dates, or one value a year      shuffle      any two pairs
    hours or less, over 92 days at most    days     whole days
    daily or less, or monthly          years        whole years; in a short record each part of
                                                    the year by itself (part-years)
    any other dates                    months       each calendar month with the same of other years

Years and days run from a series' first pair. So a gap means the same whether it is a NaN or an
absent row. All of this is arithmetic on dates, which are on the host.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpuval.backend import map_threads, slices
from gpuval.boundary.calendar import DAY
from gpuval.boundary.time_axis import TimeAxis

SHUFFLE, YEARS, PART_YEARS, MONTHS, DAYS = "shuffle", "years", "part-years", "months", "days"
NONE = "none"
YEAR = 365 * DAY
SHORTEST, LONGEST_FOR_DAYS = 660 * DAY, 92 * DAY
"""Two years may lack some weeks at their ends."""
_FREE_PIECES = {1: 6, 2: 8, 3: 9, 4: 9, 6: 9, 12: 0}
"""The year is cut into the fewest parts that leave so many pieces free, beyond each one's first."""
_LEAST_KEPT = 0.5
_MOST_CELLS_PER_PAIR = 50
_CELLS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Pieces:
    """`cells[series, block, part, slot]` is a position in time, or −1. It runs in order of time.

    A piece is one part of one block, and changes places with the same part of other blocks.
    `when` has the shape of `cells`: a shuffled pair's time, or a sample's day of the month.
    `week` has a table of the weekday at each position, and the row in it of every series.
    """

    name: str
    rows: np.ndarray
    cells: np.ndarray
    when: np.ndarray | None = None
    is_dated: bool = True
    week: tuple[np.ndarray, np.ndarray] | None = None

    def __getitem__(self, some: slice | np.ndarray) -> "Pieces":
        if isinstance(some, np.ndarray) and np.array_equal(some, np.arange(len(self.rows))):
            return self
        when = None if self.when is None else self.when[some]
        return replace(self, rows=self.rows[some], cells=self.cells[some], when=when)

    def repeated(self, rows: np.ndarray) -> "Pieces":
        """The pieces of one series, for `rows` whose pairs are at the same times."""
        return replace(self[np.zeros(len(rows), dtype=int)], rows=rows)

    @cached_property
    def moving(self) -> np.ndarray:
        """`(series, block, part)`."""
        return np.asarray(self.cells.max(axis=3) >= 0)

    @property
    def weekdays(self) -> np.ndarray | None:
        """Of each cell, where years of days or of finer steps are exchanged."""
        _, _, parts, slots = self.cells.shape
        if self.week is None or self.name not in (YEARS, PART_YEARS) or parts * slots < 365:
            return None
        table, row = self.week
        return np.asarray(
            table.take(self.cells + table.shape[1] * row[self.rows, None, None, None])
        )

    @property
    def sizes(self) -> np.ndarray:
        """How many pieces move in each part, greatest first. A piece with no like does not."""
        sizes = -np.sort(-self.moving.sum(axis=1), axis=1)
        return np.asarray(sizes * (sizes > 1))

    @property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """The parts in the order of `sizes`, and the blocks of each, those that move first."""
        part = np.argsort(-self.moving.sum(axis=1), axis=1, kind="stable")
        moving = np.take_along_axis(self.moving, part[:, None, :], axis=2)
        return part, np.argsort(~moving, axis=1, kind="stable").swapaxes(1, 2)

    @staticmethod
    def join(parts: list["Pieces"], n: np.ndarray) -> "Pieces":
        """Pieces of one kind as one, with the series of fewest pairs `n` first."""
        shape = np.max([x.cells.shape for x in parts], axis=0)[1:]

        def stacked(arrays: list[Any]) -> np.ndarray:
            room = [[(0, 0), *((0, extra) for extra in shape - x.shape[1:])] for x in arrays]
            return np.concatenate([*map(partial(np.pad, constant_values=-1), arrays, room)])

        rows = np.concatenate([x.rows for x in parts])
        when = None if parts[0].when is None else stacked([x.when for x in parts])
        whole = replace(parts[0], rows=rows, cells=stacked([x.cells for x in parts]), when=when)
        return whole[np.argsort(n[rows], kind="stable")]


@dataclass(frozen=True)
class PairTimes:
    """The times of each series' complete pairs, in order, `(series, longest)`.

    `time` is in seconds, in years of 365 days. The padding repeats the last pair.
    """

    rows: np.ndarray
    n: np.ndarray
    positions: np.ndarray
    time: np.ndarray
    month: np.ndarray
    day: np.ndarray

    def __getitem__(self, some: slice | np.ndarray) -> "PairTimes":
        if isinstance(some, np.ndarray) and some.dtype == bool and some.all():
            return self
        return PairTimes(*(values[some] for values in vars(self).values()))

    @property
    def inside(self) -> np.ndarray:
        return np.asarray(np.arange(self.time.shape[1]) < self.n[:, None])

    @property
    def span(self) -> np.ndarray:
        return np.asarray(self.time[:, -1] - self.time[:, 0])


def lay_out(
    sets: list[tuple[np.ndarray, TimeAxis]], complete: np.ndarray, testable: np.ndarray, timed: bool
) -> Iterator[Pieces]:
    """The pieces of the `testable` series. One that is too short is left out."""
    axes, which = [times.with_digits_as_dates() for _, times in sets], np.full(len(testable), -1)
    for i, (rows, _) in enumerate(sets):
        which[rows] = i
    n = np.count_nonzero(complete, axis=1)
    dated = np.array([times.is_dated for times in axes] + [False])[which]
    weekdays = np.zeros((len(axes), complete.shape[1]), np.int8)
    for table, times in zip(weekdays, axes, strict=True):
        table[times.positions] = times.calendar.days % 7 if times.is_dated else 0

    def run(rows: np.ndarray) -> list[Pieces]:
        if (which[rows] == which[rows[0]]).all() and (complete[rows] == complete[rows[0]]).all():
            return [x.repeated(rows) for x in each(rows[:1])]
        return each(rows)

    def each(rows: np.ndarray) -> list[Pieces]:
        clock = _read_clock(rows, axes, which[rows], complete[rows])
        if dated[rows[0]]:
            return [replace(x, week=(weekdays, which)) for x in _by_dates(clock)]
        if not timed:
            clock = replace(clock, time=np.cumsum(clock.inside, axis=1, dtype=np.float64))
        return [replace(_shuffled(clock), is_dated=False)]

    kinds = [np.flatnonzero(testable & (which >= 0) & kind) for kind in (dated, ~dated)]
    kinds = [rows[np.argsort(n[rows], kind="stable")] for rows in kinds]
    size = _CELLS_AT_ONCE // max(complete.shape[1], 1)
    for found in map_threads(run, [x[part] for x in kinds for part in slices(len(x), size)]):
        yield from found


def _read_clock(
    rows: np.ndarray, axes: list[TimeAxis], which: np.ndarray, complete: np.ndarray
) -> PairTimes:
    used, which = np.unique(which, return_inverse=True)
    width = complete.shape[1]
    tables = np.zeros((4, len(used), width))
    tables[0] = -1
    for i, times in enumerate(axes[i] for i in used):
        tables[:, i, : len(times.positions)] = _readings(times)
    positions = tables[0].astype(np.int32)
    paired = np.take_along_axis(complete, positions[which], axis=1) & (positions >= 0)[which]
    n = np.count_nonzero(paired, axis=1)
    nth = np.minimum(np.arange(n.max()), n[:, None] - 1) + (np.cumsum(n) - n)[:, None]
    at = np.flatnonzero(paired).take(nth) + ((which - np.arange(len(rows))) * width)[:, None]
    month, day = tables[2].astype(np.int32), tables[3].astype(np.float32)
    return PairTimes(rows, n, *(x.take(at) for x in (positions, tables[1], month, day)))


def _readings(times: TimeAxis) -> list[np.ndarray]:
    """Each time's position, `PairTimes.time`, month and day of the month."""
    if not times.is_dated:
        return [times.positions, times.elapsed, 0 * times.positions, 0 * times.positions]
    dates = times.calendar
    time = dates.year * float(YEAR) + dates.day_of_year() * DAY + dates.second
    return [times.positions, time, dates.months, dates.day + dates.second / DAY]


def _by_dates(clock: PairTimes) -> Iterator[Pieces]:
    intervals, real = np.diff(clock.time, axis=1), clock.inside[:, 1:]
    ordered = np.sort(np.where(real, intervals, np.inf), axis=1)
    step = ordered[np.arange(len(ordered)), (clock.n - 2) // 2]
    yearly = ordered[:, 0] > YEAR / 2
    yearly[yearly] = _keep_their_date(clock.time[yearly])
    if yearly.any():
        yield _shuffled(clock[yearly])
    per_day = np.where(step < 1.25 * DAY, np.round(DAY / np.maximum(step, 1e-3)), 0)
    per_day[clock.span / DAY * per_day > _MOST_CELLS_PER_PAIR * clock.n] = 0
    monthly = (ordered[:, 0] > 27 * DAY) & (np.ptp(clock.day, axis=1) < 4)
    by_day = (per_day > 1) & (clock.span <= LONGEST_FOR_DAYS)
    left = ~yearly & (clock.span >= SHORTEST)
    for steps in np.unique(per_day[by_day]).astype(int).tolist():
        yield _whole_days(clock[by_day & (per_day == steps)], steps)
    per_year = np.where(monthly, 12, 365 * per_day) * left
    for steps in np.unique(per_year[per_year > 0]).astype(int).tolist():
        for pieces in _whole_years(clock[per_year == steps], steps):
            left &= ~np.isin(clock.rows, pieces.rows)
            yield pieces
    if left.any():
        yield from _months(clock[left])


def _keep_their_date(time: np.ndarray) -> np.ndarray:
    """Whether all fall within a month of one another, in the round of the year."""
    return np.asarray(np.ptp((time - time[:, :1] + YEAR / 2) % YEAR, axis=1) <= 31 * DAY)


def _shuffled(clock: PairTimes) -> Pieces:
    cells = np.where(clock.inside, clock.positions, -1)
    when = clock.time - clock.time[:, :1]
    return Pieces(SHUFFLE, clock.rows, cells[..., None, None], when[..., None, None])


def _whole_days(clock: PairTimes, per_day: int) -> Pieces:
    cells = _on_grid(clock, _ticks(clock, per_day), per_day)
    return Pieces(DAYS, clock.rows, _without_thin_pieces(cells[:, :, None, :]))


def _whole_years(clock: PairTimes, per_year: int) -> Iterator[Pieces]:
    """Series whose years have too few dates in common are left out."""
    ticks = clock.month - clock.month[:, :1] if per_year == 12 else _ticks(clock, per_year // 365)
    cells = _on_grid(clock, ticks, per_year)
    cells = np.pad(cells, ((0, 0), (0, 0), (0, -per_year % 12)), constant_values=-1)
    shape = cells.shape[:2]
    parts = _parts(np.count_nonzero(cells.reshape(*shape, 12, -1) >= 0, axis=3))
    for count in np.unique(parts).tolist():
        cut = _without_thin_pieces(cells.reshape(*shape, count, -1)[parts == count])
        pieces = Pieces(YEARS if count == 1 else PART_YEARS, clock.rows[parts == count], cut)
        if (enough := _kept(pieces) >= _LEAST_KEPT).any():
            yield pieces[enough]


def _months(clock: PairTimes) -> Iterator[Pieces]:
    """The first sample of a month meets the first of another year's, and so on."""
    month, place = clock.month - clock.month[:, :1], np.arange(clock.month.shape[1])
    month = np.maximum.accumulate(month, axis=1)  # A clock that is put back can repeat a midnight.
    starts = np.where(np.diff(month, axis=1, prepend=-1) > 0, place, 0)
    slot = np.minimum(place, clock.n[:, None] - 1) - np.maximum.accumulate(starts, axis=1)
    slots = int(slot.max()) + 1
    for some in slices(len(month), 4 * _CELLS_AT_ONCE // ((int(month.max()) + 12) * slots)):
        part, ticks = clock[some], month[some] * slots + slot[some]
        cells = _on_grid(part, ticks, 12 * slots)
        days = _on_grid(replace(part, positions=part.day), ticks, 12 * slots)
        shape = (*cells.shape[:2], 12, slots)
        yield Pieces(MONTHS, part.rows, cells.reshape(shape), days.reshape(shape))


def _ticks(clock: PairTimes, per_day: int) -> np.ndarray:
    since = np.maximum(clock.time - clock.time[:, :1], 0)
    return np.asarray((since * (per_day / DAY) + 0.5).astype(np.int64))


def _on_grid(clock: PairTimes, ticks: np.ndarray, per_block: int) -> np.ndarray:
    """`(series, block, slot)`. Of two pairs at one tick, as on 29 February, the later stays put."""
    width = (int(ticks.max()) // per_block + 1) * per_block
    cells = np.full(len(ticks) * width, -1, dtype=clock.positions.dtype)
    at = ticks + np.arange(len(ticks))[:, None] * width
    cells[at.reshape(-1)[::-1]] = clock.positions.reshape(-1)[::-1]
    return cells.reshape(len(ticks), -1, per_block)


def _parts(twelfths: np.ndarray) -> np.ndarray:
    """Into how few parts the year can be cut, given the pairs in each twelfth of each year."""
    parts = np.zeros(len(twelfths), dtype=int)
    for count, needed in reversed(_FREE_PIECES.items()):
        pairs = twelfths.reshape(*twelfths.shape[:2], count, -1).sum(axis=3)
        free = np.maximum(_are_full(pairs).sum(axis=1) - 1, 0).sum(axis=1)
        parts[free >= needed] = count
    return parts


def _are_full(pairs: np.ndarray) -> np.ndarray:
    """A piece with under half the pairs of its like would add more gaps than evidence."""
    total, pieces = pairs.sum(axis=1, keepdims=True), (pairs > 0).sum(axis=1, keepdims=True)
    return np.asarray((pairs > 0) & (2 * pairs * pieces >= total))


def _without_thin_pieces(cells: np.ndarray) -> np.ndarray:
    cells[~_are_full(np.count_nonzero(cells >= 0, axis=3))] = -1
    return cells


def _kept(pieces: Pieces) -> np.ndarray:
    """The share of the pairs that still have a partner in a typical other block."""
    pairs = np.count_nonzero(pieces.cells >= 0, axis=1)
    others = np.maximum(pieces.moving.sum(axis=1) - 1, 1)[..., None]
    return np.asarray((pairs * (pairs - 1) / others).sum(axis=(1, 2)) / pairs.sum(axis=(1, 2)))
