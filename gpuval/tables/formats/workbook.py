"""A sheet of an xlsx workbook, turned into text so that it is read like any other table."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.text import text_table
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, listed, quoted, reading


def workbook_table(origin: Origin) -> Table:
    """The named sheet, or else the first that holds a table."""
    import openpyxl

    data, name, sheet = origin.content, origin.name, origin.sheet
    # openpyxl warns of styles and extensions that it would not keep on saving.
    with reading(name, "an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        _check_archive(data, name)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        titles = [x.title for x in book.worksheets if x.sheet_state == "visible"]
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(f"{name}: no sheet {quoted(sheet)}. The sheets are: {listed(titles)}.")
        for title in titles if sheet is None else [sheet]:
            text = _as_text(book[title], name)
            if len(re.findall(rb"\S\t+\S.*", text[: 2**20])) > 1:
                break
    several = len(titles) > 1
    places = Places(f"{name}:{title}" if several else name, "row")
    table = text_table(text, places, origin.missing, "\t")
    if several and sheet is None:
        table.notes.append(
            f"{name}: the sheet {quoted(title)} is read, of {listed(titles)}. "
            f"For another, give the file as {name}:SHEET."
        )
    return table


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_size(name, sum(member.file_size for member in archive.infolist()), len(data))
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{name}: this is a zip archive, but not an xlsx workbook. "
                "Unpack it, or save it as xlsx or CSV."
            )


def _as_text(sheet: Any, name: str) -> bytes:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
    rows: list[str] = []
    width = 0
    for row in sheet.iter_rows():
        width = max(width, len(row))
        limits.check_shape(name, len(rows), width)
        rows.append("\t".join(map(_cell, row)).rstrip("\t"))
    width = max((row.count("\t") for row in rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        (row + "\t" * (width - row.count("\t"))).split("\t") if row else [] for row in rows
    )
    return text.getvalue().encode()


def _cell(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        # Times are kept as fractions of a day, and sums of them drift from the second.
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return " ".join(str(value).split())
