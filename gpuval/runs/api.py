"""`gpuval.evaluate` and `gpuval.read_pairs`: what the command does, in one call."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias

from gpuval import tables
from gpuval.backend import workers
from gpuval.backend.dispatch import CHOICES
from gpuval.boundary import checks
from gpuval.boundary.advice import in_python, worded
from gpuval.cluster import course
from gpuval.cluster.inputs import Watch
from gpuval.hints import Adjustment, BackendName, DataFrame, Method
from gpuval.metrics.transforms import Transform
from gpuval.runs import options
from gpuval.runs.result import Evaluation

Entries: TypeAlias = str | Sequence[str] | Mapping[str, Any] | None
"""An option that the command takes several times, each as VALUE or NAME=VALUE."""


@in_python()
def evaluate(
    data: Any,
    *predictions: Any,
    observed: str | None = None,
    predicted: str | Sequence[str] | None = None,
    members: str | Sequence[str] | None = None,
    quantiles: str | Sequence[str] | None = None,
    issue_time: str | None = None,
    lead: str | None = None,
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    start: Any = None,
    end: Any = None,
    missing: str | float | Sequence[str | float] | None = None,
    where: Entries = None,
    shift: Entries | float = None,
    units: Entries = None,
    area: str | float | PathLike[str] | None = None,
    skip_lines: Entries | int = None,
    column_names: Entries = None,
    cells: Entries = None,
    metric: str | Sequence[str] | None = None,
    indices: str | Sequence[str] | None = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    aggregate: Literal["month", "year", "water-year"] | None = None,
    n_permutations: int = 100_000,
    method: Method = "auto",
    null: str | None = None,
    alpha: float = 0.05,
    adjust: Adjustment | None = None,
    anomalies: str | None = None,
    benchmark: str | None = None,
    subset: str | None = None,
    threshold: str | float | None = None,
    separation: int | None = None,
    months: str | int | Sequence[int] | None = None,
    bootstrap: str | None = None,
    replicates: int = 1000,
    confidence: float = 0.95,
    exceeds: float | None = None,
    versus: str | None = None,
    rng: checks.Rng = None,
    backend: BackendName = "auto",
    client: Any = None,
) -> Evaluation:
    """Test which series show any predictive ability, and score their fit, as `gpuval evaluate`.

    Each keyword is the command's option of that name and takes the same text, such as
    `null="blocks:30"`. Lists and numbers may be given as such.

    Parameters
    ----------
    data
        A path, a folder or pattern with a file per series, a DataFrame (pandas or polars) or a
        Dataset. Alone, it has both the observations and the predictions.
    *predictions
        More of those, one for each model, or a dict of them by the models' names. They are joined
        to `data` by series and time.
    observed, predicted
        The columns or variables to score, where they are not obvious.
    members, quantiles
        The columns of an ensemble or of its quantiles, such as "m*", or the column or dimension
        that numbers them.
    issue_time, lead
        Their columns or dimensions, where these are not obvious.
    by, time
        The columns that tell the series apart, and that of the times.
    start, end
        The first and the last time to use.
    missing, where
        Further values that mean missing, and the rows to keep, as in `{"PARAM": 1}`.
    shift, units, area
        A move of the predictions' times such as "-1d", units that the input does not state, and the
        km² that convert depth to flow.
    skip_lines, column_names, cells
        Where a table starts, the names of its columns, and its range of a sheet.
    metric, indices
        What to test, and further indices to give. By default "nse" is tested, or "crps" for
        members, or "pinball" for quantiles.
    transform, log_epsilon
        As in `gpuval.fit_indices`.
    aggregate
        Score the means of these periods.
    n_permutations, method
        As in `invalidation_test`.
    null
        What is rearranged. Without it, both "shuffle" and the strict test, "auto", are run.
    alpha, adjust
        The level, and the allowance for many series.
    anomalies
        Take out the means by "month", "day" or a column.
    benchmark
        Also score against "climatology", "persistence" or a column.
    subset, threshold, separation, months
        Keep "peaks", "low-flows" or "annual-maxima", or some months. A threshold is a value, or a
        quantile such as "q0.95".
    bootstrap, replicates, confidence
        Add intervals, by a scheme such as "water-years".
    exceeds, versus
        With `bootstrap`, test that the metric is better than a value, or than that of a model.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.
    client
        A Dask client or a `concurrent.futures` executor to work on. It is left open.

    Returns
    -------
    Evaluation
        It shows its summary, and has `to_frame` and `write_report`.

    Examples
    --------
    >>> table = pd.DataFrame({"obs": [1, 3, 2, 5, 4, 6], "sim": [1, 2, 3, 5, 4, 7]})
    >>> gpuval.evaluate(table, rng=1).to_frame()["verdict"].item()
    'not invalidated'
    """
    spec = options.read_spec([data, *predictions], locals() | {"seed": checks.seed(rng)})
    checks.one_of("backend", backend, CHOICES)
    workers.check_client(client)
    watch = Watch(spec.paths)
    source = spec.open()
    return Evaluation(course.run(spec, source, watch, backend, client), spec, source, watch)


@in_python()
def read_pairs(
    data: Any,
    *predictions: Any,
    observed: str | None = None,
    predicted: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    start: Any = None,
    end: Any = None,
    missing: str | float | Sequence[str | float] | None = None,
    where: Entries = None,
    shift: Entries | float = None,
    units: Entries = None,
    area: str | float | PathLike[str] | None = None,
    skip_lines: Entries | int = None,
    column_names: Entries = None,
    cells: Entries = None,
) -> DataFrame:
    """Give the pairs that `evaluate` would score, from the same arguments, as a long table.

    Parameters
    ----------
    data
        A path, a folder or pattern with a file per series, a DataFrame (pandas or polars) or a
        Dataset. Alone, it has both the observations and the predictions.
    *predictions
        More of those, one for each model, or a dict of them by the models' names. They are joined
        to `data` by series and time.
    observed, predicted
        The columns or variables to score, where they are not obvious.
    by, time
        The columns that tell the series apart, and that of the times.
    start, end
        The first and the last time to use.
    missing, where
        Further values that mean missing, and the rows to keep, as in `{"PARAM": 1}`.
    shift, units, area
        A move of the predictions' times such as "-1d", units that the input does not state, and the
        km² that convert depth to flow.
    skip_lines, column_names, cells
        Where a table starts, the names of its columns, and its range of a sheet.

    Returns
    -------
    pandas.DataFrame
        Its columns are those that name the series, then model, time, observed and predicted.
        Remarks on the reading are in its `attrs["notes"]`.

    Examples
    --------
    >>> table = pd.DataFrame({"obs": [1, 3, 2, 5, 4, 6], "sim": [1, 2, 3, 5, 4, 7]})
    >>> list(gpuval.read_pairs(table))
    ['model', 'time', 'observed', 'predicted']
    """
    reading = options.read_reading(locals())
    frame = tables.read_pairs([data, *predictions], **reading).to_frame()
    frame.attrs["notes"] = [worded(note) for note in frame.attrs["notes"]]
    return frame
