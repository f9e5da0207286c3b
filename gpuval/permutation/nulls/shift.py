"""Shift the predictions round in a circle, which keeps all their persistence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, on_gpu, slices
from gpuval.boundary import Batch, Notes
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import POWER
from gpuval.metrics.catalogue import Metric, PowerMetric
from gpuval.permutation.engines.rescore import Limited
from gpuval.permutation.engines.trial import Rearrangeable, SumTrial, Trial
from gpuval.permutation.nulls import base, dependence, gaps, shift_sums
from gpuval.permutation.nulls.base import Null, Scheme
from gpuval.permutation.subject import Subject


@dataclass(frozen=True, eq=False)
class Shift(Null):
    """Score every circular shift of the predictions, between the first and last complete pairs.

    It suits persistent series without seasons.

    Parameters
    ----------
    dates
        With these, or labelled input, a date that is absent is a gap. Otherwise each position is a
        step.

    Examples
    --------
    >>> int(gpuval.invalidation_test(range(30), range(30), null=nulls.Shift()).n_permutations)
    30
    """

    dates: Any = field(default=None, kw_only=True)

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        present = gaps.presence(batch)
        for rows, places in gaps.timelines(self.dates, batch, axis, testable, notes):
            size = base.VALUES_AT_ONCE // (4 * max(len(places), 1))
            rows = base.shortest_first(rows, n)
            for part in slices(len(rows), size):
                observed, predicted = (side[rows[part]].take(places, 1) for side in present)
                for found in _shift_schemes(rows[part], places, observed, predicted, notes):
                    suspects = found.suspects(dependence.shares_a_cycle, batch)
                    notes.add(suspects, dependence.NOTE_SHIFT)
                    yield found


def _shift_schemes(
    rows: np.ndarray, places: np.ndarray, observed: np.ndarray, predicted: np.ndarray, notes: Notes
) -> Iterator["_ShiftScheme"]:
    """One scheme, and another if many rows have the same span and no gap in it."""
    complete, steps = observed & predicted, np.arange(len(places))
    start, stop = complete.argmax(axis=1), len(places) - complete[:, ::-1].argmax(axis=1)
    inside, pairs = (start[:, None] <= steps) & (steps < stop[:, None]), complete.sum(axis=1)
    meetings = (observed & inside).sum(axis=1) * (predicted & inside).sum(axis=1)
    spans = stop - start
    usable = gaps.enough_overlap(rows, (meetings - pairs) / ((spans - 1) * pairs), notes)
    dense = (pairs == spans) & (np.diff(places[places >= 0]) > 0).all()
    alike = base.commonest(np.flatnonzero(usable & dense), spans[usable & dense])
    usable[alike] = False
    for same in (alike, np.flatnonzero(usable)):
        if len(same := same[np.lexsort((start[same], spans[same]))]):
            yield _ShiftScheme(rows[same], places, start[same], spans[same], dense[same].all())


class _ShiftScheme(gaps.InPlace):
    """A row's circle is `spans` steps of `places` from `starts`. `dense` if none has a gap."""

    enumerated_by_default = Scheme.enumerated_at_most
    per_row = ("starts", "spans")

    def __init__(
        self,
        rows: np.ndarray,
        places: np.ndarray,
        starts: np.ndarray,
        spans: np.ndarray,
        dense: bool,
    ) -> None:
        self.rows, self.places, self.starts, self.spans = rows, places, starts, spans
        self.size = self.arrangements = int(spans[-1])
        self.unit, self.dense = "time steps", dense and spans[0] == self.size

    @property
    def lengths(self) -> np.ndarray:
        return self.spans

    @property
    def row_arrangements(self) -> np.ndarray:
        return self.spans

    def placed(self, values: Array) -> Array:
        xp, first = namespace(values), self.starts[0]
        if self.spans[0] == self.size and (self.starts == first).all():
            return gaps.at(values, self.places[first : first + self.size])
        every, steps = gaps.at(values, self.places), beside(values, np.arange(self.size))
        moved = shift_sums.along_rows(every, beside(values, self.starts)[:, None] + steps)
        return xp.where(steps < beside(values, self.spans)[:, None], moved, math.nan)

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        if self.dense and isinstance(metric, PowerMetric):
            problems = base.sum_problems(subject, metric, self.rows)
            if not (on_gpu(subject.observed) and problems[0].kind == POWER):
                return SumTrial(problems, partial(_orders, span=self.size))
        return shift_sums.trial(subject, metric, self)

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        for run in base.runs(np.stack([self.starts, self.spans], axis=1)):
            start, span = self.starts[run.start], int(self.spans[run.start])
            places = self.places[start : start + span]
            observed, predicted = (gaps.at(side, places) for side in subject.sides(self.rows[run]))
            yield Limited(observed, predicted, partial(_orders, span=span), span)


def _orders(draws: Draws, span: int) -> np.ndarray:
    """Row j is (i + the j-th shift) mod span."""
    twice, shifts = np.tile(np.arange(span), 2), shift_sums.shifts(draws, np.array([span]))[0]
    return np.asarray(np.lib.stride_tricks.sliding_window_view(twice, span)[shifts])
