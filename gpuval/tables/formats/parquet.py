"""A Parquet file or a folder of them, read a few columns and rows at a time."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats import limits
from gpuval.tables.formats.origin import Origin, files_in
from gpuval.tables.parse.numbers import is_text
from gpuval.tables.table import Table, simple, simple_kind
from gpuval.tables.wording import reading

BATCH_ROWS = 2**16
_BUFFER_BYTES = 2**16
_KEY_COLUMNS, _FURTHER_SAMPLES = 50, 4


@dataclass(frozen=True)
class _Member:
    """`fixed` holds the columns that folders such as site=01030500 stand for."""

    source: Path | bytes
    name: str
    fixed: dict[str, str]

    def open(self) -> Any:
        source = pa.BufferReader(self.source) if isinstance(self.source, bytes) else self.source
        # Without a buffer, each column of a row group is read whole, however large.
        return pq.ParquetFile(source, buffer_size=_BUFFER_BYTES, pre_buffer=False)


class Parquet:
    """Holds no open file, so it can be sent to a worker."""

    def __init__(self, origin: Origin) -> None:
        self.name, self.missing = origin.name, origin.missing
        self._parts = _parts(origin.content, origin.name)
        self.kinds: dict[str, Any] = {}
        self._starts = [0]
        for part in self._parts:
            with reading(part.name, "Parquet"), part.open() as file:
                self._starts.append(self._starts[-1] + file.metadata.num_rows)
                kinds = {field.name: simple_kind(field.type) for field in file.schema_arrow}
                kinds |= dict.fromkeys(
                    counters(file.schema_arrow, file.metadata.num_rows), pa.int64()
                )
            self._learn(dict.fromkeys(part.fixed, pa.string()) | kinds)
        if not len(self):
            raise InputError(f"{self.name}: there are no rows of data in it.")

    def __len__(self) -> int:
        return self._starts[-1]

    def where(self, row: int) -> str:
        at = bisect_right(self._starts, row) - 1
        return f"{self._parts[at].name}, row {row - self._starts[at] + 1}"

    def table(self, columns: dict[str, Any], rows: Any) -> Table:
        """Columns as a table. `rows` has the number of each row in the whole."""

        def where(row: int) -> str:
            return self.where(int(rows[row]))

        return Table(columns.items(), self.name, where, self.missing, mark=".")

    def whole(self) -> Table:
        limits.check_whole(self.name, len(self), len(self.kinds))
        batches = [columns for _, columns in self.batches([list(self.kinds)])]
        columns = {x: pa.chunked_array([batch[x] for batch in batches]) for x in self.kinds}
        return self.table(columns, range(len(self)))

    def head(self) -> Table:
        return _Head(self)

    def cells(self, column: str, rows: range) -> Any:
        batches = list(self.batches([[column]], rows.start, rows.stop))
        start = rows.start - batches[0][0].start
        return pa.chunked_array([x[column] for _, x in batches])[start : start + len(rows)]

    @cached_property
    def samples(self) -> list[range]:
        """The first rows, and those from where a column that is constant in them first changes.

        A file that is sorted by model shows its second model only there.
        """
        samples = [range(min(len(self), BATCH_ROWS))]
        if len(self) > BATCH_ROWS:
            keys = filter(self._may_be_key, list(self.kinds)[:_KEY_COLUMNS])
            changes = sorted(filter(None, map(self._first_change, keys)))
            for start in changes:
                if start >= samples[-1].stop and len(samples) <= _FURTHER_SAMPLES:
                    samples.append(range(start, min(len(self), start + BATCH_ROWS)))
        return samples

    def _may_be_key(self, column: str) -> bool:
        kind = self.kinds[column]
        is_named = names.bare(column) in (*names.FACETS, *names.SITES, *names.LOTS)
        return is_text(kind) or (is_named and pa.types.is_primitive(kind) and kind != pa.float16())

    def _first_change(self, column: str) -> int | None:
        first = None
        for rows, batch in self.batches([[column]]):
            cells = batch[column]
            first = cells[:1] if first is None else first
            is_same = pc.is_in(cells, first).to_numpy(zero_copy_only=False)
            if not is_same.all():
                return rows.start + int(is_same.argmin())
        return None

    def batches(
        self, column_sets: Sequence[Sequence[str]], start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[range, dict[str, Any]]]:
        """Each set of columns in batches that cover rows `start:stop`, with the rows of each."""
        stop = len(self) if stop is None else stop
        for part, first, last in zip(self._parts, self._starts, self._starts[1:], strict=False):
            if max(first, start) < min(last, stop):
                with reading(part.name, "Parquet"), part.open() as file:
                    for rows, batch in self._read(
                        part, file, column_sets, start - first, stop - first
                    ):
                        yield range(first + rows.start, first + rows.stop), batch

    def _read(
        self, part: _Member, file: Any, column_sets: Sequence[Sequence[str]], start: int, stop: int
    ) -> Iterator[tuple[range, dict[str, Any]]]:
        stored = set(file.schema_arrow.names)
        indexes = counters(file.schema_arrow, file.metadata.num_rows)
        sizes = (file.metadata.row_group(at).num_rows for at in range(file.num_row_groups))
        edges = np.cumsum([0, *sizes])
        groups = np.flatnonzero((edges[1:] > start) & (edges[:-1] < stop)).tolist()

        def column(batch: Any, name: str, rows: range) -> Any:
            if name in stored:
                cells = batch.column(name)
                is_plain = cells.type == self.kinds[name]
                return cells if is_plain else simple(cells).cast(self.kinds[name]).combine_chunks()
            if name in indexes:
                return pa.array(indexes[name][rows.start : rows.stop], self.kinds[name])
            return pa.repeat(pa.scalar(part.fixed.get(name)), len(rows)).cast(self.kinds[name])

        for wanted in column_sets:
            row, present = int(edges[groups[0]]), [x for x in dict.fromkeys(wanted) if x in stored]
            for batch in file.iter_batches(BATCH_ROWS, groups, present, use_threads=False):
                rows = range(row, row := row + batch.num_rows)
                if row > start:
                    yield rows, {name: column(batch, name, rows) for name in wanted}
                if row >= stop:
                    break

    def _learn(self, kinds: dict[str, Any]) -> None:
        """Files of one folder may hold a column as whole numbers here and as floats there."""
        for name, kind in kinds.items():
            if self.kinds.setdefault(name, kind) != kind:
                both = [pa.schema([(name, x)]) for x in (self.kinds[name], kind)]
                try:
                    self.kinds[name] = pa.unify_schemas(both, promote_options="permissive")[0].type
                except pa.ArrowException:
                    self.kinds[name] = pa.large_string()


class _Head(Table):
    """The sampled rows. A column is read only when it is asked for, as there may be many."""

    def __init__(self, store: Parquet) -> None:
        super().__init__([], store.name, self._where, store.missing, mark=".")
        self.columns, self._store = list(store.kinds), store

    def __len__(self) -> int:
        return sum(map(len, self._store.samples))

    def _where(self, row: int) -> str:
        return self._store.where(int(np.concatenate(self._store.samples)[row]))

    def kind(self, column: str) -> Any:
        return self._store.kinds[column]

    def cells(self, column: str) -> Any:
        if column not in self._cells:
            parts = (self._store.cells(column, rows) for rows in self._store.samples)
            self._cells[column] = pa.chunked_array([x for part in parts for x in part.chunks])
        return super().cells(column)


def _parts(source: Path | bytes, name: str) -> list[_Member]:
    if isinstance(source, bytes):
        return [_Member(source, name, {})]
    if not source.is_dir():
        return [_Member(source.absolute(), name, {})]
    parts = []
    for path in _visible_files(source):
        inner = path.relative_to(source)
        if not path.exists():
            raise InputError(f"{Path(name) / inner}: this link leads nowhere. Mend or remove it.")
        if _is_parquet(path):
            pairs = (folder.split("=", 1) for folder in inner.parts[:-1] if "=" in folder)
            fixed = {unquote(key): unquote(value) for key, value in pairs}
            parts.append(_Member(path.absolute(), str(Path(name) / inner), fixed))
    if not parts:
        raise InputError(f"{name}: this folder is not Zarr and holds no Parquet. Name a file.")
    return parts


def holds_parquet(folder: Path) -> bool:
    return any(map(_is_parquet, _visible_files(folder)))


def _visible_files(folder: Path) -> Iterator[Path]:
    for path in files_in(folder):
        if not any(
            x.startswith((".", "_")) and "=" not in x for x in path.relative_to(folder).parts
        ):
            yield path


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return path.suffix.lower() in (".parquet", ".pq") or stream.read(4) == b"PAR1"


def counters(schema: Any, length: int) -> dict[str, range]:
    """pandas stores an index of evenly spaced years as its ends alone."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in indexes
        if isinstance(index, dict) and index.get("name")
    }
    return {name: x for name, x in ranges.items() if len(x) == length}
