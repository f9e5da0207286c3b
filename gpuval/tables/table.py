"""Named columns, read as numbers, text or times on request."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.errors import InputError
from gpuval.tables.columns.names import Header
from gpuval.tables.parse import clock, labels, numbers
from gpuval.tables.parse.gaps import NO_TEXT, Gaps, sentinels
from gpuval.tables.parse.numbers import Numbers
from gpuval.tables.ragged import Array, offsets_of
from gpuval.tables.series_rows import Groups
from gpuval.tables.wording import counted, quoted

_TIME_FLAG = "--time"
_YEAR_AS_FLOAT = re.compile(r"^([12]\d{3})\.0$")
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1000, 100


class Table(Header):
    """Arrow columns. `notes` grows as they are read, so show it afterwards.

    `usual_mark` is the decimal mark to assume where nothing shows it, and `mark` one that is known.
    """

    def __init__(
        self,
        columns: Iterable[tuple[str, Any]],
        name: str,
        where: Callable[[int], str],
        missing: Sequence[str | float] = (),
        *,
        usual_mark: str | None = None,
        mark: str | None = None,
    ) -> None:
        columns = list(columns)
        self._cells = {column: _simple(cells) for column, cells in columns}
        super().__init__(name, self._cells)
        self._repeated = {x for x, count in Counter(x for x, _ in columns).items() if count > 1}
        self._usual_mark, self._mark = usual_mark, mark
        self.where, self.missing = where, missing
        self.missing_words = Gaps(missing).words
        self.notes: list[str] = []
        self._distinct: dict[str, tuple[Array, Any]] = {}

    def __len__(self) -> int:
        return len(next(iter(self._cells.values()), ()))

    def note(self, *notes: str) -> None:
        self.notes += [note for note in notes if note not in self.notes]

    def column(self, name: str, flag: str) -> str:
        """The column that the user calls `name`. For --time, that is whatever `times` takes."""
        if flag == _TIME_FLAG and name not in self.columns and ("," in name or ":" in name):
            columns, order = clock.time_columns(self, name, "--time COL")
            return ",".join(columns) + (f":{order}" if order else "")
        return super().column(name, flag)

    def find(
        self, given: str | None, obvious_names: Sequence[str], flag: str, required: bool = True
    ) -> str | None:
        found = super().find(given, obvious_names, flag, required and flag != _TIME_FLAG)
        if flag == _TIME_FLAG and given is None:
            whole = clock.find_time(self)
            if whole is not None and (found is None or found in whole.split(",")):
                return whole
            return super().find(None, obvious_names, flag, required)
        return found

    def find_time(self, given: str | None, skip: Iterable[str] = ()) -> str | None:
        """The time column, or "year,month,day" for a split date: what `times` takes."""
        return clock.find_time(self, skip) if given is None else self.column(given, _TIME_FLAG)

    def cells(self, column: str) -> Any:
        if column in self._repeated:
            raise InputError(
                f"{self.name}: several columns are called {quoted(column)}. Rename all but one."
            )
        return self._cells[column]

    def kind(self, column: str) -> Any:
        return self._cells[column].type

    def holds_numbers(self, column: str) -> bool:
        if not numbers.is_text(self.kind(column)):
            return numbers.is_number(self.kind(column))
        return numbers.mostly_numbers(self.cells(column)[:_SAMPLE_ROWS])

    def numbers(self, column: str) -> Array:
        """The cells as float64, NaN where missing."""
        gaps = Gaps(self.missing)
        values = np.array(self.measured(column, gaps))
        values[sentinels(values)] = np.nan
        self.note(*gaps.notes(f"{self.name}, column {quoted(column)}"))
        return values

    def measured(self, column: str, gaps: Gaps, count: bool = True) -> Array:
        """`numbers`, but with sentinels still in place and the counts left in `gaps`."""
        cells = self.cells(column)
        try:
            found = self.read_numbers(cells)
        except numbers.Unreadable as error:
            cell = quoted(labels.label(cells[error.row].as_py()))
            place = self.where(error.row)
            raise InputError(f"{place}: {cell} in column {quoted(column)} {error}") from None
        if found.remark:
            self.note(f"{self.name}: {found.remark}")
        if count:
            gaps.count(found.values, found.words)
        return gaps.blank(found.values)

    def read_numbers(self, cells: Any) -> Numbers:
        return numbers.read_numbers(cells, self.missing_words, self._file_mark, self._usual_mark)

    def distinct(self, column: str) -> tuple[Array, Any]:
        """A code for each cell, and the cell that each code stands for."""
        if column not in self._distinct:
            self._distinct[column] = labels.distinct(self.cells(column))
        return self._distinct[column]

    def labelled(self, column: str) -> tuple[Array, Array]:
        """A code for each cell, and the text of each code."""
        return labels.as_labels(*self.distinct(column))

    def text(self, column: str) -> Array:
        """The cells as text, "" where missing."""
        codes, found = self.labelled(column)
        absent = NO_TEXT | self.missing_words
        texts = ["" if x.casefold() in absent else _YEAR_AS_FLOAT.sub(r"\1", x) for x in found]
        return np.array(texts, dtype=str)[codes]

    def times(self, column: str) -> Array:
        """datetime64, or float64 for plain numbers such as years. NaT or NaN where missing."""
        return clock.read_timeline(self, column).of_rows()

    def series(self, by: Sequence[str]) -> tuple[Array, Any]:
        """Each row's series, numbered in order of first appearance, and a row of keys for each."""
        read = {x: self.labelled(x) for x in by}
        codes = labels.combine([codes for codes, _ in read.values()], len(self))
        first = labels.first_rows(codes)
        keys = {column: texts[own[first]] for column, (own, texts) in read.items()}
        return codes, pd.DataFrame(keys, index=range(len(first)))

    def groups(self, by: Sequence[str], order: Array | None = None) -> Groups:
        """Sort rows into series. `order` has a value per row to sort by within each."""
        codes, keys = self.series([self.column(name, "--by") for name in by])
        self.note(*key_notes(self.name, keys))
        rows = np.argsort(codes, kind="stable") if order is None else np.lexsort([order, codes])
        return Groups(keys, rows, offsets_of(np.bincount(codes)))

    def _file_mark(self) -> str | None:
        return self._mark or self._shown_mark

    @cached_property
    def _shown_mark(self) -> str | None:
        columns = list(self._cells.values())[:_SAMPLE_COLUMNS]
        return numbers.shown_mark(cells[:_SAMPLE_ROWS] for cells in columns)


def key_notes(name: str, keys: Any) -> list[str]:
    """Labels that may have split a series by mistake."""
    notes = []
    for column in keys:
        subject = f"{name}, column {quoted(column)}"
        if alike := labels.lookalikes(keys[column].unique()):
            both = " and ".join(map(quoted, alike))
            notes.append(f"{subject}: {both} are kept apart. If they are one, spell them alike.")
        if empty := int((keys[column] == "").sum()):
            notes.append(
                f"{subject}: rows where it is empty make {counted(empty, 'series')} of their own."
            )
    return notes


def _simple(cells: Any) -> Any:
    """A chunked array, with categories and bytes as plain text."""
    cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    kind = simple_kind(cells.type)
    return cells if kind == cells.type else cells.cast(kind)


@cache
def simple_kind(kind: Any) -> Any:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = pa.types.is_binary, pa.types.is_large_binary, pa.types.is_string_view
    return pa.large_string() if any(test(kind) for test in tests) else kind
