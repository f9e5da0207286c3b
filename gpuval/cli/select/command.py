"""`gpuval select`: choose a water-supply forecast equation, and learn how far to trust it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option


@dataclass(frozen=True, kw_only=True)
class SelectCommand:
    """Search for the predictors that forecast a seasonal volume best."""

    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="A row per year. Several files are forecast dates, in order."
        ),
    ]
    target: Annotated[str | None, option("COL", "The volume to forecast.")] = None
    year: Annotated[str | None, option("COL", "The year of each row.")] = None
    predictors: Annotated[
        list[str] | None, option("COL,COL", "The candidates. By default, every other column.")
    ] = None
    force: Annotated[
        list[str] | None, option("COL,COL", "Predictors that every model must hold.")
    ] = None
    exclude: Annotated[list[str] | None, option("COL,COL", "Columns to leave out.")] = None
    max_predictors: Annotated[int | None, option("N", "The largest model.", 1)] = None
    keep: Annotated[int, option("N", "The length of the list of best models.", 1)] = 30
    min_years: Annotated[int, option("N", "The fewest complete years a model may have.", 6)] = 6
    transform: Annotated[str | None, option("NAME", "Fit the target's sqrt, cbrt or log.")] = None
    components: Annotated[
        int | None, option("K", "A fixed count, not the t and sign rules.", 1)
    ] = None
    t_critical: Annotated[float, option("T", "The least |t| of a component.", 0)] = 1.2
    refit_components: Annotated[
        bool,
        typer.Option("--refit-components", help="Find the components anew in each fold. Slow."),
    ] = False
    nested: Annotated[
        bool, typer.Option("--nested/--no-nested", help="Repeat the search without each year.")
    ] = True
    split_sample: Annotated[
        float | None, option("SHARE", "Fit this share of the years, and predict the later ones.")
    ] = None
    existing: Annotated[
        str | None,
        option("FILE|COL,COL", "Compare with a saved equation, or a regression on these columns."),
    ] = None
    permutations: Annotated[int, option("K", "Repeat the search on K shuffled targets.", 0)] = 0
    alpha: options.Alpha = 0.05
    seed: options.Seed = None
    forecast_date: Annotated[
        str | None, option("COL", "Search the rows of each forecast date apart.")
    ] = None
    station: Annotated[
        str | None, option("REGEX", "The part of a predictor's name that is its station.")
    ] = None
    penalty: Annotated[float, option("P", "The share of CVSE worth one change of station.", 0)] = (
        0.01
    )
    rank: Annotated[int | None, option("N", "Take this model of the list, not the winner.", 1)] = (
        None
    )
    missing: options.Missing = None
    skip_lines: options.SkipLines = None
    column_names: options.ColumnNames = None
    cells: options.Cells = None
    where: options.Where = None
    output: options.Output = None
    predictions: Annotated[
        Path | None, option("FILE", "Write each year's held-out predictions.")
    ] = None
    save: Annotated[Path | None, option("FILE", "Write the equation, as .json, for forecast.")] = (
        None
    )
    report: options.Report = None
    backend: options.Backend = "auto"
    scheduler: options.Scheduler = None
    workers: options.Workers = None
