"""Named columns, read as numbers, text or times on request."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gpuval.boundary.ids import label, lookalikes
from gpuval.boundary.precision import FLOAT64, Precision, with_precision
from gpuval.errors import InputError
from gpuval.tables.names import CALENDAR, Header, bare
from gpuval.tables.parse import labels, numbers
from gpuval.tables.parse.gaps import NO_TEXT, Gaps, sentinels
from gpuval.tables.parse.numbers import Numbers
from gpuval.tables.ragged import Array, offsets_of, pad
from gpuval.tables.wording import counted, listed, quoted

_YEAR_AS_FLOAT = re.compile(r"^([12]\d{3})\.0$")
_NARROW = {"halffloat": Precision("float16"), "float": Precision("float32")}
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1000, 100


@dataclass(frozen=True, eq=False)
class Groups:
    """Series in order of first appearance. Series i has `rows[offsets[i]:offsets[i + 1]]`."""

    keys: Any
    rows: Array
    offsets: Array

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def padded(self, values: Array) -> Array:
        """A column of the table as (series, longest), left-aligned and padded with NaN or NaT."""
        return pad(np.asarray(values)[self.rows], self.offsets)


class Table(Header):
    """Arrow columns. `notes` grows as they are read, so show it afterwards.

    `usual_mark` is the decimal mark to assume where nothing shows it, and `mark` one that is known.
    `packed`, `calendars` and `units` hold what a format knows of a column beyond its Arrow type.
    `hint` is its advice on which column to name.

    Columns of one name are one column if they are equal. If not, "flow#2" names the second.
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
        called = defaultdict(list)
        for column, cells in columns:
            called[column].append(simple(cells))
        super().__init__(name, called)
        self._cells = {column: copies[0] for column, copies in called.items()}
        self._repeated: set[str] = set()
        self._usual_mark, self._mark = usual_mark, mark
        self.where, self.missing = where, missing
        self.missing_words = Gaps(missing).words
        self.notes: list[str] = []
        self.packed: dict[str, Precision] = {}
        self.calendars: dict[str, str | None] = {}
        self.units: dict[str, str] = {}
        self.hint = ""
        self._distinct: dict[str, tuple[Array, Any]] = {}
        self._tell_apart({column: x for column, x in called.items() if len(x) > 1})

    def __len__(self) -> int:
        return len(next(iter(self._cells.values()), ()))

    def take(self, rows: Array) -> "Table":
        """These rows, each still known by its place in the file."""
        taken, where = copy(self), self.where
        taken._cells = {column: cells.take(rows) for column, cells in self._cells.items()}
        taken._mark, taken._distinct = self._file_mark(), {}
        taken.notes, taken.where = list(self.notes), lambda row: where(int(rows[row]))
        return taken

    def with_columns(self, added: dict[str, Any]) -> "Table":
        wider = copy(self)
        vars(wider).pop("_by_bare_name", None)
        wider._cells = self._cells | {column: simple(cells) for column, cells in added.items()}
        wider._distinct = {x: y for x, y in self._distinct.items() if x not in added}
        wider.columns = list(dict.fromkeys([*self.columns, *added]))
        return wider

    def note(self, *notes: str) -> None:
        self.notes += [note for note in notes if note not in self.notes]

    def lookup(self, name: str) -> str | None:
        return name if name in self._cells else super().lookup(name)

    def not_found(self, problem: str, flag: str) -> InputError:
        return InputError(f"{super().not_found(problem, flag)} {self.hint}".rstrip())

    def cells(self, column: str) -> Any:
        if column in self._repeated:
            raise InputError(
                f"{self.name}: several columns are called {quoted(column)}, and they differ. Name "
                f"one by its place among them, as {quoted(column + '#2')}, or name all anew with "
                "--column-names. Of tables side by side on a sheet, --cells picks one."
            )
        self._check_zone(column)
        return self._cells[column]

    def kind(self, column: str) -> Any:
        return self._cells[column].type

    def precision(self, column: str) -> Precision:
        return self.packed.get(column) or _NARROW.get(str(self.kind(column)), FLOAT64)

    def holds_numbers(self, column: str) -> bool:
        if not numbers.is_text(self.kind(column)):
            return numbers.is_number(self.kind(column))
        cells = self._cells[column] if column in self._repeated else self.cells(column)
        return numbers.mostly_numbers(cells[:_SAMPLE_ROWS])

    def numbers(self, column: str) -> Array:
        """The cells as float64, NaN where missing, and marked with their precision."""
        gaps = Gaps(self.missing)
        values = np.array(self.measured(column, gaps))
        values[sentinels(values)] = np.nan
        self.note(*gaps.notes(f"{self.name}, column {quoted(column)}"))
        return with_precision(values, self.precision(column))

    def measured(self, column: str, gaps: Gaps, count: bool = True) -> Array:
        """`numbers`, but with sentinels still in place and the counts left in `gaps`."""
        cells = self.cells(column)
        try:
            found = self.read_numbers(cells)
        except numbers.Unreadable as error:
            cell = quoted(label(cells[error.row].as_py()))
            place = self.where(error.row)
            raise InputError(f"{place}: {cell} in column {quoted(column)} {error}") from None
        if found.remark:
            self.note(f"{self.name}: {found.remark}")
        if count:
            gaps.count(found.values, found.words)
        if _runs_like_years(found.values) and not re.search("(?i)y(ea)?r|wy", column):
            self._doubt_years(column)
        return gaps.blank(found.values)

    def read_numbers(self, cells: Any) -> Numbers:
        return numbers.read_numbers(cells, self.missing_words, self._file_mark, self._usual_mark)

    def distinct(self, column: str) -> tuple[Array, Any]:
        """A code for each cell, and the cell that each code stands for."""
        if pa.types.is_nested(self.kind(column)):
            raise InputError(f"{self.name}: column {quoted(column)} holds lists. Pick another.")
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

    def _tell_apart(self, repeated: dict[str, list[Any]]) -> None:
        equal = []
        for column, copies in repeated.items():
            for at, cells in enumerate(copies, 1):
                self._cells.setdefault(f"{column}#{at}", cells)
            if all(_is_same(copies[0], other) for other in copies[1:]):
                equal.append(column)
            else:
                self._repeated.add(column)
        if equal:
            self.note(f"{self.name}: repeated with the same values, so read once: {listed(equal)}.")

    def _check_zone(self, column: str) -> None:
        if zone := getattr(self.kind(column), "tz", None):
            try:
                pc.local_timestamp(pa.array([0], self.kind(column)))
            except pa.ArrowInvalid:
                raise InputError(
                    f"{self.name}: the time zone {quoted(zone)} of column {quoted(column)} is not "
                    'known. Save it with one such as "UTC" or "Europe/Vienna".'
                ) from None

    def _doubt_years(self, column: str) -> None:
        if bare(column) not in CALENDAR:
            self.note(
                f"{self.name}, column {quoted(column)}: the values look like years. If the names "
                "stand over the wrong columns, give the right ones with --column-names."
            )

    def _file_mark(self) -> str | None:
        return self._mark or self._shown_mark

    @cached_property
    def _shown_mark(self) -> str | None:
        columns = list(self._cells.values())[:_SAMPLE_COLUMNS]
        return numbers.shown_mark(cells[:_SAMPLE_ROWS] for cells in columns)


def _is_same(one: Any, other: Any) -> bool:
    """Arrow holds that NaN differs from NaN."""
    if one.type == other.type and pa.types.is_floating(one.type):
        return np.array_equal(one.to_numpy(), other.to_numpy(), equal_nan=True)
    return bool(one.equals(other))


def _runs_like_years(values: Array) -> bool:
    head = values[:_SAMPLE_ROWS]
    if len(head) < 5 or not 1800 <= head[0] < head[-1] <= 2200 or head[0] % 1:
        return False
    return bool(np.isfinite(head).all() and np.isin(np.diff(head), (0, 1)).all())


def key_notes(name: str, keys: Any) -> list[str]:
    """Labels that may have split a series by mistake."""
    notes = []
    for column in keys:
        subject = f"{name}, column {quoted(column)}"
        if alike := lookalikes(keys[column].unique()):
            both = " and ".join(map(quoted, alike))
            notes.append(f"{subject}: {both} are kept apart. If they are one, spell them alike.")
        if empty := int((keys[column] == "").sum()):
            notes.append(
                f"{subject}: rows where it is empty make {counted(empty, 'series')} of their own."
            )
    return notes


def simple(cells: Any) -> Any:
    """A chunked array, with categories and bytes as plain text and periods as their start."""
    cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    if _is_period(cells.type):
        starts = pd.PeriodIndex(cells.to_pandas()).to_timestamp()
        cells = pa.chunked_array([pa.array(starts)])
    kind = simple_kind(cells.type)
    return cells if kind == cells.type else cells.cast(kind)


def simple_kind(kind: Any) -> Any:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = pa.types.is_binary, pa.types.is_large_binary, pa.types.is_string_view
    if any(test(kind) for test in tests):
        return pa.large_string()
    return pa.timestamp("us") if _is_period(kind) else kind


def _is_period(kind: Any) -> bool:
    return getattr(kind, "extension_name", None) == "pandas.period"
