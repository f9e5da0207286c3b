"""Subsets by the calendar: some months, or a period."""

import math
from numbers import Real
from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device
from gpuval.boundary import checks
from gpuval.boundary.calendar import DAY, Calendar, as_dates, read_calendar
from gpuval.boundary.series import is_numeric
from gpuval.boundary.timeline import read_dates, read_numeric_times
from gpuval.errors import InputError
from gpuval.subsets.choice import keep, read_observed, require_any


@on_input_device
def months(
    observed: Any,
    months: Any,
    *,
    dates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """Observations in the given `months`, numbered from 1: `[12, 1, 2]` is December to February."""
    listed = list(months) if np.iterable(months) and not isinstance(months, str) else [months]
    wanted = [checks.whole_number("Each of months", month, 1, 12) for month in listed]
    if not wanted:
        raise InputError("months must name at least one month, such as [6, 7, 8], but is empty.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, positions, calendar in read_dates("dates", dates, batch, axis):
        chosen[np.ix_(rows, positions)] = np.isin(calendar.month, wanted)
    require_any(chosen, values, f"no observation falls in months {wanted}")
    return keep(chosen, batch, axis, observed)


@on_input_device
def period(
    observed: Any,
    *,
    start: Any = None,
    end: Any = None,
    dates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """Observations from `start` to `end`, both included. Either may be left open.

    `end="2005-09"` takes in all of September, and `end="2005-09-30"` all of that day. Where the
    times are numbers, such as years, so are `start` and `end`.
    """
    if start is None and end is None:
        raise InputError("Pass start, end or both, such as start='2001-10-01'.")
    batch, values = read_observed(observed, axis, dim, backend)
    if numeric := is_numeric(batch.times if dates is None else dates):
        sets = read_numeric_times("dates", dates, batch, axis)
    else:
        calendars = read_dates("dates", dates, batch, axis)
        sets = [(rows, positions, _sortable(calendar)) for rows, positions, calendar in calendars]
    first = -math.inf if start is None else _extent("start", start, numeric)[0]
    last = math.inf if end is None else _extent("end", end, numeric)[1]
    if first > last:
        raise InputError(f"start must not be after end, but start is {start} and end is {end}.")
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, positions, times in sets:
        chosen[np.ix_(rows, positions)] = (times >= first) & (times <= last)
    bounds = [f"{word} {at}" for word, at in [("from", start), ("up to", end)] if at is not None]
    require_any(chosen, values, f"no observation is dated {' '.join(bounds)}")
    return keep(chosen, batch, axis, observed)


def _sortable(calendar: Calendar) -> np.ndarray:
    """Numbers that order dates alike in every calendar, one with a 30 February included."""
    day = (calendar.year * 12 + calendar.month) * 31 + calendar.day
    return np.asarray(day * DAY + calendar.second)


def _extent(name: str, bound: Any, numeric: bool) -> tuple[float, float]:
    """The first and last time that `bound` names: a year, a month or a day has many."""
    if numeric:
        number = checks.number(f"{name}, since the times are numbers,", bound)
        return number, number
    if hasattr(bound, "calendar"):
        instant = _sortable(read_calendar(name, [bound]))[0]
        return instant, instant
    try:
        local = bound.replace(tzinfo=None) if getattr(bound, "tzinfo", None) else bound
        stamp = np.datetime64(str(local) if isinstance(local, Real) else local)
    except ValueError:
        stamp = np.datetime64("NaT")
    if np.isnat(stamp) or stamp.astype("datetime64[Y]") > np.datetime64("9999"):
        raise InputError(f"{name} must be a date, such as 2001-10-01, but is {bound!r}.")
    first, following = _sortable(read_calendar(name, as_dates(name, [stamp, stamp + 1])))
    return first, max(first, following - 1)
