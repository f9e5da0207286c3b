"""The work of `gpuval surveil`: on one table and cut-offs, or on two tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval import regression
from gpuval.boundary import checks, notes
from gpuval.boundary.verdicts import UNDETERMINED
from gpuval.cli.shared import outputs
from gpuval.cli.shared.files import read_tables
from gpuval.cli.shared.frames import require_free_names, table_of, with_keys
from gpuval.cli.shared.sets import in_sets
from gpuval.cli.shared.terminal import showing_progress
from gpuval.cli.surveil import findings, inputs
from gpuval.cli.surveil.command import SurveilCommand
from gpuval.cli.surveil.cutoffs import read_cutoffs
from gpuval.cli.surveil.findings import Periods
from gpuval.cli.surveil.inputs import Measurements
from gpuval.errors import InputError
from gpuval.regression import ValidationTests
from gpuval.regression.model import HIGHEST_DEGREE
from gpuval.regression.times import require_same_kind
from gpuval.tables.parse.dates import is_daily


def run(given: SurveilCommand) -> None:
    files = [path for path in (given.file, given.new) if path]
    outputs.check({"--output": given.output, "--points": given.points}, given.report, files)
    settings = _settings(given)
    tables = read_tables(files, given)
    data, *new = (inputs.read(table, given, tables[0]) for table in tables)
    with showing_progress():
        if given.cutoff is None:
            keys, periods = _two_tables(data, new[0], settings)
            cutoffs = None
        else:
            cutoffs = read_cutoffs(given.cutoff, given.period, data.times, data.offset)
            keys, periods = data.keys, _cycle(data, settings | {"cutoffs": cutoffs})
    frame, points = _tables(data.source, keys, periods, cutoffs)
    found = findings.of_tests(keys, data.roles, periods, frame, points, given.degree)
    file_notes = [note for table in tables for note in table.notes]
    found = outputs.with_reading(found, data.roles, [*file_notes, *_zone_notes(data, *new)])
    outputs.deliver(found, {given.output: frame, given.points: points}, given.report)


def _settings(given: SurveilCommand) -> dict[str, Any]:
    if given.new is None and given.cutoff is None:
        raise InputError("Pass --cutoff T to fit up to that time, or a second table to test.")
    if given.new is not None and (given.cutoff is not None or given.period is not None):
        raise InputError("--cutoff and --period divide one table. With two, leave them out.")
    return {
        "degree": checks.whole_number("--degree", given.degree, 0, HIGHEST_DEGREE),
        "alpha": checks.fraction("--alpha", given.alpha),
        "backend": given.backend,
    }


def _cycle(data: Measurements, settings: dict[str, Any]) -> Periods:
    def test(series: np.ndarray) -> Sequence[ValidationTests]:
        times, values, covariates = data.padded(series)
        return regression.cycle(times, values, covariates=covariates, **settings).periods

    return in_sets(data.lengths(np.arange(len(data.keys))), test)


def _two_tables(
    fit: Measurements, new: Measurements, settings: dict[str, Any]
) -> tuple[Any, Periods]:
    """The keys of the series of both tables, and the one period."""
    require_same_kind({x.source: x.times.dtype.kind == "M" for x in (fit, new)})
    keys = pd.concat([fit.keys, new.keys]).drop_duplicates(ignore_index=True)
    if len(keys) == len(fit.keys) + len(new.keys):
        raise InputError(
            f"The tables have no series in common: {fit.source} starts with "
            f"{fit.keys.iloc[0].tolist()} and {new.source} with {new.keys.iloc[0].tolist()}. "
            "Check --by."
        )
    if fit.offset is not None and new.offset is not None and not _are_days(fit, new):
        new = replace(new, times=new.times + (fit.offset - new.offset))
    in_fit, in_new = fit.places(keys), new.places(keys)

    def test(series: np.ndarray) -> Sequence[ValidationTests]:
        old, later = fit.padded(in_fit[series]), new.padded(in_new[series])
        options: dict[str, Any] = {"fit_covariates": old.covariates, **settings}
        points = old.times, old.values, later.times, later.values
        return [regression.validation_tests(*points, new_covariates=later.covariates, **options)]

    return keys, in_sets(fit.lengths(in_fit) + new.lengths(in_new), test)


def _zone_notes(*tables: Measurements) -> list[str]:
    zoned, plain = ([x.source for x in tables if (x.offset is None) == no] for no in (False, True))
    if not (zoned and plain) or _are_days(*tables):
        return []
    return [f"{plain[0]} states no time zone, so it is taken to keep the clock of {zoned[0]}."]


def _are_days(*tables: Measurements) -> bool:
    """Dates without a time of day are the same in every zone."""
    return all(is_daily(x.times[np.isfinite(x.times)]) for x in tables)


def _tables(
    source: str, keys: Any, periods: Periods, cutoffs: np.ndarray | None
) -> tuple[Any, Any]:
    """A row per series and period, and a row per value or mean that was tested."""
    frame = periods.frame(lambda x: _stack(x, cutoffs, table_of))
    if (frame["verdict"] == UNDETERMINED).all():
        cause = notes.text(frame["notes"].iloc[0], for_command=True)
        raise InputError(f"{source}: nothing can be tested: {cause}.")
    points = periods.frame(lambda x: _stack(x, cutoffs, _points))
    require_free_names(points.columns[points.columns.duplicated()], points)
    return with_keys(keys, _without_idle_periods(frame)), with_keys(keys, points)


def _stack(
    periods: Sequence[ValidationTests],
    cutoffs: np.ndarray | None,
    view: Callable[[ValidationTests], Any],
) -> Any:
    """Each period's `view`, after its cut-off if there is one. The index numbers the series."""
    if cutoffs is None:
        return view(periods[0])
    return pd.concat(map(view, periods), keys=cutoffs, names=["cutoff"]).reset_index("cutoff")


def _points(tests: ValidationTests) -> Any:
    charts = {"individuals": tests.individuals, "xbar": tests.xbar}
    frames = {name: chart.points() for name, chart in charts.items() if chart is not None}
    return pd.concat(frames, names=["test"]).reset_index("test", allow_duplicates=True)


def _without_idle_periods(frame: Any) -> Any:
    """A series keeps the periods that it has values in, or else the first, to say it has none."""
    busy = frame["n_new"] > 0
    never = ~busy.groupby(level=0).transform("any")
    return frame[busy | (never & ~frame.index.duplicated())]
