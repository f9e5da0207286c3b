"""A sheet of an xlsx or xls workbook, turned into text so that it is read like any other table."""

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from typing import Any, TypeAlias

from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.text import text_table
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, counted, listed, quoted, reading

# The row, the column and the text of each cell that has any. Both count from 1.
Filled: TypeAlias = Iterable[tuple[int, int, str]]
Grid: TypeAlias = dict[int, dict[int, str]]

_LAST_ROW = 2**20
_RANGE = re.compile(r"(?i)\$?([A-Z]{1,3})\$?(\d{0,7}):\$?([A-Z]{1,3})\$?(\d{0,7})")
# So many cells are strays, if so many empty rows or columns part them from the table.
_STRAYS, _ROWS_APART, _COLUMNS_APART = 10, 1000, 16


def xlsx_table(origin: Origin) -> Table:
    import openpyxl

    # openpyxl warns of styles and extensions that it would not keep on saving.
    with reading(origin.name, "an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(origin.content), read_only=True, data_only=True)
        sheets = {x.title: x.sheet_state == "visible" for x in book.worksheets}
        found = _sheet_text(origin, sheets, lambda title: _xlsx_cells(book[title]))
    return _table(origin, *found)


def xls_table(origin: Origin) -> Table:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in origin.content:
        raise InputError(f"{origin.name}: this workbook has a password. Save it without one.")
    with reading(origin.name, "an old .xls workbook"):
        options = {"logfile": io.StringIO(), "formatting_info": True, "ragged_rows": True}
        book = xlrd.open_workbook(file_contents=origin.content, **options)
        sheets = {x.name: not x.visibility for x in book.sheets()}
        found = _sheet_text(origin, sheets, lambda title: _xls_cells(book.sheet_by_name(title)))
    return _table(origin, *found)


def _within(cells: Filled, area: str, name: str) -> Iterator[tuple[int, int, str]]:
    """The cells of a range such as B2:D26 or B:D, in their own rows and from column 1."""
    if not (match := _RANGE.fullmatch(area)):
        raise InputError(f"{name}: --cells takes a range such as B2:D26, not {quoted(area)}.")
    left, right = sorted(_column_number(match[at]) for at in (1, 3))
    top, bottom = sorted([int(match[2] or 1), int(match[4] or 2**62)])
    for row, column, text in cells:
        if row > bottom:
            break
        if row >= top and left <= column <= right:
            yield row, column - left + 1, text


def _as_text(cells: Filled, name: str) -> tuple[bytes, list[str]]:
    """A line for each row, with tabs between its cells, and a note on any strays."""
    grid: Grid = {}
    for row, column, text in cells:
        grid.setdefault(row, {})[column] = text
    strays = _drop_strays(grid)
    used = sorted({column for row in grid.values() for column in row})
    columns = [x for a, b in pairwise([0, *used]) for x in range(max(a, b - _COLUMNS_APART), b)]
    size = sum(map(len, grid.values()))
    limits.check_filled(name, max(grid, default=0), len(columns), size)
    lines = io.StringIO()
    csv.writer(lines, delimiter="\t", lineterminator="\n").writerows(
        [grid[row].get(x + 1, "") for x in columns] if row in grid else []
        for row in range(1, max(grid, default=0) + 1)
    )
    notes = []
    if strays:
        row, column = strays[0]
        notes.append(
            f"{name}: {counted(len(strays), 'cell')} far from the table skipped, from row {row}, "
            f"column {column}."
        )
    return lines.getvalue().encode(), notes


def _table(origin: Origin, name: str, text: bytes, notes: list[str]) -> Table:
    table = text_table(text, origin, Places(name, "row"), "\t")
    table.note(*notes)
    return table


def _sheet_text(
    origin: Origin, sheets: dict[str, bool], cells_of: Callable[[str], Filled]
) -> tuple[str, bytes, list[str]]:
    """The named sheet, or else the first that holds a table. `sheets` says which are visible."""
    name, titles = origin.name, [title for title, is_visible in sheets.items() if is_visible]
    sheet, area = origin.sheet, origin.reading.range(name)
    if sheet is not None and sheet not in sheets and _RANGE.fullmatch(sheet.rpartition("!")[2]):
        sheet, area = None, sheet
    if area is not None and "!" in area:
        sheet, _, area = area.rpartition("!")
        sheet = sheet.strip("'")
    if sheet not in sheets and (sheet is not None or not titles):
        raise InputError(f"{name}: no sheet {quoted(sheet)}. The sheets are: {listed(titles)}.")
    for title in titles if sheet is None else [sheet]:
        cells = cells_of(title)
        text, notes = _as_text(cells if area is None else _within(cells, area, name), name)
        if len(re.findall(rb"\S\t+\S.*", text[: 2**20])) > 1:
            break
    if len(titles) > 1 and sheet is None:
        notes.append(
            f"{name}: the sheet {quoted(title)} is read, of {listed(titles)}. "
            f"For another, give the file as {name}:SHEET."
        )
    shown = f"{name}:{title}" if len(titles) > 1 else name
    if area is not None:
        shown += f"!{area}" if len(titles) > 1 else f":{area}"
    return shown, text, notes


def _column_number(letters: str) -> int:
    return sum((ord(x) - ord("A") + 1) * 26**at for at, x in enumerate(reversed(letters.upper())))


def _drop_strays(grid: Grid) -> list[tuple[int, int]]:
    last_row = _last({row: len(cells) for row, cells in grid.items()}, _ROWS_APART)
    last_column = _last(Counter(x for cells in grid.values() for x in cells), _COLUMNS_APART)
    strays = [(row, x) for row in grid for x in grid[row] if row > last_row or x > last_column]
    for row, column in strays:
        del grid[row][column]
        if not grid[row]:
            del grid[row]
    return strays


def _last(counts: dict[int, int], apart: int) -> int:
    """The last row or column that is not one of strays, given the cells in each."""
    last, beyond, total = max(counts, default=0), 0, sum(counts.values())
    for high, low in pairwise(sorted(counts, reverse=True)):
        beyond += counts[high]
        if beyond > min(_STRAYS, total / 4):
            break
        if high - low > apart:
            last = low
    return last


def _xlsx_cells(sheet: Any) -> Filled:
    from openpyxl.cell.read_only import ReadOnlyCell

    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
    # openpyxl would fill each row out to its last cell, which may be 16,000 columns away.
    sheet._get_row = lambda row, *_: [ReadOnlyCell(sheet, **cell) for cell in row]
    rows = sheet.iter_rows()
    for number, row in enumerate(islice(rows, 4 * _LAST_ROW), 1):
        for cell in row:
            if cell.value is not None and (text := _text(cell.value, cell.number_format)):
                yield number, cell.column, text
    if next(rows, None) is not None:
        raise ValueError("it has more rows than a sheet can")


def _xls_cells(sheet: Any) -> Filled:
    import xlrd

    book = sheet.book
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row), 1):
            value = cell.value
            if cell.ctype == xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(value, book.datemode)
                value = moment.time() if 0 <= value < 1 else moment
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code[value]
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer() and abs(value) < 1e15:
                value = int(value)
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            if text := _text(value, style and style.format_str):
                yield row + 1, column, text


def _text(value: Any, number_format: str | None) -> str:
    if isinstance(value, datetime.datetime):
        # Times are kept as fractions of a day, and sums of them drift from the second.
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if type(value) is int and number_format and re.fullmatch("0+", number_format):
        return str(value).zfill(len(number_format))
    return " ".join(str(value).split())
