"""The columns of `gpuval verify` as the two sides of its pairs.

`rows` holds each series' rows of the table, and −1 after its last.
"""

import numpy as np

from gpuval.binomial.inputs import Outcomes, Probabilities
from gpuval.errors import InputError
from gpuval.tables import Table
from gpuval.tables.wording import counted


def outcomes(
    table: Table, rows: np.ndarray, side: str, column: str, threshold: str | None
) -> Outcomes:
    advice = f"remove such rows, or pass --{side}-threshold"
    try:
        values = np.append(table.numbers(column), np.nan)
    except ValueError as error:
        if threshold is not None:
            hint = "For one side alone, pass --observed-threshold or --forecast-threshold."
            raise InputError(f"{error} A threshold needs numbers. {hint}") from None
        values = np.append(_words(table, column), "")
    return Outcomes(f'--{side} "{column}"', values[rows], threshold, advice)


def probabilities(table: Table, rows: np.ndarray, column: str, percent: bool) -> Probabilities:
    values = np.append(table.numbers(column), np.nan)[rows]
    name = f'--probability "{column}"'
    if percent:
        return Probabilities(f"{name} divided by 100", values / 100, "check the column")
    return Probabilities(name, values, "if these are percentages, pass --percent")


def _words(table: Table, column: str) -> np.ndarray:
    words = table.text(column)
    if gaps := int(np.isnan(Outcomes(column, words).numbers()).sum()):
        table.note(f'{table.name}, column "{column}": {counted(gaps, "missing value")}.')
    return words
