"""The separator and the header of a text table, found from its first lines."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats import limits
from gpuval.tables.parse.gaps import MISSING_WORDS

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_LINES, _SAMPLE_BYTES, _SAMPLE_COLUMNS = 200, 2**20, 50
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/'+\-eETZ]*|.*\d.*\b\d{4}\b.*:\d\d.*|\d+\W\w{3}\W\d+")
_SPACED_FIELD = re.compile(r'"([^"]*)"|([^ \t]+)')
_UNIT = re.compile(r"(?i)[/%°]|^[(\[]|^(m|mm|cm|in|ft|cfs|cms|m3|af|kaf|d|days?|h|s|c|f|k|-)$")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)

Line = tuple[int, str]


@dataclass(frozen=True)
class TextLayout:
    """`first` numbers the first line of data. `valued` is the columns of numbers or dates."""

    separator: str
    names: list[str]
    first: int
    valued: frozenset[int]
    notes: list[str]


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [inside or word for inside, word in _SPACED_FIELD.findall(line)]
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def find_layout(
    data: bytes, name: str, separator: str | None = None, unit: str = "line"
) -> TextLayout:
    lines, comments = _sample(data)
    if lines and (declared := _DECLARED.fullmatch(lines[0][1].rstrip(" "))):
        separator, lines = declared.group(1), lines[1:]
    if not lines:
        raise InputError(f"{name}: there is no table in it: it is empty, or holds only comments.")
    separator = separator or _separator([text for _, text in lines], comments)
    limits.check_shape(
        name, 1, max(text.count(separator) for _, text in lines) // _slack(separator)
    )
    rows = [(n, cells) for n, text in lines if any(cells := split(text, separator))]
    if not rows:
        raise InputError(f"{name}: there is no table in it: every cell is empty.")
    valued = _valued_columns([cells for _, cells in rows])
    at = _header_row(rows, valued)
    commented = _commented_header(comments, separator, rows, valued)
    if commented is not None:
        rows, at = [commented, *rows], 0
    if at is None:
        raise InputError(
            f"{name}: no header was found above the values. Add a first line of column names."
        )
    (number, header), body = rows[at], rows[at + 1 :]
    notes = []
    if at:
        notes.append(f"{name}: the header is on {unit} {number}; what is above it is skipped.")
    if body and _is_units(body[0][1], valued):
        number, body = body[0][0], body[1:]
        notes.append(f"{name}, {unit} {number}: skipped as a row of units.")
    if _has_row_names(header, [cells for _, cells in body]):
        header = ["", *header]
    limits.check_shape(name, 1, len(header))
    return TextLayout(separator, header, number + 1, valued, notes)


def _slack(separator: str) -> int:
    """Aligned columns have many spaces between two cells."""
    return 32 if separator == SPACES else 1


def _sample(data: bytes) -> tuple[list[Line], list[Line]]:
    """The first lines that are not empty, and the comments above them."""
    lines: list[Line] = []
    comments: list[Line] = []
    size, stream = 0, enumerate(io.BytesIO(data), 1)
    for number, raw in stream:
        text = raw.decode().rstrip("\n")
        # A name in the header may hold a line break, as spreadsheets wrap them.
        if len(lines) < 3 and re.search(r'(^|[,;\t])"[^"]*$', text) and text.count('"') % 2:
            number, more = next(stream, (number, b""))
            text = f"{text} {more.decode().rstrip()}"
        if text.lstrip(' "').startswith("#") and not re.match(r"#(\d+|N/A)[,;\t]", text):
            comments = comments if lines else [*comments[-4:], (number, text)]
        elif text.strip(' \t,;"') and not text.startswith("```"):
            lines.append((number, text))
            size += len(text)
        if len(lines) >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and len(lines) > 5):
            break
    return lines, comments


def _separator(lines: list[str], comments: list[Line]) -> str:
    """The first that divides the rows of values, and also a row of names."""
    lines = [text[:4096] for text in lines]
    tail = lines[len(lines) // 2 :]
    dividing = [
        separator
        for separator in _SEPARATORS
        if 2 * sum(len(split(text, separator)) > 1 for text in tail) >= len(tail)
    ]
    for separator in dividing:
        for text in [*lines[: len(lines) // 2 + 1], *(text for _, text in comments[-1:])]:
            cells = split(text, separator)
            if len(cells) > 1 and not any(re.search(r"\d[ \t]+[-\d]", cell) for cell in cells):
                return SPACES if _is_aligned_with_tabs(separator, lines) else separator
    return next(iter(dividing), ",")


def _is_aligned_with_tabs(separator: str, lines: list[str]) -> bool:
    """Tabs that only line columns up give rows of many widths, which spaces make equal."""
    if separator != "\t":
        return False
    by_tabs, by_spaces = ({len(split(text, mark)) for text in lines} for mark in ("\t", SPACES))
    return len(by_spaces) == 1 < len(by_tabs)


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return cell.casefold() not in MISSING_WORDS and not _is_value(cell)


def _valued_columns(rows: list[list[str]]) -> frozenset[int]:
    votes: Counter[int] = Counter()
    for cells in rows[len(rows) // 2 :]:
        for column, cell in enumerate(cells[:_SAMPLE_COLUMNS]):
            votes[column] += _is_value(cell) - _is_word(cell)
    return frozenset(column for column, vote in votes.items() if vote > 0)


def _evidence(cells: list[str], valued: frozenset[int]) -> int:
    """Signs of a header: words where the rows below have values, and well-known names."""
    cells = cells[:_SAMPLE_COLUMNS]
    words = sum(_is_word(cell) for column, cell in enumerate(cells) if column in valued)
    return words + sum(names.bare(cell) in names.KNOWN for cell in cells)


def _header_row(rows: list[tuple[int, list[str]]], valued: frozenset[int]) -> int | None:
    """The fullest row of names above the values. Titles are short, and units repeat."""
    best, best_score, values_seen = None, 0, 0
    width = Counter(len(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)[0][0]
    for at, (_, cells) in enumerate(rows):
        evidence = _evidence(cells, valued)
        unnamed_index = at == 0 and not cells[0] and all(cells[1:])
        if evidence or unnamed_index or (at == 0 and not valued):
            score = evidence + len(set(cells[:_SAMPLE_COLUMNS]) - {""}) + 2 * unnamed_index
            is_nearer = bool(valued) and not values_seen and not any(map(_UNIT.search, cells))
            if score > best_score or (score == best_score and is_nearer):
                best, best_score, values_seen = at, score, 0
        elif len(cells) >= width and sum(map(bool, cells)) > min(2, width - 1):
            values_seen += 1
            if values_seen >= 2:
                break
    if best is None and any(map(_is_word, rows[0][1])) and not _is_like(rows[0][1], rows[-1][1]):
        return 0
    return best


def _is_like(first: list[str], last: list[str]) -> bool:
    """False for the names of a row per site and a column per date: they rise in order."""
    values = [cell for cell in first if _is_value(cell)]
    dated = all(re.match(r"(1[89]|2[01])\d\d($|-)", cell) for cell in values)
    return not (dated and len(values) > 2 and values == sorted(set(values)) and first != last)


def _commented_header(
    comments: list[Line], separator: str, rows: list[tuple[int, list[str]]], valued: frozenset[int]
) -> tuple[int, list[str]] | None:
    """A last comment that names the columns, when the first row does not."""
    first = rows[0][1]
    if 0 in valued and names.bare(first[0]) in names.KNOWN:
        return None
    for number, text in reversed(comments):
        cells = split(re.sub(r'^(\s*"?)#+ *', r"\1", text), separator)
        if any(map(str.isalnum, text)):
            fits = len(cells) == len(first) and (
                _evidence(cells, valued) > 2 * _evidence(first, valued)
            )
            return (number, cells) if fits else None
    return None


def _is_units(cells: list[str], valued: frozenset[int]) -> bool:
    words = sum(_is_word(cell) for column, cell in enumerate(cells) if column in valued)
    return (words > 0 and not any(map(_is_value, cells))) or not "".join(cells).strip("-")


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R writes a number before each row, and no name for it."""
    numbered = all(cells[0].isdecimal() and cells[-1] for cells in body)
    wider = all(len(cells) == len(header) + 1 for cells in body)
    return len(body) > 1 and wider and numbered and [x[0] for x in body[:2]] == ["1", "2"]
