"""The tables of SWAT (output.rch, .sub, .hru, .rsv, .sed) and of SWAT+."""

import io
import re
from calendar import isleap
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.layout import SPACES, TextLayout, split
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.text import laid_out
from gpuval.tables.formats.unread import not_read
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, counted

SWAT = re.compile(
    rb"(?:.*\n){0,12}? *(?P<keys>(?:RCH +GIS|SUB +GIS|RES|LULC +HRU +GIS +SUB +MGT) +"
    rb"(?:MON|MO +DA +YR|DAY +DET))(?P<area> +AREAkm2)?(?P<names>.*)\n"
    rb"(?=(?:REACH|BIGSUB|RES|\S{3,4} ) *\d)"
)
SWAT_PLUS = re.compile(rb".*SWAT\+.*\n *jday[ ,]+mon[ ,]+day[ ,]+yr[ ,].*\n")

# Numbers may touch: an exponent has two digits, and a number without one has three decimals.
_NUMBER = re.compile(rb"-?\d*\.\d{3,5}E[-+]\d\d|-?\d*\.\d{3}(?:\d(?= |$))?|\*{10,12}|NaN|-?Inf\w*")
_FIRST_NUMBER = re.compile(rb"(?: -?0)?\.\d{4,5}E[-+]\d\d")
_UNITS = {"cms": "m3/s", "mm": "mm"}


def swat(data: bytes, origin: Origin) -> Table:
    """Columns have fixed widths, and names run together."""
    head, name = SWAT.match(data), origin.name
    assert head is not None
    keys = head["keys"].decode().split()
    if "DET" in keys:
        raise not_read(name, "SWAT output for steps under a day", "Print it daily.")
    width = 12 if keys[0] in ("RCH", "RES") else 10
    text = head["names"].decode("ascii", "replace").rstrip()
    names = [text[at : at + width].strip() for at in range(0, len(text), width)]
    names = keys + (["AREAkm2"] if head["area"] else []) + names
    top = head[0].count(b"\n") + 1
    columns, lines = _sliced(data[head.end() :], names, len(keys), Places(name, first=top))
    notes: list[str] = []
    if "MON" in columns:
        kept, dates = _dates(columns.pop("MON"), origin, notes)
        columns = dates | {x: cells.take(kept) for x, cells in columns.items()}
        lines = lines[kept]
    else:
        parts = {"year": "YR", "month": "MO", "day": "DA"}
        columns = {new: columns.pop(old) for new, old in parts.items()} | columns
    table = Table(columns.items(), name, Places(name, numbers=lines), origin.missing, mark=".")
    table.units = {x: unit for x in names for end, unit in _UNITS.items() if x.endswith(end)}
    flow = "FLOW_OUTcms" if "FLOW_OUTcms" in names else "WYLDmm"
    table.hint = f"SWAT's outflow is {flow}. Pass --by {'HRU' if 'HRU' in keys else keys[0]} too."
    table.note(*notes)
    return table


def swat_plus(data: bytes, origin: Origin) -> Table:
    """A title, the names, and units that stand under only some of them."""
    _, header, below = [*(x.decode().rstrip("\n") for x in islice(io.BytesIO(data), 3)), ""][:3]
    separator = "," if "," in header else SPACES
    names, has_units = split(header, separator), not re.match(r" *\d", below)
    limits.check_shape(origin.name, 1, len(names))
    units = split(below, ",") if separator == "," else _units_under(header, below)
    first = 4 if has_units else 3
    row = next(islice(io.BytesIO(data), first - 1, None), b"").decode().strip()
    # Some versions write columns at the end that they do not name, or name some that they omit.
    names = (names + [""] * len(cells := split(row, separator)))[: max(len(cells), 4)]
    layout = TextLayout(separator, names, first, frozenset([0]), [], units if has_units else [])
    table = laid_out(data, layout, Places(origin.name), origin.missing)
    outflow = "The outflow in SWAT+ is flo_out. " if "flo_out" in names else ""
    table.hint = f"{outflow}Pass --by name too, or --by gis_id if the other file has those ids."
    return table


def _units_under(header: str, below: str) -> list[str]:
    """Names and units are both set to the right."""
    units = {match.end(): match[0] for match in re.finditer(r"\S+( \S+)*", below)}
    ends = (match.end() for match in re.finditer(r"\S+", header))
    return [next((units[x] for x in range(end - 3, end + 4) if x in units), "") for end in ends]


def _sliced(
    body: bytes, names: list[str], keys: int, places: Places
) -> tuple[dict[str, Any], Array]:
    """Each column, cut where its cell ends in the first row, and the line of each row."""
    if not body.isascii():
        raise InputError(f"{places.name}: there are letters in its rows that SWAT does not write.")
    rows = pc.ascii_rtrim_whitespace(pa.array(body.split(b"\n"), pa.large_string()))
    lengths = pc.binary_length(rows).to_numpy()
    filled = np.flatnonzero(lengths)
    edges = _edges(rows[0].as_py().encode(), names[0], keys)
    if edges is None or len(set(names[:keys]) & set(names[keys:])):
        raise InputError(f"{places(0)}: this row does not have the columns that the header names.")
    edges = edges[: len(names) + 1]
    limits.check_shape(places.name, len(filled), len(edges))
    for row in filled[lengths[filled] != lengths[0]][:1]:
        raise InputError(
            f"{places(row)}: this row is not as long as the first. Check that the run finished."
        )
    rows = rows.take(filled).cast(pa.large_binary())
    cut = (pc.binary_slice(rows, a, b) for a, b in pairwise(edges))
    cells = (pc.ascii_trim_whitespace(x.cast(pa.large_string())) for x in cut)
    columns: dict[str, Any] = {}
    for at, (name, column) in enumerate(zip(names, cells, strict=False), 1):
        columns[name if name and name not in columns else f"column {at}"] = column
    return columns, filled + places.first


def _edges(row: bytes, first_key: str, keys: int) -> list[int] | None:
    """Where the first key starts and each cell ends. A row starts with a word such as REACH."""
    label, first = re.match(rb"[A-Z]*", row), _FIRST_NUMBER.search(row)
    if label is None or first is None:
        return None
    start = 0 if first_key == "LULC" else label.end()
    ends = [match.end() for match in re.compile(rb"\S+").finditer(row, start, first.start())]
    if len(ends) != keys:
        return None
    for match in _NUMBER.finditer(row, ends[-1]):
        if row[ends[-1] : match.start()].strip():
            break
        ends.append(match.end())
    return [start, *ends]


def _dates(cells: Any, origin: Origin, notes: list[str]) -> tuple[Array, dict[str, Any]]:
    """The rows to keep, and their dates.

    MON holds a day of the year, a month or a year. After the months of a year comes that year's
    summary, and at the end the mean of the run, whose MON is its length, such as 15.0.
    """
    name = origin.name
    if not pc.all(pc.match_substring_regex(cells, r"^([1-9]\d{0,3}|\d*\.\d+|\*+)$")).as_py():
        raise InputError(f"{name}: the column MON holds more than days, months and years.")
    rows = np.flatnonzero(pc.ascii_is_decimal(cells).to_numpy(zero_copy_only=False))
    if not len(rows):
        raise InputError(f"{name}: it holds only the means of the run.")
    when = cells.take(rows).cast(pa.int64()).to_numpy()
    steps, summaries = np.flatnonzero(when <= 366), np.flatnonzero(when > 366)
    if left := len(cells) - (len(steps) or len(rows)):
        notes.append(f"{name}: {counted(left, 'row')} that sum up a year or the run skipped.")
    if not len(steps):
        return rows, {"year": pa.array(when)}
    step = when[steps]
    if len(summaries):
        years = np.append(when[summaries], when[summaries[-1]] + 1)[summaries.searchsorted(steps)]
        is_daily = step.max() > 12
    else:
        first, is_daily = _settings(name, notes)
        years = first + np.cumsum(np.diff(step, prepend=0) < 0)
        _check_year_ends(name, years, step, is_daily)
    part = "doy" if is_daily else "month"
    return rows[steps], {"year": pa.array(years), part: pa.array(step)}


def _settings(name: str, notes: list[str]) -> tuple[int, bool]:
    """The first year that is printed, and whether days are, from the run's file.cio."""
    path = Path(name).with_name("file.cio")
    text = path.read_text("latin-1") if path.is_file() else ""
    found = {key: int(x) for x, key in re.findall(r"(?m)^ *(\d{1,4}) *\| *(\w+)", text)}
    if not {"IYR", "NYSKIP", "IPRINT"} <= set(found):
        raise InputError(
            f"{name}: its rows give no year. Put the run's file.cio beside it, or run SWAT with "
            "ICALEN = 1, which prints dates."
        )
    first = found["IYR"] + found["NYSKIP"]
    notes.append(f"{name}: the first year is {first}, by IYR and NYSKIP in {path}.")
    return first, found["IPRINT"] == 1


def _check_year_ends(name: str, years: Array, step: Array, is_daily: bool) -> None:
    for end in np.flatnonzero(np.diff(years)):
        if step[end] != (365 + isleap(years[end]) if is_daily else 12):
            raise InputError(
                f"{name}: by file.cio a year that ends at step {step[end]} is {years[end]}, which "
                "cannot be. Put this run's own file.cio beside it."
            )
