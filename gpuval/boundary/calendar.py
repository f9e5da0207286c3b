"""Dates of any kind as years, months and places within the year."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.errors import InputError, InputTypeError

DAY = 86_400
_DAYS_BEFORE_MONTH = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])


@dataclass(frozen=True)
class Calendar:
    """The fields of a series of dates. `second` is the second of the day.

    `elapsed` counts seconds in the dates' own calendar, which may have 360 days to the year.
    """

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    second: np.ndarray
    elapsed: np.ndarray
    thirty_day_months: bool = False

    def __len__(self) -> int:
        return len(self.year)

    @property
    def is_leap_day(self) -> np.ndarray:
        return np.asarray((self.month == 2) & (self.day == 29) & (not self.thirty_day_months))

    def water_year(self, start_month: int) -> np.ndarray:
        """Years that start in `start_month`, each named for the calendar year that it ends in."""
        return np.asarray(self.year + ((self.month >= start_month) & (start_month > 1)))

    def day_of_year(self, start_month: int = 1) -> np.ndarray:
        """From 0, and the same for a date in every year: 29 February shares the 28th's."""
        if self.thirty_day_months:
            return np.asarray((self.month - start_month) % 12 * 30 + self.day - 1)
        before = _DAYS_BEFORE_MONTH[self.month - 1] - _DAYS_BEFORE_MONTH[start_month - 1]
        return np.asarray((before + self.day - 1 - self.is_leap_day) % 365)

    def steps(self) -> tuple[np.ndarray, int]:
        """Each date's number of time steps after the earliest, and the step in seconds.

        The step is the shortest interval between dates, in months (0 seconds) for monthly or
        slower dates. Dates that are absent leave their steps unused.
        """
        months = self.year * 12 + self.month
        shortest = shortest_interval(self.elapsed)
        if shortest >= 28 * DAY and len(np.unique(months)) == len(self):
            return whole_steps(months), 0
        return whole_steps(self.elapsed), int(shortest)

    def require_distinct(self, name: str) -> None:
        order = np.argsort(self.elapsed, kind="stable")
        repeated = np.flatnonzero(np.diff(self.elapsed[order]) == 0)
        if repeated.size:
            first, second = order[repeated[0] : repeated[0] + 2]
            date = f"{self.year[first]:04}-{self.month[first]:02}-{self.day[first]:02}"
            raise InputError(
                f"{name} must not repeat, but positions {first} and {second} are both on {date} "
                "at the same time. Drop or combine the repeats."
            )


def shortest_interval(times: np.ndarray) -> float:
    intervals = np.diff(np.unique(times))
    return float(intervals.min()) if intervals.size else 1.0


def whole_steps(times: np.ndarray) -> np.ndarray:
    """Numeric times as counts of their shortest interval, from the earliest."""
    if not times.size:
        return np.zeros(0, dtype=np.int64)
    return np.asarray(np.floor((times - times.min()) / shortest_interval(times) + 0.5), np.int64)


def as_dates(name: str, dates: Any) -> np.ndarray:
    """An array of datetime64, with NaT for a missing date, or of cftime dates."""
    if getattr(getattr(dates, "dtype", None), "tz", None) is not None:
        # Standard time: local clocks repeat an hour each autumn, and UTC can change the date.
        index = getattr(dates, "array", dates)
        local, utc = index.tz_localize(None), index.tz_convert(None)
        stamps = np.asarray(local)
        dates = stamps if len(np.unique(stamps)) == len(stamps) else utc + (local - utc).min()
    if hasattr(dates, "to_timestamp") and hasattr(dates, "freqstr"):
        dates = dates.to_timestamp()
    values = np.asarray(dates)
    if values.size and values.dtype.kind in "biuf":
        raise InputTypeError(
            f"{name} must be dates, such as 2001-10-01, but holds numbers, such as "
            f"{values.flat[0]}. For one value a year, the plain shuffle exchanges whole years."
        )
    if values.dtype.kind == "O" and any(hasattr(date, "calendar") for date in values.flat):
        return values
    try:
        return values.astype("datetime64[s]")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be dates, such as 2001-10-01: {error}") from None


def is_dated(dates: np.ndarray) -> np.ndarray:
    """Which entries of `as_dates` hold a date."""
    if dates.dtype.kind == "M":
        return np.asarray(~np.isnat(dates))
    return np.array([hasattr(date, "calendar") for date in dates.flat]).reshape(dates.shape)


def read_calendar(name: str, dates: Any, length: int | None = None) -> Calendar:
    """The calendar of one series of `length` dates: datetime64, ISO text, datetime or cftime."""
    values = as_dates(name, dates)
    if values.ndim != 1 or length not in (None, len(values)):
        raise InputError(
            f"{name} must hold one date for each of the {length} times, but has shape "
            f"{values.shape}."
        )
    if not (dated := is_dated(values)).all():
        raise InputError(f"{name} has no date at position {np.argmin(dated)}.")
    if values.dtype.kind != "M":
        fields = [
            (t.year, t.month, t.day, second, t.toordinal() * DAY + second)
            for t in values
            for second in [t.hour * 3600 + t.minute * 60 + t.second]
        ]
        year, month, day, second, elapsed = np.array(fields, dtype=np.int64).T
        return Calendar(year, month, day, second, elapsed, values[0].calendar == "360_day")
    days, months = values.astype("datetime64[D]"), values.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day, second = (days - months).astype(np.int64), (values - days).astype(np.int64)
    return Calendar(year + 1970, month + 1, day + 1, second, values.astype(np.int64))
