"""A table of `gpuval surveil` as (series, point) arrays: a series for each group and property."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.boundary.precision import with_precision
from gpuval.cli.shared.frames import as_precise, require_free_names
from gpuval.cli.shared.options import split
from gpuval.cli.surveil.command import SurveilCommand
from gpuval.tables import Table, find_by, read_times, require_time
from gpuval.tables.columns.times import read_timeline
from gpuval.tables.ragged import gather, offsets_of, pad
from gpuval.tables.table import Groups

_TIME_NAMES = ["time", "age", "date", "year", "month", "day", "hours"]
_VALUE_NAMES = ["value", "response", "measurement", "y"]


class Padded(NamedTuple):
    """Some series as (series, point) arrays."""

    times: np.ndarray
    values: np.ndarray
    covariates: dict[str, np.ndarray]


@dataclass(frozen=True)
class Measurements:
    """`keys` has a row per series. `roles` holds the columns that were read for each purpose.

    Series i is the property `values[i % len(values)]` of the group `i // len(values)`. `times`,
    `values` and `covariates` are the table's columns. `offset` is how far the clock of `times` is
    ahead of UTC, if the table states it.
    """

    source: str
    keys: Any
    groups: Groups
    times: np.ndarray
    offset: np.timedelta64 | None
    values: list[np.ndarray]
    covariates: dict[str, np.ndarray]
    roles: dict[str, list[str]]

    def places(self, keys: Any) -> np.ndarray:
        """The number of each series that `keys` names, or −1 where the table has none."""
        found = pd.MultiIndex.from_frame(self.keys).get_indexer(pd.MultiIndex.from_frame(keys))
        return np.asarray(found)

    def lengths(self, series: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(np.diff(self.groups.offsets), 0)[series // len(self.values)])

    def padded(self, series: np.ndarray) -> Padded:
        """The series −1 is empty."""
        groups, properties = np.divmod(series[series >= 0], len(self.values))
        rows = self.groups.rows[gather(self.groups.offsets, groups)[0]]
        lengths = self.lengths(series)
        offsets, properties = offsets_of(lengths), np.repeat(properties, lengths[series >= 0])
        values = np.empty(len(rows))
        for i, column in enumerate(self.values):
            values[properties == i] = column[rows[properties == i]]

        def pick(column: np.ndarray) -> np.ndarray:
            return as_precise(pad(column[rows], offsets), column)

        covariates = {name: pick(column) for name, column in self.covariates.items()}
        return Padded(pick(self.times), as_precise(pad(values, offsets), *self.values), covariates)


def read(table: Table, given: SurveilCommand, first: Table) -> Measurements:
    """Columns are called what the `first` table calls them, so that two tables' series match."""

    def named(names: list[str], flag: str) -> dict[str, str]:
        return {first.column(name, flag): table.column(name, flag) for name in names}

    time = require_time(table, require_time(first, given.time, _TIME_NAMES), ())
    wanted = split(given.value) or [first.require(None, _VALUE_NAMES, "--value")]
    properties = named(wanted, "--value")
    covariates = named(split(given.covariates), "--covariates")
    used = [*time.split(","), *properties, *covariates]
    by = named(find_by(first, split(given.by), used), "--by")
    require_free_names(by, ["property"])
    groups = table.groups(list(by.values()))
    times = read_times(table, time)
    if times.dtype.kind == "f" and time in table.columns:
        times = with_precision(times, table.precision(time))
    values = [table.numbers(column) for column in properties.values()]
    extra = {name: table.numbers(column) for name, column in covariates.items()}
    _note_gaps(table, [times, *values, *extra.values()])
    keys = groups.keys.set_axis(list(by), axis=1).loc[lambda x: x.index.repeat(len(values))]
    return Measurements(
        table.name,
        keys.assign(property=list(properties) * len(groups)).reset_index(drop=True),
        groups,
        times,
        _offset(read_timeline(table, time).times) if stamps.are_dates(times) else None,
        values,
        extra,
        {"time": [time], "value": [*properties], "by": [*by], "covariates": [*covariates]},
    )


def _offset(times: np.ndarray) -> Any:
    """That of the zone's standard time."""
    if times.dtype != stamps.ZONED or not times.size:
        return None
    return (stamps.local(times) - stamps.instants(times)).min()


def _note_gaps(table: Table, columns: list[np.ndarray]) -> None:
    gaps = np.flatnonzero(~np.all([np.isfinite(column) for column in columns], axis=0))
    if gaps.size:
        first = table.where(int(gaps[0]))
        table.note(f"Points with a gap are left out: {gaps.size:,} rows, from {first}")
