"""The results of `gpuval surveil`: from one table and cut-offs, or from two tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval import regression
from gpuval.boundary import checks
from gpuval.boundary.verdicts import UNDETERMINED
from gpuval.cli.shared import conventions
from gpuval.cli.shared.conventions import require_free_names, with_keys
from gpuval.cli.surveil.cutoffs import read_cutoffs
from gpuval.errors import InputError
from gpuval.regression.model import HIGHEST_DEGREE
from gpuval.regression.times import require_same_kind
from gpuval.tables import Table

_TIME_NAMES = ["time", "age", "date", "year", "month", "day", "hours"]
_VALUE_NAMES = ["value", "response", "measurement", "y"]


@dataclass(frozen=True)
class Columns:
    time: str | None
    values: list[str]
    by: list[str]
    covariates: list[str]


@dataclass(frozen=True)
class Findings:
    """`periods` holds each period's tests of all the `series`, which has a row of keys for each.

    `frame` has a row per series and period, and `points` one per value or mean that was tested.
    """

    series: Any
    periods: Sequence[regression.ValidationTests]
    frame: Any
    points: Any
    model: str
    file_notes: list[str]
    choices: list[str]
    time_column: str


@dataclass(frozen=True)
class _Series:
    """A table as (series, point) arrays, with a series for each group and property."""

    keys: Any
    time_column: str
    times: np.ndarray
    values: np.ndarray
    covariates: dict[str, np.ndarray]
    notes: list[str]
    choices: list[str]

    def matching(self, keys: Any) -> "_Series":
        """The series that `keys` names, empty where the table has none."""
        rows = pd.MultiIndex.from_frame(self.keys).get_indexer(pd.MultiIndex.from_frame(keys))

        def pick(x: np.ndarray) -> np.ndarray:
            return np.asarray(np.vstack([x, np.full((1, x.shape[1]), None, x.dtype)])[rows])

        covariates = {name: pick(x) for name, x in self.covariates.items()}
        times, values = pick(self.times), pick(self.values)
        return replace(self, keys=keys, times=times, values=values, covariates=covariates)


def compute(
    tables: Sequence[Table],
    columns: Columns,
    cutoff: str | None,
    period: str | None,
    degree: int,
    alpha: float,
    backend: str,
) -> Findings:
    settings: dict[str, Any] = {
        "degree": checks.whole_number("--degree", degree, 0, HIGHEST_DEGREE),
        "alpha": checks.fraction("--alpha", alpha),
        "backend": backend,
    }
    read = [_read(table, columns, tables[0]) for table in tables]
    keys, cutoffs = read[0].keys, None
    if cutoff is None:
        keys, periods = _two_tables(read[0], read[1], [table.name for table in tables], settings)
    else:
        cutoffs = read_cutoffs(cutoff, period, read[0].times)
        data = read[0].times, read[0].values
        periods = regression.cycle(
            *data, cutoffs=cutoffs, covariates=read[0].covariates, **settings
        ).periods
    frame = _stack(periods, cutoffs, regression.ValidationTests.to_frame)
    if (frame["verdict"] == UNDETERMINED).all():
        raise InputError(f"{tables[0].name}: nothing can be tested: {frame['notes'].iloc[0]}.")
    points = _stack(periods, cutoffs, _points)
    require_free_names(list(keys), [*frame, *points])
    require_free_names(list(points.columns[points.columns.duplicated()]), points)
    return Findings(
        keys,
        periods,
        with_keys(keys, _without_idle_periods(frame)),
        with_keys(keys, points),
        _describe(degree, read[0]),
        [note for series in read for note in series.notes],
        read[0].choices,
        read[0].time_column,
    )


def _read(table: Table, columns: Columns, first: Table) -> _Series:
    """Columns are called what the `first` table calls them, so that two tables' series match."""

    def named(names: list[str], flag: str) -> dict[str, str]:
        return {first.column(name, flag): table.column(name, flag) for name in names}

    time = table.column(conventions.find(first, columns.time, _TIME_NAMES, "--time"), "--time")
    wanted = columns.values or [conventions.find(first, None, _VALUE_NAMES, "--value")]
    properties, covariates = named(wanted, "--value"), named(columns.covariates, "--covariates")
    used = [*time.split(","), *properties, *covariates]
    by = named(conventions.find_by(first, columns.by, used), "--by")
    require_free_names(list(by), ["property"])
    groups, times = table.groups(list(by.values())), table.times(time)
    values = np.stack([table.numbers(column) for column in properties.values()])
    extra = {k: table.numbers(x) for k, x in covariates.items()}
    roles = {"time": [time], "value": properties, "by": by, "covariates": covariates}

    def for_each_property(column: np.ndarray) -> np.ndarray:
        return np.repeat(groups.padded(column), len(values), axis=0)

    keys = groups.keys.set_axis(list(by), axis=1).loc[lambda x: x.index.repeat(len(values))]
    padded = np.stack([groups.padded(column) for column in values], axis=1)
    return _Series(
        keys.assign(property=list(properties) * len(groups)).reset_index(drop=True),
        time,
        for_each_property(times),
        padded.reshape(len(keys), -1),
        {name: for_each_property(column) for name, column in extra.items()},
        [*table.notes, *_gap_notes(table, [times, *values, *extra.values()])],
        conventions.describe({role: list(names) for role, names in roles.items()}),
    )


def _gap_notes(table: Table, columns: list[np.ndarray]) -> list[str]:
    gaps = np.flatnonzero(~np.all([np.isfinite(column) for column in columns], axis=0))
    if not gaps.size:
        return []
    return [f"Points with a gap are left out: {gaps.size:,} rows, from {table.where(int(gaps[0]))}"]


def _two_tables(
    fit: _Series, new: _Series, names: list[str], settings: dict[str, Any]
) -> tuple[Any, tuple[regression.ValidationTests, ...]]:
    require_same_kind(
        {name: x.times.dtype.kind == "M" for name, x in zip(names, (fit, new), strict=True)}
    )
    keys = pd.concat([fit.keys, new.keys]).drop_duplicates(ignore_index=True)
    if len(keys) == len(fit.keys) + len(new.keys):
        raise InputError(
            f"The tables have no series in common: {names[0]} starts with "
            f"{fit.keys.iloc[0].tolist()} and {names[1]} with {new.keys.iloc[0].tolist()}. "
            "Check --by."
        )
    fit, new = fit.matching(keys), new.matching(keys)
    settings = settings | {"fit_covariates": fit.covariates, "new_covariates": new.covariates}
    tests = regression.validation_tests(fit.times, fit.values, new.times, new.values, **settings)
    return keys, (tests,)


def _stack(
    periods: Sequence[regression.ValidationTests],
    cutoffs: np.ndarray | None,
    view: Callable[[regression.ValidationTests], Any],
) -> Any:
    """Each period's `view`, after its cut-off if there is one. The index numbers the series."""
    if cutoffs is None:
        return view(periods[0])
    return pd.concat(map(view, periods), keys=cutoffs, names=["cutoff"]).reset_index("cutoff")


def _points(tests: regression.ValidationTests) -> Any:
    charts = {"individuals": tests.individuals, "xbar": tests.xbar}
    frames = {name: chart.points() for name, chart in charts.items() if chart is not None}
    return pd.concat(frames, names=["test"]).reset_index("test", allow_duplicates=True)


def _without_idle_periods(frame: Any) -> Any:
    """A series keeps the periods that it has values in, or else the first, to say it has none."""
    busy = frame["n_new"] > 0
    never = ~busy.groupby(level=0).transform("any")
    return frame[busy | (never & ~frame.index.duplicated())]


def _describe(degree: int, series: _Series) -> str:
    curve = "a straight line" if degree == 1 else f"a polynomial of degree {degree}"
    trend = f"{curve} in {series.time_column}" if degree else "a constant"
    return " plus ".join([trend, *series.covariates])
