"""`gpuval verify`: how far to trust yes/no and probability forecasts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option


def _count(flag: str, text: str) -> Any:
    return option(flag, "N|COL", f"{text}: a count, or with FILE a column of counts.")


@dataclass(frozen=True, kw_only=True)
class VerifyCommand:
    """Verify yes/no or probability forecasts, or size a verification sample."""

    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A table of forecasts, or of counts.")
    ] = None
    observed: Annotated[
        str | None, option("--observed", "COL", "What happened: 1/0, yes/no or true/false.")
    ] = None
    forecast: Annotated[str | None, option("--forecast", "COL,COL", "Yes/no forecasts.")] = None
    probability: Annotated[
        str | None, option("--probability", "COL,COL", "Probability forecasts, from 0 to 1.")
    ] = None
    percent: Annotated[
        bool, typer.Option("--percent", help="The probabilities run from 0 to 100.")
    ] = False
    by: options.By = None
    threshold: Annotated[
        str | None,
        option("--threshold", "T", "Turn numbers into events: 5 (above 5), '>=5', '<0' or '<=0'."),
    ] = None
    observed_threshold: Annotated[
        str | None, option("--observed-threshold", "T", "A threshold for --observed alone.")
    ] = None
    forecast_threshold: Annotated[
        str | None, option("--forecast-threshold", "T", "A threshold for --forecast alone.")
    ] = None
    bins: Annotated[
        str | None,
        option("--bins", "B", "Classes: a count (10), edges such as 0,0.2,0.5,1, or distinct."),
    ] = None
    hits: Annotated[str | None, _count("--hits", "Forecast and observed")] = None
    false_alarms: Annotated[str | None, _count("--false-alarms", "Forecast only")] = None
    misses: Annotated[str | None, _count("--misses", "Observed only")] = None
    correct_negatives: Annotated[str | None, _count("--correct-negatives", "Neither")] = None
    accuracy: Annotated[
        float | None, option("--accuracy", "A", "Give the sample size for an interval of +/- A.")
    ] = None
    sample_size: Annotated[
        int | None, option("--sample-size", "N", "Give the accuracy that N forecasts reach.")
    ] = None
    confidence: Annotated[float, option("--confidence", "C", "Of the intervals.")] = 0.95
    method: Annotated[str, option("--method", "NAME", "exact, wilson or bolognesi.")] = "exact"
    alpha: options.Alpha = 0.05
    missing: options.Missing = None
    output: options.Output = None
    classes: Annotated[
        Path | None, option("--classes", "FILE", "Write a row per class of probability.")
    ] = None
    report: options.Report = None
    backend: options.Backend = "auto"
