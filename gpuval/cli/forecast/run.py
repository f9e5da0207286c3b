"""The work of `gpuval forecast`: a row of volumes for each row of predictors."""

from typing import Any

import pandas as pd

from gpuval.boundary import checks
from gpuval.cli.forecast import findings, inputs
from gpuval.cli.forecast.command import ForecastCommand
from gpuval.cli.shared import outputs
from gpuval.cli.shared.files import read_tables
from gpuval.cli.shared.frames import side_by_side, table_of, with_keys
from gpuval.cli.shared.options import split
from gpuval.cvse import Equation
from gpuval.errors import InputError


def run(given: ForecastCommand) -> None:
    outputs.check({"--output": given.output}, given.report, [given.equation, given.file])
    error: Any = checks.one_of("--error", given.error, ("loo", "nested"))
    equation = Equation.load(given.equation)
    names = list(map(str, equation.predictors))
    if (given.file is None) == (not given.value):
        raise InputError(
            "Give the predictors in a FILE or with --value NAME=X, one or the other. "
            f"The equation needs: {', '.join(names)}."
        )
    if given.file is not None:
        [table] = read_tables([given.file], given)
        keys = inputs.read_keys(table, split(given.by))
        columns = {name: inputs.find_predictor(table, name) for name in names}
        X = side_by_side({name: table.numbers(column) for name, column in columns.items()})
        roles, remarks = {"predictors": [*columns.values()], "by": [*keys]}, table.notes
    elif split(given.by):
        raise InputError("--by names columns of a FILE, so it does not go with --value.")
    else:
        keys = pd.DataFrame(index=[0])
        X = pd.DataFrame([inputs.read_values(given.value or [], names)])
        roles, remarks = {}, []
    volumes = table_of(equation.forecast(X, error=error))
    frame = with_keys(keys, volumes.drop(columns="backend"))
    found = findings.of_forecasts(equation, frame, list(keys), given.error)
    outputs.deliver(
        outputs.with_reading(found, roles, remarks), {given.output: frame}, given.report
    )
