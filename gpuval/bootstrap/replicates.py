"""A metric's value on each resample.

Rescoring builds the resamples and scores them, which is the definition. Metrics that are functions
of second moments get the same values from `sums`, and only doubtful replicates are rescored.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gpuval.backend import (
    Array,
    map_beside,
    progress,
    slices,
    take,
    thread_count,
    tile_size,
    to_host,
)
from gpuval.bootstrap import resamples, sums
from gpuval.bootstrap.schemes import FEWEST_BLOCKS, Cohort, Prepared
from gpuval.boundary import Notes
from gpuval.boundary.pairs import EqualLength, by_length
from gpuval.kernels.stream import Draws
from gpuval.metrics import scoring
from gpuval.metrics.catalogue import Metric, MomentMetric
from gpuval.metrics.sample import Sample
from gpuval.permutation.subject import OwnMetric

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_VALUES_AT_ONCE = 2**20
# Relative costs: a unit's count, a term in the matrix product, a term of a run's two totals.
_COUNT_COST, _PRODUCT_COST, _TOTALS_COST = 100, 1, 40


@dataclass(frozen=True)
class Scores:
    """One model on some rows: the metric, its replicates, and whether it hides r < 0."""

    statistic: np.ndarray
    replicates: np.ndarray
    reversed: np.ndarray


@dataclass(frozen=True)
class Resampler:
    plan: Prepared
    metric: Metric | OwnMetric
    log_epsilon: float | None
    draws: Draws

    def scores(self) -> Iterator[tuple[Cohort, list[Scores]]]:
        """Each model's scores, for as many rows at a time as memory allows."""
        done, total = 0.0, sum(len(design.rows) for design in self.plan.designs)
        for design in self.plan.designs:
            size = _VALUES_AT_ONCE // max(design.units, len(self.draws))
            if self._from_sums and _totals_are_cheaper(design, min(size, len(design.rows))):
                # Totals are read at random, so they should stay in cache.
                size = min(size, tile_size(self.plan.arrays[0]) // design.units)
            for rows in slices(len(design.rows), size):
                sizes = None if design.sizes is None else design.sizes[rows]
                part, models = replace(design, rows=design.rows[rows], sizes=sizes), []
                share = len(part.rows) / (len(self.plan.arrays) - 1)
                for model in range(1, len(self.plan.arrays)):
                    with progress.portion(done / total, (done + share) / total):
                        models.append(self._score(part, model))
                    done += share
                yield part, models

    @property
    def _from_sums(self) -> bool:
        return isinstance(self.metric, MomentMetric) and self.metric.of != "ranks"

    def _score(self, design: Cohort, model: int) -> Scores:
        size = len(design.rows)
        replicates = np.full((size, len(self.draws)), np.nan)
        scores = Scores(np.full(size, np.nan), replicates, np.zeros(size, dtype=bool))
        order, parts = self._whole_series(design, model, scores)
        wanted = ~np.isnan(scores.statistic) & (design.blocks >= FEWEST_BLOCKS)
        if not wanted.any():
            return scores
        pending = np.broadcast_to(wanted[:, None], replicates.shape).copy()
        if self._from_sums:
            for at, values, doubtful in self._sum_resamples(design, sums.join(parts)):
                replicates[order, at] = values
                pending[order, at] &= doubtful
        if pending.any():
            self._rescore(design, self.plan.arrays[model], pending, replicates)
        replicates[~(np.isfinite(replicates) & wanted[:, None])] = np.nan
        return scores

    def _whole_series(
        self, design: Cohort, model: int, scores: Scores
    ) -> tuple[np.ndarray, list[sums.UnitSums]]:
        """Fill in the statistic and notes. Returns the order of the rows, and any unit sums."""
        observed, predicted, metric = self.plan.arrays[0], self.plan.arrays[model], self.metric
        precisions = self.plan.precisions[0], self.plan.precisions[model]

        def assess(group: EqualLength) -> tuple[np.ndarray, Notes, sums.UnitSums | None]:
            at, notes = group.rows, Notes(len(group.rows))
            pairs = replace(group, rows=design.rows[at]).pairs(observed, predicted)
            if isinstance(metric, OwnMetric):
                values = to_host(metric(*pairs))
                scores.statistic[at] = np.where(np.isfinite(values), values, np.nan)
                notes.add(~np.isfinite(values), scoring.NOT_FINITE)
                return at, notes, None
            sample = Sample(*pairs, self.log_epsilon, precisions)
            named, notes = scoring.score(sample, [metric])
            scores.statistic[at] = named[metric.name]
            scores.reversed[at] = scoring.is_reversed(sample) & metric.sign_blind
            if not (isinstance(metric, MomentMetric) and self._from_sums):
                return at, notes, None
            sizes = None if design.sizes is None else design.sizes[at]
            return at, notes, sums.unit_sums(metric.view(sample), sizes)

        outcomes = list(self._map(assess, by_length(observed, self.plan.n[design.rows])))
        for at, notes, _ in outcomes:
            self.plan.notes.extend(notes.found, design.rows[at])
        order = np.concatenate([at for at, _, _ in outcomes])
        return order, [part for _, _, part in outcomes if part is not None]

    def _sum_resamples(
        self, design: Cohort, unit_sums: sums.UnitSums
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Slices of the replicates, their values, and which of those are in doubt."""
        assert isinstance(self.metric, MomentMetric)
        formula, terms = self.metric.formula, sums.N_TERMS * len(design.rows)
        room = max(tile_size(unit_sums.terms), _VALUES_AT_ONCE // thread_count())
        if _totals_are_cheaper(design, len(design.rows)):
            add_up, size = unit_sums.by_totals(), room // (terms * design.likely_runs)
        else:
            add_up, size = unit_sums.by_counts, room // max(design.units, terms)

        def score(draws: Draws) -> tuple[slice, np.ndarray, np.ndarray]:
            moments, doubtful = unit_sums.moments(add_up(design.runs(draws)))
            return slice(draws.start, draws.stop), to_host(formula(moments)), doubtful

        for outcome in self._map(score, self.draws.split(size)):
            progress.report("bootstrap", outcome[0].stop / len(self.draws))
            yield outcome

    def _rescore(
        self, design: Cohort, predicted: Array, pending: np.ndarray, replicates: np.ndarray
    ) -> None:
        """Fill in the `pending` replicates by building and scoring their resamples."""
        rows = np.flatnonzero(pending.any(axis=1)).tolist()
        pairs = {row: self._pairs(int(design.rows[row]), predicted) for row in rows}

        def score(draws: Draws) -> int:
            at = np.arange(draws.start, draws.stop)
            if pending[:, at].any():
                picks = design.runs(draws).picks()
                for row in rows:
                    chosen, sizes = pending[row, at], design.sizes
                    for same, index in _positions(
                        picks[chosen], None if sizes is None else sizes[row]
                    ):
                        values = self._evaluate(*(take(side, index) for side in pairs[row]))
                        replicates[row, at[chosen][same]] = to_host(values)
            return draws.stop

        size = tile_size(predicted) // int(self.plan.n[design.rows].max())
        for stop in self._map(score, self.draws.split(size)):
            if not self._from_sums:
                progress.report("bootstrap", stop / len(self.draws))

    def _pairs(self, row: int, predicted: Array) -> tuple[Array, Array]:
        """One row's pairs. Logarithms are taken now, so all resamples share the series' ε."""
        group = EqualLength(np.array([row]), int(self.plan.n[row]))
        o, p = group.pairs(self.plan.arrays[0], predicted)
        if isinstance(self.metric, MomentMetric) and self.metric.of == "logs":
            logs = Sample(o, p, self.log_epsilon).logs
            o, p = logs.o.values, logs.p.values
        return o[0, :], p[0, :]

    def _evaluate(self, observed: Array, predicted: Array) -> Array:
        if isinstance(self.metric, OwnMetric):
            return self.metric(observed, predicted)
        sample = Sample(observed, predicted)
        if isinstance(self.metric, MomentMetric) and self._from_sums:
            return self.metric.formula(sample.moments)
        return self.metric.score(sample)

    def _map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """A user's function stays on the caller's thread, since it need not be safe on several."""
        if isinstance(self.metric, OwnMetric):
            return map(function, tasks)
        return map_beside(self.plan.arrays[0], function, tasks)


def _totals_are_cheaper(design: Cohort, rows: int) -> bool:
    terms = sums.N_TERMS * max(rows, 1)
    by_counts = design.units * (_COUNT_COST + terms * _PRODUCT_COST)
    return design.block_length > 1 and terms * design.likely_runs * _TOTALS_COST < by_counts


def _positions(
    picks: np.ndarray, sizes: np.ndarray | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Replicates that have one length, and the positions of their pairs. Years differ in size."""
    if sizes is None:
        if len(picks):
            yield np.arange(len(picks)), picks
        return
    starts, totals = np.cumsum(sizes) - sizes, sizes[picks].sum(axis=1)
    for total in np.unique(totals):
        same = np.flatnonzero(totals == total)
        yield same, resamples.expand(starts[picks[same]], sizes[picks[same]]).reshape(-1, total)
