"""When each value is: the one time axis of every function and command.

It knows the instant, for order, steps and lags, and the local date, for months, years and periods.
"""

import datetime
import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuval.boundary import checks, stamps
from gpuval.boundary.calendar import DAY, DAYS_BEFORE_MONTH, Calendar
from gpuval.boundary.notes import Note
from gpuval.boundary.steps import Steps, find_steps
from gpuval.errors import InputError, InputTypeError

STRAY = Note("stray-times", "times that fall between the usual time steps stay in place")
_ISO_DATE = re.compile(r"\d{4}(-\d\d|$)")
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class TimeAxis:
    """Distinct `times`, as stamps, in order, and the `positions` that they had in the input."""

    times: np.ndarray
    positions: np.ndarray

    @property
    def is_dated(self) -> bool:
        return stamps.are_dates(self.times)

    @cached_property
    def calendar(self) -> Calendar:
        """The local dates, of an axis that `is_dated`."""
        return Calendar(stamps.local(self.times))

    @cached_property
    def elapsed(self) -> np.ndarray:
        """Seconds after the first instant, or for numbers their own unit."""
        instants = self._instants
        since = instants - instants[:1]
        return np.asarray(since / _SECOND if since.dtype.kind == "m" else since)

    @property
    def _instants(self) -> np.ndarray:
        """In a form that NumPy can order and subtract."""
        if self.times.dtype.kind == "O":
            return self.calendar.elapsed
        instants = stamps.instants(self.times)
        uneven = instants.dtype.kind == "M" and np.datetime_data(instants.dtype)[0] in ("Y", "M")
        return instants.astype("datetime64[D]") if uneven else instants

    @cached_property
    def steps(self) -> Steps:
        if self.is_dated:
            return find_steps(self.elapsed, self.calendar)
        dated = self.with_digits_as_dates()
        return dated.steps if dated.is_dated else find_steps(self.elapsed)

    def with_digits_as_dates(self) -> "TimeAxis":
        """The axis of the dates that numbers such as 20011001 stand for, or else this one."""
        dates = _written_as_digits(self.times)
        return self if dates is None else TimeAxis(dates, self.positions)

    @property
    def strays(self) -> np.ndarray:
        """The positions of the times that fall between steps."""
        return np.asarray(self.positions[~self.steps.placed])

    def places(self) -> np.ndarray:
        """For each step from the first to the last its position in the input, or −1."""
        ticks = self.steps.ticks[self.steps.placed]
        places = np.full(ticks.max(initial=-1) + 1, -1)
        places[ticks] = self.positions[self.steps.placed]
        return places

    def in_steps(self) -> np.ndarray:
        """Each time in steps after the first: whole numbers, but for the strays."""
        steps = self.steps
        if steps.placed.all():
            return steps.ticks
        known, ticks = self.elapsed[steps.placed], steps.ticks[steps.placed]
        beyond = self.elapsed - np.clip(self.elapsed, known[0], known[-1])
        return np.asarray(np.interp(self.elapsed, known, ticks) + beyond / steps.length)

    def measure(self, name: str, span: int | np.timedelta64) -> tuple[np.ndarray, int]:
        """The times and a `read_span` in one unit, in which a lag is a subtraction."""
        if not isinstance(span, np.timedelta64):
            return self.in_steps(), span
        if self.times.dtype.kind == "f":
            raise InputTypeError(f"{name} is a timedelta, so dates is needed, and must hold dates.")
        steps, seconds = self.steps, float(span / _SECOND)
        count = round(seconds / steps.length)
        if (
            steps.regular
            and not steps.per_year
            and abs(seconds / steps.length - count) < 1e-3 < count
        ):
            return self.in_steps(), count
        elapsed = self.calendar.elapsed if self.is_dated and steps.length >= DAY else self.elapsed
        return np.round((elapsed - elapsed[:1]) * 1e6), round(seconds * 1e6)

    def years(self, start_month: int) -> tuple[np.ndarray, np.ndarray]:
        """Each date's year from 0, and its step within the year, or −1 if it has no match."""
        steps = self.steps
        if steps.periods is None:
            length = round(steps.length) if steps.length >= 1 else steps.length
            calendar = self._even_calendar(length)
            year = calendar.water_year(start_month)
            slot = (calendar.day_of_year(start_month) * DAY + calendar.second) / length
            slot = np.where(calendar.is_leap_day, -1, slot.astype(np.int64))
        else:
            share = DAYS_BEFORE_MONTH[start_month - 1] / 365
            first = (math.ceil if steps.per_year % 12 else round)(share * steps.per_year)
            year, slot = np.divmod(steps.periods - first, steps.per_year)
        return year - year[steps.placed].min(), np.where(steps.placed, slot, -1)

    def _even_calendar(self, step: float) -> Calendar:
        """The dates on a clock that has one of them in each step: not put back, and not noisy."""
        calendar, placed = self.calendar, self.steps.placed
        ticks = np.floor(calendar.elapsed[placed] / step)
        if (np.diff(ticks) == np.diff(self.steps.ticks[placed])).all():
            return calendar
        dates = instants = stamps.instants(self.times)
        if self.times.dtype == stamps.ZONED:
            dates = instants + (calendar.dates - instants).min()
        if DAY % step == 0 and np.ptp(Calendar(dates[placed]).second % step) > step / 2:
            half = np.timedelta64(round(step * 500), "ms")
            dates = dates + (half if dates.dtype.kind == "M" else half.item())
        return Calendar(dates)


def read_axis(name: str, times: Any) -> TimeAxis:
    """The axis of one series of times, in any order. Those that are missing are left out."""
    given = stamps.read_stamps(name, times)
    axis, repeat = _sorted(given)
    if repeat is not None:
        first, second = axis.positions[repeat : repeat + 2]
        raise InputError(
            f"{name} must not repeat, but positions {first} and {second} are both "
            f"{stamps.show(stamps.local(given)[first])}. Drop or combine the repeats."
        )
    return axis


def by_position(length: int) -> TimeAxis:
    """The axis of input that has no times: each position is a step."""
    axis = TimeAxis(np.arange(float(length)), np.arange(length))
    vars(axis)["steps"] = Steps(axis.positions, np.ones(length, dtype=bool), 1.0)  # Known already.
    return axis


def index_axis(index: Any) -> TimeAxis | None:
    """The axis of a pandas index, or None unless each label is a time and none repeats."""
    if index is None or not len(index) or index.dtype.kind == "b":
        return None
    if index.nlevels > 1:
        return index_axis(_from_levels(index))
    if isinstance(index[0], str) and not _ISO_DATE.match(index[0]):
        return None
    try:
        axis, repeat = _sorted(stamps.read_stamps("index", index))
    except InputError:
        return None
    return axis if repeat is None and len(axis.positions) == len(index) else None


def time_order(index: Any) -> np.ndarray | None:
    """The positions of a pandas index in order of time; None if it is so, or holds no times."""
    if index is None or (index.dtype.kind in "iufmM" and index.is_monotonic_increasing):
        return None
    axis = index_axis(index)
    return None if axis is None or (np.diff(axis.positions) > 0).all() else axis.positions


def read_span(name: str, span: Any) -> int | np.timedelta64:
    """A length of time: a number of time steps, or a timedelta."""
    if not isinstance(span, datetime.timedelta | np.timedelta64):
        return checks.whole_number(name, span, 1)
    length = np.timedelta64(span)
    if np.datetime_data(length.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"{name} must be in weeks, days or less, but is {span!r}.")
    if not length / _SECOND >= 1e-6:
        raise InputError(f"{name} must be at least a microsecond, but is {span!r}.")
    return length


def _from_levels(index: Any) -> Any:
    """The dates of an index whose levels are the year, the month and so on. Otherwise None."""
    import pandas as pd

    parts = index.to_frame(index=False, allow_duplicates=True).rename(
        columns=lambda x: str(x).lower()
    )
    try:
        return pd.DatetimeIndex(pd.to_datetime(parts if "day" in parts else parts.assign(day=1)))
    except (TypeError, ValueError):
        return None


def _sorted(given: np.ndarray) -> tuple[TimeAxis, int | None]:
    """The axis, and where on it a time first repeats."""
    positions = np.flatnonzero(stamps.is_present(given))
    unsorted = TimeAxis(given[positions], positions)
    instants = unsorted._instants
    if (instants[1:] > instants[:-1]).all():
        return unsorted, None
    order = np.argsort(instants, kind="stable")
    repeats = np.flatnonzero(instants[order[1:]] == instants[order[:-1]])
    axis = TimeAxis(given[positions[order]], positions[order])
    return axis, int(repeats[0]) if repeats.size else None


def _written_as_digits(numbers: np.ndarray) -> np.ndarray | None:
    """The dates that 200110 or 20011001 stand for, if every number is one."""
    if numbers.dtype.kind != "f" or not numbers.size or (numbers % 1).any():
        return None
    digits = numbers.astype(np.int64)
    months, day = np.divmod(digits, 100) if digits[0] > 10**7 else (digits, np.ones_like(digits))
    year, month = np.divmod(months, 100)
    if not (year[0] >= 1500 and year[-1] <= 2500 and month.min() >= 1 and month.max() <= 12):
        return None
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = first + (day - 1).astype("timedelta64[D]")
    return dates if (dates.astype("datetime64[M]") == first).all() else None
