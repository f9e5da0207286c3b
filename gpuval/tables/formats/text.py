"""A table from text: CSV, TSV, columns between spaces, and USGS RDB."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuval.boundary.ids import label
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats.delimited import Cells, read_cells
from gpuval.tables.formats.layout import SPACES, TextLayout, find_layout, split
from gpuval.tables.formats.origin import Origin
from gpuval.tables.table import Table
from gpuval.tables.wording import Places

# The line below an RDB header gives each column's width and type, such as "5s 15s 20d 14n".
_RDB_TYPES = re.compile(rb"\n\d*[sdnSDN](?:\t\d*[sdnSDN])+\t?(?=\n|$)")
_RDB_START = re.compile(rb"(?:#.*\n|\s*\n)*+.*\t.*(?=\n\d+[sdnSDN]\t\d)" + _RDB_TYPES.pattern)
# USGS parameter codes: discharge, gauge height and water temperature.
_USGS_UNITS = {"00060": "ft3/s", "30208": "m3/s", "00065": "ft", "30207": "m", "00010": "degC"}
_USGS_CODE = re.compile(rf"({'|'.join(_USGS_UNITS)})(_\d{{5}})?")
_USUAL_DECIMAL_MARK = {",": ".", ";": ","}


def text_table(
    data: bytes, origin: Origin, places: Places | None = None, separator: str | None = None
) -> Table:
    """`data` is UTF-8 with "\\n" line endings."""
    places, reading = places or Places(origin.name), origin.reading
    if _RDB_START.match(data) and not reading.renames(origin.name):
        header, cells = _rdb(data, places)
        table = _table(header, cells, "\t", places, origin.missing)
        codes = {x: _USGS_CODE.fullmatch(names.without_series_number(x)) for x in table.columns}
        table.units = {x: _USGS_UNITS[code[1]] for x, code in codes.items() if code}
        return table
    layout = find_layout(data, places.name, separator, places.unit, reading, origin.name)
    if layout.separator == SPACES and (mended := _plainly_spaced(data, layout)) != data:
        return text_table(mended, origin, places)
    return laid_out(data, layout, places, origin.missing)


def laid_out(
    data: bytes, layout: TextLayout, places: Places, missing: Sequence[str | float]
) -> Table:
    cells = read_cells(data, layout, places)
    table = _table(layout.names, cells, layout.separator, places, missing)
    table.notes[:0] = layout.notes
    stated = {
        _tidy(x): unit.strip("[]()") for x, unit in zip(layout.names, layout.units, strict=False)
    }
    table.units = {x: unit for x, unit in stated.items() if unit.strip("-")}
    return table


def _table(
    header: list[str], cells: Cells, separator: str, places: Places, missing: Sequence[str | float]
) -> Table:
    if not len(cells.lines):
        raise InputError(f"{places.name}: there is a header, but no rows of data below it.")
    table = Table(
        _named(header, cells.table.columns),
        places.name,
        _places_of(cells.lines, places),
        missing,
        usual_mark=_USUAL_DECIMAL_MARK.get(separator),
    )
    table.notes[:0] = cells.notes
    return table


def _tidy(name: str) -> str:
    return " ".join(label(name).split())


def _plainly_spaced(data: bytes, layout: TextLayout) -> bytes:
    """Without no-break spaces, and with a date and its time as one cell if they have one name."""
    row = next(islice(io.BytesIO(data), layout.first - 1, None), b"").decode().strip()
    if len(split(row, SPACES)) == len(layout.names) + 1:
        data = re.sub(rb"(?<=\d[-/.]\d\d) +(?=\d\d?:\d\d)", b"T", data)
    return data.replace("\u00a0".encode(), b" ")


def _places_of(lines: Any, places: Places) -> Places:
    if lines[-1] - lines[0] == len(lines) - 1:
        return replace(places, first=places.first + int(lines[0]))
    return replace(places, numbers=lines + places.first)


def _named(header: list[str], columns: list[Any]) -> list[tuple[str, Any]]:
    """Columns without a name are dropped if they are empty or only number the rows."""
    return [
        (_tidy(name) or f"column {at + 1}", column)
        for at, (name, column) in enumerate(zip(header, columns, strict=True))
        if name or not (_is_empty(column) or (at == 0 and _numbers_rows(column)))
    ]


def _is_empty(column: Any) -> bool:
    return bool(pc.all(pc.equal(pc.ascii_trim_whitespace(column), "")).as_py())


def _numbers_rows(column: Any) -> bool:
    head = column[:100].to_pylist()
    return any(head == [str(first + at) for at in range(len(head))] for first in (0, 1))


def _rdb(data: bytes, places: Places) -> tuple[list[str], Cells]:
    """Each site has a header of its own. Columns are stacked by what they measure."""
    marks = list(_RDB_TYPES.finditer(data))
    starts = [data.rfind(b"\n", 0, mark.start()) + 1 for mark in marks]
    blocks, line, counted_to = [], 0, 0
    for mark, start, stop in zip(marks, starts, [*starts[1:], len(data)], strict=True):
        line, counted_to = line + data.count(b"\n", counted_to, start), start
        header = data[start : mark.start()].decode().split("\t")
        if len(set(header)) < len(header):
            raise InputError(f"{places.name}: several columns have one name. Rename all but one.")
        layout = TextLayout("\t", header, 3, frozenset(), [])
        block = read_cells(data[start:stop], layout, replace(places, first=places.first + line))
        block.table = block.table.rename_columns(_shared_names(header, len(marks) > 1))
        block.lines += line
        blocks.append(block)
    table = pa.concat_tables([block.table for block in blocks], promote_options="default")
    columns = {name: pc.fill_null(table[name], "") for name in table.column_names}
    if {"datetime", "tz_cd"} <= set(columns):
        columns["datetime"] = pc.binary_join_element_wise(
            columns["datetime"], columns.pop("tz_cd"), " "
        )
    lines = np.concatenate([block.lines for block in blocks])
    return list(columns), Cells(pa.table(columns), lines, [x for b in blocks for x in b.notes])


def _shared_names(header: list[str], several_sites: bool) -> list[str]:
    short = [names.without_series_number(name) if several_sites else name for name in header]
    counts = Counter(short)
    return [new if counts[new] == 1 else old for old, new in zip(header, short, strict=True)]
