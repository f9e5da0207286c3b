"""What the nulls share in which values keep their place in time, and gaps with them.

Moving predictions then changes which pairs are complete, and how many. To keep that from
mattering, the effects of each observed value alone and of each predicted value alone, which no
arrangement of complete series changes, are taken out of the terms, and arrangements are compared
by the mean of what is left. Without gaps this ranks arrangements exactly as the metric does.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuval.backend import Array, namespace, take, to_host
from gpuval.boundary import Batch, Notes
from gpuval.boundary.notes import Note
from gpuval.boundary.pairs import Mask, is_complete, take_rows
from gpuval.boundary.time_axis import STRAY, TimeAxis
from gpuval.boundary.timeline import read_times
from gpuval.kernels.sums import SumProblem
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import Sample
from gpuval.permutation import statistic
from gpuval.permutation.nulls import dependence
from gpuval.permutation.nulls.base import Scheme
from gpuval.permutation.subject import Subject

# Shares of the real order's pairs that a typical rearrangement keeps.
_CONSERVATIVE_BELOW, _UNTESTABLE_BELOW = 0.8, 0.25
_MOST_STEPS_PER_DATE = 100
_IRREGULAR = Note(
    "irregular-times", "the dates are too irregular for this null: resample to a regular step"
)
_TOO_GAPPY = Note("too-many-gaps", "gaps leave too few pairs when predictions are moved in time")
_COMMON_GAPS = Note(
    "common-gaps", "many gaps are common to both series, so p errs on the large side"
)


def timelines(
    dates: Any, batch: Batch, axis: int, testable: np.ndarray, notes: Notes
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Sets of rows, and for each regular time step its position in the arrays, or −1."""
    for rows, times in testable_sets(read_times(dates, batch, axis), batch, testable, notes):
        if fits_a_grid(times, times.steps.ticks.max() + 1, rows, notes):
            yield rows, times.places()


def testable_sets(
    sets: list[tuple[np.ndarray, TimeAxis]], batch: Batch, testable: np.ndarray, notes: Notes
) -> Iterator[tuple[np.ndarray, TimeAxis]]:
    """The testable rows of each set. Those with a pair at a stray time get a note."""
    for every, times in sets:
        if not (rows := every[testable[every]]).size:
            continue
        if times.strays.size:
            paired = is_complete(*(take(side, times.strays, axis=1) for side in batch.arrays))
            notes.add(rows[to_host(paired)[rows].any(axis=1)], STRAY)
        yield rows, times


def fits_a_grid(times: TimeAxis, cells: int, rows: np.ndarray, notes: Notes) -> bool:
    """Whether a grid of `cells` is a fair way to hold these. If not, the rows get a note."""
    if cells > _MOST_STEPS_PER_DATE * len(times.positions) + 10**5:
        notes.add(rows, _IRREGULAR)
        return False
    return True


def presence(batch: Batch) -> list[np.ndarray]:
    """Where there is an observation, and where a prediction, with False last for position −1."""
    xp = batch.backend.xp
    return [np.pad(to_host(xp.isfinite(values)), ((0, 0), (0, 1))) for values in batch.arrays]


def enough_overlap(rows: np.ndarray, kept: np.ndarray, notes: Notes) -> np.ndarray:
    """Which rows can be tested, when rearranging keeps the share `kept` of their pairs."""
    enough = ~(kept < _UNTESTABLE_BELOW)
    notes.add(rows[~enough], _TOO_GAPPY)
    notes.add(rows[enough & (kept < _CONSERVATIVE_BELOW)], _COMMON_GAPS)
    return enough


def at(values: Array, places: np.ndarray) -> Array:
    """`values[:, places]`, with NaN at place −1."""
    xp = namespace(values)
    if places.min(initial=0) >= 0:
        return take(values, places, axis=1)
    padded = xp.concat([values, xp.full_like(values[:, :1], math.nan)], axis=1)
    return take(padded, places % padded.shape[1], axis=1)


class InPlace(Scheme):
    """A scheme that lays each series out by its times, gaps and all. A block has `slots`."""

    slots = 1

    @property
    @abstractmethod
    def lengths(self) -> np.ndarray:
        """How many steps or blocks of each row move."""

    @abstractmethod
    def placed(self, values: Array) -> Array:
        """What moves of the rows' `values`: `lengths` along axis 1, and then NaN."""

    def reduced(
        self,
        reduce: Callable[[SumProblem, Array], Sequence[Array]],
        subject: Subject,
        metric: Metric,
    ) -> list[Array]:
        """Arrays, series first, from `reduce(problem, real sums)`. Its x and y are `placed`."""

        def build(part: InPlace) -> Sequence[Array]:
            sample = subject.sample(part.rows)
            problem, real = statistic.sum_problem(metric, sample)
            x, y = map(part.placed, statistic.in_place(metric, sample, *subject.sides(part.rows)))
            return reduce(replace(problem, x=x, y=y, lengths=part.lengths), real)

        xp, parts = namespace(subject.observed), self.map_tiles(subject.observed, build)
        return [xp.concat(each) for each in zip(*parts, strict=True)]

    def suspects(self, check: Callable[[Sample], np.ndarray], batch: Batch) -> np.ndarray:
        """The rows that `check` flags, given the anomalies of what moves, with 0 in gaps."""
        xp = batch.backend.xp

        def run(part: InPlace) -> np.ndarray:
            sides = [filled(part.placed(take_rows(side, part.rows))) for side in batch.arrays]
            mask = Mask(part.lengths * self.slots, batch.arrays[0])
            o, p = (
                xp.reshape(anomalies(*side, axis=1), (len(part.rows), -1))[:, : mask.width]
                for side in sides
            )
            sample = Sample(mask.filled(o, o[:, :1]), mask.filled(p, p[:, :1]), mask=mask)
            return np.asarray(part.rows[check(sample)])

        ffts = dependence.fast_lengths(self.lengths * self.slots)
        parts = [self.only(ffts == length) for length in np.unique(ffts)]
        return np.concatenate([x for part in parts for x in part.map_tiles(batch.arrays[0], run)])


def filled(values: Array) -> tuple[Array, Array]:
    """The values with 0 in gaps, and 1 where there is a value."""
    xp = namespace(values)
    present = xp.isfinite(values)
    return xp.where(present, values, 0.0), xp.astype(present, xp.float64)


def mean_over(total: Array, count: Array) -> Array:
    return total / namespace(count).maximum(count, 1.0)


def anomalies(values: Array, present: Array, axis: int) -> Array:
    """Filled values less their mean along `axis`. Gaps stay 0."""
    xp = namespace(values)
    total, count = (xp.sum(part, axis=axis, keepdims=True) for part in (values, present))
    return (values - mean_over(total, count)) * present


def as_real_sums(sums: Array, pairs: Array, unmoved: tuple[Array, Array], real: Array) -> Array:
    """What the metric's sum would be, if the real order's pairs had this mean term.

    `unmoved` is the real order's own `sums` and `pairs`. With no pair left, it is a tie.
    """
    change = mean_over(sums, pairs) * unmoved[1] - unmoved[0]
    return real + namespace(sums).where(pairs > 0, change, 0.0)
