"""Shift the predictions round in a circle, which keeps all their persistence."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import Array, namespace, slices, take, tile_size, to_host
from gpuval.boundary import Batch, Notes
from gpuval.boundary.pairs import take_rows
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import PRODUCT, SumProblem
from gpuval.metrics.catalogue import Metric, MomentMetric
from gpuval.metrics.sample import EPS
from gpuval.permutation.engines.gather import series_last
from gpuval.permutation.engines.trial import Rearrangeable, SumTrial, Trial
from gpuval.permutation.nulls import base, dependence, gaps
from gpuval.permutation.nulls.base import Null, Scheme
from gpuval.permutation.subject import Subject


@dataclass(frozen=True, eq=False)
class Shift(Null):
    """Score every circular shift of the predictions, between the first and last complete pairs.

    It suits persistent series without seasons. With `dates`, or labelled input, a date that is
    absent is a gap; otherwise each position is a step.
    """

    dates: Any = field(default=None, kw_only=True)

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        present = gaps.presence(batch)
        for rows, places in gaps.timelines(self.dates, batch, axis, testable, notes):
            rows = base.shortest_first(rows, n)
            for part in slices(len(rows), base.VALUES_AT_ONCE // (4 * max(len(places), 1))):
                observed, predicted = (side[rows[part]].take(places, 1) for side in present)
                for found in _shift_schemes(rows[part], places, observed, predicted, notes):
                    grid = found.places[:, None]
                    suspects = gaps.suspects(dependence.shares_a_cycle, batch, found.rows, grid)
                    notes.add(suspects, dependence.NOTE_SHIFT)
                    yield found


def _shift_schemes(
    rows: np.ndarray, places: np.ndarray, observed: np.ndarray, predicted: np.ndarray, notes: Notes
) -> Iterator["_ShiftScheme"]:
    complete, steps = observed & predicted, np.arange(len(places))
    start, stop = complete.argmax(axis=1), len(places) - complete[:, ::-1].argmax(axis=1)
    inside, pairs = (start[:, None] <= steps) & (steps < stop[:, None]), complete.sum(axis=1)
    meetings = (observed & inside).sum(axis=1) * (predicted & inside).sum(axis=1)
    usable = gaps.enough_overlap(rows, (meetings - pairs) / ((stop - start - 1) * pairs), notes)
    in_order = bool((np.diff(places[places >= 0]) > 0).all())
    keys = np.stack([start, stop, (pairs == stop - start) & in_order], axis=1)
    for same in base.alike(np.flatnonzero(usable), keys[usable]):
        first, last, dense = keys[same[0]]
        yield _ShiftScheme(rows[same], places[first:last], bool(dense))


class _ShiftScheme(Scheme):
    enumerated_by_default = Scheme.enumerated_at_most

    def __init__(self, rows: np.ndarray, places: np.ndarray, dense: bool) -> None:
        self.rows, self.places, self.dense = rows, places, dense
        self.size = self.arrangements = len(places)
        self.unit = "time steps"

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        if self.dense and not isinstance(metric, MomentMetric):
            return SumTrial(base.sum_problems(subject, metric, self.rows), self._arrange)
        return _ShiftTrial(*gaps.reduced(_shift_sums, subject, metric, self.rows, self.places))

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        observed, predicted = (
            gaps.at(take_rows(side, self.rows), self.places)
            for side in (subject.observed, subject.predicted)
        )
        yield Rearrangeable(observed, predicted, self._arrange)

    def _arrange(self, draws: Draws) -> np.ndarray:
        return _shifted(_shifts(draws, self.size), self.size)


def _shifts(draws: Draws, span: int) -> np.ndarray:
    keys = draws.keys()
    return (keys if draws.seed is None else (keys >> 32) * span >> 32).astype(np.int64)


def _shifted(shifts: np.ndarray, span: int) -> np.ndarray:
    """Row s is (i + shifts[s]) mod span."""
    twice = np.tile(np.arange(span), 2)
    return np.asarray(np.lib.stride_tricks.sliding_window_view(twice, span)[shifts])


class _ShiftTrial(Trial):
    """The sums of all the shifts at once. See `gaps` for the gaps."""

    def __init__(self, sums: Array, low: Array, high: Array) -> None:
        self.all, self.low, self.high = sums, low, high

    def sums(self, draws: Draws) -> Iterator[Array]:
        series, span = self.all.shape
        for task in draws.split(8 * tile_size(self.all) // series):
            if draws.seed is None:
                yield self.all[:, task.start : task.stop].T
            else:
                yield take(self.all, _shifts(task, span), axis=1).T


def _shift_sums(problem: SumProblem, real: Array) -> tuple[Array, Array, Array]:
    """The metric's sum for each series and shift, and its bounds."""
    xp, (sums, pairs) = namespace(real), _all_shifts(problem)
    rounding = 64 * EPS * xp.max(abs(sums), axis=1)
    sums = gaps.as_real_sums(sums, pairs, (sums[:, :1], pairs[:, :1]), real[:, None])
    return sums, problem.low + rounding, problem.high - rounding


def _all_shifts(problem: SumProblem) -> tuple[Array, Array]:
    """For each series and shift, the sum of terms and the number of pairs."""
    xp = namespace(problem.x)
    (x, in_x), (y, in_y) = gaps.filled(problem.x), gaps.filled(problem.y)
    with_x, with_y = (xp.sum(present, axis=1, keepdims=True) for present in (in_x, in_y))
    # Where either side has no gap, every shift has as many pairs as the real order.
    if to_host((with_x < problem.n) & (with_y < problem.n)).any():
        pairs = xp.round(_correlate(in_x, in_y))
    else:
        pairs = xp.minimum(with_x, with_y)
    if problem.kind == PRODUCT:
        return _correlate(gaps.anomalies(x, in_x, 1), gaps.anomalies(y, in_y, 1)), pairs
    sums, of_x, of_y = (part.T for part in _term_sums(problem, x, in_x, y, in_y))
    grand = xp.sum(of_x, axis=1, keepdims=True) / (with_x * with_y)
    x_effect, y_effect = (of_x / with_y - grand) * in_x, of_y / with_x
    return sums - _correlate(x_effect, in_y) - _correlate(in_x, y_effect), pairs


def _term_sums(problem: SumProblem, *sides: Array) -> tuple[Array, Array, Array]:
    """Sums of terms, series last: by shift, by observed value and by predicted value."""
    xp, span = namespace(problem.x), problem.n
    x, in_x, y, in_y = map(series_last, sides)
    sums, of_x, of_y = [], xp.zeros_like(x), xp.zeros_like(y)
    for some in slices(span, tile_size(x) // (span * problem.size)):
        shifts = np.arange(some.start, some.stop)
        there, back = _shifted(shifts, span), _shifted(-shifts % span, span)
        terms = problem.terms(x, take(y, there)) * (in_x * take(in_y, there))
        sums.append(xp.sum(terms, axis=1))
        of_x += xp.sum(terms, axis=0)
        cells = back + span * np.arange(len(shifts))[:, None]
        of_y += xp.sum(take(xp.reshape(terms, (-1, problem.size)), cells), axis=0)
    return xp.concat(sums), of_x, of_y


def _correlate(a: Array, b: Array) -> Array:
    """Σᵢ a[i]·b[(i + s) mod n] for every s, by an FFT of a quick length."""
    xp, n = namespace(a), a.shape[1]
    length = dependence.fast_length(2 * n)
    spectrum = xp.conj(xp.fft.rfft(a, n=length)) * xp.fft.rfft(b, n=length)
    linear = xp.fft.irfft(spectrum, n=length)
    return linear[:, :n] + linear[:, length - n :]
