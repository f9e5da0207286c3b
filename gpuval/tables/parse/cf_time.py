"""CF times, such as "days since 1979-01-01", in any calendar.

A day that real years lack, such as 30 February, is held as an instant within the last second of
its month. It then sorts into place and matches only the same day in another file.
"""

import re
from calendar import isleap
from itertools import pairwise
from typing import Any

import numpy as np

from gpuval.tables.ragged import Array

_MODEL_CALENDARS = ("noleap", "all_leap", "360_day", "julian")
_DAY = 86_400
_LAST_SECOND = np.timedelta64(1, "s")
_HALVES = (500_000, "M8[s]"), (500, "M8[ms]")
_UNITS = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)-(\d+)(.*)", re.IGNORECASE)
_NANOSECONDS = re.compile(r"\s*nanoseconds")


def is_cf_time(attributes: dict[str, Any]) -> bool:
    return bool(_UNITS.match(str(attributes.get("units", ""))))


def decode(values: Array, attributes: dict[str, Any]) -> tuple[Array, str | None]:
    """datetime64, and the calendar's name if the times cannot stand for real ones."""
    import cftime

    units, calendar = str(attributes["units"]), str(attributes.get("calendar", "standard")).lower()
    known = np.isfinite(values) & (values != np.iinfo(np.int64).min)
    numbers, inverse = np.unique(values[known], return_inverse=True)
    match = _UNITS.match(units)
    assert match is not None
    if _NANOSECONDS.match(units):
        numbers, units = numbers // 1000, units.replace("nano", "micro")
    if months := {"month": 1, "year": 12}.get(match[1].lower()):
        # Months differ in length, so only the month that a value falls in is certain.
        first = (int(match[2]) - 1970) * 12 + int(match[3]) - 1
        times = (first + np.floor(numbers * months + 1e-3)).astype(int).astype("M8[M]")
        unreal = None
    else:
        dates = cftime.num2date(numbers, units, calendar)
        times, unreal = encode(dates, values.dtype.kind == "f"), calendar_of(dates)
    decoded = np.full(values.shape, np.datetime64("NaT", "us"))
    decoded[known] = times[inverse]
    return decoded, unreal


def in_calendar(times: Array, calendar: str) -> Array:
    """What `decode` gave, as cftime dates."""
    import cftime

    dates = []
    for time in times.astype("M8[us]").tolist():
        day, clock = time.day, time.hour * 3600 + time.minute * 60 + time.second
        if clock == _DAY - 1 and time.microsecond:
            beyond, clock = divmod(time.microsecond, _DAY)
            day += beyond
        hms = clock // 3600, clock // 60 % 60, clock % 60
        dates.append(cftime.datetime(time.year, time.month, day, *hms, calendar=calendar))
    return np.array(dates, object)


def is_cftime(values: Any) -> bool:
    first = next(iter(values), None) if values.dtype == object else None
    return type(first).__module__.startswith("cftime")


def calendar_of(dates: Any) -> str | None:
    """The calendar of cftime dates, if they cannot stand for real ones.

    They cannot if a day is not real, or if steps of under a month pass over a day that is.
    """
    if not is_cftime(dates) or (calendar := next(iter(dates)).calendar) not in _MODEL_CALENDARS:
        return None
    if any(x.month == 2 and x.day > 28 + isleap(x.year) for x in dates):
        return str(calendar)
    days = sorted({(x.year, x.month, x.day) for x in dates})
    is_fine = any(a[:2] == b[:2] for a, b in pairwise(days))
    first, last = min(dates), max(dates)
    real = np.diff(encode([first, last], is_noisy=False))[0]
    return str(calendar) if is_fine and real != np.timedelta64(last - first) else None


def denoised(times: Array) -> Array:
    """Floats miss the second that was meant or, where times are closer, the millisecond."""
    seconds, finer = ((times + np.timedelta64(half, "us")).astype(unit) for half, unit in _HALVES)
    is_coarse = len(np.unique(seconds)) == len(np.unique(finer))
    return np.asarray(seconds if is_coarse else finer, "M8[us]")


def encode(dates: Any, is_noisy: bool = True) -> Array:
    """cftime dates as datetime64."""
    fields = [
        (x.year, x.month, x.day, x.hour * 3600 + x.minute * 60 + x.second, x.microsecond)
        for x in dates
    ]
    year, month, day, second, micro = np.array(fields, np.int64).reshape(-1, 5).T
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    start, end = months.astype("M8[us]"), (months + np.timedelta64(1, "M")).astype("M8[us]")
    times = start + (((day - 1) * _DAY + second) * 10**6 + micro).astype("m8[us]")
    beyond = day - (end - start).astype("m8[D]").astype(int)
    if is_noisy:
        times[beyond <= 0] = denoised(times[beyond <= 0])
    held = end - _LAST_SECOND + (beyond * _DAY + second).astype("m8[us]")
    return np.asarray(np.where(beyond > 0, held, times))
