"""The predictors of `gpuval forecast`, from a table or from `--value`."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gpuval.errors import InputError
from gpuval.tables import Table
from gpuval.tables.names import YEARS


def read_keys(table: Table, by: Sequence[str]) -> Any:
    """The `--by` columns, or else the year if the table has one."""
    columns = [table.column(name, "--by") for name in by]
    if not columns and (year := table.find(None, YEARS, "--by", required=False)):
        columns = [year]
    return pd.DataFrame({name: table.text(name) for name in columns}, index=range(len(table)))


def find_predictor(table: Table, name: str) -> str:
    if (column := table.lookup(name)) is None:
        raise InputError(
            f'{table.name}: the equation needs a column "{name}". '
            f"The columns are: {', '.join(table.columns)}."
        )
    return column


def read_values(values: Sequence[str], names: Sequence[str]) -> dict[str, float]:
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
