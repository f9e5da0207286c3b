"""Which times lie between two bounds. A bound is on the local clock, unless it has a zone."""

from numbers import Real
from typing import Any

import numpy as np

from gpuval.boundary import checks, stamps
from gpuval.boundary.calendar import DAY, Calendar
from gpuval.errors import InputError


def within(times: np.ndarray, start: Any = None, end: Any = None) -> np.ndarray:
    """Which of these stamps, none missing, lie from `start` to `end`, both included.

    A bound that names a year, a month or a day takes in all of it. None leaves that side open.
    """
    inside = np.ones(len(times), dtype=bool)
    if not times.size:
        return inside
    if start is not None:
        scale, first, _ = _on_one_scale("start", start, times)
        inside &= scale >= first
    if end is not None:
        scale, _, last = _on_one_scale("end", end, times)
        inside &= scale <= last
        if start is not None and not inside.any() and first > last:
            raise InputError(f"start must not be after end, but start is {start} and end is {end}.")
    return inside


def _on_one_scale(name: str, bound: Any, times: np.ndarray) -> tuple[np.ndarray, Any, Any]:
    """The times, and the first and last time that `bound` names, so that they can be compared."""
    if times.dtype.kind == "f":
        number = checks.number(f"{name}, since the times are numbers,", bound)
        narrow = (times.astype(np.float32) == times).all() and number % 1
        number = float(np.float32(number)) if narrow else number
        return times, number, number
    if times.dtype.kind == "m":
        length = stamps.read_stamps(name, [bound])
        if length.dtype.kind != "m":
            raise InputError(f"{name} must be a timedelta, as the times are, but is {bound!r}.")
        return times, length[0], length[0]
    ends = _ends(name, bound)
    clock = stamps.instants if ends.dtype == times.dtype == stamps.ZONED else stamps.local
    first, following = _sortable(clock(ends))
    return _sortable(clock(times)), first, max(first, following - 1)


def _ends(name: str, bound: Any) -> np.ndarray:
    """Stamps for where `bound` begins and for what follows it. They are equal for an instant."""
    if hasattr(bound, "start_time"):
        return stamps.read_stamps(name, [bound, bound + 1])
    if hasattr(bound, "calendar") or stamps.with_zone(bound):
        return stamps.read_stamps(name, [bound, bound])
    try:
        stamp = np.datetime64(str(bound) if isinstance(bound, Real) else bound)
    except ValueError:
        stamp = np.datetime64("NaT", "s")
    if np.isnat(stamp) or stamp.astype("datetime64[Y]") > np.datetime64("9999"):
        raise InputError(f"{name} must be a date, such as 2001-10-01, but is {bound!r}.")
    return np.asarray(stamp + np.arange(2).astype(stamp.dtype.str.replace("M8", "m8")))


def _sortable(dates: np.ndarray) -> np.ndarray:
    """Milliseconds that order dates alike in every calendar, one with a 30 February included."""
    calendar = Calendar(dates)
    skipped = calendar.months * 31 + calendar.day - calendar.days
    return np.asarray(calendar.milliseconds + skipped * (1000 * DAY))
