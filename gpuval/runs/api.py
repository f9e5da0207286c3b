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
    method: str = "auto",
    null: str | None = None,
    alpha: float = 0.05,
    adjust: str | None = None,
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
    backend: str = "auto",
    client: Any = None,
) -> Evaluation:
    """Test which series show any predictive ability, and score their fit, as `gpuval evaluate`.

    Each keyword is the command's option of that name and takes the same text, such as
    `null="blocks:30"`; `n_permutations` is --permutations and `rng` is --seed. Lists and numbers
    may be given as such. `gpuval evaluate --help` describes them all.

    data: a path, a folder or pattern with a file per series, a DataFrame (pandas or polars) or a
        Dataset. Alone, it has both the observations and the predictions.
    predictions: more of those, one for each model, or a dict of them by the models' names. They
        are joined to `data` by series and time.
    null: what is rearranged. Without it, both "shuffle" and the strict test, "auto", are run.
    client: a Dask client or a `concurrent.futures` executor to work on. It is left open.

    Returns an `Evaluation`, which shows its summary and has `to_frame` and `write_report`.

    >>> table = pandas.DataFrame({"obs": [1, 3, 2, 5, 4, 6], "sim": [1, 2, 3, 5, 4, 7]})
    >>> evaluate(table, rng=1).to_frame()["verdict"].item()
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
) -> Any:
    """The pairs that `evaluate` would score, from the same arguments, as a long pandas DataFrame.

    Its columns are those that name the series, then model, time, observed and predicted. Remarks
    on the reading are in its `attrs["notes"]`.
    """
    reading = options.read_reading(locals())
    frame = tables.read_pairs([data, *predictions], **reading).to_frame()
    frame.attrs["notes"] = [worded(note) for note in frame.attrs["notes"]]
    return frame
