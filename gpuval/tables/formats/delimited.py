"""The cells of a text table, each row with its line number."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpuval.backend import thread_count
from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.layout import SPACES, TextLayout, split
from gpuval.tables.ragged import Array
from gpuval.tables.wording import Places, counted, quoted, reading

_TOTALS = ("total", "totals", "grand total", "sum")
_BLOCK_BYTES_A_COLUMN = 2**19


@dataclass
class Cells:
    """An Arrow table of text, with the line that each row starts on."""

    table: Any
    lines: Array
    notes: list[str] = field(default_factory=list)

    def drop(self, rows: Array) -> None:
        if len(rows):
            keep = np.ones(len(self.lines), bool)
            keep[rows] = False
            self.table, self.lines = self.table.filter(keep), self.lines[keep]

    def row(self, at: int) -> list[str]:
        return [column[at].as_py().strip() for column in self.table.columns]


def read_cells(data: bytes, layout: TextLayout, places: Places) -> Cells:
    """The rows of data. `places` names the lines of `data`, counted from 0."""
    start = 0
    for _ in range(layout.first - 1):
        start = data.find(b"\n", start) + 1 or len(data)
    body, separator, width = memoryview(data)[start:], layout.separator, len(layout.names)
    has_quotes = data.find(b'"', start) >= 0
    if separator == SPACES:
        body, separator = memoryview(_with_tabs(data[start:], has_quotes)), "\t"
    elif has_quotes and separator != "\t":
        spaced = re.escape(separator.encode()) + rb' +"'
        body = memoryview(re.sub(spaced, separator.encode() + b'"', body))
    if width > limits.CELLS_A_BYTE or len(body) * width > limits.CELLS:
        limits.check_filled(places.name, data.count(b"\n", start), width, len(body))
    with reading(places.name, "a table"):
        table, odd = _parse(body, separator, width, has_quotes)
    cells = Cells(table, np.arange(len(table) + len(odd), dtype=np.int32))
    cells.lines += layout.first - 1
    texts = _set_aside(cells, odd, has_quotes, separator, places)
    _add_odd_rows(cells, texts, layout, separator, places)
    _drop_other_rows(cells, layout, places)
    _drop_total(cells, places)
    return cells


def _with_tabs(body: bytes, has_quotes: bool) -> bytes:
    if has_quotes:
        fields = re.compile(rb'"[^"\n]*"|[^ \t]+').findall
        return b"\n".join(b"\t".join(fields(line)) for line in body.split(b"\n"))
    return b"\n".join(b"\t".join(line.split()) for line in body.split(b"\n"))


def _parse(body: Any, separator: str, width: int, has_quotes: bool) -> tuple[Any, dict[int, str]]:
    """The rows that have `width` cells, and the text of the others by their position."""
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(column) for column in range(width)]
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False)

    def parse(block: int, threads: bool, handler: Any) -> Any:
        return csv.read_csv(
            pa.BufferReader(pa.py_buffer(body if len(body) else b"\n")),
            csv.ReadOptions(column_names=names, use_threads=threads, block_size=block),
            csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            as_text,
        )

    block = min(_BLOCK_BYTES_A_COLUMN * width, limits.LINE_BYTES)
    try:
        return parse(block, thread_count() > 1 and len(body) > block, None), odd
    except pa.ArrowInvalid:
        # Only a single thread knows the number of a row, and a block must hold a whole row.
        return parse(min(len(body) + 1, 2**30), False, set_aside), odd


def _set_aside(
    cells: Cells, odd: dict[int, str], has_quotes: bool, separator: str, places: Places
) -> dict[int, str]:
    """Give the regular rows their lines, and return the others by line."""
    regular = np.ones(len(cells.lines), bool)
    regular[list(odd)] = False
    if has_quotes:
        breaks = np.zeros(len(regular), int)
        breaks[list(odd)] = [text.count("\n") for text in odd.values()]
        unclosed = [row for row, text in odd.items() if "\n" in text]
        # A cell that holds a whole row has swallowed it.
        swallowed = rf"\n([^\n]*{re.escape(separator)}){{{min(cells.table.num_columns - 1, 50)}}}"
        for column in cells.table.columns:
            inside = pc.count_substring(column, "\n").to_numpy()
            if inside.any():
                breaks[regular] += inside
                found = pc.match_substring_regex(column, swallowed).to_numpy()
                unclosed += np.flatnonzero(regular)[found][:1].tolist()
        cells.lines = cells.lines + np.cumsum(breaks) - breaks
        if unclosed:
            raise InputError(
                f"{places(cells.lines[min(unclosed)])}: a quotation mark opens here and takes in "
                "the lines below. Close it or remove it."
            )
    texts = {int(cells.lines[row]): text for row, text in odd.items()}
    cells.lines = cells.lines[regular] if odd else cells.lines
    return texts


def _add_odd_rows(
    cells: Cells, texts: dict[int, str], layout: TextLayout, separator: str, places: Places
) -> None:
    """Rows with too few or too many cells: comments, a footer, or data to fill or to trim."""
    width, last = (
        len(layout.names),
        cells.lines[_filled_rows(cells)].max(initial=-1) if texts else 0,
    )
    kept, short, footer = {}, [], []
    for line, text in texts.items():
        row = split(text, separator)
        if not any(row) or text.lstrip().startswith("```") or re.match(r"\s*#(?!\d|N/A)", text):
            continue
        is_prose = len(row) == 1 or layout.separator == SPACES
        if is_prose and line > last >= 0 and not row[0][:1].isdigit():
            footer.append(line)
            continue
        if any(row[width:]) or layout.separator == SPACES:
            is_first = line < cells.lines.min(initial=line + 1)
            raise _wrong_width(places(line), len(row), layout, is_first)
        if any(layout.names[len(row) :]):
            short.append(line)
        kept[line] = separator.join('"' + x.replace('"', '""') + '"' for x in row[:width])
        kept[line] += separator * (width - len(row))
    if footer:
        cells.notes.append(
            f"{places(footer[0])}: {counted(len(footer), 'line')} of text below the table skipped."
        )
    if short:
        cells.notes.append(
            f"{places(short[0])}: fewer cells than the header ({counted(len(short), 'row')} in "
            "all). The last ones are taken as empty: check that the file is complete."
        )
    if kept:
        more, _ = _parse("\n".join(kept.values()).encode(), separator, width, True)
        lines = np.concatenate([cells.lines, list(kept)])
        order = np.argsort(lines, kind="stable")
        cells.table, cells.lines = pa.concat_tables([cells.table, more]).take(order), lines[order]


def _wrong_width(place: str, found: int, layout: TextLayout, is_first: bool) -> InputError:
    cure = "Put quotes round a cell that holds the separator, such as a number with a comma."
    if layout.separator == SPACES:
        cure = "Write NA in empty cells, and put quotes round a cell that holds a space."
    if is_first:
        cure += " If the header was mistaken, pass --skip-lines or --column-names."
    return InputError(
        f"{place}: {counted(found, 'cell')}, but the header has {len(layout.names):,}. {cure}"
    )


def _starting_with(column: Any, letters: bytes) -> Array:
    """The rows whose cell is empty or starts with one of these bytes, without copying any text."""
    wanted = np.zeros(256, bool)
    wanted[list(letters)] = True
    found = [np.zeros(0, bool)]
    for chunk in column.chunks:
        _, offsets, text = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
        first = np.frombuffer(text or b"\0", np.uint8).take(starts[:-1], mode="clip")
        found.append(wanted.take(first) | (starts[1:] == starts[:-1]))
    return np.flatnonzero(np.concatenate(found))


def _matching(cells: Cells, wanted: list[str], rows: Array) -> Array:
    """Those of `rows` that have these cells."""
    for column, text in zip(cells.table.columns, wanted, strict=True):
        if len(rows):
            rows = rows[pc.equal(pc.ascii_trim_whitespace(column.take(rows)), text).to_numpy()]
    return rows


def _filled_rows(cells: Cells) -> Array:
    rows = _starting_with(cells.table.column(0), b" ")
    empty = _matching(cells, [""] * cells.table.num_columns, rows)
    return np.delete(np.arange(len(cells.lines)), empty)


def _drop_other_rows(cells: Cells, layout: TextLayout, places: Places) -> None:
    """Empty rows, the header again where files were joined, and comments."""
    first = cells.table.column(0)
    rows = _starting_with(first, b" \t#" + layout.names[0].encode()[:1])
    if not len(rows):
        return
    # "#12" may be a name, and "#N/A" is a spreadsheet's error.
    pattern = r"^#($|[^A-Z])" if 0 in layout.valued else r"^#($|[\s#-])"
    comments = rows[pc.match_substring_regex(first.take(rows), pattern).to_numpy()]
    if len(comments):
        cells.notes.append(
            f"{places(cells.lines[comments[0]])}: skipped as a comment "
            f"({counted(len(comments), 'row')} in all)."
        )
    others = [_matching(cells, x, rows) for x in ([""] * len(layout.names), layout.names)]
    cells.drop(np.concatenate([comments, *others]))


def _drop_total(cells: Cells, places: Places) -> None:
    """A last row of totals, unless that is the name of a series."""
    if len(cells.lines) < 2:
        return
    last = cells.row(len(cells.lines) - 1)
    at = next((at for at, cell in enumerate(last) if cell), 0)
    if last[at].casefold().rstrip(":") in _TOTALS:
        same = pc.equal(pc.ascii_trim_whitespace(cells.table.column(at)), last[at])
        if pc.sum(same).as_py() == 1:
            cells.notes.append(f"{places(cells.lines[-1])}: the row {quoted(last[at])} is skipped.")
            cells.drop(np.array([len(cells.lines) - 1]))
