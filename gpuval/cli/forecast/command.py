"""`gpuval forecast`: exceedance volumes from a saved equation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option


@dataclass(frozen=True, kw_only=True)
class ForecastCommand:
    """Forecast 90, 70, 50, 30 and 10% exceedance volumes with a saved equation."""

    equation: Annotated[
        Path, typer.Argument(metavar="EQUATION", help="A file written by select --save.")
    ]
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The predictors, a row per forecast.")
    ] = None
    value: Annotated[
        list[str] | None, option("NAME=X", "One predictor, in place of FILE. Repeat.")
    ] = None
    by: options.By = None
    error: Annotated[
        str,
        option(
            "NAME",
            "The error behind the exceedance_* columns: loo, as the agencies do, or nested.",
        ),
    ] = "loo"
    missing: options.Missing = None
    skip_lines: options.SkipLines = None
    column_names: options.ColumnNames = None
    cells: options.Cells = None
    where: options.Where = None
    output: options.Output = None
    report: options.Report = None
