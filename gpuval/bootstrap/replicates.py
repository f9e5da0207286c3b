"""A metric's value on each resample.

Rescoring builds the resamples and scores them, which is the definition. Metrics that are functions
of second moments get the same values from `sums`, and only doubtful replicates are rescored.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gpuval import kernels
from gpuval.backend import (
    Array,
    beside,
    map_beside,
    namespace,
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
from gpuval.boundary.pairs import by_length, pair_counts, take_rows
from gpuval.ensemble.losses import MeanLoss
from gpuval.kernels.stream import Draws
from gpuval.metrics import fused, scoring
from gpuval.metrics.catalogue import Metric, MomentMetric
from gpuval.metrics.sample import Sample
from gpuval.permutation.subject import OwnMetric

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_VALUES_AT_ONCE = 2**20
# Nanoseconds for a replicate: a unit's count, and for each series a unit's share of the matrix
# product, a run in portable code and a run in the kernel.
_COUNT, _PRODUCT, _RUN, _KERNEL_RUN = 15, 0.5, 40, 1.5


@dataclass(frozen=True)
class Scores:
    """One model on some rows: the metric, its replicates, and whether it hides r < 0.

    `skewness` is the observations', on the metric's scale, if it was asked for.
    """

    statistic: np.ndarray
    replicates: np.ndarray
    reversed: np.ndarray
    skewness: np.ndarray


@dataclass(frozen=True)
class Resampler:
    plan: Prepared
    metric: Metric | OwnMetric
    log_epsilon: float | None
    draws: Draws
    with_skewness: bool

    def scores(self) -> Iterator[tuple[Cohort, list[Scores]]]:
        """Each model's scores, for as many rows at a time as memory allows."""
        done, total = 0.0, sum(len(design.rows) for design in self.plan.designs)
        fused.prepare(self.plan.arrays[0])
        by_kernel = self._merits_a_kernel()
        for part in self._parts(by_kernel):
            models, share = [], len(part.rows) / (len(self.plan.arrays) - 1)
            for model in range(1, len(self.plan.arrays)):
                with progress.portion(done / total, (done + share) / total):
                    models.append(self._score(part, model, by_kernel))
                done += share
            yield part, models

    @property
    def _from_sums(self) -> bool:
        return isinstance(self.metric, MomentMetric) and self.metric.of != "ranks"

    @property
    def _on_host(self) -> bool:
        return isinstance(self.plan.arrays[0], np.ndarray)

    @property
    def _room(self) -> int:
        return _VALUES_AT_ONCE if self._on_host else tile_size(self.plan.arrays[0])

    def _merits_a_kernel(self) -> bool:
        cost = sum(np.minimum(*_costs(design, False)).sum() for design in self.plan.designs)
        seconds = float(cost) * len(self.draws) * 1e-9
        return (
            self._from_sums and self._on_host and kernels.worthwhile(seconds, "resamples.rehearse")
        )

    def _parts(self, by_kernel: bool) -> Iterator[Cohort]:
        """On the host, series with as many units go apart if they are enough to share counts."""
        for design in self.plan.designs:
            kind = np.zeros(len(design.rows), dtype=np.int64)
            if self._on_host and self._from_sums:
                kind = design.units * np.less(*_costs(design, by_kernel))
            for value in np.unique(kind):
                same = design[kind == value]
                held = same.width if self._from_sums else self.plan.arrays[0].shape[1]
                size = self._room // max(held, len(self.draws))
                if self._on_host and self._from_sums and not (value or by_kernel):
                    # Totals are read at random, so they should stay in cache.
                    size = min(size, tile_size(self.plan.arrays[0]) // held)
                for rows in slices(len(same.rows), size):
                    yield same[rows]

    def _score(self, design: Cohort, model: int, by_kernel: bool) -> Scores:
        size = len(design.rows)
        replicates = np.full((size, len(self.draws)), np.nan)
        scores = Scores(np.full(size, np.nan), replicates, np.zeros(size, bool), np.zeros(size))
        parts = self._whole_series(design, model, scores)
        wanted = ~np.isnan(scores.statistic) & (design.blocks >= FEWEST_BLOCKS)
        if not wanted.any():
            return scores
        pending = np.broadcast_to(wanted[:, None], replicates.shape).copy()
        if self._from_sums:
            for at, values, doubtful in self._sum_resamples(design, sums.join(parts), by_kernel):
                replicates[:, at] = values
                pending[:, at] &= doubtful
        for some in self._tiles(np.flatnonzero(pending.any(axis=1)), self._room):
            found = self._rescored(design[some], model, pending[some])
            replicates[some] = np.where(pending[some], found, replicates[some])
        replicates[~(np.isfinite(replicates) & wanted[:, None])] = np.nan
        return scores

    def _tiles(self, rows: np.ndarray, values: int) -> list[np.ndarray]:
        return [rows[i] for i in slices(len(rows), values // self.plan.arrays[0].shape[1])]

    def _sample(self, rows: np.ndarray, model: int) -> Sample:
        observed, predicted = (take_rows(self.plan.arrays[i], rows) for i in (0, model))
        precisions = self.plan.precisions[0], self.plan.precisions[model]
        return Sample(observed, predicted, self.log_epsilon, precisions)

    def _whole_series(self, design: Cohort, model: int, scores: Scores) -> list[sums.UnitSums]:
        """Fill in the statistic and notes. Returns any unit sums."""
        metric = self.metric

        def assess(at: np.ndarray) -> tuple[np.ndarray, Notes, sums.UnitSums | None]:
            sample, notes = self._sample(design.rows[at], model), Notes(len(at))
            if isinstance(metric, OwnMetric):
                values = to_host(self._evaluate(*_padded_with_gaps(sample)))
                scores.statistic[at] = np.where(np.isfinite(values), values, np.nan)
                notes.add(~np.isfinite(values), scoring.NOT_FINITE)
            elif isinstance(metric, MeanLoss):
                scores.statistic[at] = to_host(metric.score(sample))
            else:
                named, notes = scoring.score(sample, [metric])
                scores.statistic[at] = named[metric.name]
                scores.reversed[at] = scoring.is_reversed(sample) & metric.sign_blind
                sample = metric.view(sample)
            if self.with_skewness:
                scores.skewness[at] = _skewness(sample)
            if not self._from_sums:
                return at, notes, None
            sizes = None if design.sizes is None else design.sizes[at]
            return at, notes, sums.unit_sums(sample, sizes, design.width)

        tiles = self._tiles(np.arange(len(design.rows)), tile_size(self.plan.arrays[0]))
        outcomes = list(self._map(assess, tiles))
        for at, notes, _ in outcomes:
            self.plan.notes.extend(notes.found, design.rows[at])
        return [part for _, _, part in outcomes if part is not None]

    def _sum_resamples(
        self, design: Cohort, unit_sums: sums.UnitSums, by_kernel: bool
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Slices of the replicates, their values, and which of those are in doubt."""
        assert isinstance(self.metric, MomentMetric)
        formula, terms = self.metric.formula, sums.N_TERMS * len(design.rows)
        tile, threads = tile_size(unit_sums.terms), thread_count()
        room = max(tile, _VALUES_AT_ONCE // threads) if self._on_host else 4 * tile
        add_up: Callable[[resamples.Runs], Array]
        if design.units[0] == design.width and np.less(*_costs(design, by_kernel)).all():
            add_up, size = unit_sums.by_counts, room // max(design.width, terms)
        elif by_kernel:
            add_up = unit_sums.by_kernel()
            size = min(room // max(design.likely_runs, terms), -(-len(self.draws) // threads))
        else:
            add_up, size = unit_sums.by_totals(), room // (terms * design.likely_runs)

        def score(draws: Draws) -> tuple[slice, np.ndarray, np.ndarray]:
            moments, doubtful = unit_sums.moments(add_up(design.runs(draws, unit_sums.terms)))
            return slice(draws.start, draws.stop), to_host(formula(moments)), to_host(doubtful)

        for outcome in self._map(score, self.draws.split(size)):
            progress.report("bootstrap", outcome[0].stop / len(self.draws))
            yield outcome

    def _rescored(self, design: Cohort, model: int, pending: np.ndarray) -> np.ndarray:
        """The `pending` replicates, by building and scoring their resamples."""
        sample = self._sample(design.rows, model)
        if isinstance(self.metric, Metric) and self.metric.of == "logs":
            # Logarithms are taken now, so all resamples share the series' ε.
            sample = self.metric.view(sample)
        sides = [_by_unit(side, design) for side in _padded_with_gaps(sample)]
        like, found = sides[0], np.full(pending.shape, np.nan)
        size = tile_size(like) // (design.width * like.shape[1])

        def score(draws: Draws) -> int:
            rows, which = np.nonzero(pending[:, draws.start : draws.stop])
            drawn = design.runs(draws, like).unit_by_unit() if len(rows) else ()
            for some in slices(len(rows), size):
                values = self._evaluate(*_resampled(sides, design, drawn, rows[some], which[some]))
                found[rows[some], draws.start + which[some]] = to_host(values)
            return draws.stop

        for stop in self._map(score, self.draws.split(size)):
            if not self._from_sums:
                progress.report("bootstrap", stop / len(self.draws))
        return found

    def _evaluate(self, observed: Array, predicted: Array) -> Array:
        """Of rows with gaps. A user's function gets none, so it is given one length at a time."""
        if isinstance(self.metric, OwnMetric):
            values = np.full(observed.shape[0], np.nan)
            for group in by_length(observed, pair_counts(observed, predicted)):
                values[group.rows] = to_host(self.metric(*group.pairs(observed, predicted)))
            return values
        sample = Sample(observed, predicted)
        if isinstance(self.metric, MomentMetric) and self._from_sums:
            return self.metric.formula(sample.moments)
        return self.metric.score(sample)

    def _map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """A user's function stays on the caller's thread, since it need not be safe on several."""
        if isinstance(self.metric, OwnMetric):
            return map(function, tasks)
        return map_beside(self.plan.arrays[0], function, tasks)


def _costs(design: Cohort, by_kernel: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each series, of a replicate by counts that its like share, and by runs."""
    _, which, alike = np.unique(design.units, return_inverse=True, return_counts=True)
    by_runs = np.ceil(design.blocks) * (_KERNEL_RUN if by_kernel else _RUN)
    return design.units * (_COUNT / alike[which] + _PRODUCT), by_runs


def _skewness(sample: Sample) -> np.ndarray:
    o = sample.o.deviations / sample.xp.sqrt(sample.moments.soo / sample.n)[:, None]
    return to_host(sample.total(o * o * o) / sample.n)


def _padded_with_gaps(sample: Sample) -> list[Array]:
    """The packed values, in their own units."""
    sides = (side.values * sample.unit[:, None] for side in (sample.o, sample.p))
    return [sample.mask.filled(side, math.nan) for side in sides]


def _by_unit(packed: Array, design: Cohort) -> Array:
    """A row for each unit of each series, padded with NaN, and after each series a row of NaN."""
    xp, (series, longest) = namespace(packed), packed.shape
    packed = xp.concat([packed, xp.full_like(packed[:, :1], math.nan)], axis=1)
    if design.sizes is None:
        return xp.reshape(packed, (-1, 1))
    sizes = np.pad(design.sizes, ((0, 0), (0, 1)))[..., None]
    slots = np.arange(sizes.max())
    places = np.where(slots < sizes, np.cumsum(sizes, axis=1) - sizes + slots, longest)
    places += (longest + 1) * np.arange(series)[:, None, None]
    return take(xp.reshape(packed, (-1,)), places.reshape(-1, len(slots)))


def _resampled(
    sides: list[Array],
    design: Cohort,
    drawn: tuple[Array, ...],
    rows: np.ndarray,
    which: np.ndarray,
) -> list[Array]:
    """Replicates `which` of these `rows`, from values `_by_unit` and `Runs.unit_by_unit`."""
    xp, width = namespace(sides[0]), design.width
    units = beside(sides[0], design.units[rows, None])
    fractions, offsets = (None if x is None else take(x, which) for x in drawn)
    picks = resamples.picked(fractions, offsets, units)
    if design.units[rows[0]] < width:
        picks = xp.where(beside(picks, np.arange(width)) < units, picks, width)
    cells = xp.reshape(picks + beside(picks, (width + 1) * rows[:, None]), (-1,))
    return [xp.reshape(xp.take(side, cells, axis=0), (len(rows), -1)) for side in sides]
