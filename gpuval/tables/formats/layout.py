"""The separator and the header of a text table, found from its first lines."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import accumulate, groupby, islice

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats import limits
from gpuval.tables.formats.reading import Reading
from gpuval.tables.parse.gaps import MISSING_WORDS
from gpuval.tables.wording import counted, quoted

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_LINES, _SAMPLE_BYTES, _SAMPLE_COLUMNS = 200, 2**20, 50
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/'+\-eETZ]*|.*\d.*\b\d{4}\b.*:\d\d.*|\d+\W\w{3}\W\d+")
_PLAIN_LINES, _PLAIN_ROW = 16, re.compile(r"\d[-\d.,:;\t T/eE+NAan]+")
_SPACED_FIELD = re.compile(r'"([^"]*)"|([^ \t]+)')
_UNIT = re.compile(r"(?i)[/%°]|^[(\[]|^(m|mm|cm|in|ft|cfs|cms|m3|af|kaf|d|days?|h|s|c|f|k|-)$")
_DECLARED = re.compile(r'"?sep=([\t !#-~])"?[,;\t]*', re.IGNORECASE)

Line = tuple[int, str]
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class TextLayout:
    """`first` numbers the first line of data. `valued` is the columns of numbers or dates."""

    separator: str
    names: list[str]
    first: int
    valued: frozenset[int]
    notes: list[str]
    units: list[str] = field(default_factory=list)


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
    data: bytes, name: str, separator: str | None, unit: str, reading: Reading, file: str
) -> TextLayout:
    """`name` is what messages call the table, and `file` what the flags call its file."""
    skip, given = reading.skipped(file), reading.names(file)
    sample = _Top(data, name, separator, skip or 0)
    at, notes = sample.header(is_first=skip is not None), []
    if skip and at is None and not reading.skips(file):
        # The flag was meant for another file, if here it would cut off the header and values.
        whole = _Top(data, name, separator, 0)
        if whole.starts_with_names():
            sample, at, skip = whole, 0, None
            notes.append(f"{name}: --skip-lines is not applied, as the file starts with a header.")
    if skip:
        notes.append(f"{name}: the first {counted(skip, unit)} skipped, as --skip-lines asks.")
    is_adrift = at is not None and skip is None and sample.is_adrift(at)
    if at is None and given:
        return sample.named(given, sample.rows[0][0], notes)
    if at is None or is_adrift:
        raise sample.no_header(at, unit, file, skip or 0)
    layout = sample.below(at, unit, notes)
    if given and reading.renames(file):
        return replace(sample.named(given, layout.first, layout.notes), units=layout.units)
    if given:
        layout.notes.append(
            f"{name}: its own header is kept. To replace it, pass "
            f"--column-names {_for_file(file, 'NAME,NAME')}."
        )
    return layout


def _for_file(file: str, value: object) -> str:
    return f'"{file}={value}"'


class _Top:
    """The first rows below `skip` lines. `width` is the usual number of cells in a row."""

    def __init__(self, data: bytes, name: str, separator: str | None, skip: int) -> None:
        lines, comments = _first_lines(data, skip)
        if lines and (declared := _DECLARED.fullmatch(lines[0][1].rstrip(" "))):
            separator, lines = declared.group(1), lines[1:]
        if not lines:
            why = "it is empty, or holds only comments"
            why = f"nothing is left after --skip-lines {skip}" if skip else why
            raise InputError(f"{name}: there is no table in it: {why}.")
        self.name = name
        self.separator = mark = separator or _separator([text for _, text in lines], comments)
        limits.check_shape(name, 1, max(text.count(mark) for _, text in lines) // _slack(mark))
        self.rows = rows = [(n, cells) for n, text in lines if any(cells := split(text, mark))]
        if not rows:
            raise InputError(f"{name}: there is no table in it: every cell is empty.")
        self.valued = _valued_columns([cells for _, cells in rows])
        self.width = Counter(len(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)[0][0]
        self._commented = _commented_header(comments, mark, rows, self.valued)
        if self._commented is not None:
            rows.insert(0, self._commented)

    def header(self, is_first: bool) -> int | None:
        """Its place in `rows`. `is_first` is whether the user said where the table starts."""
        first = self.rows[0][1]
        fits = len(first) == self.width and _evidence(first, self.valued) and all(first[1:])
        if self._commented is not None or (is_first and fits):
            return 0
        return _header_row(self.rows, self.valued, self.width)

    def starts_with_names(self) -> bool:
        first = self.rows[0][1]
        is_known = any(names.bare(cell) in names.KNOWN for cell in first[:_SAMPLE_COLUMNS])
        return is_known and len(first) == self.width and self._first_of_values() <= 2

    def is_adrift(self, at: int) -> bool:
        """Whether what passes for the header is one of several lines about the station."""
        between = self.rows[at + 1 : self._first_of_values()]
        odd = [x for _, x in between if not self._holds_values(x) and not _is_units(x, self.valued)]
        return bool(odd) and len(self.rows[at][1]) != self.width

    def below(self, at: int, unit: str, notes: list[str]) -> TextLayout:
        (number, header), body, units = self.rows[at], self.rows[at + 1 :], []
        if at and (titled := _titled(self.rows[at - 1][1], header)):
            header = titled
            notes.append(f"{self.name}, {unit} {number}: repeated names take the title above them.")
        elif at:
            notes.append(
                f"{self.name}: the header is on {unit} {number}; what is above it is skipped."
            )
        if body and _is_units(body[0][1], self.valued):
            (number, second), body = body[0], body[1:]
            if not any(map(_UNIT.search, second)) and (titled := _titled(header, second)):
                header = titled
                notes.append(f"{self.name}, {unit} {number}: read as a second row of names.")
            else:
                units = second if len(second) == len(header) else []
                notes.append(f"{self.name}, {unit} {number}: skipped as a row of units.")
        if _has_row_names(header, [cells for _, cells in body]):
            header, units = ["", *header], []
        limits.check_shape(self.name, 1, len(header))
        return TextLayout(self.separator, header, number + 1, self.valued, notes, units)

    def named(self, given: list[str], first: int, notes: list[str]) -> TextLayout:
        last = [cells for _, cells in self.rows[len(self.rows) // 2 :] if len(cells) == self.width]
        if len(given) > self.width or any(any(cells[len(given) :]) for cells in last):
            raise InputError(
                f"{self.name}: --column-names has {counted(len(given), 'name')}, but the rows have "
                f"{counted(self.width, 'cell')}, as in {quoted(' | '.join(last[0]))}. "
                "Give a name for each."
            )
        header = given + [""] * (self.width - len(given))
        return TextLayout(self.separator, header, first, self.valued, notes)

    def no_header(self, at: int | None, unit: str, file: str, skip: int) -> InputError:
        start = min(self._first_of_values(), len(self.rows) - 1) if at is not None else 0
        number, cells = self.rows[start]
        above = self.rows[max(0, start - 2) : start]
        for line, names_above in above:
            if len(names_above) == self.width and names.bare(names_above[0]) in names.KNOWN:
                return InputError(
                    f"{self.name}: it is not clear where the table starts. If its header is "
                    f"{unit} {line}, pass --skip-lines {_for_file(file, line - 1)}."
                )
        skipping = f"--skip-lines {_for_file(file, number - 1)} and " if start or skip else ""
        return InputError(
            f"{self.name}: no header was found above the values, which start on {unit} {number}: "
            f"{quoted(' | '.join(cells))}. Pass {skipping}--column-names "
            f"{_for_file(file, 'NAME,NAME')}, with a name for each of the "
            f"{counted(len(cells), 'column')}, such as site, date, year, month, day or flow."
        )

    def _holds_values(self, cells: list[str]) -> bool:
        words = (_is_word(cells[column]) for column in self.valued if column < len(cells))
        return len(cells) == self.width and not any(words)

    def _first_of_values(self) -> int:
        """Where the first three rows of values in a run start, or 0."""
        valued = [self._holds_values(cells) for _, cells in self.rows]
        return next((at for at in range(len(valued) - 2) if all(valued[at : at + 3])), 0)


def _titled(titles: list[str], header: list[str]) -> list[str] | None:
    """Repeated names with the title over each, as in "Actual Feb", if that tells them apart.

    Times and ids keep their name, so that rows are paired only if theirs are equal.
    """
    counts = Counter(header)
    keys = {*names.CALENDAR, *names.SITES}
    repeated = {x for x, count in counts.items() if x and count > 1 and names.bare(x) not in keys}
    if not repeated or len(titles) > len(header):
        return None
    titles = titles + [""] * (len(header) - len(titles))
    spread: list[str] = []
    for _, run in groupby(zip(header, titles, strict=True), lambda pair: bool(pair[0])):
        own = [title for _, title in run]
        is_lone = len(set(own) - {""}) == 1
        spread += [max(own)] * len(own) if is_lone else accumulate(own, lambda x, y: y or x)
    pairs = list(zip(spread, header, strict=True))
    new = [(title, x) for title, x in pairs if x in repeated]
    if len(set(new)) < len(new) or not all(title for title, _ in new):
        return None
    whole = [f"{title} {x}" if x in repeated else x for title, x in pairs]
    return [whole[0] or titles[0], *whole[1:]]


def _slack(separator: str) -> int:
    """Aligned columns have many spaces between two cells."""
    return 32 if separator == SPACES else 1


def _first_lines(data: bytes, skip: int) -> tuple[list[Line], list[Line]]:
    """The first lines that are not empty, and the comments above them."""
    lines: list[Line] = []
    comments: list[Line] = []
    size, stream = 0, islice(enumerate(io.BytesIO(data), 1), skip, None)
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
        if len(lines) == _PLAIN_LINES and _is_plain([text for _, text in lines]):
            break
    return lines, comments


def _is_plain(lines: list[str]) -> bool:
    """A row of names, and below it only rows of values that are as wide."""
    is_even = any(len({x.count(mark) for x in lines}) == 1 for mark in ",;\t" if mark in lines[0])
    is_named = re.match(r'"?[^\W\d]', lines[0]) and not _PLAIN_ROW.fullmatch(lines[0])
    return bool(is_even and is_named and all(map(_PLAIN_ROW.fullmatch, lines[1:])))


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


def _header_row(rows: list[Row], valued: frozenset[int], width: int) -> int | None:
    """The fullest row of names above the values. Titles are short, and units repeat."""
    best, best_score, values_seen = None, 0, 0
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
    comments: list[Line], separator: str, rows: list[Row], valued: frozenset[int]
) -> Row | None:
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
