"""Cells as numbers, with a decimal point or comma and with or without thousands separators."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, SupportsInt

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuval.errors import InputError
from gpuval.tables.parse.gaps import MISSING_WORDS
from gpuval.tables.ragged import Array, offsets_of
from gpuval.tables.wording import quoted


def _pattern(point: str, group: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[+-]?((({whole})({point}\d*)?|{point}\d+)([ed][+-]?\d+)?|inf|infinity)$"


_WITH_MARK = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_PLAIN_GAPS = pa.array(["", "NA"])
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


@dataclass(frozen=True)
class Numbers:
    """`words` counts what the missing cells held, if they were text."""

    values: Array
    words: Counter[str] | None = None
    remark: str | None = None


class Unreadable(InputError):
    """A cell that cannot be read. The table adds its place to the message."""

    def __init__(self, row: SupportsInt, problem: str) -> None:
        super().__init__(problem)
        self.row = int(row)


def is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_number(kind: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in tests) or bool(pa.types.is_null(kind))


def read_numbers(
    cells: Any, declared: set[str], file_mark: Callable[[], str | None], usual_mark: str | None
) -> Numbers:
    """The decimal mark is what the column shows, or else the file, or else its separator."""
    if is_number(cells.type):
        return Numbers(_floats(cells))
    if not is_text(cells.type):
        raise Unreadable(0, "is not a number. Pick a column of numbers.")
    if (file_mark() or usual_mark) != "," and (quick := _plain_numbers(cells)) is not None:
        return quick
    text = _tidy(cells)
    gaps = _mask(pc.is_in(text, pa.array(sorted(MISSING_WORDS | declared))))
    fits = {mark: gaps | _mask(pc.match_substring_regex(text, x)) for mark, x in _WITH_MARK.items()}
    mark, remark = _decimal_mark(text, fits, file_mark, usual_mark)
    digits = pc.replace_substring_regex(text, "[ '’,]" if mark == "." else "[ '’.]", "")
    digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "d", "e")
    return Numbers(_floats(pc.if_else(gaps, None, digits)), _words(cells, gaps), remark)


def mostly_numbers(cells: Any) -> bool:
    """Whether at least half of the cells that are not missing are numbers."""
    text = _tidy(cells)
    numbers = _mask(pc.match_substring_regex(text, r"^[+-]?[.,]?\d[\d.,' ]*([ed][+-]?\d+)?$"))
    gaps = _mask(pc.is_in(text, pa.array(sorted(MISSING_WORDS))))
    return bool(2 * numbers.sum() >= (~gaps).sum())


def shown_mark(columns: Iterable[Any]) -> str | None:
    """The decimal mark, if some cells can be read with one and none with the other."""
    chunks = [chunk for column in columns if is_text(column.type) for chunk in column.chunks]
    text = _tidy(pa.chunked_array([x.cast(pa.string()) for x in chunks], pa.string()))
    point, comma = (_mask(pc.match_substring_regex(text, x)) for x in _WITH_MARK.values())
    only_point, only_comma = (point & ~comma).any(), (comma & ~point).any()
    return "." if only_point else "," if only_comma else None


def _plain_numbers(cells: Any) -> Numbers | None:
    """The quick way, for a column of nothing but numbers with a decimal point and plain gaps."""
    values, edges = np.empty(len(cells)), offsets_of(np.array([len(x) for x in cells.chunks], int))

    def convert(at: int) -> Counter[str]:
        chunk, part = cells.chunk(at), values[edges[at] : edges[at + 1]]
        short = np.flatnonzero(np.asarray(pc.binary_length(chunk)) <= 2)
        gaps = short[np.asarray(pc.is_in(chunk.take(short), _PLAIN_GAPS.cast(chunk.type)))]
        part[:] = _without(chunk, gaps).cast(pa.float64()).to_numpy(zero_copy_only=False)
        return _words(chunk, np.isnan(part))

    try:
        return Numbers(values, sum(map(convert, range(cells.num_chunks)), Counter()))
    except pa.ArrowInvalid:
        return None


def _without(chunk: Any, rows: Array) -> Any:
    """The chunk with nulls in these rows. Its text is shared, not copied."""
    if not len(rows):
        return chunk
    valid = np.array(chunk.is_valid())
    valid[rows] = False
    bits = pa.py_buffer(np.packbits(np.pad(valid, (chunk.offset, 0)), bitorder="little"))
    buffers = [bits, *chunk.buffers()[1:]]
    return pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)


def _decimal_mark(
    text: Any, fits: dict[str, Array], file_mark: Callable[[], str | None], usual_mark: str | None
) -> tuple[str, str | None]:
    possible = [mark for mark, fit in fits.items() if fit.all()]
    if not possible:
        raise _stray(text, fits)
    if len(possible) == 1:
        return possible[0], None
    doubtful = np.flatnonzero(_mask(pc.match_substring_regex(text, _EITHER_WAY)))
    if not len(doubtful) or file_mark():
        return file_mark() or ".", None
    example = text[int(doubtful[0])].as_py()
    mark = "." if "." in example else usual_mark
    if mark is None:
        raise Unreadable(
            doubtful[0],
            "could have a decimal comma or a thousands separator. "
            "Save the numbers with a decimal point and no separator.",
        )
    value = example.replace(",", "" if mark == "." else ".")
    return mark, (
        f"{quoted(example)} is read as {value}. "
        "If that is wrong, save the numbers with a decimal point and no thousands separator."
    )


def _stray(text: Any, fits: dict[str, Array]) -> Unreadable:
    neither = np.flatnonzero(~fits["."] & ~fits[","])
    if len(neither):
        cell = text[int(neither[0])].as_py()
        flag = f"--missing {quoted(cell)}" if "," not in cell else "NA in its place"
        verb = "write" if "," in cell else "pass"
        return Unreadable(
            neither[0], f"is not a number. Correct it or, if it is missing, {verb} {flag}."
        )
    usual = max(fits.values(), key=np.count_nonzero)
    return Unreadable(
        int(np.argmin(usual)), "has another decimal mark than the rest. Use the same throughout."
    )


def _tidy(cells: Any) -> Any:
    text = pc.fill_null(cells, "")
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        plain = (unicodedata.normalize("NFKC", x).replace("−", "-") for x in text.to_pylist())
        text = pa.chunked_array([pa.array(plain, cells.type)])
    return pc.utf8_lower(pc.utf8_trim_whitespace(text))


def _words(cells: Any, gaps: Array) -> Counter[str]:
    words: Counter[str] = Counter()
    if gaps.any():
        for entry in pc.value_counts(cells.take(np.flatnonzero(gaps))).to_pylist():
            words[(entry["values"] or "").strip() or "empty"] += entry["counts"]
    return words


def _floats(cells: Any) -> Array:
    return np.asarray(pc.cast(cells, pa.float64(), safe=False).to_numpy())


def _mask(flags: Any) -> Array:
    return np.asarray(flags.to_numpy(), bool)
