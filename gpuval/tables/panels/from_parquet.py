"""Panels that stay in their Parquet files. Opening one reads it through once, in batches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gpuval.tables import coordinates
from gpuval.tables.columns.roles import Long, Wide
from gpuval.tables.columns.times import read_timeline, time_columns
from gpuval.tables.formats import limits
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.panels.from_table import is_measured
from gpuval.tables.panels.panel import DensePanel, Panel, Rows, sort_rows
from gpuval.tables.parse import labels
from gpuval.tables.parse.gaps import Gaps
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table, key_notes
from gpuval.tables.wording import quoted

_COLUMNS_AT_ONCE = 32


class _Clock:
    """The distinct times of a file, read together since one date can settle the order of all."""

    def __init__(self, store: Parquet, spec: str) -> None:
        self.columns, _ = time_columns(store.head(), spec)
        seen, first = None, np.zeros(0, np.int64)
        for rows, batch in store.batches([self.columns]):
            both = pa.table(batch) if seen is None else pa.concat_tables([seen, pa.table(batch)])
            new = labels.first_rows(labels.distinct(self._joined(both))[0])
            seen, first = both.take(new), np.append(first, np.arange(rows.start, rows.stop))[new]
            limits.check_series(store.name, len(first))
        assert seen is not None
        table = store.table({column: seen[column] for column in self.columns}, first)
        self.timeline, self.notes = read_timeline(table, spec), table.notes
        self._stamps = self._joined(seen)

    def steps(self, batch: dict[str, Any]) -> Array:
        found = pc.index_in(self._joined(batch), self._stamps)
        return np.asarray(self.timeline.steps[found.to_numpy(zero_copy_only=False)])

    def _joined(self, columns: Any) -> Any:
        if len(self.columns) == 1:
            return columns[self.columns[0]]
        texts = (pc.fill_null(columns[name].cast(pa.string()), "") for name in self.columns)
        return pc.binary_join_element_wise(*texts, "\x1f")


class LongParquetPanel(Panel):
    """A read covers the rows from its series' first to their last, so sorted files are quickest."""

    lazy = True

    def __init__(self, store: Parquet, shape: Long) -> None:
        self._store, self._by = store, shape.by
        self._clock = _Clock(store, shape.time) if shape.time else None
        self._texts = _text_columns(store, [x for x in shape.extra if x not in shape.values])
        self._fields = list(dict.fromkeys([*shape.values, *shape.extra]))
        self._columns = [*shape.by, *self._fields, *(self._clock.columns if self._clock else [])]
        super().__init__(store.name, None, self._clock.timeline if self._clock else None)
        self.places = coordinates.of_parquet(store, self._scan())
        self.notes[:0] = [
            *(self._clock.notes if self._clock else []),
            *key_notes(self.name, self.keys),
        ]

    def restrict(self, window: range | None) -> None:
        self._window = window
        if window is not None:
            self.counts = np.minimum(self.counts, len(window))

    def read(self, series: Array) -> Rows:
        index = {key: at for at, key in enumerate(_tuples(self.keys.iloc[series]))}
        start, stop = self._first[series].min(), self._last[series].max() + 1
        batches = self._store.batches([self._columns], int(start), int(stop))
        found = [self._pick(rows, batch, index) for rows, batch in batches]
        rows, codes, steps, *values = map(np.concatenate, zip(*found, strict=True))
        del found
        fields = dict(zip(self._fields, values, strict=True))

        def where(at: int) -> str:
            return self._store.where(int(rows[at]))

        return sort_rows(self, series, codes, steps if self._clock else None, fields, where)

    def _pick(self, rows: range, batch: dict[str, Any], index: dict[Any, int]) -> list[Array]:
        """The row numbers, series, steps and fields of a batch's wanted rows."""
        codes, keys = self._store.table(batch, rows).series(self._by)
        codes = np.array([index.get(key, -1) for key in _tuples(keys)], np.int32)[codes]
        kept = np.flatnonzero(codes >= 0)
        steps = np.zeros(len(kept), np.int32)
        if self._clock and self._window is not None:
            steps = self._clock.steps({x: batch[x].take(kept) for x in self._clock.columns})
            inside = (steps >= self._window.start) & (steps < self._window.stop)
            kept, steps = kept[inside], steps[inside]
        table = self._store.table({x: batch[x].take(kept) for x in self._fields}, kept + rows.start)
        fields = [_field(table, column, column in self._texts) for column in self._fields]
        return [kept + rows.start, codes[kept], steps, *fields]

    def _scan(self) -> Array:
        """Count the series and their gaps, and give each one's first row."""
        index: dict[Any, int] = {}
        starts = []
        self.counts, self._first, self._last = np.zeros((3, 0), np.int64)
        gaps = {x: Gaps(self._store.missing) for x in self._fields if x not in self._texts}
        undated, first_undated = 0, len(self._store)
        for rows, batch in self._store.batches([self._columns]):
            table = self._store.table(batch, rows)
            codes, keys = table.series(self._by)
            series = np.array([index.setdefault(key, len(index)) for key in _tuples(keys)])
            starts.append(rows.start + labels.first_rows(codes)[series >= len(self.counts)])
            self._count(series, codes, rows, len(index))
            limits.check_series(self.name, int(self.counts.max()), len(index))
            for column, tally in gaps.items():
                table.measured(column, tally)
            if self._clock and (self._clock.timeline.steps < 0).any():
                lacking = np.flatnonzero(self._clock.steps(batch) < 0) + rows.start
                undated, first_undated = undated + len(lacking), lacking.min(initial=first_undated)
        self.keys = pd.DataFrame(list(index), columns=self._by)
        for column, tally in gaps.items():
            self.record(column, tally, f"column {quoted(column)}", table.precision(column))
        if undated:
            self.note_undated(undated, self._store.where(first_undated))
        return np.concatenate(starts)

    def _count(self, series: Array, codes: Array, rows: range, total: int) -> None:
        new = total - len(self.counts)
        self.counts, self._last = (np.pad(x, (0, new)) for x in (self.counts, self._last))
        self._first = np.pad(self._first, (0, new), constant_values=rows.start)
        self.counts[series] += np.bincount(codes)
        self._last[series] = rows.stop - 1


class WideParquetPanel(DensePanel):
    lazy = True

    def __init__(self, store: Parquet, shape: Wide) -> None:
        limits.check_series(store.name, len(store))
        clock = _Clock(store, shape.time) if shape.time else None
        timeline = None
        if clock is not None:
            steps = [clock.steps(batch) for _, batch in store.batches([clock.columns])]
            timeline = replace(clock.timeline, steps=np.concatenate(steps))
        keys, fields = pd.DataFrame({shape.key: shape.series}), [*shape.columns, *shape.extra]
        super().__init__(store.name, keys, timeline, len(store), store.where, fields)
        self._store, self._columns = store, shape.columns
        self._texts = _text_columns(store, shape.extra)
        self.notes[:0] = clock.notes if clock else []
        for field, columns in shape.columns.items():
            gaps = Gaps(store.missing)
            for _, table in self._tables(columns):
                for column in table.columns:
                    table.measured(column, gaps)
            self.record(field, gaps, f"the {field} columns", *map(store.head().precision, columns))

    def block(self, field: str, series: Array) -> Array:
        if field not in self._columns:
            parts = [_field(x, field, field in self._texts) for _, x in self._tables([field])]
            return np.tile(np.concatenate(parts)[self.rows], (len(series), 1))
        places = np.full(self.length, -1)
        places[self.rows] = np.arange(len(self.rows))
        index = {self._columns[field][one]: at for at, one in enumerate(series)}
        values = np.empty((len(series), len(self.rows)))
        for rows, table in self._tables(list(index)):
            here = places[rows.start : rows.stop]
            for column in table.columns:
                values[index[column], here[here >= 0]] = _field(table, column, False)[here >= 0]
        return values

    def _tables(self, columns: list[str]) -> Iterator[tuple[range, Table]]:
        sets = [
            columns[at : at + _COLUMNS_AT_ONCE] for at in range(0, len(columns), _COLUMNS_AT_ONCE)
        ]
        for rows, batch in self._store.batches(sets):
            yield rows, self._store.table(batch, rows)


def _tuples(keys: Any) -> list[tuple[str, ...]]:
    return list(zip(*(keys[x].tolist() for x in keys), strict=True)) or [()] * len(keys)


def _field(table: Table, column: str, is_text: bool) -> Array:
    return table.text(column) if is_text else table.measured(column, Gaps(table.missing), False)


def _text_columns(store: Parquet, columns: list[str]) -> set[str]:
    """Those that do not hold numbers throughout."""
    return {
        column
        for column in columns
        if not all(
            is_measured(store.table(x, rows), column) for rows, x in store.batches([[column]])
        )
    }
