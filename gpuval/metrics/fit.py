"""`fit_indices`: how well predictions fit, for a batch of series."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpuval.backend import (
    Array,
    beside,
    map_beside,
    on_input_device,
    slices,
    tile_size,
    to_host,
    workers,
)
from gpuval.backend.dispatch import CHOICES
from gpuval.boundary import Result, checks, chunks, read_batch
from gpuval.boundary.notes import Notes
from gpuval.boundary.precision import Precision
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.errors import InputError
from gpuval.metrics import formulas, scoring
from gpuval.metrics.catalogue import Metric, lookup
from gpuval.metrics.sample import Sample

Scores = tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]
Blocks = Iterator[tuple[np.ndarray, tuple[Scores, str]]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitIndices(Result):
    """`result["nse"]` is an index. `slope` and `intercept` are of P regressed on O."""

    n: Array
    indices: Mapping[str, Array] = field(metadata=NOT_A_COLUMN)
    slope: Array
    intercept: Array
    notes: Array
    backend: str

    def __getitem__(self, metric: str) -> Array:
        key = str(metric).strip().lower()
        if key not in self.indices:
            raise KeyError(f"{metric!r} is not among the metrics: {', '.join(self.indices)}.")
        return self.indices[key]

    def _columns(self) -> dict[str, Any]:
        return {"n": self.n, **self.indices, **super()._columns()}


@on_input_device
def fit_indices(
    observed: Any,
    predicted: Any,
    *,
    metrics: str | Sequence[str] = ("nse", "v"),
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
    client: Any = None,
) -> FitIndices:
    """Score predictions against observations, series by series.

    `metrics` are any of nse, e<c> (E_c, such as e1), v, r, r2, c2m, ccc, wr2, kge, kge2012,
    log_nse, spearman, d, rmse, mae, bias and pbias. `log_nse` adds `log_epsilon` to every value,
    by default a hundredth of the observed mean.

    Time is `axis`, or `dim` for xarray input, and the other axes broadcast. Missing pairs are
    dropped. An index that is undefined for a series is NaN there, and `notes` says why.

    Dask-backed input is loaded a block of series at a time: by the workers of `client`, a Dask
    client, if there is one. For arrays in memory, a client takes longer than it saves.
    """
    chosen = read_metrics(metrics)
    epsilon = None if log_epsilon is None else checks.number("log_epsilon", log_epsilon)
    inputs = {"observed": observed, "predicted": predicted}
    checks.one_of("backend", backend, CHOICES)
    workers.check_client(client)
    if any(map(chunks.is_chunked, inputs.values())):
        chunked = chunks.read_chunked(inputs, axis, dim)
        batch = chunked.outline
    else:
        chunked = None
        batch = read_batch(
            inputs, axis=axis, dim=dim, backend=backend if client is None else "numpy"
        )
    options: dict[str, Any] = {
        "metrics": chosen,
        "epsilon": epsilon,
        "precisions": batch.precisions,
    }
    score = partial(_score_block, backend=backend, **options)
    if chunked:
        scores, ran = _joined(chunked.map(score, client, "Scoring"))
    elif client is not None:
        scores, ran = _joined(_score_on_workers(score, batch.arrays, client))
    else:
        scores, ran = _score_rows(*batch.arrays, **options), batch.backend.name
    n, columns, found = scores
    notes = Notes(len(n))
    notes.found = found
    notes.add_to_all(batch.notes)
    restore = batch.layout.restore
    return FitIndices(
        n=restore(n),
        indices={metric.name: restore(columns[metric.name]) for metric in chosen},
        slope=restore(columns["slope"]),
        intercept=restore(columns["intercept"]),
        notes=restore(notes.texts),
        backend=ran,
        _layout=batch.layout,
        _notes=notes.found,
    )


def read_metrics(metrics: str | Sequence[str]) -> list[Metric]:
    names = list(metrics) if np.iterable(metrics) and not isinstance(metrics, str) else [metrics]
    if not names:
        raise InputError("metrics must name at least one metric, such as 'nse', but is empty.")
    return [lookup(name) for name in names]


@np.errstate(all="ignore")
def _score_rows(
    observed: Array,
    predicted: Array,
    *,
    metrics: Sequence[Metric],
    epsilon: float | None,
    precisions: Sequence[Precision],
) -> Scores:
    """Pair counts, the metrics with the slope and intercept, and notes, of `(series, time)`."""

    def score_tile(rows: slice) -> Scores:
        sample = Sample(observed[rows, :], predicted[rows, :], epsilon, precisions)
        scores, notes = scoring.score(sample, metrics)
        scores["slope"] = to_host(formulas.slope(sample.moments))
        scores["intercept"] = to_host(formulas.intercept(sample.moments))
        return sample.lengths, scores, notes.found

    series, width = observed.shape
    if not width:
        observed = predicted = beside(observed, np.full((series, 1), np.nan))
    parts = slices(series, tile_size(observed) // max(width, 1)) or [slice(0, 0)]
    n, columns, found = zip(*map_beside(observed, score_tile, parts), strict=True)
    joined = {name: np.concatenate([tile[name] for tile in columns]) for name in columns[0]}
    return np.concatenate(n), joined, np.concatenate(found)


def _score_block(observed: Any, predicted: Any, backend: str, **options: Any) -> tuple[Scores, str]:
    batch = read_batch({"observed": observed, "predicted": predicted}, backend=backend)
    return _score_rows(*batch.arrays, **options), batch.backend.name


def _score_on_workers(
    score: Callable[..., tuple[Scores, str]], arrays: Sequence[Array], client: Any
) -> Blocks:
    series, width = arrays[0].shape
    parts = slices(max(series, 1), chunks.BLOCK_VALUES // max(width, 1))
    tasks = (tuple(x[part] for x in arrays) for part in parts)
    for i, outcome in workers.as_finished(client, score, tasks, len(parts), "Scoring"):
        yield np.arange(series)[parts[i]], outcome


def _joined(blocks: Blocks) -> tuple[Scores, str]:
    """The blocks' scores in the order of their rows, and the backends that ran."""
    rows, outcomes = zip(*blocks, strict=True)
    scores, ran = zip(*outcomes, strict=True)
    n, columns, notes = zip(*scores, strict=True)
    join = partial(chunks.in_order, np.concatenate(rows))
    joined = {name: join([block[name] for block in columns]) for name in columns[0]}
    return (join(n), joined, join(notes)), "+".join(sorted(set(ran)))
