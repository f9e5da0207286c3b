"""The series under test, and what the real order of each scores."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gpuval.backend import Array, beside, map_beside, namespace, to_host
from gpuval.backend.arrays import is_device_array
from gpuval.boundary import Notes
from gpuval.boundary.pairs import EqualLength, by_length
from gpuval.errors import InputError, InputTypeError
from gpuval.metrics import scoring
from gpuval.metrics.catalogue import LOWER_IS_BETTER, ORDER_BLIND, SIGN_BLIND, Metric, lookup
from gpuval.metrics.sample import Sample
from gpuval.permutation.nulls import dependence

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
    if named.name in ORDER_BLIND:
        raise InputError(
            f"metric must change when predictions are reordered, but {named.name!r} never does. "
            "Test with nse, v or kge instead."
        )
    if greater_is_better not in (None, named.name not in LOWER_IS_BETTER):
        raise InputError(f"greater_is_better={greater_is_better} is wrong for {named.name!r}.")
    return named


def _takes_axis(function: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class RealOrder:
    """Per series: the metric, whether it hides a negative correlation, and notes."""

    statistic: np.ndarray
    reversed: np.ndarray
    notes: Notes


@dataclass(frozen=True)
class Subject:
    """`(series, time)` arrays with gaps, and `n`, the complete pairs of each."""

    observed: Array
    predicted: Array
    n: np.ndarray
    metric: Metric | OwnMetric
    log_epsilon: float | None

    @property
    def direction(self) -> int:
        """1 if greater is better, else −1."""
        if isinstance(self.metric, OwnMetric):
            return 1 if self.metric.greater_is_better else -1
        return -1 if self.metric.name in LOWER_IS_BETTER else 1

    def groups(self, rows: np.ndarray) -> Iterator[EqualLength]:
        """`rows` by length. If they come shortest first, their order is kept."""
        for group in by_length(self.observed, self.n[rows]):
            yield EqualLength(rows[group.rows], group.n)

    def map_samples(
        self, function: Callable[[np.ndarray, Sample], Outcome], rows: np.ndarray
    ) -> list[Outcome]:
        """`function(rows, sample)` of each of the `groups`."""

        def run(group: EqualLength) -> Outcome:
            pairs = group.pairs(self.observed, self.predicted)
            return function(group.rows, Sample(*pairs, self.log_epsilon))

        return list(map_beside(self.observed, run, self.groups(rows)))

    def real_order(self, warn_of_dependence: bool) -> RealOrder:
        size, metric = len(self.n), self.metric
        real = RealOrder(np.full(size, np.nan), np.zeros(size, dtype=bool), Notes(size))
        real.notes.add(self.n == 0, scoring.NO_PAIRS)

        def assess(rows: np.ndarray, sample: Sample) -> None:
            notes = Notes(len(rows))
            if not isinstance(metric, OwnMetric):
                scores, notes = scoring.score(sample, [metric])
                real.statistic[rows] = scores[metric.name]
                real.reversed[rows] = scoring.is_reversed(sample) & (metric.name in SIGN_BLIND)
            if warn_of_dependence:
                notes.add(dependence.is_suspect(sample), dependence.NOTE)
            real.notes.extend(notes.found, rows)

        self.map_samples(assess, np.arange(size))
        if isinstance(metric, OwnMetric):
            self._score_own(metric, real)
        return real

    def _score_own(self, metric: OwnMetric, real: RealOrder) -> None:
        """On the caller's thread, since a user's function need not be safe on several."""
        for group in self.groups(np.flatnonzero(self.n > 1)):
            values = to_host(metric(*group.pairs(self.observed, self.predicted)))
            real.statistic[group.rows] = np.where(np.isfinite(values), values, np.nan)
        real.notes.add(self.n == 1, scoring.ONE_PAIR)
        real.notes.add(np.isnan(real.statistic) & (self.n > 1), "the metric is not finite")
