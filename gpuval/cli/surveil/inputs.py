"""A table of `gpuval surveil` as (series, point) arrays: a series for each group and property."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.boundary.precision import with_precision
from gpuval.cli.shared.frames import as_precise, require_free_names
from gpuval.cli.shared.options import split
from gpuval.cli.surveil.command import SurveilCommand
from gpuval.tables import Table, find_by, read_times, require_time
from gpuval.tables.columns.times import read_timeline

_TIME_NAMES = ["time", "age", "date", "year", "month", "day", "hours"]
_VALUE_NAMES = ["value", "response", "measurement", "y"]


@dataclass(frozen=True)
class Measurements:
    """`keys` has a row per series. `roles` holds the columns that were read for each purpose.

    `offset` is how far the clock of `times` is ahead of UTC, if the table states it.
    """

    source: str
    keys: Any
    times: np.ndarray
    offset: np.timedelta64 | None
    values: np.ndarray
    covariates: dict[str, np.ndarray]
    roles: dict[str, list[str]]

    def matching(self, keys: Any) -> "Measurements":
        """The series that `keys` names, empty where the table has none."""
        rows = pd.MultiIndex.from_frame(self.keys).get_indexer(pd.MultiIndex.from_frame(keys))

        def pick(x: np.ndarray) -> np.ndarray:
            return as_precise(np.vstack([x, np.full((1, x.shape[1]), None, x.dtype)])[rows], x)

        covariates = {name: pick(x) for name, x in self.covariates.items()}
        times, values = pick(self.times), pick(self.values)
        return replace(self, keys=keys, times=times, values=values, covariates=covariates)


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

    def for_each_property(column: np.ndarray) -> np.ndarray:
        return as_precise(np.repeat(groups.padded(column), len(values), axis=0), column)

    keys = groups.keys.set_axis(list(by), axis=1).loc[lambda x: x.index.repeat(len(values))]
    padded = np.stack([groups.padded(column) for column in values], axis=1)
    return Measurements(
        table.name,
        keys.assign(property=list(properties) * len(groups)).reset_index(drop=True),
        for_each_property(times),
        _offset(read_timeline(table, time).times) if stamps.are_dates(times) else None,
        as_precise(padded.reshape(len(keys), -1), *values),
        {name: for_each_property(column) for name, column in extra.items()},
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
