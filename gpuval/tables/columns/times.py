"""The time of each row of a table: from one column, or from a date split over several."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuval.boundary import stamps
from gpuval.boundary.ids import label
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.parse import dates, labels
from gpuval.tables.parse.dates import Stamps
from gpuval.tables.parse.gaps import NO_TEXT
from gpuval.tables.parse.numbers import Unreadable, is_number, is_text
from gpuval.tables.ragged import Array, blank
from gpuval.tables.table import Table
from gpuval.tables.wording import quoted

_DAY = np.timedelta64(86_400_000_000, "us")
_SERIAL_ZERO = np.datetime64("1899-12-30", "us")
# 010203 is a date, though its order cannot be told, and must not pass for a count of days.
_PLAIN_NUMBER = re.compile(
    r"\s*(?!0\d{5}\s*$)[-+−]?[.,]?\d+([,. ]\d{3})*([.,]\d*)?([eE][-+]?\d+)?\s*"
)
_CLOCK_NAMES = ("time", "timeofday", *names.HOURS)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The distinct `times` in order, and each row's place among them, or −1 if it has none.

    The times are stamps, as in `boundary.stamps`. `calendar` is named if it has unreal days.
    """

    times: Array
    steps: Array
    calendar: str | None = None


def require_time(table: Table, given: str | None, usual_names: Sequence[str]) -> str:
    """The time that --time names, or else one of `usual_names`, or else what dates the rows."""
    if given is not None:
        return named_time(table, given)
    found, whole = next(iter(table.obvious(usual_names)), None), find_time(table)
    if whole is not None and (found is None or found in whole.split(",")):
        return whole
    return table.require(None, usual_names, "--time")


def named_time(table: Table, given: str) -> str:
    """What --time says, with the table's own spelling of each column."""
    if given in table.columns:
        return given
    flag = "--time COL" if "," in given or ":" in given else "--time"
    columns, order = time_columns(table, given, flag)
    return ",".join(columns) + (f":{order}" if order else "")


def read_times(table: Table, spec: str) -> Array:
    """Each row's datetime64, or float64 for plain numbers such as years. NaT or NaN if missing.

    Times of day with a zone are in its standard time, so that their differences are true.
    """
    line = read_timeline(table, spec)
    times = stamps.local(line.times)
    if line.times.dtype == stamps.ZONED and not dates.is_daily(times):
        times = stamps.instants(line.times) + (times - stamps.instants(line.times)).min()
    return np.asarray(np.append(times, blank(times.dtype))[line.steps])


def time_columns(table: Table, spec: str, flag: str = "--time") -> tuple[list[str], str | None]:
    """The columns in "date", "year,month,day" or "date:dmy", and the order that was stated."""
    text, _, order = spec.rpartition(":")
    stated = order.lower() if order.lower() in dates.ORDERS and text else None
    text = text if stated else spec
    whole = text if text in table.columns or "," not in text else None
    parts = [whole] if whole else text.split(",")
    return [table.column(part.strip(), flag) for part in parts], stated


def find_time(table: Table, skip: Iterable[str] = ()) -> str | None:
    """The columns that obviously date the rows, joined by commas."""
    skip = list(skip)

    def named(candidates: Iterable[str]) -> list[str]:
        return table.obvious(list(candidates), skip)[:1]

    year, month, day = named(names.YEARS), named(names.MONTHS), named(names.DAYS)
    date = [x for x in table.obvious(names.DATES, skip) if not _holds_clock_times(table, x)][:1]
    if not date and not (year and month and day):
        dated = [x for x in table.columns[:50] if x not in skip and _holds_dates(table, x)]
        is_issue = bool(year and dated and names.bare(dated[0]) in names.FACETS)
        date = dated if len(dated) == 1 and not is_issue else []
    date = date or (year + month + day if year and month else [])
    of_year = named(names.DAYS_OF_YEAR)
    if not date and year and not of_year and day and _counts_days(table, day[0]):
        of_year = day
    date = date or (year + of_year if year and of_year else [])
    if not date:
        steps = table.obvious([*names.STEPS, *names.DAYS, *names.MONTHS[:1]], skip)
        spans = [x for x in named(names.DATES) if pa.types.is_duration(table.kind(x))]
        return next(iter(year or spans or filter(table.holds_numbers, steps)), None)
    skip += date
    hour = [x for x in named(_CLOCK_NAMES) if _adds_time_of_day(table, date, x)]
    return ",".join(date + hour + (named(names.MINUTES[:2]) if hour else []))


def read_timeline(table: Table, spec: str) -> Timeline:
    columns, order = time_columns(table, spec)
    codes = labels.combine([table.distinct(x)[0] for x in columns], len(table))
    rows = labels.first_rows(codes)
    texts = [pa.chunked_array([y.take(x[rows])]) for x, y in map(table.distinct, columns)]
    known = np.flatnonzero(np.all([_is_known(x, table.missing_words) for x in texts], axis=0))
    texts = [column.take(known) for column in texts]

    def place(at: int, problem: str) -> str:
        cell = " ".join(label(column[at].as_py()) for column in texts)
        where = table.where(int(rows[known[at]]))
        return f"{where}: {quoted(cell)} in column {quoted(','.join(columns))} {problem}"

    cure = f'Pass --time "{spec}:dmy" or "{spec}:mdy", or write the dates as 2001-10-31.'
    try:
        read = _read_parts(columns, texts, order, cure, table.read_numbers)
    except Unreadable as error:
        raise InputError(place(error.row, str(error))) from None
    table.note(*(place(*remark) for remark in read.remarks))
    dated = stamps.is_present(read.values)
    steps = np.full(len(rows), -1, np.int32)
    values = read.values[dated]
    _, first, steps[known[dated]] = np.unique(stamps.instants(values), True, True)
    in_order = np.array_equal(steps, np.arange(len(rows)))
    calendar = table.calendars.get(columns[0])
    return Timeline(values[first], codes if in_order else steps[codes], calendar)


def _is_known(cells: Any, declared: set[str]) -> Array:
    known = ~np.asarray(cells.is_null(nan_is_null=True))
    if is_text(cells.type) or is_number(cells.type):
        text = pc.utf8_lower(pc.utf8_trim_whitespace(cells.cast(pa.string())))
        known &= ~np.asarray(pc.is_in(text, pa.array(sorted(NO_TEXT | declared))))
    return known


def _head(table: Table, column: str) -> list[str]:
    texts = map(label, table.cells(column)[:50].to_pylist())
    return [text for text in texts if text.casefold() not in NO_TEXT]


def _holds_dates(table: Table, column: str) -> bool:
    if not is_text(kind := table.kind(column)):
        return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))
    head = _head(table, column)
    return bool(head) and all(
        dates.is_date(x) and not x.replace(".", "", 1).isdigit() for x in head
    )


def _counts_days(table: Table, column: str) -> bool:
    """Whether days follow one another, unlike those on which each year had its peak."""
    head = _head(table, column)
    if len(head) < 2 or not all(x.isdecimal() for x in head):
        return False
    return bool(np.isin(np.diff([int(x) for x in head]), (0, 1)).mean() > 0.9)


def _holds_clock_times(table: Table, column: str) -> bool:
    head = _head(table, column)
    return bool(head) and all(":" in x[:3] and dates.is_date(f"2000-01-01 {x}") for x in head)


def _adds_time_of_day(table: Table, date: list[str], column: str) -> bool:
    """Not if the dates have one, or if it is the same every day, as in CAMELS files."""
    if any(":" in text for text in _head(table, date[0])):
        return False
    if names.bare(column) not in names.HOURS:
        return _holds_clock_times(table, column)
    hours, days = (len(pc.unique(table.cells(x))) for x in (column, date[-1]))
    return hours > 1 or days == 1


def _read_parts(
    columns: list[str], parts: list[Any], order: str | None, cure: str, numbers: Callable[..., Any]
) -> Stamps:
    if not len(parts[0]):
        return Stamps(np.zeros(0))
    if len(parts) > 1 and ":" in (label(parts[-1][0].as_py())):
        days = _read_parts(columns[:-1], parts[:-1], order, cure, numbers)
        clocks = map(label, parts[-1].to_pylist())
        texts = [f"{dates.show_time(day)} {x}" for day, x in zip(days.values, clocks, strict=True)]
        read = dates.read_dates(texts, None, cure)
        return Stamps(read.values, days.remarks + read.remarks)
    first = _read_column(columns[0], parts[0], order, cure, numbers)
    if len(parts) == 1:
        return first
    fields = [_whole_numbers(part, numbers) for part in parts[1:]]
    if first.values.dtype == stamps.ZONED:
        later = (first.values[x] + _time_of_day(fields) for x in ("instant", "local"))
        return replace(first, values=stamps.zoned(*later))
    if first.values.dtype.kind == "M":
        return replace(first, values=first.values + _time_of_day(fields))
    return Stamps(_from_split(columns, [_whole_numbers(parts[0], numbers), *fields]))


def _from_split(columns: list[str], fields: list[Array]) -> Array:
    """The fields go by their names if these are known, and else from the year down."""
    kinds = [names.YEARS, names.MONTHS, (*names.DAYS, *names.DAYS_OF_YEAR)]
    keys = [names.bare(column) for column in columns[:3]]
    ranks = [next((at for at, x in enumerate(kinds) if key in x), None) for key in keys]
    if set(ranks) == set(range(len(keys))):
        fields = [fields[ranks.index(at)] for at in range(len(keys))] + fields[len(keys) :]
    year, ones = fields[0], np.ones_like(fields[0])
    if keys[1] in names.DAYS_OF_YEAR or (ranks[:2] == [0, 2] and 1 not in ranks):
        days = dates.from_fields(year, ones, ones) + (fields[1] - 1) * _DAY
        if (wrong := days.astype("M8[Y]").astype(int) + 1970 != year).any():
            raise Unreadable(wrong.argmax(), "is not a day of that year. Correct it.")
        return np.asarray(days + _time_of_day(fields[2:]))
    day = fields[2] if len(fields) > 2 else ones
    return np.asarray(dates.from_fields(year, fields[1], day) + _time_of_day(fields[3:]))


def _time_of_day(fields: list[Array]) -> Array:
    if len(fields) == 1 and fields[0].max() >= 100:
        fields = list(np.divmod(fields[0], 100))
    seconds = np.zeros(1, np.int64)
    for values, unit, most in zip(fields, (3600, 60, 1), (24, 59, 60), strict=False):
        if (wrong := (values < 0) | (values > most)).any():
            raise Unreadable(wrong.argmax(), "is not a time of day. Correct it.")
        seconds = seconds + values * unit
    return seconds.astype("m8[s]")


def _whole_numbers(cells: Any, numbers: Callable[..., Any]) -> Array:
    if is_text(cells.type) and not cells[0].as_py().strip()[:1].isdigit():
        texts = [str(dates.month_number(x.strip()) or x) for x in cells.to_pylist()]
        cells = pa.chunked_array([texts])
    values = numbers(cells).values
    if (wrong := ~(abs(values) < 1e9) | (values != np.round(values))).any():
        raise Unreadable(wrong.argmax(), "is not a date. Its parts must be whole numbers.")
    return np.asarray(values.astype(np.int64))


def _read_column(
    name: str, cells: Any, order: str | None, cure: str, numbers: Callable[..., Any]
) -> Stamps:
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        both = cells, pc.local_timestamp(cells)
        return dates.in_zone(*(x.to_numpy().astype("M8[us]") for x in both))
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return Stamps(cells.to_numpy().astype("M8[us]"))
    if pa.types.is_duration(cells.type):
        return Stamps(cells.to_numpy() / _DAY)
    if is_text(cells.type):
        with suppress(pa.ArrowInvalid):
            return Stamps(cells.cast(pa.timestamp("us")).to_numpy())
        if not _PLAIN_NUMBER.fullmatch(cells[0].as_py()):
            return dates.read_dates(cells.to_pylist(), order, cure)
    return _from_numbers(names.bare(name), numbers(cells).values)


def _from_numbers(name: str, values: Array) -> Stamps:
    """Numbers stay numbers, but for 20011031 and a spreadsheet's count of days."""
    low, high, is_date = values.min(), values.max(), "date" in name or name == "datum"
    digits = len(f"{high:.0f}")
    is_whole = np.isfinite(values).all() and (values == np.round(values)).all()
    if is_whole and digits in (6, 8, 10, 12, 14)[not is_date :]:
        stamp = values.astype(np.int64)
        fields = [stamp // 100**at % 100 for at in reversed(range(digits // 2 - 2))]
        year = stamp // 10 ** (digits - 4)
        if year.min() >= 1600 and year.max() <= 2400:
            try:
                return Stamps(_from_split(["year", "month"], [year, *fields]))
            except Unreadable:
                if is_date and digits == 8:
                    raise
    if is_date and low > 3000 and high < 80_000:
        days = _SERIAL_ZERO + np.round(values * 86_400).astype("m8[s]")
        return Stamps(days, [(0, f"is read as a spreadsheet's {dates.show_time(days[0])}.")])
    return Stamps(values)
