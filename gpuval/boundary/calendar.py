"""Local dates in any calendar as years, months and places within the year."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

DAY = 86_400
DAYS_BEFORE_MONTH = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])


@dataclass(frozen=True)
class Calendar:
    """The fields of a series of datetime64 or cftime `dates`, each worked out when first needed.

    They are rounded to the millisecond, so that a float's noise does not move midnight a day back.
    """

    dates: np.ndarray

    @cached_property
    def milliseconds(self) -> np.ndarray:
        """As the local clock counts them, which is not evenly where it is put back."""
        if self.dates.dtype.kind == "M":
            micro = self.dates.astype("datetime64[us]", copy=False).view(np.int64)
        else:
            micro = np.array([_microseconds(date) for date in self.dates], dtype=np.int64)
        return np.asarray((micro + 500) // 1000)

    @cached_property
    def elapsed(self) -> np.ndarray:
        return np.asarray(self.milliseconds / 1000)

    @cached_property
    def days(self) -> np.ndarray:
        """A running count, in the dates' own calendar, which may have 360 days to the year."""
        return np.asarray(self.milliseconds // (1000 * DAY))

    @property
    def second(self) -> np.ndarray:
        """Of the day."""
        return np.asarray((self.milliseconds - self.days * (1000 * DAY)) / 1000)

    @cached_property
    def months(self) -> np.ndarray:
        """A running count, from January of the year 0."""
        if self.dates.dtype.kind != "M":
            return np.array([x.year * 12 + x.month - 1 for x in self._rounded()], dtype=np.int64)
        return self.days.view("datetime64[D]").astype("datetime64[M]").view(np.int64) + 1970 * 12

    @cached_property
    def day(self) -> np.ndarray:
        """Of the month."""
        if self.dates.dtype.kind != "M":
            return np.array([date.day for date in self._rounded()], dtype=np.int64)
        firsts = (self.months - 1970 * 12).view("datetime64[M]").astype("datetime64[D]")
        return np.asarray(self.days - firsts.view(np.int64) + 1)

    def _rounded(self) -> list[Any]:
        half = datetime.timedelta(microseconds=500)
        return [date + half if date.microsecond else date for date in self.dates]

    @property
    def year(self) -> np.ndarray:
        return np.asarray(self.months // 12)

    @cached_property
    def month(self) -> np.ndarray:
        return np.asarray(self.months - 12 * self.year + 1)

    @property
    def thirty_day_months(self) -> bool:
        return any(getattr(date, "calendar", "") == "360_day" for date in self.dates[:1])

    @cached_property
    def is_leap_day(self) -> np.ndarray:
        return np.asarray((self.month == 2) & (self.day == 29) & (not self.thirty_day_months))

    @property
    def days_since_new_year(self) -> np.ndarray:
        if self.dates.dtype.kind != "M":
            return np.array([date.dayofyr - 1 for date in self.dates])
        new_year = (self.year - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return np.asarray(self.days - new_year.astype(np.int64))

    def water_year(self, start_month: int) -> np.ndarray:
        """Years that start in `start_month`, each named for the calendar year that it ends in."""
        return np.asarray((self.months + (13 - start_month) % 12) // 12)

    def day_of_year(self, start_month: int = 1) -> np.ndarray:
        """From 0, and the same for a date in every year: 29 February shares the 28th's."""
        if self.thirty_day_months:
            return np.asarray((self.month - start_month) % 12 * 30 + self.day - 1)
        before = (DAYS_BEFORE_MONTH - DAYS_BEFORE_MONTH[start_month - 1]) % 365
        return np.asarray(before[self.month - 1] + self.day - 1 - self.is_leap_day)


def _microseconds(date: datetime.datetime) -> int:
    second = date.toordinal() * DAY + date.hour * 3600 + date.minute * 60 + date.second
    return second * 10**6 + date.microsecond
