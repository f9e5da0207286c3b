"""`gpuval surveil`: does an ageing population still follow its model?"""

from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option
from gpuval.cli.shared.terminal import showing_progress
from gpuval.errors import InputError


def surveil(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="All the measurements, or those to fit.")
    ],
    new: Annotated[
        Path | None, typer.Argument(metavar="[NEW]", help="The measurements to test.")
    ] = None,
    time: Annotated[str | None, option("--time", "COL", "The age, time or date.")] = None,
    value: Annotated[str | None, option("--value", "COL,COL", "The measured properties.")] = None,
    cutoff: Annotated[
        str | None,
        option(
            "--cutoff",
            "T,T",
            "Fit up to and including T, and test the rest. Several give a cycle of periods.",
        ),
    ] = None,
    period: Annotated[
        str | None,
        option(
            "--period", "P", "After the cut-off, test and refit every P. For dates: 4y, 6m or 90d."
        ),
    ] = None,
    by: options.By = None,
    degree: Annotated[int, option("--degree", "D", "Of the polynomial in time.")] = 1,
    covariates: Annotated[str | None, option("--covariates", "COL,COL", "More predictors.")] = None,
    alpha: options.Alpha = 0.05,
    missing: options.Missing = None,
    output: options.Output = None,
    points: Annotated[
        Path | None,
        option("--points", "FILE", "Write each value and mean with its limits."),
    ] = None,
    report: options.Report = None,
    backend: options.Backend = "auto",
) -> None:
    """Test new measurements against a trend fitted to earlier ones."""
    from gpuval.cli.shared import conventions
    from gpuval.cli.surveil import results, summary
    from gpuval.tables import read_table, write_table

    conventions.check_outputs({"--output": output, "--points": points}, [file, new])
    if report is not None:
        from gpuval.cli.shared import reporting
        from gpuval.cli.surveil import report as surveil_report

        reporting.check(report, [file, new])
    if new is None and cutoff is None:
        raise InputError("Pass --cutoff T to fit up to that time, or a second table to test.")
    if new is not None and (cutoff is not None or period is not None):
        raise InputError("--cutoff and --period divide one table. With two, leave them out.")
    tables = [read_table(path, missing=options.split(missing)) for path in (file, new) if path]
    columns = results.Columns(time, *map(options.split, (value, by, covariates)))
    with showing_progress():
        found = results.compute(tables, columns, cutoff, period, degree, alpha, backend)
    for path, frame in ((output, found.frame), (points, found.points)):
        if path is not None:
            write_table(frame, path)
    summary.show(found)
    if report is not None:
        surveil_report.write(report, found)
    conventions.say_written(output, points, report)
