"""`gpuval surveil`: does an ageing population still follow its model?"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option


@dataclass(frozen=True, kw_only=True)
class SurveilCommand:
    """Test new measurements against a trend fitted to earlier ones."""

    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="All the measurements, or those to fit.")
    ]
    new: Annotated[
        Path | None, typer.Argument(metavar="[NEW]", help="The measurements to test.")
    ] = None
    time: Annotated[str | None, option("COL", "The age, time or date.")] = None
    value: Annotated[str | None, option("COL,COL", "The measured properties.")] = None
    cutoff: Annotated[
        str | None,
        option(
            "T,T", "Fit up to and including T, and test the rest. Several give a cycle of periods."
        ),
    ] = None
    period: Annotated[
        str | None,
        option("P", "After the cut-off, test and refit every P. For dates: 4y, 6m or 90d."),
    ] = None
    by: options.By = None
    degree: Annotated[int, option("D", "Of the polynomial in time.")] = 1
    covariates: Annotated[str | None, option("COL,COL", "More predictors.")] = None
    alpha: options.Alpha = 0.05
    missing: options.Missing = None
    skip_lines: options.SkipLines = None
    column_names: options.ColumnNames = None
    cells: options.Cells = None
    where: options.Where = None
    output: options.Output = None
    points: Annotated[Path | None, option("FILE", "Write each value and mean with its limits.")] = (
        None
    )
    report: options.Report = None
    backend: options.Backend = "auto"
