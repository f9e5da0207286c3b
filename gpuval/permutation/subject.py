"""The series under test, and what the real order of each scores."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from gpuval.backend import Array, Backend, beside, map_beside, namespace, to_host
from gpuval.backend.arrays import is_device_array
from gpuval.boundary.notes import NO_PAIRS, Notes
from gpuval.boundary.pairs import EqualLength, by_length, take_rows, tiles
from gpuval.boundary.precision import Precision
from gpuval.errors import InputError, InputTypeError
from gpuval.metrics import scoring
from gpuval.metrics.catalogue import Metric, lookup
from gpuval.metrics.sample import Sample

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class OwnMetric:
    """A user's function of `(series, n)` observed and predicted arrays, without gaps."""

    name: str
    function: Callable[..., Any]
    greater_is_better: bool
    keywords: dict[str, int]

    def __call__(self, observed: Array, predicted: Array) -> Array:
        values = self.function(observed, predicted, **self.keywords)
        if not is_device_array(values):
            values = beside(observed, np.asarray(values))
        if values.shape != observed.shape[:1]:
            raise InputError(
                f"metric must reduce the last axis only, but from arrays of shape "
                f"{observed.shape} {self.name} returned shape {values.shape}. Pass axis=-1 to "
                "its sums and means."
            )
        xp = namespace(values)
        return xp.astype(values, xp.float64)

    def merit(self, scores: Array) -> Array:
        return scores if self.greater_is_better else -scores


def read_metric(metric: Any, greater_is_better: bool | None) -> Metric | OwnMetric:
    if callable(metric):
        if not isinstance(greater_is_better, bool | np.bool_):
            raise InputTypeError(
                "A function as metric needs its direction: pass greater_is_better=True or False, "
                f"not {greater_is_better!r}."
            )
        name = getattr(metric, "__name__", type(metric).__name__)
        keywords = {"axis": -1} if _takes_axis(metric) else {}
        return OwnMetric(name, metric, bool(greater_is_better), keywords)
    named = lookup(metric)
    if named.order_blind:
        raise InputError(
            f"metric must change when predictions are reordered, but {named.name!r} never does. "
            "Test with nse, v or kge instead."
        )
    if greater_is_better not in (None, {"higher": True, "lower": False}.get(named.better)):
        raise InputError(f"greater_is_better={greater_is_better} is wrong for {named.name!r}.")
    return named


def _takes_axis(function: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class Subject:
    """`(series, time)` arrays with gaps, and `n`, the complete pairs of each."""

    observed: Array
    predicted: Array
    n: np.ndarray
    metric: Metric | OwnMetric
    log_epsilon: float | None
    precisions: tuple[Precision, ...]

    @property
    def summed(self) -> Metric | None:
        """The metric, if its count comes down to that of a sum. Any other is rescored."""
        metric = self.metric
        return metric if isinstance(metric, Metric) and metric.changes != "anything" else None

    def only(self, rows: np.ndarray) -> "Subject":
        """Some series, as if they were the whole batch."""
        observed, predicted = self.sides(rows)
        return replace(self, observed=observed, predicted=predicted, n=self.n[rows])

    def on(self, backend: Backend) -> "Subject":
        observed, predicted = backend.asarray(self.observed), backend.asarray(self.predicted)
        return replace(self, observed=observed, predicted=predicted)

    def as_values(self) -> "Subject":
        """With one number for each prediction, as the strict test's guard needs."""
        return self

    def score(self, observed: Array, predicted: Array) -> Array:
        """The metric of each row. A user's own must be given no gaps."""
        if isinstance(self.metric, OwnMetric):
            return self.metric(observed, predicted)
        return self.metric.score(Sample(observed, predicted, self.log_epsilon, self.precisions))

    def groups(self, rows: np.ndarray) -> Iterator[EqualLength]:
        """`rows` by length, for a user's metric. If they come shortest first, they stay so."""
        for group in by_length(self.observed, self.n[rows]):
            yield EqualLength(rows[group.rows], group.n)

    def sides(self, rows: np.ndarray) -> tuple[Array, Array]:
        """The observed and predicted values of `rows`, gaps and all."""
        return take_rows(self.observed, rows), take_rows(self.predicted, rows)

    def sample(self, rows: np.ndarray) -> Sample:
        return Sample(*self.sides(rows), self.log_epsilon, self.precisions)

    def map_samples(
        self, function: Callable[[np.ndarray, Sample], Outcome], rows: np.ndarray
    ) -> list[Outcome]:
        """`function(rows, sample)` of a tile's worth of the rows at a time, in their order."""
        parts = tiles(self.observed, rows)
        return list(map_beside(self.observed, lambda x: function(x, self.sample(x)), parts))

    def real_order(
        self, caution: Callable[[Sample, Notes], None], notes: Notes
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each series' metric, and whether that hides a negative correlation."""
        size, metric = len(self.n), self.metric
        statistic, is_reversed = np.full(size, np.nan), np.zeros(size, dtype=bool)
        notes.add(self.n == 0, NO_PAIRS)

        def assess(rows: np.ndarray, sample: Sample) -> None:
            said = Notes(len(rows))
            if isinstance(metric, Metric):
                scores, said = scoring.score(sample, [metric])
                statistic[rows] = scores[metric.name]
                is_reversed[rows] = scoring.is_reversed(sample) & metric.sign_blind
            caution(sample, said)
            notes.extend(said.found, rows)

        self.map_samples(assess, np.flatnonzero(self.n))
        if isinstance(metric, OwnMetric):
            self._score_own(statistic, notes)
        return statistic, is_reversed

    def _score_own(self, statistic: np.ndarray, notes: Notes) -> None:
        """On the caller's thread, since a user's function need not be safe on several."""
        for group in self.groups(np.flatnonzero(self.n > 1)):
            values = to_host(self.score(*group.pairs(self.observed, self.predicted)))
            statistic[group.rows] = np.where(np.isfinite(values), values, np.nan)
        notes.add(self.n == 1, scoring.ONE_PAIR)
        notes.add(np.isnan(statistic) & (self.n > 1), scoring.NOT_FINITE)
