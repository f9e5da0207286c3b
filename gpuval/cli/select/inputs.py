"""The tables of `gpuval select`, as predictors and a target per forecast date."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpuval.cli.select.command import SelectCommand
from gpuval.cli.shared.frames import side_by_side
from gpuval.cli.shared.options import split
from gpuval.errors import InputError
from gpuval.tables import Table
from gpuval.tables.names import YEARS

_TARGET_NAMES = ("volume", "target", "runoff", "inflow", "flow", "observed", "y")


@dataclass(frozen=True, eq=False)
class Issue:
    """What is known on one forecast date, indexed by year. `date` is None if there is only one."""

    date: str | None
    source: str
    X: Any
    y: Any
    force: list[str]
    roles: dict[str, str | None]
    table: Table
    rows: np.ndarray

    def column(self, name: str) -> np.ndarray:
        """Any column of the file in these years, whether or not it is a candidate."""
        found = self.table.column(name, "--existing")
        if found == self.y.name:
            raise InputError(f'"{found}" is the target, so it cannot be a predictor.')
        values: np.ndarray = self.table.numbers(found)[self.rows]
        return values


def read_issues(tables: Sequence[Table], given: SelectCommand) -> list[Issue]:
    """An issue per file, or per value of the forecast-date column in order of appearance."""
    if len(tables) > 1 and given.forecast_date is not None:
        raise InputError("--forecast-date divides one file. With several, each is a forecast date.")
    for stem, count in Counter(path.stem for path in given.files).items():
        if count > 1:
            raise InputError(
                f'A file\'s name is its forecast date, but {count} are named "{stem}".'
            )
    named = [
        _resolve(tables, split(getattr(given, option)), f"--{option}")
        for option in ("predictors", "force", "exclude")
    ]
    return [
        issue
        for path, table in zip(given.files, tables, strict=True)
        for issue in _issues(table, path.stem if len(tables) > 1 else None, given, *named)
    ]


def _resolve(tables: Sequence[Table], names: list[str], flag: str) -> set[str]:
    """Each name must be in some table: an early forecast date has no snow columns yet."""
    found: set[str] = set()
    for name in names:
        errors = []
        for table in tables:
            try:
                found.add(table.column(name, flag))
            except InputError as error:
                errors.append(error)
        if len(errors) == len(tables):
            raise errors[-1]
    return found


def _issues(
    table: Table,
    date: str | None,
    given: SelectCommand,
    wanted: set[str],
    forced: set[str],
    excluded: set[str],
) -> list[Issue]:
    target = table.require(given.target, _TARGET_NAMES, "--target")
    year = table.find(given.year, YEARS, "--year", required=False)
    dates = table.find(given.forecast_date, (), "--forecast-date", required=False)
    if target in wanted | forced:
        raise InputError(f'"{target}" is the target, so it cannot be a predictor.')
    if both := forced & excluded:
        raise InputError(f'"{min(both)}" is in both --force and --exclude.')
    allowed = (wanted or set(table.columns) - {target, year, dates}) - excluded | forced
    names = [name for name in table.columns if name in allowed]
    if not names:
        raise InputError(f"{table.name}: no column is left to be a predictor.")
    X = {name: _predictor(table, name, name in wanted | forced) for name in names}
    y = table.numbers(target)
    roles = {"target": target, "year": year, "forecast date": dates}
    issues = []
    for label, rows in _rows_by_date(table, dates, date).items():
        years = _years(table, year, rows, ~np.isnan(y))
        source = f"{table.name}, {label}" if dates else table.name
        # A long file has columns for stations that report only later in the season.
        known = {k: x[rows] for k, x in X.items() if not (dates and np.isnan(x[rows]).all())}
        if not known:
            raise InputError(f"{source}: no predictor has a value.")
        volumes = pd.Series(y[rows], years, name=target)
        force = [name for name in known if name in forced]
        candidates = side_by_side(known, years)
        issues.append(Issue(label, source, candidates, volumes, force, roles, table, rows))
    return issues


def _predictor(table: Table, name: str, asked_for: bool) -> np.ndarray:
    try:
        values = table.numbers(name)
    except InputError as error:
        raise InputError(f'{error} If it is not a predictor, pass --exclude "{name}".') from None
    if not asked_for and _is_counter(values[np.isfinite(values)]):
        raise InputError(
            f'{table.name}: column "{name}" looks like years or row numbers. Pass it to --year or '
            "--exclude, or name it in --predictors to fit a trend."
        )
    return values


def _is_counter(values: np.ndarray) -> bool:
    """Years or row numbers under an unfamiliar name would pass for a predictor."""
    if len(np.unique(values)) < 6 or (values % 1).any():
        return False
    return bool((np.diff(values) == 1).all() or ((values > 1800) & (values < 2200)).all())


def _rows_by_date(table: Table, column: str | None, date: str | None) -> dict[Any, np.ndarray]:
    if column is None:
        return {date: np.arange(len(table))}
    labels = table.text(column)
    for row in np.flatnonzero(labels == "")[:1]:
        raise InputError(f'{table.where(row)}: the forecast date ("{column}") is missing.')
    return {label: np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())}


def _years(table: Table, column: str | None, rows: np.ndarray, has_target: np.ndarray) -> list[str]:
    """A label per row. A repeated year would be fitted on while it is held out."""
    if column is None:
        return [f"row {row + 1}" for row in rows]
    labels, seen = table.text(column), set()
    for row in rows[has_target[rows]]:
        if not any(map(str.isdigit, labels[row])):
            raise InputError(
                f'{table.where(row)}: "{labels[row]}" in column "{column}" is not a year. '
                "Give the row its year, or remove it if it is a total or an average."
            )
        if labels[row] in seen:
            raise InputError(
                f"{table.where(row)}: the year {labels[row]} is repeated. If the file holds "
                "several forecast dates, pass --forecast-date COL."
            )
        seen.add(labels[row])
    return [str(label) for label in labels[rows]]
