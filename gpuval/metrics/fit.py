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
    workers,
)
from gpuval.backend.dispatch import CHOICES
from gpuval.boundary import Result, checks, chunks, read_batch
from gpuval.boundary.notes import Notes
from gpuval.boundary.precision import Precision
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, Values
from gpuval.metrics import formulas, fused, scoring
from gpuval.metrics.catalogue import Metric, MomentMetric, lookup
from gpuval.metrics.sample import Sample
from gpuval.metrics.transforms import Transform, read_transform, transformed

Scores = tuple[np.ndarray, dict[str, np.ndarray], Notes]
Blocks = Iterator[tuple[np.ndarray, tuple[Scores, str]]]

_FUSED_TILES = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitIndices(Result):
    """What `fit_indices` found, with a value for each series.

    Attributes
    ----------
    n
        The complete pairs.
    indices
        Each index by its name. `result["nse"]` is the same as `result.indices["nse"]`.
    slope, intercept
        Of P regressed on O.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> float(gpuval.fit_indices([1, 2, 3, 4], [2, 3, 4, 5]).intercept)
    1.0
    """

    n: Values
    indices: Mapping[str, Values] = field(metadata=NOT_A_COLUMN)
    slope: Values
    intercept: Values
    notes: Values
    backend: str

    def __getitem__(self, metric: str) -> Values:
        key = str(metric).strip().lower()
        if key not in self.indices:
            raise KeyError(f"{metric!r} is not among the metrics: {', '.join(self.indices)}.")
        return self.indices[key]

    def _columns(self) -> dict[str, Any]:
        return {"n": self.n, **self.indices, **super()._columns()}


@on_input_device
def fit_indices(
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    metrics: str | Sequence[str] = ("nse", "v"),
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
    client: Any = None,
) -> FitIndices:
    """Score predictions against observations, series by series.

    Missing pairs are dropped. An index that is undefined for a series is NaN there, and `notes`
    says why. The manual's page on fit indices has each formula and its source.

    Parameters
    ----------
    observed, predicted : array-like
        Arrays, or pandas or xarray objects, which are paired by label.
    metrics : str or sequence of str
        Any of nse, nnse, c2m, log_nse, e<c> (E_c, such as e1), v, r, r2, wr2, spearman, ccc, kge,
        kge2012, kge2021, kge_np, kge_alpha, kge_beta, kge_gamma, d, d1, dr, ve, mse, rmse, rsr,
        nrmse, mae, mape, bias, pbias, fhv, fms and flv.
    transform : {"sqrt", "log", "inverse"}, optional
        Score √Q, ln(Q + ε) or 1/(Q + ε) of both sides. The slope and intercept are of those too.
    log_epsilon : float, optional
        ε, for these and for log_nse. By default it is a hundredth of the observed mean.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.
    client : Dask client, optional
        Its workers load Dask-backed input, a block of series at a time. For arrays in memory, a
        client takes longer than it saves.

    Returns
    -------
    FitIndices
        ``result[name]`` for each metric, with `n`, `slope`, `intercept` and `notes`.

    Examples
    --------
    >>> fit = gpuval.fit_indices([1, 4, 9, 16], [4, 9, 16, 25], metrics="mae", transform="sqrt")
    >>> float(fit["mae"])
    1.0
    """
    chosen = read_metrics(metrics)
    epsilon = None if log_epsilon is None else checks.number("log_epsilon", log_epsilon)
    inputs = {"observed": observed, "predicted": predicted}
    checks.one_of("backend", backend, CHOICES)
    workers.check_client(client)
    if chunks.is_chunked(observed) or chunks.is_chunked(predicted):
        chunked = chunks.read_chunked(inputs, axis, dim)
        batch = chunked.outline
    else:
        chunked = None
        batch = read_batch(
            inputs, axis=axis, dim=dim, backend=backend if client is None else "numpy"
        )
    options: dict[str, Any] = {
        "metrics": chosen,
        "transform": read_transform(transform),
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
    n, columns, notes = scores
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
    transform: Transform | None,
    epsilon: float | None,
    precisions: Sequence[Precision],
) -> Scores:
    """Pair counts, the metrics with the slope and intercept, and notes, of `(series, time)`."""

    def score_tile(rows: slice | int) -> Scores:
        if transform is None:
            return score(Sample(observed[rows, :], predicted[rows, :], epsilon, precisions))
        moved = transformed((observed[rows, :], predicted[rows, :]), precisions, transform, epsilon)
        n, columns, notes = score(Sample(moved.arrays[0], moved.arrays[1], epsilon))
        return moved.account(n, notes, metrics), columns, notes

    def score(sample: Sample) -> Scores:
        scores, notes = scoring.score(sample, metrics)
        line = [formulas.slope(sample.moments), formulas.intercept(sample.moments)]
        table = scoring.stacked_on_host(line)
        return sample.lengths, scores | {"slope": table[0], "intercept": table[1]}, notes

    series, width = observed.shape
    if not width:
        observed = predicted = beside(observed, np.full((series, 1), np.nan))
    fused.prepare(observed)
    only_moments = not transform and all(
        isinstance(x, MomentMetric) and x.of == "values" for x in metrics
    )
    if series == 1 and only_moments and isinstance(observed, np.ndarray):
        return score_tile(0)
    # The kernel copies no values, so it can take more at once.
    tiles = _FUSED_TILES if only_moments and fused.serves(observed) else 1
    parts = slices(series, tiles * tile_size(observed) // max(width, 1))
    if len(parts) < 2:
        return score_tile(slice(None))
    n, columns, notes = zip(*map_beside(observed, score_tile, parts), strict=True)
    joined = {name: np.concatenate([tile[name] for tile in columns]) for name in columns[0]}
    return np.concatenate(n), joined, Notes.joined(notes)


def _score_block(
    observed: Any, predicted: Any, backend: BackendName, **options: Any
) -> tuple[Scores, str]:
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
    in_order = Notes(sum(map(len, n)))
    in_order.found = join([block.found for block in notes])
    return (join(n), joined, in_order), "+".join(sorted(set(ran)))
