"""`gpuval evaluate`: which series show any predictive ability."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option, split
from gpuval.cli.shared.terminal import say

_FILES = (
    "Observations and predictions in one input, or observations and then an input per model. An "
    "input is a file, or a folder or quoted pattern with a file per series."
)
_MEMBERS = "An ensemble: its columns, such as 'm*', or the column or dimension that numbers them."
_QUANTILES = "The same for quantiles, whose names end in their levels: q10,q90, or low=0.1,..."
_METRIC = (
    "What to test: nse, v, kge, e1... The default is nse, or crps for members, or pinball for "
    "quantiles."
)
_SHIFT = "Move the predictions' times, or those of FILE or of observed: -1d, 12h."
_UNITS = "The units of the predictions, or of FILE or of observed. none converts nothing."
_AREA = "To convert between depth and flow: an area, or a table of ids and areas."
_NULL = (
    "What to rearrange: shuffle, auto, years, water-years, years:MONTH, blocks:LENGTH, shift, "
    "within:month, within:day or within:COL. Without it, both shuffle and auto are run."
)


def evaluate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE [PREDICTIONS]...", help=_FILES)],
    observed: Annotated[str | None, option("COL", "The observations.")] = None,
    predicted: Annotated[
        list[str] | None, option("COL,COL", "The predictions, a column per model.")
    ] = None,
    members: Annotated[str | None, option("COLS", _MEMBERS)] = None,
    quantiles: Annotated[str | None, option("COLS", _QUANTILES)] = None,
    issue_time: Annotated[str | None, option("COL", "When each such forecast was made.")] = None,
    lead: Annotated[str | None, option("COL", "How far ahead it looks.")] = None,
    by: options.By = None,
    time: Annotated[str | None, option("COL", "The dates or times.")] = None,
    start: Annotated[str | None, option("DATE", "The first time to use.")] = None,
    end: Annotated[str | None, option("DATE", "The last time to use.")] = None,
    missing: options.Missing = None,
    where: options.Where = None,
    shift: Annotated[list[str] | None, option("[FILE=]TIME", _SHIFT)] = None,
    units: Annotated[list[str] | None, option("[FILE=]UNITS", _UNITS)] = None,
    area: Annotated[str | None, option("KM2|FILE", _AREA)] = None,
    skip_lines: options.SkipLines = None,
    column_names: options.ColumnNames = None,
    cells: options.Cells = None,
    metric: Annotated[str | None, option("NAME,NAME", _METRIC)] = None,
    indices: Annotated[
        str | None, option("NAME,NAME", "Indices beside nse, v, r2, kge and pbias.")
    ] = None,
    transform: Annotated[str | None, option("NAME", "Score the sqrt, log or inverse.")] = None,
    log_epsilon: Annotated[
        float | None, option("E", "Added before a log or an inverse; else 1% of the mean.")
    ] = None,
    aggregate: Annotated[
        str | None, option("PERIOD", "Score the means of each month, year or water-year.")
    ] = None,
    permutations: Annotated[int, option("K", "Random orders.")] = 100_000,
    method: Annotated[
        str, option("NAME", "auto, random, exact, or sequential: stop each series once it is sure.")
    ] = "auto",
    null: Annotated[str | None, option("NULL", _NULL)] = None,
    alpha: options.Alpha = 0.05,
    adjust: Annotated[str | None, option("NAME", "Allow for many tests: bh, holm or max.")] = None,
    anomalies: Annotated[
        str | None, option("GROUP", "Take out the means by month, day or a COL.")
    ] = None,
    benchmark: Annotated[
        str | None,
        option(
            "NAME", "Also score against climatology[:GROUP], persistence[:LAG] or [column:]COL."
        ),
    ] = None,
    subset: Annotated[
        str | None, option("NAME", "Keep peaks, low-flows or annual-maxima[:MONTH].")
    ] = None,
    threshold: Annotated[
        str | None, option("T", "For --subset: a value, or a quantile such as q0.95.")
    ] = None,
    separation: Annotated[
        int | None, option("N", "For --subset peaks: the fewest time steps between two.")
    ] = None,
    months: Annotated[str | None, option("M,M", "Keep these months, 1 to 12.")] = None,
    bootstrap: Annotated[
        str | None,
        option(
            "NAME",
            "Add intervals by resampling: independent, stationary[:LENGTH], water-years or "
            "years[:MONTH].",
        ),
    ] = None,
    replicates: Annotated[int, option("B", "Bootstrap replicates.")] = 1000,
    confidence: Annotated[float, option("C", "Of the intervals.")] = 0.95,
    exceeds: Annotated[
        float | None, option("X", "With --bootstrap: test that --metric is better than X.")
    ] = None,
    versus: Annotated[
        str | None, option("MODEL", "With --bootstrap: test that each model beats MODEL.")
    ] = None,
    seed: options.Seed = None,
    output: options.Output = None,
    report: options.Report = None,
    backend: options.Backend = "auto",
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    run_dir: Annotated[
        Path | None, option("DIR", "Keep finished partitions here, and resume from them.")
    ] = None,
    shard: Annotated[
        str | None, option("I/N", "Do share I, from 0 to N-1, for a job array. See merge.")
    ] = None,
    partition_size: Annotated[int | None, option("N", "Series to work on at a time.", 1)] = None,
) -> None:
    """Test which series show any predictive ability, and score their fit."""
    given = locals() | {"predicted": split(predicted)}
    from gpuval.backend.dispatch import CHOICES
    from gpuval.boundary import checks
    from gpuval.cli.evaluate import run
    from gpuval.cluster.connect import connected
    from gpuval.runs.options import read_spec

    index, shards = run.read_shard(shard, run_dir, seed, output, report)
    started = run.find_run(run_dir, files)
    if seed is None:
        given["seed"] = started.manifest.settings["seed"] if started else checks.seed(None)
    spec = replace(read_spec(files, given), shards=shards, partition_size=partition_size)
    if started:
        spec = started.manifest.as_begun(spec)
    checks.one_of("--backend", backend, CHOICES)
    run.check_outputs(output, report, files, run_dir)
    with connected(scheduler, workers, say) as client:
        found = run.run(spec, run_dir, index, backend, client)
    if found is not None:
        run.finish(found, output, report)
