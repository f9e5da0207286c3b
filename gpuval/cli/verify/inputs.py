"""The options and columns of `gpuval verify`, as counts or as pairs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.binomial.contingency import CELLS
from gpuval.binomial.inputs import Cases, Outcomes, Probabilities, read_pairs
from gpuval.binomial.intervals import LARGEST_COUNT
from gpuval.boundary import advice, checks
from gpuval.boundary.precision import with_precision
from gpuval.cli.shared.files import READING_OPTIONS
from gpuval.cli.shared.options import split
from gpuval.cli.verify.command import VerifyCommand
from gpuval.errors import InputError
from gpuval.hints import BackendName
from gpuval.tables import Table, find_scored
from gpuval.tables.columns.times import Timeline, find_time, named_time, read_timeline
from gpuval.tables.ragged import blank, gather, pad
from gpuval.tables.table import Groups
from gpuval.tables.wording import counted

ANY_TABLE = ("file", "by", *READING_OPTIONS)
_ANY_USE = ("confidence", "method", "alpha", "output", "report", "backend")
_ANY_FORECASTS = (
    *ANY_TABLE,
    "observed",
    "threshold",
    "observed_threshold",
    "time",
    "dependent",
    "seed",
)


def allow(given: VerifyCommand, use: str, *names: str) -> None:
    """An option that would be ignored is an error."""
    for name, value in vars(given).items():
        if value is not None and value is not False and name not in (*names, *_ANY_USE):
            flag = "FILE" if name == "file" else advice.flag(name)
            raise InputError(f"{flag} does not apply to {use}. Leave it out.")


def refuse_alpha(given: VerifyCommand, use: str) -> None:
    if given.alpha != VerifyCommand.alpha:
        raise InputError(f"--alpha does not apply to {use}. --confidence sets the level.")


def typed_counts(given: VerifyCommand) -> dict[str, list[int]]:
    if lacking := [advice.flag(cell) for cell in CELLS if getattr(given, cell) is None]:
        raise InputError(
            "Give a FILE of forecasts, all four counts, --accuracy or --sample-size. "
            f"The counts lack {', '.join(lacking)}."
        )
    allow(given, "four counts", *CELLS)
    return {cell: [_count(advice.flag(cell), getattr(given, cell))] for cell in CELLS}


def _count(flag: str, text: str) -> int:
    try:
        number = float(text)
    except ValueError:
        raise InputError(
            f"{flag} must be a count, but is {text!r}. A column needs a FILE."
        ) from None
    return checks.whole_number(flag, number, 0, LARGEST_COUNT)


def bins(text: str | None) -> Any:
    if text is None or text == "distinct":
        return text or 10
    try:
        numbers = [float(part) for part in split(text)]
    except ValueError:
        raise InputError(
            f"--bins must be a count, edges such as 0,0.2,0.5,1, or distinct, but is {text!r}."
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def forecast_columns(table: Table, given: VerifyCommand) -> tuple[str, str, list[str]]:
    """The observed column, and the role of the others: "forecast" or "probability"."""
    forecasts, chances = split(given.forecast), split(given.probability)
    if not forecasts and not chances:
        forecasts = split(table.find(None, ["forecast", "predicted"], "--forecast", required=False))
        is_of_classes = bool(given.bins is not None or given.percent or given.classes)
        if not forecasts or is_of_classes:
            flag = "--probability, or yes/no forecasts to --forecast"
            chances = split(table.find(None, ["probability", "prob"], flag, is_of_classes))
    if given.threshold and given.observed_threshold and (chances or given.forecast_threshold):
        raise InputError("--threshold has no side left to apply to. Leave it out.")
    if chances:
        allow(given, "--probability", *_ANY_FORECASTS, "probability", "percent", "bins", "classes")
    else:
        allow(given, "yes/no forecasts", *_ANY_FORECASTS, "forecast", "forecast_threshold")
    role = "probability" if chances else "forecast"
    observed = table.find(given.observed, ["observed", "obs", "outcome"], "--observed", False)
    try:
        found = find_scored(table, observed, chances or forecasts, f"--{role}", split(given.by))
    except InputError as error:
        if chances or forecasts:
            raise
        raise InputError(f"{error} For probabilities, pass --probability.") from None
    assert found.observed is not None
    return found.observed, role, found.predicted


def timeline(table: Table, given: str | None, used: list[str]) -> dict[str, Timeline]:
    """The times by their column's name, or nothing. Only those that were asked for must be good."""
    if given is not None:
        if given.lower() == "none" and table.lookup(given) is None:
            return {}
        name = named_time(table, given)
        return {name: read_timeline(table, name)}
    try:
        found = find_time(table, used)
        return {} if found is None else {found: read_timeline(table, found)}
    except InputError as error:
        table.note(f"There is no strict test, since the dates cannot be read. {error}")
        return {}


def in_time_order(groups: Groups, line: Timeline) -> Groups:
    series = np.repeat(np.arange(len(groups)), np.diff(groups.offsets))
    return replace(groups, rows=groups.rows[np.lexsort([line.steps[groups.rows], series])])


@dataclass(frozen=True)
class Columns:
    """One model's two sides and their dates, with a value for each row of the table, and a gap."""

    table: Table
    groups: Groups
    observed: Outcomes
    forecast: Outcomes | Probabilities
    dates: np.ndarray | None

    def pairs(self, series: np.ndarray, backend: BackendName) -> Cases:
        at, offsets = gather(self.groups.offsets, series)
        # Each series' rows of the table, and −1 after its last.
        rows = np.nan_to_num(pad(self.groups.rows[at], offsets), nan=-1).astype(int)

        def place(row: int, among: np.ndarray) -> tuple[int, str]:
            first = int(among[np.argmin(rows[row, among])])
            return first, self.table.where(int(rows[row, first]))

        return read_pairs(
            replace(self.observed, values=self.observed.values[rows]),
            replace(self.forecast, values=self.forecast.values[rows]),
            backend=backend,
            place=place,
            dates=None if self.dates is None else self.dates[rows],
        )


def columns(
    table: Table,
    groups: Groups,
    line: Timeline | None,
    given: VerifyCommand,
    names: tuple[str, str, str],
) -> Columns:
    """`names` are the observed column, the role of the model's column, and that column."""
    observed, role, model = names
    return Columns(
        table,
        groups,
        _outcomes(table, "observed", observed, given.observed_threshold or given.threshold),
        _probabilities(table, model, given.percent)
        if role == "probability"
        else _outcomes(table, "forecast", model, given.forecast_threshold or given.threshold),
        None if line is None else _dates(line),
    )


def _dates(line: Timeline) -> np.ndarray:
    return np.asarray(np.append(line.times, blank(line.times.dtype))[np.append(line.steps, -1)])


def _outcomes(table: Table, side: str, column: str, threshold: str | None) -> Outcomes:
    advice = f"remove such rows, or pass --{side}-threshold"
    try:
        values = with_precision(np.append(table.numbers(column), np.nan), table.precision(column))
    except InputError as error:
        if threshold is not None:
            hint = "For one side alone, pass --observed-threshold or --forecast-threshold."
            raise InputError(f"{error} A threshold needs numbers. {hint}") from None
        values = np.append(_words(table, column), "")
    return Outcomes(f'--{side} "{column}"', values, threshold, advice)


def _probabilities(table: Table, column: str, percent: bool) -> Probabilities:
    values = np.append(table.numbers(column), np.nan)
    name = f'--probability "{column}"'
    if percent:
        return Probabilities(f"{name} divided by 100", values / 100, "check the column")
    return Probabilities(name, values, "if these are percentages, pass --percent")


def _words(table: Table, column: str) -> np.ndarray:
    words = table.text(column)
    if gaps := int(np.isnan(Outcomes(column, words).numbers()).sum()):
        table.note(f'{table.name}, column "{column}": {counted(gaps, "missing value")}.')
    return words
