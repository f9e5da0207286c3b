"""`gpuval forecast`: exceedance volumes from a saved equation."""

from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option
from gpuval.errors import InputError


def forecast(
    equation: Annotated[
        Path, typer.Argument(metavar="EQUATION", help="A file written by select --save.")
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The predictors, a row per forecast.")
    ] = None,
    value: Annotated[
        list[str] | None,
        option("--value", "NAME=X", "One predictor, in place of FILE. Repeat."),
    ] = None,
    by: options.By = None,
    error: Annotated[
        str,
        option(
            "--error",
            "NAME",
            "What sets the spread: loo, as the agencies do, or nested, which is more honest.",
        ),
    ] = "loo",
    missing: options.Missing = None,
    output: options.Output = None,
    report: options.Report = None,
) -> None:
    """Forecast 90, 70, 50, 30 and 10% exceedance volumes with a saved equation."""
    from gpuval.cli.forecast import results
    from gpuval.cli.shared import conventions
    from gpuval.cvse import Equation
    from gpuval.tables import check_output, read_table, write_table

    check_output(output, [equation, file])
    if report is not None:
        from gpuval.cli.forecast import report as forecast_report
        from gpuval.cli.shared import reporting

        reporting.check(report, [equation, file])
    saved = Equation.load(equation)
    if (file is None) == (not value):
        raise InputError(
            "Give the predictors in a FILE or with --value NAME=X, one or the other. "
            f"The equation needs: {', '.join(map(str, saved.predictors))}."
        )
    table = None if file is None else read_table(file, missing=options.split(missing))
    frame = results.compute(saved, table, value or [], options.split(by), error)
    if output is not None:
        write_table(frame, output)
    remarks = [] if table is None else table.notes
    results.show(saved, frame, error, remarks)
    if report is not None:
        forecast_report.write(report, saved, frame, error, remarks)
    conventions.say_written(output, report)
