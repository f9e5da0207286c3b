"""Forecasts as the permutation test takes them: by their cells, so that each moves as a whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpuval.backend import Array, Backend, beside, namespace, take, to_host
from gpuval.boundary.notes import NO_PAIRS, Notes
from gpuval.boundary.pairs import pair_counts
from gpuval.ensemble.losses import FEWEST_MEMBERS, LABELS, SHARE_OF_DISTANCE
from gpuval.ensemble.scores import by_parts
from gpuval.kernels.distances import Forecasts
from gpuval.metrics import scoring
from gpuval.metrics.catalogue import lookup
from gpuval.metrics.formulas import ratio
from gpuval.metrics.sample import Sample
from gpuval.permutation.distances import DistanceMetric, at_cells
from gpuval.permutation.subject import Subject


@dataclass(frozen=True)
class ForecastSubject(Subject):
    """`observed` and `predicted` number the cells, from 1 and row by row, with NaN in gaps.

    `loss` and `centre`, the members' mean, have a value for each cell.
    """

    metric: DistanceMetric
    loss: Array
    centre: Array

    def as_values(self) -> Subject:
        xp, shape = namespace(self.loss), self.observed.shape
        o, p = (xp.reshape(x[1:], shape) for x in (self.metric.forecasts.observed, self.centre))
        return Subject(o, p, self.n, lookup("r"), None, self.precisions)

    def only(self, rows: np.ndarray) -> "ForecastSubject":
        times = self.observed.shape[1]
        cells = np.append(0, 1 + times * rows[:, None] + np.arange(times))
        return self._with(lambda values: take(values, cells), len(rows))

    def on(self, backend: Backend) -> "ForecastSubject":
        return self._with(backend.asarray, len(self.n))

    def _with(self, change: Callable[[Array], Array], series: int) -> "ForecastSubject":
        old, shape = self.metric.forecasts, (series, self.observed.shape[1])
        forecasts = Forecasts(change(old.observed), change(old.members))
        return _of_cells(self.metric.name, forecasts, change(self.loss), change(self.centre), shape)

    def real_order(
        self, caution: Callable[[Sample, Notes], None], notes: Notes
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean loss. Warnings of seasons and persistence go by the members' mean."""

        def warn(rows: np.ndarray, sample: Sample) -> None:
            said = Notes(len(rows))
            said.add(
                sample.o.constant & beside(sample.unit, self.n[rows] > 1), scoring.CONSTANT_OBSERVED
            )
            caution(sample, said)
            notes.extend(said.found, rows)

        notes.add(self.n == 0, NO_PAIRS)
        notes.add(self.n == 1, scoring.ONE_PAIR)
        self.as_values().map_samples(warn, np.flatnonzero(self.n))
        xp = namespace(self.loss)
        loss = xp.reshape(self.loss[1:], self.observed.shape)
        total = to_host(xp.sum(xp.where(xp.isnan(loss), 0.0, loss), axis=1))
        notes.add(~np.isfinite(total), scoring.NOT_FINITE)
        return np.where(np.isfinite(total), total / self.n, np.nan), np.zeros(len(total), bool)


def subject_of(name: str, observed: Array, members: Array, loss: Array) -> ForecastSubject:
    """A forecast with too few members, or without every quantile, is a gap."""
    xp, (series, size, times) = namespace(members), members.shape
    cells = xp.full((1 + series * times, size), math.nan, dtype=xp.float64, device=members.device)

    def lay_out(rows: slice) -> Array:
        values = xp.reshape(xp.permute_dims(members[rows, ...], (0, 2, 1)), (-1, size))
        present = xp.isfinite(values)
        count = xp.sum(xp.astype(present, xp.float64), axis=1)
        count = xp.where(count >= FEWEST_MEMBERS.get(name, size), count, 0.0)
        first = 1 + rows.start * times
        cells[first : first + values.shape[0], :] = xp.where(present, values, math.nan)
        return ratio(xp.sum(xp.where(present, values, 0.0), axis=1), count)

    def by_cell(values: Array) -> Array:
        flat = xp.concat([cells[:1, 0], xp.reshape(values, (-1,))])
        return xp.where(xp.isfinite(flat), flat, math.nan)

    centre = by_cell(xp.concat(by_parts(members, lay_out)))
    forecasts = Forecasts(by_cell(observed), cells)
    return _of_cells(name, forecasts, by_cell(loss), centre, (series, times))


def _of_cells(
    name: str, forecasts: Forecasts, loss: Array, centre: Array, shape: tuple[int, int]
) -> ForecastSubject:
    xp = namespace(loss)
    numbers = xp.arange(loss.shape[0], dtype=xp.float64, device=loss.device)
    observed, predicted = (
        xp.reshape(xp.where(xp.isnan(x), math.nan, numbers)[1:], shape)
        for x in (forecasts.observed, centre)
    )
    share = SHARE_OF_DISTANCE[name]
    formula = partial(_mean_loss, loss - share * forecasts.distances(numbers, numbers), share)
    facts = name, LABELS[name], 0.0
    metric = DistanceMetric(*facts, "lower", "power sum", (), "values", formula, 1.0, forecasts)
    n = pair_counts(observed, predicted)
    return ForecastSubject(observed, predicted, n, metric, None, (), loss, centre)


def _mean_loss(rest: Array, share: float, sample: Sample, distances: Array, _: float) -> Array:
    """`rest` is the part of each cell's loss whose total no reordering changes."""
    return (sample.total(at_cells(rest, sample)) + share * distances) / sample.n
