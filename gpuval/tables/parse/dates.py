"""Dates and times of day in their usual spellings."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.boundary import stamps
from gpuval.tables.parse.numbers import Unreadable
from gpuval.tables.ragged import Array

ORDERS = ("dmy", "mdy")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "ast": -4, "adt": -3, "hst": -10}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONES |= {"pst": -8, "pdt": -7, "akst": -9, "akdt": -8}
_CLOCK = re.compile(
    r"(?:,?\s+|t|_)(?P<h>\d\d?)(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?<=t\d\d)|(?=\s*[ap]m))"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/. 年] ?(\d\d?)(?:[-/. 月] ?(\d\d?)[日.]?)?|(\d{4})(\d\d)(\d\d)"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_NAMED = [
    re.compile(pattern.replace("_", r"[-/., ]*").replace("DAY", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"))
    for pattern in (
        r"DAY_(?P<m>[a-z]+)_(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]+)_DAY[-/., ]+(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]+)_(?P<y>\d{4})",
        r"(?P<y>\d{4})_(?P<m>[a-z]+)(?:_DAY)?",
    )
]
# How a date's first two fields are meant.
_CERTAIN, _EITHER, _DOTTED = range(3)
_NO_ZONE = -(10**6)
_SECOND = 10**6


@dataclass(frozen=True)
class Stamps:
    """`values` are as in `boundary.stamps`. A remark has the position of the one it is about."""

    values: Array
    remarks: list[tuple[int, str]] = field(default_factory=list)


def is_date(text: str) -> bool:
    return _fields(text) is not None


def month_number(text: str) -> int | None:
    return _MONTH_NUMBERS.get(text.casefold().rstrip("."))


def read_dates(texts: Sequence[str], order: str | None, cure: str) -> Stamps:
    """`order` is "dmy" or "mdy". `cure` is what to do if it is needed but not given."""
    rows = []
    for at, text in enumerate(texts):
        if (fields := _fields(text)) is None:
            raise Unreadable(at, "is not a date. Write it as 2001-10-31 or 2001-10-31 14:30.")
        rows.append(fields)
    year, month, day, kind, short, clock, zone = np.array(rows, np.int64).reshape(-1, 7).T
    if _day_first(month, day, kind, order, cure):
        month, day = np.where(kind != _CERTAIN, [day, month], [month, day])
    remarks = []
    if short.any():
        year[short > 0] = full = _with_century(year[short > 0])
        remark = f"has no century. The years are read as {full.min()} to {full.max()}."
        remarks.append((int(short.argmax()), remark))
    local = from_fields(year, month, day) + clock.astype("m8[us]")
    if (zone == _NO_ZONE).all():
        return Stamps(local, remarks)
    if len(odd := np.flatnonzero((zone == _NO_ZONE) != (zone[0] == _NO_ZONE))):
        has = "has no time zone" if zone[0] != _NO_ZONE else "has a time zone"
        raise Unreadable(odd[0], f"{has}, unlike the times above. Give every time a zone, or none.")
    zoned = in_zone(local - zone.astype("m8[s]"), local)
    return Stamps(zoned.values, remarks + zoned.remarks)


def from_fields(year: Array, month: Array, day: Array) -> Array:
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    wrong = (month < 1) | (month > 12) | (dates.astype("M8[M]") != months) | (abs(year) > 99_999)
    if wrong.any():
        raise Unreadable(int(wrong.argmax()), "is not a day of the calendar. Correct it.")
    return np.asarray(dates.astype("M8[us]"))


def in_zone(instants: Array, local: Array) -> Stamps:
    """Times with their zone and its summer time. Those of several zones are put in one."""
    times = stamps.zoned(instants, local)
    offsets = offsets_from_utc(times)
    if np.ptp(offsets) <= 3600:
        if is_daily(times) and _differ_at_one_time(offsets, local):
            return Stamps(local)  # The same days in two zones stay the same days.
        if not _differ_at_one_time(offsets, instants):
            return Stamps(times)
    standard = offsets.min()
    remark = f"is in another time zone than the first. All are converted to {zone_name(standard)}."
    moved = stamps.zoned(instants, instants + np.timedelta64(standard, "s"))
    return Stamps(moved, [(int(np.argmax(offsets != offsets[0])), remark)])


def offsets_from_utc(times: Array) -> Array:
    """In seconds."""
    return np.asarray((stamps.local(times) - stamps.instants(times)) // np.timedelta64(1, "s"))


def is_daily(times: Array) -> bool:
    return bool((stamps.local(times) == stamps.local(times).astype("M8[D]")).all())


def zone_name(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def show_time(time: Any) -> str:
    time = stamps.local(time)
    if not isinstance(time, np.datetime64):
        return f"{time:.12g}"
    return str(time.astype("M8[s]")).replace("T", " ").removesuffix(" 00:00:00")


def _differ_at_one_time(offsets: Array, times: Array) -> bool:
    return bool(np.isin(times[offsets > offsets.min()], times[offsets == offsets.min()]).any())


def _fields(text: str) -> tuple[int, ...] | None:
    """Year, month, day, their kind, whether the year is short, microseconds and zone."""
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text[:80]).strip().lower())
    clock = _CLOCK.search(text)
    date = _date(text[: clock.start()] if clock else text)
    time = _time(clock) if clock else (0, _NO_ZONE)
    return None if date is None or time is None else (*date, *time)


def _date(text: str) -> tuple[int, ...] | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = [*filter(None, match.groups()), "1"][:3]
        return int(year), int(month), int(day), _CERTAIN, False
    if match := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = match.groups()
        return (
            int(year),
            int(first),
            int(second),
            _DOTTED if mark == "." else _EITHER,
            len(year) < 4,
        )
    if match := _MONTH_YEAR.fullmatch(text):
        return int(match[2]), int(match[1]), 1, _CERTAIN, False
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text)) and (number := month_number(match["m"])):
            day = match.groupdict().get("d") or "1"
            return int(match["y"]), number, int(day), _CERTAIN, len(match["y"]) < 4
    return None


def _time(clock: re.Match[str]) -> tuple[int, int] | None:
    hour, minute = int(clock["h"]), int(clock["m"] or 0)
    second = float((clock["s"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    if clock["zone"] and clock["zone"] not in _ZONES:
        return None
    zone = _ZONES[clock["zone"]] * 3600 if clock["zone"] else _NO_ZONE
    if clock["sign"]:
        zone = int(clock["sign"] + "1") * (int(clock["zh"]) * 3600 + int(clock["zm"] or 0) * 60)
    return round((hour * 3600 + minute * 60 + second) * _SECOND), zone


def _day_first(first: Array, second: Array, kind: Array, order: str | None, cure: str) -> bool:
    if order is not None:
        return order == "dmy"
    open_to_doubt = kind != _CERTAIN
    day_first, month_first = open_to_doubt & (first > 12), open_to_doubt & (second > 12)
    if day_first.any() and month_first.any():
        raise Unreadable(
            max(int(day_first.argmax()), int(month_first.argmax())),
            "has its day and month in another order than the dates above. Write all as 2001-10-31.",
        )
    if day_first.any() or month_first.any():
        return bool(day_first.any())
    # Nobody writes the month first with dots.
    if (doubtful := (kind == _EITHER) & (first != second)).any():
        raise Unreadable(int(doubtful.argmax()), f"could be day-first or month-first. {cure}")
    return True


def _with_century(years: Array) -> Array:
    """The shortest run of years that these could be, ending before 2050."""
    present = np.unique(years)
    last = present[np.argmax(np.diff(present, append=present[0] + 100))]
    end = last + (2000 if last < 50 else 1900)
    return np.asarray(end - (last - years) % 100)
