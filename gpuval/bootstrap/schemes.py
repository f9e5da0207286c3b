"""The ways to resample, and the sets of series that can share their resamples under each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.bootstrap import persistence, resamples
from gpuval.boundary import Batch, Notes, checks, spellings
from gpuval.boundary.notes import Note
from gpuval.boundary.precision import Precision
from gpuval.boundary.time_axis import TimeAxis
from gpuval.boundary.timeline import in_time_order, read_dates, read_times
from gpuval.errors import InputError, InputTypeError
from gpuval.kernels.stream import Draws

FEWEST_BLOCKS = 5
_ENOUGH_BLOCKS = 10
_OTHER_YEARS = Note("other-years", "the resampled years do not match this series' years")
_SPELLINGS = "stationary, independent, years, water-years, years:MONTH or stationary:LENGTH"
_Sets = list[tuple[np.ndarray, TimeAxis]]


@dataclass(frozen=True, eq=False)
class Stationary:
    """Blocks of consecutive pairs, of random lengths with mean `length` (Politis and Romano 1994).

    By default each series gets a length that suits its persistence. `length=1` resamples pairs
    independently. `dates`, or the time index of labelled input, only put the pairs in order.
    """

    length: int | None = None
    dates: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", checks.whole_number("length", self.length, 1))


@dataclass(frozen=True, eq=False)
class Years:
    """Whole years from `start_month`, drawn with replacement (Clark et al. 2021).

    `dates` has one for each time, or for each value of the batch; labelled input brings its own.
    `resampled`, of shape `(replicates, years)`, gives the years of each replicate in place of
    random ones. A year is named for the calendar year that it ends in.
    """

    dates: Any = None
    start_month: int = field(default=10, kw_only=True)
    resampled: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        month = checks.whole_number("start_month", self.start_month, 1, 12)
        object.__setattr__(self, "start_month", month)
        if self.resampled is not None:
            years = np.asarray(self.resampled)
            if years.ndim != 2 or not years.size or years.dtype.kind not in "iuf":
                raise InputError(
                    "resampled must hold years as numbers, a row for each replicate, but has "
                    f"shape {years.shape} and holds {years.dtype}."
                )
            object.__setattr__(self, "resampled", years)


def parse_scheme(text: str, in_command: bool = False, dates: Any = None) -> Stationary | Years:
    """Bare `years` start in October, but in January in the command."""
    short = spellings.YEARS | {"independent": "stationary:1"}
    if not in_command:
        short["years"] = short["water-years"]
    rules = {"years": spellings.is_month, "stationary": lambda x: not x or spellings.is_count(x)}
    name = "--bootstrap" if in_command else "resample"
    kind, argument = spellings.parse(name, text, _SPELLINGS, rules, short)
    if kind == "years":
        return Years(dates, start_month=int(argument))
    return Stationary(int(argument) if argument else None, dates=dates)


def read_scheme(resample: Any) -> Stationary | Years:
    if isinstance(resample, Stationary | Years):
        return resample
    if not isinstance(resample, str):
        kind = type(resample)
        raise InputTypeError(
            "resample must be a name, a bootstrap.Stationary or a bootstrap.Years, but is a "
            f"{kind.__module__}.{kind.__name__}."
        )
    return parse_scheme(resample)


@dataclass(frozen=True)
class Cohort:
    """Rows that have the same number of `units`, and so the same resamples.

    `sizes`, `(rows, units)`, holds the pairs in each year; without it the units are the pairs.
    `given` holds the units of each replicate when they are not drawn.
    """

    rows: np.ndarray
    units: int
    block_length: int = 1
    sizes: np.ndarray | None = None
    given: np.ndarray | None = None

    @property
    def blocks(self) -> float:
        return self.units / self.block_length

    @property
    def likely_runs(self) -> int:
        return resamples.likely_runs(self.units, self.block_length)

    def runs(self, draws: Draws) -> resamples.Runs:
        if self.given is not None:
            return resamples.Runs(self.units, self.given[draws.start : draws.stop])
        return resamples.draw(draws, self.units, self.block_length)


@dataclass(frozen=True)
class Prepared:
    """The observations and each model's predictions in time order, and how to resample them."""

    arrays: tuple[Array, ...]
    n: np.ndarray
    designs: list[Cohort]
    block_length: np.ndarray | None
    notes: Notes
    precisions: tuple[Precision, ...]


def plan(scheme: Stationary | Years, batch: Batch, axis: int) -> Prepared:
    """Only times that have an observation and every model's prediction take part."""
    batch = in_time_order(batch)
    xp, (observed, *models) = batch.backend.xp, batch.arrays
    complete = xp.isfinite(observed)
    for predicted in models:
        complete = complete & xp.isfinite(predicted)
    if len(models) > 1:
        observed = xp.where(complete, observed, xp.nan)
    present = to_host(complete)
    n, notes = np.array([np.count_nonzero(row) for row in present], np.int64), Notes(len(present))
    if isinstance(scheme, Years):
        sets = read_dates(scheme.dates, batch, axis)
        arrays, lengths = _in_time_order((observed, *models), sets), None
        designs, unit = _year_designs(scheme, sets, present, n, notes), "years"
    else:
        unordered = scheme.length == 1 and scheme.dates is None
        sets = [] if unordered else read_times(scheme.dates, batch, axis)
        arrays = _in_time_order((observed, *models), sets)
        lengths = _block_lengths(scheme, arrays, n, notes)
        designs, unit = _pair_designs(n, lengths), "pairs" if scheme.length == 1 else "blocks"
    too_few = Note("too-few-to-resample", f"fewer than {FEWEST_BLOCKS} {unit}: too few to resample")
    rough = Note("rough-bootstrap", f"fewer than {_ENOUGH_BLOCKS} {unit}: the bootstrap is rough")
    for design in designs:
        if design.blocks < _ENOUGH_BLOCKS:
            notes.add(design.rows, too_few if design.blocks < FEWEST_BLOCKS else rough)
    return Prepared(arrays, n, designs, lengths, notes, batch.precisions)


def _in_time_order(arrays: tuple[Array, ...], sets: _Sets) -> tuple[Array, ...]:
    unsorted = [
        (rows, times.positions) for rows, times in sets if (np.diff(times.positions) < 0).any()
    ]
    if not unsorted:
        return arrays
    series, length = arrays[0].shape
    order = np.tile(np.arange(length), (series, 1))
    for rows, positions in unsorted:
        order[np.ix_(rows, np.sort(positions))] = positions
    xp, indices = namespace(arrays[0]), beside(arrays[0], order)
    return tuple(xp.take_along_axis(array, indices, axis=1) for array in arrays)


def _year_designs(
    scheme: Years, sets: _Sets, present: np.ndarray, n: np.ndarray, notes: Notes
) -> list[Cohort]:
    alike, given = defaultdict(list), scheme.resampled
    for row, years, sizes in _years_with_pairs(sets, scheme.start_month, present, n):
        alike[len(years) if given is None else years.tobytes()].append((row, years, sizes))
    designs, problem = [], None
    for members in alike.values():
        rows, (years, *_), sizes = map(np.array, zip(*members, strict=True))
        if given is not None and (mismatch := _mismatch(given, years)):
            notes.add(rows, _OTHER_YEARS)
            problem = mismatch
        else:
            units = None if given is None else np.searchsorted(years, given)
            designs.append(Cohort(rows, len(years), sizes=sizes, given=units))
    if problem and not designs:
        raise InputError(problem)
    return designs


def _years_with_pairs(
    sets: _Sets, start_month: int, present: np.ndarray, n: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each row that has any pair, its years that have, and how many they have."""
    for rows, times in sets:
        year = times.calendar.water_year(start_month)
        years, starts, dated = np.unique(year, return_index=True, return_counts=True)
        for row in rows[n[rows] > 0].tolist():
            if n[row] == len(times.positions):
                yield row, years, dated
            else:
                sizes = np.add.reduceat(present[row, times.positions], starts, dtype=np.int64)
                yield row, years[sizes > 0], sizes[sizes > 0]


def _mismatch(given: np.ndarray, years: np.ndarray) -> str | None:
    has = f"the series has pairs in {len(years)} years, from {years[0]} to {years[-1]}"
    if given.shape[1] != len(years):
        return (
            f"resampled must have a row for each replicate and a column for each year, but has "
            f"shape {given.shape} and {has}."
        )
    if (unknown := np.setdiff1d(given, years)).size:
        return f"resampled holds the year {unknown[0]:g}, which has no pairs: {has}."
    return None


def _pair_designs(n: np.ndarray, lengths: np.ndarray) -> list[Cohort]:
    alike = defaultdict(list)
    for row in np.flatnonzero(n).tolist():
        alike[int(n[row]), int(lengths[row])].append(row)
    return [Cohort(np.array(rows), *key) for key, rows in alike.items()]


def _block_lengths(
    scheme: Stationary, arrays: tuple[Array, ...], n: np.ndarray, notes: Notes
) -> np.ndarray:
    if scheme.length is None:
        return persistence.block_lengths(persistence.lag_one(arrays, n), n, FEWEST_BLOCKS)
    steps = arrays[0].shape[1]
    if scheme.dates is None and scheme.length > max(steps, 1):
        raise InputError(
            f"The block length must not exceed the series' {steps:,} time steps, but is "
            f"{scheme.length:,}."
        )
    if scheme.length == 1:
        notes.add(persistence.is_evident(persistence.lag_one(arrays, n), n), persistence.NOTE)
    return np.full(len(n), scheme.length)
