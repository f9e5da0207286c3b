"""The work of `gpuval forecast`, and what it prints."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gpuval.boundary import checks
from gpuval.boundary.notes import SEPARATOR
from gpuval.cli.shared import conventions
from gpuval.cli.shared.terminal import say
from gpuval.cvse import Equation
from gpuval.errors import InputError
from gpuval.tables import Table
from gpuval.tables.columns.names import YEARS


def compute(
    equation: Equation, table: Table | None, values: Sequence[str], by: Sequence[str], error: str
) -> Any:
    """A row per forecast, from `table` or else the NAME=X `values`."""
    checks.one_of("--error", error, ("loo", "nested"))
    names = list(map(str, equation.predictors))
    if table is not None:
        keys, columns = _read_keys(table, by), {name: _find(table, name) for name in names}
        X = pd.DataFrame({name: table.numbers(column) for name, column in columns.items()})
        conventions.say_reading(
            conventions.describe({"predictors": [*columns.values()], "by": [*keys]}), []
        )
    elif by:
        raise InputError("--by names columns of a FILE, so it does not go with --value.")
    else:
        keys, X = pd.DataFrame(index=[0]), pd.DataFrame([_read_values(values, names)])
    frame = equation.forecast(X, error=error).to_frame().drop(columns="backend")
    conventions.require_free_names(keys.columns, frame.columns)
    return conventions.with_keys(keys, frame)


def show(equation: Equation, frame: Any, error: str, file_notes: Sequence[str]) -> None:
    conventions.say_reading([], file_notes)
    spread = equation.loo_error if error == "loo" else equation.nested_error
    scale = f" on the {equation.transform} scale" if equation.transform else ""
    say(
        f"{equation.target or 'Volume'} by chance of being exceeded "
        f"(fitted on {equation.n} years, {error} error {spread:.4g}{scale})\n"
    )
    shown = frame.rename(columns={f"exceedance_{p}": f"{p}%" for p in (90, 70, 50, 30, 10)})
    conventions.say_rows(shown, shown.columns[:-1], "--output")
    tally = Counter(note for notes in frame["notes"] for note in notes.split(SEPARATOR) if note)
    notes = [
        note + f" ({count:,} of {len(frame):,} rows)" * (len(frame) > 1)
        for note, count in tally.most_common()
    ]
    if error == "loo" and (equation.nested_error or 0) > equation.loo_error:
        notes.append(
            f"nested validation found a larger error, {equation.nested_error:.4g}. "
            "--error nested widens the volumes to match."
        )
    if notes:
        say("".join(f"\nNote: {note}" for note in notes))
    conventions.say_backend("numpy")


def _read_keys(table: Table, by: Sequence[str]) -> Any:
    """The `--by` columns, or else the year if the table has one."""
    columns = [table.column(name, "--by") for name in by]
    if not columns and (year := table.find(None, YEARS, "--by", required=False)):
        columns = [year]
    return pd.DataFrame({name: table.text(name) for name in columns}, index=range(len(table)))


def _find(table: Table, name: str) -> str:
    if (column := table.lookup(name)) is None:
        raise InputError(
            f'{table.name}: the equation needs a column "{name}". '
            f"The columns are: {', '.join(table.columns)}."
        )
    return column


def _read_values(values: Sequence[str], names: Sequence[str]) -> dict[str, float]:
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    found: dict[str, float] = {}
    for value in values:
        given, _, number = (part.strip() for part in value.rpartition("="))
        name = known.get(given) or known.get(given.casefold())
        if name is None:
            raise InputError(f'--value "{value}" must be NAME=X for one of: {", ".join(names)}.')
        if name in found:
            raise InputError(f'--value gives "{name}" twice.')
        found[name] = float(pd.to_numeric(number, errors="coerce"))
        if not math.isfinite(found[name]):
            raise InputError(f'--value "{value}": "{number}" is not a number, such as 12.5.')
    if absent := [name for name in names if name not in found]:
        raise InputError(
            f"The equation also needs {', '.join(absent)}. Pass --value NAME=X for each."
        )
    return found
