"""`gpuval verify`: how far to trust yes/no and probability forecasts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option


def _count(text: str) -> Any:
    return option("N|COL", f"{text}: a count, or with FILE a column of counts.")


@dataclass(frozen=True, kw_only=True)
class VerifyCommand:
    """Verify yes/no or probability forecasts, or size a verification sample."""

    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A table of forecasts, or of counts.")
    ] = None
    observed: Annotated[str | None, option("COL", "What happened: 1/0, yes/no or true/false.")] = (
        None
    )
    forecast: Annotated[str | None, option("COL,COL", "Yes/no forecasts.")] = None
    probability: Annotated[str | None, option("COL,COL", "Probability forecasts, from 0 to 1.")] = (
        None
    )
    members: Annotated[str | None, option("COLS", "An ensemble, named as for evaluate.")] = None
    percent: Annotated[
        bool, typer.Option("--percent", help="The probabilities run from 0 to 100.")
    ] = False
    by: options.By = None
    time: Annotated[str | None, option("COL", "The dates, for the strict test; or none.")] = None
    threshold: Annotated[
        str | None, option("T", "Turn numbers into events: 5 (above 5), '>=5', '<0' or '<=0'.")
    ] = None
    observed_threshold: Annotated[str | None, option("T", "A threshold for --observed alone.")] = (
        None
    )
    forecast_threshold: Annotated[str | None, option("T", "A threshold for --forecast alone.")] = (
        None
    )
    bins: Annotated[
        str | None, option("B", "Classes: a count (10), edges such as 0,0.2,0.5,1, or distinct.")
    ] = None
    hits: Annotated[str | None, _count("Forecast and observed")] = None
    false_alarms: Annotated[str | None, _count("Forecast only")] = None
    misses: Annotated[str | None, _count("Observed only")] = None
    correct_negatives: Annotated[str | None, _count("Neither")] = None
    accuracy: Annotated[
        float | None, option("A", "Give the sample size for an interval of +/- A.")
    ] = None
    sample_size: Annotated[int | None, option("N", "Give the accuracy that N forecasts reach.")] = (
        None
    )
    confidence: Annotated[float, option("C", "Of the intervals.")] = 0.95
    method: Annotated[str, option("NAME", "exact, wilson or bolognesi.")] = "exact"
    dependent: Annotated[
        bool, typer.Option("--dependent", help="Widen the intervals for cases alike in time.")
    ] = False
    alpha: options.Alpha = 0.05
    seed: options.Seed = None
    missing: options.Missing = None
    skip_lines: options.SkipLines = None
    column_names: options.ColumnNames = None
    cells: options.Cells = None
    where: options.Where = None
    output: options.Output = None
    classes: Annotated[Path | None, option("FILE", "Write a row per class of probability.")] = None
    report: options.Report = None
    backend: options.Backend = "auto"
