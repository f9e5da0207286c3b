"""The ways to resample, and the sets of series that can share their resamples under each."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.bootstrap import persistence, resamples
from gpuval.boundary import Batch, Notes, checks, spellings
from gpuval.boundary.notes import Note
from gpuval.boundary.pairs import row_counts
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

    Parameters
    ----------
    length
        By default each series gets one that suits its persistence. 1 resamples pairs independently.
    dates
        These, or the time index of labelled input, only put the pairs in order.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> float(bootstrap.interval(flows, model, resample=bootstrap.Stationary(5)).block_length)
    5.0
    """

    length: int | None = None
    dates: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", checks.whole_number("length", self.length, 1))


@dataclass(frozen=True, eq=False)
class Years:
    """Whole years from `start_month`, drawn with replacement (Clark et al. 2021).

    Parameters
    ----------
    dates
        A date for each time, or for each value of the batch. Labelled input brings its own.
    start_month
        10 gives water years from October.
    resampled
        The years of each replicate, `(replicates, years)`, in place of random ones. A year is named
        for the calendar year that it ends in.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> months = np.arange("2000-10", "2017-06", dtype="datetime64[M]")
    >>> years = bootstrap.Years(months, start_month=10)
    >>> bootstrap.exceeds(flows, model, threshold=0.5, resample=years, rng=1).verdict
    'better'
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
    """Rows that share their runs, with the `units` of each, fewest first.

    `sizes`, `(rows, width)`, holds the pairs in each year, and then zeros; without it the units are
    the pairs. `given` holds the units of each replicate when they are not drawn.
    """

    rows: np.ndarray
    units: np.ndarray
    block_length: int = 1
    sizes: np.ndarray | None = None
    given: np.ndarray | None = None

    def __getitem__(self, some: slice | np.ndarray) -> "Cohort":
        units = self.units[some]
        sizes = None if self.sizes is None else self.sizes[some, : units.max(initial=0)]
        return replace(self, rows=self.rows[some], units=units, sizes=sizes)

    @property
    def width(self) -> int:
        return int(self.units[-1])

    @property
    def blocks(self) -> np.ndarray:
        return np.asarray(self.units / self.block_length)

    @property
    def likely_runs(self) -> int:
        return resamples.likely_runs(self.width, self.block_length)

    def runs(self, draws: Draws, like: Array) -> resamples.Runs:
        if self.given is not None:
            return resamples.given(self.given[draws.start : draws.stop], like)
        return resamples.draw(draws, self.width, self.block_length, like)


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
    n, notes = row_counts(present), Notes(len(present))
    if isinstance(scheme, Years):
        sets = read_dates(scheme.dates, batch, axis)
        arrays, lengths = _in_time_order((observed, *models), sets), None
        designs, unit = _year_designs(scheme, sets, present, notes), "years"
    else:
        unordered = scheme.length == 1 and scheme.dates is None
        sets = [] if unordered else read_times(scheme.dates, batch, axis)
        arrays = _in_time_order((observed, *models), sets)
        lengths = _block_lengths(scheme, arrays, n, notes)
        designs, unit = _pair_designs(n, lengths), "pairs" if scheme.length == 1 else "blocks"
    too_few = Note("too-few-to-resample", f"fewer than {FEWEST_BLOCKS} {unit}: too few to resample")
    rough = Note("rough-bootstrap", f"fewer than {_ENOUGH_BLOCKS} {unit}: the bootstrap is rough")
    for design in designs:
        notes.add(design.rows[design.blocks < FEWEST_BLOCKS], too_few)
        is_rough = (design.blocks >= FEWEST_BLOCKS) & (design.blocks < _ENOUGH_BLOCKS)
        notes.add(design.rows[is_rough], rough)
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


def _year_designs(scheme: Years, sets: _Sets, present: np.ndarray, notes: Notes) -> list[Cohort]:
    years, sizes = _pairs_by_year(sets, scheme.start_month, present)
    rows, given = np.flatnonzero(sizes.any(axis=1)), scheme.resampled
    if not rows.size:
        return []
    if given is None:
        return [_of_years(rows, sizes[rows])]
    kinds, which = np.unique(sizes[rows] > 0, axis=0, return_inverse=True)
    designs, problem = [], None
    for i, has in enumerate(kinds):
        alike = rows[which.reshape(-1) == i]
        if mismatch := _mismatch(given, years[has]):
            notes.add(alike, _OTHER_YEARS)
            problem = mismatch
        else:
            design = _of_years(alike, sizes[alike])
            designs.append(replace(design, given=np.searchsorted(years[has], given)))
    if problem and not designs:
        raise InputError(problem)
    return designs


def _pairs_by_year(
    sets: _Sets, start_month: int, present: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """All the years, and how many pairs each series has in each."""
    found = [np.unique(t.calendar.water_year(start_month), return_index=True) for _, t in sets]
    every = np.unique(np.concatenate([np.zeros(0, np.int64), *(years for years, _ in found)]))
    sizes = np.zeros((len(present), len(every)), dtype=np.int64)
    for (rows, times), (years, starts) in zip(sets, found, strict=True):
        dated = present[rows].take(times.positions, axis=1)
        sums = np.add.reduceat(dated, starts, axis=1, dtype=np.int32)
        sizes[np.ix_(rows, np.searchsorted(every, years))] = sums
    return every, sizes


def _of_years(rows: np.ndarray, sizes: np.ndarray) -> Cohort:
    """A series' units are its years that have pairs."""
    units, first = np.count_nonzero(sizes, axis=1), np.argsort(sizes == 0, axis=1, kind="stable")
    cohort = Cohort(rows, units, sizes=np.take_along_axis(sizes, first, axis=1))
    return cohort[np.argsort(units, kind="stable")]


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
    rows = np.flatnonzero(n)[np.argsort(n[n > 0], kind="stable")]
    alike = {length: rows[lengths[rows] == length] for length in np.unique(lengths[rows]).tolist()}
    return [Cohort(same, n[same], length) for length, same in alike.items()]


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
