"""The series of one file, whatever its shape: their keys, their times and their values."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpuval.backend import map_threads
from gpuval.boundary.precision import Precision, coarsest
from gpuval.errors import InputError
from gpuval.tables.columns.times import Timeline
from gpuval.tables.parse.dates import show_time
from gpuval.tables.parse.gaps import Gaps
from gpuval.tables.ragged import Array, gather, offsets_of, paired
from gpuval.tables.wording import counted, quoted


@dataclass(frozen=True, eq=False)
class Rows:
    """Some series end to end, each in order of time. `steps` are places in the panel's `times`."""

    offsets: Array
    steps: Array | None
    fields: dict[str, Array]

    def take(self, series: Array) -> "Rows":
        """Series by position. −1 gives one that is empty."""
        count = len(self.offsets) - 1
        if len(series) == count and (series == np.arange(count)).all():
            return self
        padded = np.append(self.offsets, self.offsets[-1])
        rows, offsets = gather(padded, np.where(series < 0, count, series))
        steps = None if self.steps is None else self.steps[rows]
        return Rows(offsets, steps, {name: x[rows] for name, x in self.fields.items()})


class Panel(ABC):
    """Call `restrict` once. After that, `read` changes nothing and may be called from any thread.

    keys: a DataFrame of text with a row per series. counts: at least each one's number of rows.
    times: the distinct times in order, or None. ranks: their places among all the panels'.
    calendar: its CF name, if it has days that real years lack.
    unlabelled: the key columns that only count positions.
    suspects: for each field, the values that look like codes for missing.
    units: for each field that states them, its units, or those of each series.
    aliases: for an id that is from a file's name, what else in that name may be the id.
    places: each series' longitude and latitude, if the file has them.
    """

    lazy = False
    counts: Array

    def __init__(self, name: str, keys: Any, timeline: Timeline | None) -> None:
        self.name, self.keys = name, keys
        self.times = None if timeline is None else timeline.times
        self.ranks: Array | None = None
        self.calendar = None if timeline is None else timeline.calendar
        self.unlabelled: set[str] = set()
        self.suspects: dict[str, list[float]] = {}
        self.precisions: dict[str, Precision] = {}
        self.units: dict[str, str | Array] = {}
        self.aliases: dict[str, list[str]] = {}
        self.places: Array | None = None
        self.notes: list[str] = []

    @abstractmethod
    def restrict(self, window: range | None) -> None:
        """Keep these places in `times`. None is for a panel without times."""

    @abstractmethod
    def read(self, series: Array) -> Rows:
        """Distinct series in rising order. Sentinels are still in the values."""

    def record(self, field: str, gaps: Gaps, subject: str, *stored: Precision) -> None:
        self.precisions[field] = coarsest(stored)
        self.notes += gaps.notes(f"{self.name}, {subject}")
        self.suspects[field] = gaps.suspects()

    def units_of(self, field: str) -> Array:
        """For each series, with "" where none are stated."""
        return np.broadcast_to(np.asarray(self.units.get(field, ""), object), len(self.keys))

    def note_undated(self, count: int, place: str) -> None:
        self.notes.append(f"{place}: there is no time. Left out: {counted(count, 'row')}.")


class DensePanel(Panel):
    """Every series has a value at each stored time. `rows` is those kept, in order of time."""

    def __init__(
        self,
        name: str,
        keys: Any,
        timeline: Timeline | None,
        length: int,
        where: Callable[[int], str],
        fields: list[str],
    ) -> None:
        super().__init__(name, keys, timeline)
        self._steps = None if timeline is None else timeline.steps
        self._where, self._fields = where, fields
        self.length, self.rows = length, np.arange(length)
        if self._steps is not None and len(undated := np.flatnonzero(self._steps < 0)):
            self.note_undated(len(undated), where(int(undated[0])))

    @abstractmethod
    def block(self, field: str, series: Array) -> Array:
        """The values of these series at `rows`, as (series, rows)."""

    def restrict(self, window: range | None) -> None:
        if window is not None and self._steps is not None:
            kept = np.flatnonzero((self._steps >= window.start) & (self._steps < window.stop))
            self.rows = kept[np.argsort(self._steps[kept], kind="stable")]
            self._steps = self._steps[self.rows]
            for at in np.flatnonzero(np.diff(self._steps) == 0)[:1]:
                places = [self._where(int(row)) for row in self.rows[at : at + 2]]
                raise repeated_time(self, None, int(self._steps[at]), places)
        self.counts = np.full(len(self.keys), len(self.rows))

    def read(self, series: Array) -> Rows:
        steps = None if self._steps is None else np.tile(self._steps, len(series))
        fields = {field: self.block(field, series).ravel() for field in self._fields}
        return Rows(offsets_of(self.counts[series]), steps, fields)


def sort_rows(
    panel: Panel,
    series: Array,
    codes: Array,
    steps: Array | None,
    fields: dict[str, Array],
    where: Callable[[int], str],
) -> Rows:
    """The rows of a long table by series and time. `codes` are positions in `series`."""
    rank = paired(codes, np.arange(len(codes)) if steps is None else steps)
    if (rank[1:] > rank[:-1]).all():
        return Rows(_edges(codes, len(series)), steps, fields)
    order = _order_of_distinct(rank)
    if steps is not None and len(order) < len(rank):
        rows = np.flatnonzero(rank == rank[pd.Index(rank).duplicated().argmax()])[:2]
        key = panel.keys.iloc[series[codes[rows[0]]]]
        raise repeated_time(panel, key, int(steps[rows[0]]), [where(int(row)) for row in rows])
    columns = [*fields.values(), codes, codes if steps is None else steps]
    *values, codes, ordered = map_threads(lambda x: x.take(order), columns)
    fields = dict(zip(fields, values, strict=True))
    return Rows(_edges(codes, len(series)), None if steps is None else ordered, fields)


def _order_of_distinct(rank: Array) -> Array:
    """A row for each distinct rank, in order. Where most ranks are taken, no sort is needed."""
    span = int(rank.max()) + 1
    if span > 2 * len(rank):
        order = np.argsort(rank)
        return np.asarray(order[np.diff(rank[order], prepend=-1) > 0])
    slots = np.full(span, -1, np.intp)
    slots[rank] = np.arange(len(rank), dtype=rank.dtype)
    return slots if slots.min() >= 0 else np.asarray(slots[slots >= 0])


def _edges(rising: Array, count: int) -> Array:
    return np.asarray(np.searchsorted(rising, np.arange(count + 1, dtype=rising.dtype)))


def repeated_time(panel: Panel, key: Any, step: int, places: list[str]) -> InputError:
    assert panel.times is not None
    names = [] if key is None else [f"{name} {quoted(value)}" for name, value in key.items()]
    first = places[0].removeprefix(f"{panel.name}, ")
    return InputError(
        f"{places[1]}: the time {show_time(panel.times[step])} is repeated"
        f"{' for ' * bool(names)}{', '.join(names)} (first at {first}). If these are different "
        "series, pass the columns that tell them apart to --by. If not, remove or combine them, "
        "or pass --time none to take the rows of a single file in their order."
    )
