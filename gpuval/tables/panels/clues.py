"""What a file, or the user, says of its units and of the times that its values belong to."""

import re

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.boundary.units import is_known
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.roles import Long, Shape, Wide
from gpuval.tables.columns.scored import Scored
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.panels.panel import Panel
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table
from gpuval.tables.wording import quoted

# The units of USGS parameters, whose codes name the columns of an RDB file.
_USGS = {"00060": "ft3/s", "00065": "ft", "00010": "degC", "30208": "m3/s", "30207": "m"}
_ENDING = re.compile(
    r"(?i)(?:[\W_]|(?-i:(?<=[A-Z])(?=c[fm]s)))(k?cfs|cms|m3[_/]?s|mm[_/]?(?:per_)?d(?:ay)?)$"
)
_SHIFT = re.compile(r"([-+−]?\d{1,7}(?:\.\d+)?) ?(|d|days?|h|hours?|min|minutes?|s|seconds?)")
_SECONDS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}


def side_of(field: str, values: Scored) -> str:
    if field == values.observed:
        return "observed"
    return "predicted" if field in values.predicted else ""


def state_units(panel: Panel, table: Table, shape: Shape, values: Scored, asked: Wanted) -> None:
    """Give the panel the units of each field: those of --units, or else the file's."""

    def units(field: str, column: str) -> str:
        said = asked.said("--units", table.name, side_of(field, values), column)
        return said or table.units.get(column) or _in_name(column)

    for field in [*values.columns, *values.extra.values()]:
        if isinstance(shape, Wide) and field in shape.columns:
            panel.units[field] = np.array([units(field, x) for x in shape.columns[field]], object)
        elif stated := units(field, field):
            panel.units[field] = stated
        elif isinstance(shape, Long) and field in values.columns and not asked.alone:
            for column in table.obvious(names.UNITS)[:1]:
                panel.units[field] = _in_column(table, column, shape.by, panel)


def _in_name(column: str) -> str:
    if found := [x for x in names.bracketed(column) if is_known(x) and len(x) + x.islower() > 1]:
        return found[-1]
    if code := re.fullmatch(r"(?:X_|\d+_)?(\d{5})(?:_0000\d)?", column):
        return _USGS.get(code[1], "") if code[1] != column or column in names.VALUES else ""
    ending = _ENDING.search(column)
    return re.sub(r"(?i)(mm|m3)[_/]?(per_)?", r"\1/", ending[1]) if ending else ""


def _in_column(table: Table, column: str, by: list[str], panel: Panel) -> str | Array:
    """Each series' entry. One with several gets them all, which no conversion will accept."""
    if table.holds_numbers(column):
        return ""
    codes, keys = table.series(by)
    pairs = pd.DataFrame({"series": codes, "units": table.text(column)}).drop_duplicates()
    stated = pairs[pairs["units"] != ""].groupby("series")["units"].agg(" and ".join)
    if len(keys) != len(panel.keys) or panel.lazy:
        return " and ".join(stated.unique())
    return np.asarray(stated.reindex(range(len(keys)), fill_value=""), object)


def ends_its_periods(table: Table) -> bool:
    """Whether this is Raven's, with the row of initial values that it then writes first."""
    head = [names.bare(x) for x in table.columns[:4]]
    if head != ["time", "date", "hour", "precip"] or len(table) < 3:
        return False
    return str(table.cells(table.columns[3])[0].as_py()).strip() == "---"


def start_periods(panel: Panel) -> None:
    """Move times that end their periods to the periods' starts."""
    if panel.times is None or panel.times.dtype.kind != "M" or len(panel.times) < 2:
        return
    panel.times = panel.times - np.diff(panel.times).min()
    panel.notes.append(
        f"{panel.name}: Raven dates each mean at the end of its period, so times are moved back "
        "one step and the row of initial values is left out. For a snapshot hydrograph, or to "
        f"keep the times, pass --shift {quoted(f'{_short(panel.name)}=0')}."
    )


def shift(panel: Panel, text: str | None) -> None:
    """Add the time of --shift, such as -1d or 12h. Times that are numbers take a number."""
    if text is None:
        return
    if not (match := _SHIFT.fullmatch(text.lower())):
        raise InputError(f"--shift takes a time such as -1d, 12h or 30min, not {quoted(text)}.")
    size, times = float(match[1].replace("−", "-")), panel.times
    if not size:
        return
    if times is None:
        raise InputError(f"{panel.name}: no time column was found for --shift. Pass --time COL.")
    if stamps.are_dates(times) != bool(match[2]):
        cure = "a plain number" if match[2] else f"units, as in {match[1]}d or {match[1]}h"
        raise InputError(f"{panel.name}: for times such as its own, --shift needs {cure}.")
    if not match[2]:
        panel.times = times + size
    else:
        span = np.timedelta64(round(size * _SECONDS[match[2][0]]), "s")
        is_zoned = times.dtype == stamps.ZONED
        panel.times = (
            stamps.zoned(times["instant"] + span, times["local"] + span)
            if is_zoned
            else times + span
        )
    panel.notes.append(f"{panel.name}: times are moved by {text}.")


def _short(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]
