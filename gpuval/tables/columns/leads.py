"""The columns that say when a forecast was issued, how far ahead it looks, and when it is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.boundary import stamps
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.times import find_time, named_time, read_times
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.cube import Cube
from gpuval.tables.names import Header
from gpuval.tables.table import Table
from gpuval.tables.wording import quoted

LEAD, ISSUED = "lead", "issued"
"""The keys of a series per lead, and of a series per day of issue."""

ADVICE = (
    "To pair forecasts with observations at their issue time plus their lead, pass --members or "
    "--quantiles. A single column of forecasts is one member."
)
_ISSUE = re.compile(
    r"(forecast)?(issued?|init(ial)?|initiali[sz]ation|ref(erence)?|base|start)(at|date|time)*"
    r"|forecastdate"
)
_LEAD = re.compile(
    r"(forecast)?(lead(time)?|horizon)(in)?(s|h|d|hr|hrs|(hour|day|week|month|minute)s?)?"
    r"|forecast(period|hour|day|month|step)s?|step|fhour"
)
_VALID = re.compile(r"valid|value|target|verif")


@dataclass(frozen=True)
class Dating:
    """`time` dates the rows. If `is_issue`, each is for that time plus its `lead`, a key."""

    time: str | None
    lead: str | None = None
    is_issue: bool = False


def named(header: Header, asked: Wanted) -> tuple[str | None, str | None]:
    """The columns or dimensions of the issue time and of the lead, as given or as obvious."""

    def find(flag: str, given: str | None, usual: re.Pattern[str], standard: str) -> str | None:
        if given is not None:
            return asked.resolve(header, flag, [given]).get(given)
        if isinstance(header, Cube):
            own = {x: y for x, y in header.variables.items() if y.ndim == 1}
            marked = [x for x, y in own.items() if y.attrs.get("standard_name") == standard]
            return next(iter(marked + [x for x in own if usual.fullmatch(names.bare(x))]), None)
        return next((x for x in header.columns if usual.fullmatch(names.bare(x))), None)

    return (
        find("--issue-time", asked.issue_time, _ISSUE, "forecast_reference_time"),
        find("--lead", asked.lead, _LEAD, "forecast_period"),
    )


def of_table(table: Table, asked: Wanted, skip: Sequence[str]) -> tuple[Table, Dating]:
    """The table, with any column that had to be worked out, and how its rows are timed."""
    issue, lead = named(table, asked)
    if issue is None and lead is None:
        return table, Dating(None)
    valid = _valid_time(table, asked, [*skip, *filter(None, [issue, lead])])
    if issue is None and valid is None:
        return table, Dating(None)
    if issue is None:
        if not (asked.alone or valid == asked.time or _VALID.search(names.bare(str(valid)))):
            raise InputError(
                f"{table.name}: it is not clear whether {quoted(str(valid))} is when a forecast "
                f"was issued, or when it is for. Pass --issue-time {valid} or --time {valid}."
            )
        return table, Dating(valid, lead)
    if asked.time is not None and _first_column(table, asked.time) == issue:
        issue = named_time(table, asked.time)  # It may state the order of day and month.
    if lead is not None:
        return table, Dating(valid or issue, lead, is_issue=valid is None)
    if (issued := _dates(table, issue)) is None:
        return table, Dating(valid)
    if valid is not None and (later := _dates(table, valid)) is not None:
        codes, spans = pd.factorize(later - issued, use_na_sentinel=False)
        leads = pa.array(span_labels(np.asarray(spans))).take(codes)
        return table.with_columns({LEAD: leads}), Dating(valid, LEAD)
    is_yearly = asked.clock is not None and _are_years(asked.clock)
    return (
        _by_day_of_issue(table, asked, issued, valid)
        if valid or is_yearly
        else (table, Dating(issue))
    )


def of_cube(cube: Cube, asked: Wanted) -> Dating:
    """As in GRIB, a time beside a dimension of leads is the issue time, unless --time names it."""
    issue, lead = named(cube, asked)
    if lead is None or (issue is None and asked.time and cube.lookup(asked.time)):
        return Dating(None, lead)
    time = issue or cube.find_time(skip=[lead])
    if time is None or cube.variables[time].dims == cube.variables[lead].dims:
        return Dating(None)
    return Dating(time, lead, is_issue=issue is not None or not _VALID.search(names.bare(time)))


def span_labels(spans: np.ndarray) -> list[str]:
    """Durations in the largest unit that all are whole in, such as 1d or 36h."""
    seconds = spans / np.timedelta64(1, "s")
    units = {"d": 86_400, "h": 3_600, "min": 60}
    known = seconds[np.isfinite(seconds)]
    unit, size = next(((x, y) for x, y in units.items() if not (known % y).any()), ("s", 1))
    return ["" if np.isnan(x) else f"{x / size:.10g}{unit}" for x in seconds]


def _valid_time(table: Table, asked: Wanted, skip: list[str]) -> str | None:
    if asked.time is not None and (first := _first_column(table, asked.time)):
        asked.found.add(("--time", asked.time))
        if first not in skip:
            return named_time(table, asked.time)
    targets = [x for x in table.columns if re.fullmatch("target(date|time)+", names.bare(x))]
    return next(iter(targets), None) or find_time(table, skip)


def _first_column(table: Table, spec: str) -> str | None:
    return table.lookup(spec) or table.lookup(re.split("[,:]", spec)[0])


def _dates(table: Table, spec: str) -> np.ndarray | None:
    """None for numbers, and for labels such as "Apr" that only tell series apart."""
    column = str(_first_column(table, spec))
    if table.lookup(spec) and not any(
        re.search(r"\d{4}|\d\W\d+\W\d", x) for x in table.labelled(column)[1][:9]
    ):
        return None
    times = read_times(table, spec)
    return times if times.dtype.kind == "M" else None


def _are_years(times: np.ndarray) -> bool:
    return not stamps.are_dates(times) and bool(((times >= 1600) & (times <= 2400)).all())


def _by_day_of_issue(
    table: Table, asked: Wanted, issued: np.ndarray, year: str | None
) -> tuple[Table, Dating]:
    """Forecasts of a year's total, such as its runoff, that are issued on several days of it."""
    codes, days = pd.factorize(issued.astype("M8[D]"), use_na_sentinel=False)
    dates, added = pd.DatetimeIndex(days), {}
    if year is None:
        is_water_year = names.bare(asked.clock_name or "") in ("wateryear", "wy")
        years = dates.year + (dates.month >= 10) * is_water_year
        year = "year of issue"
        added[year] = pa.array(np.asarray(years, float), from_pandas=True).take(codes)
        table.note(
            f"{table.name}: the observations are by year, so each forecast is taken to be for the "
            f"{'water' if is_water_year else 'calendar'} year in which it was issued."
        )
    if dates.nunique() <= dates.year.nunique():
        return table.with_columns(added), Dating(year)
    added[ISSUED] = pa.array(dates.strftime("%m-%d").fillna("").tolist()).take(codes)
    return table.with_columns(added), Dating(year, ISSUED)
