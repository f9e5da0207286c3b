"""Panels of tables that are in memory."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.backend import map_threads
from gpuval.errors import InputError
from gpuval.tables import coordinates
from gpuval.tables.columns.roles import Long, Transposed, Wide
from gpuval.tables.columns.times import read_timeline
from gpuval.tables.panels.panel import DensePanel, Panel, Rows, sort_rows
from gpuval.tables.parse import labels
from gpuval.tables.parse.gaps import Gaps
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table, key_notes
from gpuval.tables.wording import Places, quoted


class LongPanel(Panel):
    def __init__(self, table: Table, shape: Long) -> None:
        timeline = read_timeline(table, shape.time) if shape.time else None
        self._codes, keys = table.series(shape.by)
        super().__init__(table.name, keys, timeline)
        self._steps, self._where = None if timeline is None else timeline.steps, table.where
        if coordinates.columns(table):
            self.places = coordinates.of_rows(table, labels.first_rows(self._codes))
        texts = [x for x in shape.extra if x not in shape.values and not is_measured(table, x)]
        gaps = {x: Gaps(table.missing) for x in [*shape.values, *shape.extra] if x not in texts}
        known = len(table.notes)
        values = map_threads(lambda column: table.measured(column, gaps[column]), gaps)
        self._fields = dict(zip(gaps, values, strict=True)) | {x: table.text(x) for x in texts}
        table.notes[known:] = sorted(table.notes[known:])  # Threads finish in any order.
        for column, tally in gaps.items():
            self.record(column, tally, f"column {quoted(column)}", table.precision(column))
        if self._steps is not None and len(undated := np.flatnonzero(self._steps < 0)):
            self.note_undated(len(undated), table.where(int(undated[0])))
        self.notes = [*table.notes, *key_notes(table.name, keys), *self.notes]

    def restrict(self, window: range | None) -> None:
        codes, steps, fields, where = self._codes, self._steps, self._fields, self._where
        kept: Any = range(len(codes))
        if window is not None and steps is not None:
            inside = (steps >= window.start) & (steps < window.stop)
            if not inside.all():
                kept = np.flatnonzero(inside)
                codes, steps = codes[kept], steps[kept]
                fields = {name: values[kept] for name, values in fields.items()}
        series = np.arange(len(self.keys))
        self._rows = sort_rows(self, series, codes, steps, fields, lambda row: where(kept[row]))
        self.counts = np.diff(self._rows.offsets)
        del self._codes, self._steps, self._fields, self._where

    def read(self, series: Array) -> Rows:
        return self._rows.take(series)


class MatrixPanel(DensePanel):
    """`values` holds each field as (series, stored times)."""

    values: dict[str, Array]

    def block(self, field: str, series: Array) -> Array:
        return np.asarray(self.values[field][np.ix_(series, self.rows)])

    def restrict(self, window: range | None) -> None:
        super().restrict(window)
        del self._where


def wide_panel(table: Table, shape: Wide) -> Panel:
    timeline = read_timeline(table, shape.time) if shape.time else None
    keys, fields = pd.DataFrame({shape.key: shape.series}), [*shape.columns, *shape.extra]
    panel = MatrixPanel(table.name, keys, timeline, len(table), table.where, fields)
    panel.values = {}
    for field, columns in shape.columns.items():
        panel.values[field] = _matrix(panel, table, field, columns)
    for column in shape.extra:
        values = table.numbers(column) if is_measured(table, column) else table.text(column)
        panel.values[column] = np.broadcast_to(values, (len(keys), len(table)))
    panel.notes[:0] = table.notes
    return panel


def transposed_panel(table: Table, shape: Transposed) -> Panel:
    codes, keys = table.series(shape.by)
    for row in np.flatnonzero(codes != np.arange(len(codes)))[:1]:
        raise InputError(
            f"{table.where(int(row))}: this series has a row above as well. Give each series one "
            "row, or pass the columns that tell them apart to --by."
        )
    numbers = np.array([table.columns.index(column) + 1 for column in shape.columns])
    where = Places(table.name, "column", numbers=numbers)
    header = Table([("header", pa.array(shape.columns))], table.name, where)
    timeline = read_timeline(header, "header")
    panel = MatrixPanel(table.name, keys, timeline, len(numbers), where, [shape.field])
    panel.places = coordinates.of_rows(table, np.arange(len(table)))
    panel.values = {shape.field: _matrix(panel, table, shape.field, shape.columns).T}
    panel.notes[:0] = [*table.notes, *header.notes, *key_notes(table.name, keys)]
    return panel


def is_measured(table: Table, column: str) -> bool:
    """Whether a column that may hold labels or numbers holds numbers."""
    try:
        table.measured(column, Gaps(table.missing), count=False)
    except InputError as error:
        if table.holds_numbers(column):
            table.note(f"{error} Until then the column is read as text.")
        return False
    return True


def _matrix(panel: Panel, table: Table, field: str, columns: list[str]) -> Array:
    gaps, values = Gaps(table.missing), np.empty((len(columns), len(table)))
    for at, column in enumerate(columns):
        values[at] = table.measured(column, gaps)
    panel.record(field, gaps, f"the {field} columns", *map(table.precision, columns))
    return values
