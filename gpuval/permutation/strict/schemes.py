"""The strict test's schemes: each counts the metric, and also the guard, over its pieces."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Self, cast

import numpy as np

from gpuval.backend import Array, beside, map_beside, namespace, slices, take, tile_size, to_host
from gpuval.boundary.pairs import is_complete, take_rows
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import PRODUCT, SumProblem
from gpuval.metrics.catalogue import Metric, lookup
from gpuval.metrics.sample import Sample
from gpuval.permutation import statistic
from gpuval.permutation.engines import lookup as table_lookup
from gpuval.permutation.engines import strata
from gpuval.permutation.engines.trial import Rearrangeable, SumTrial, Trial
from gpuval.permutation.nulls import block_sums, gaps
from gpuval.permutation.nulls.base import Scheme
from gpuval.permutation.nulls.shuffle import _ShuffleScheme
from gpuval.permutation.strict import guard
from gpuval.permutation.strict.pieces import Pieces
from gpuval.permutation.subject import Subject

_TIE = 1e-10
"""Of the guard's cross-products, which are correlations."""


class Guarded(Scheme):
    """With `guarding`, the trial is the guard's and not the metric's."""

    pieces: Pieces
    guarding = False

    def only(self, some: slice | np.ndarray) -> Self:
        scheme = copy.copy(self)
        scheme.rows, scheme.pieces = self.rows[some], self.pieces[some]
        return scheme

    def as_guard(self) -> Self:
        scheme = copy.copy(self)
        scheme.guarding = True
        return scheme

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        return self._guard(subject) if self.guarding else self._metric(subject, metric)

    @abstractmethod
    def _metric(self, subject: Subject, metric: Metric) -> Trial: ...

    @abstractmethod
    def _guard(self, subject: Subject) -> Trial:
        """The trial of the residuals' cross-product."""

    def map_residuals(
        self, subject: Subject, reduce: Callable[[Pieces, guard.Residuals], Sequence[Array]]
    ) -> list[Array]:
        """Arrays, series first, from a cache's worth of rows at a time."""

        def run(some: slice) -> Sequence[Array]:
            pieces, sides = self.pieces[some], _on_the_metrics_scale(subject, self.rows[some])
            return reduce(pieces, guard.residuals(pieces, *(_at(x, pieces.cells) for x in sides)))

        size = tile_size(subject.observed) // self.pieces.cells[0].size
        return _joined(list(map_beside(subject.observed, run, slices(len(self.rows), size))))


class GuardedShuffle(Guarded, _ShuffleScheme):
    def __init__(self, pieces: Pieces, shortest: int) -> None:
        super().__init__(pieces.rows, shortest)
        self.pieces = pieces

    def _metric(self, subject: Subject, metric: Metric) -> Trial:
        return _ShuffleScheme.trial(self, subject, metric)

    def _guard(self, subject: Subject) -> Trial:
        def reduce(_: Pieces, left: guard.Residuals) -> Sequence[Array]:
            return left.o[:, :, 0, 0], left.p[:, :, 0, 0], _threshold(left)

        o, p, high = self.map_residuals(subject, reduce)
        xp, n = namespace(o), subject.n[self.rows]
        problem = SumProblem(
            PRODUCT, o, p, 0 * high, xp.full_like(high, -math.inf), high, lengths=n
        )
        return SumTrial([problem.part(slice(None))])


class GuardedPieces(Guarded):
    enumerated_by_default, enumerated_at_most = 50_000, 4_000_000

    def __init__(self, pieces: Pieces, arrangements: int, unit: str) -> None:
        self.rows, self.pieces, self.arrangements = pieces.rows, pieces, arrangements
        self.size, self.unit = int(pieces[:1].sizes.sum()), unit

    def _metric(self, subject: Subject, metric: Metric) -> Trial:
        place = np.zeros(len(subject.n), dtype=np.int64)
        place[self.rows] = np.arange(len(self.rows))

        def build(rows: np.ndarray, sample: Sample) -> Sequence[Array]:
            pieces, (problem, real) = (
                self.pieces[place[rows]],
                statistic.sum_problem(metric, sample),
            )
            sides = statistic.in_place(metric, sample, *_pairs(subject, rows))
            terms, pairs, rounding = _tables(problem, *(_at(x, pieces.cells) for x in sides))
            bounds = problem.low + rounding, problem.high - rounding
            return _packed(terms, pieces), _packed(pairs, pieces), real, *bounds

        return _PieceTrial(self.pieces.sizes, *_joined(subject.map_samples(build, self.rows)))

    def _guard(self, subject: Subject) -> Trial:
        def reduce(pieces: Pieces, left: guard.Residuals) -> Sequence[Array]:
            xp, high = namespace(left.o), _threshold(left)
            o, p, present = (xp.moveaxis(x, 2, 1) for x in (left.o, left.p, left.present))
            tables = (_packed(table, pieces) for table in (o @ p.mT, present @ present.mT))
            return *tables, left.product, xp.full_like(high, -math.inf), high

        return _PieceTrial(self.pieces.sizes, *self.map_residuals(subject, reduce))

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        """Series that lie alike share their orders."""
        cells = self.pieces.cells
        for _, alike in groupby(range(len(cells)), lambda i: cells[i].tobytes()):
            some = np.array(list(alike))
            yield _rearrangeable(self.pieces[some[:1]], *_pairs(subject, self.rows[some]))


class _PieceTrial(Trial):
    """Arrangements are compared by their mean term, as `gaps` explains."""

    def __init__(
        self, sizes: np.ndarray, terms: Array, pairs: Array, real: Array, low: Array, high: Array
    ) -> None:
        xp = namespace(terms)
        self.real, self.low, self.high = real, low, high
        used = beside(terms, np.arange(terms.shape[2]) < sizes[..., None])
        used = used[..., None] & used[..., None, :]
        terms, pairs = xp.where(used, terms, 0.0), xp.where(used, pairs, 0.0)
        self.unmoved = tuple(xp.sum(xp.linalg.trace(x), axis=1) for x in (terms, pairs))
        varies = to_host(xp.any(used & (pairs != pairs[..., :1, :1])))
        self.strata = strata.Strata([terms, pairs] if varies else [terms], sizes)

    def sums(self, draws: Draws) -> Iterator[Array]:
        if self.strata.suit_cuda(draws):
            self.engine = "cuda"
        for terms, *pairs in self.strata.sums(draws):
            if pairs:
                yield gaps.as_real_sums(terms, pairs[0], self.unmoved, self.real)
            else:
                yield terms + (self.real - self.unmoved[0])

    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        if not self.strata.merit_a_kernel(draws):
            return super().counts(draws)
        self.engine, size = "numba", int(self.strata.sizes.max())
        if draws.seed is None or len(self.strata.groups) > 1:
            return super().counts(draws)
        terms, *pairs = (table[:, 0, :size, :size] for table in self.strata.tables)
        known = np.stack([self.real, *self.unmoved, self.low, self.high])
        return table_lookup.count_drawn(terms, pairs[0] if pairs else None, known, draws)


def _threshold(left: guard.Residuals) -> Array:
    xp = namespace(left.o)
    return xp.minimum(left.product, left.product / xp.sqrt(left.inflation)) - _TIE


def _pairs(subject: Subject, rows: np.ndarray) -> list[Array]:
    """The rows, with NaN on both sides of a gap."""
    sides = [take_rows(side, rows) for side in (subject.observed, subject.predicted)]
    complete = is_complete(*sides)
    return [namespace(side).where(complete, side, math.nan) for side in sides]


def for_the_guard(subject: Subject) -> Subject:
    """The guard correlates the values, or their logarithms or ranks if the metric is of those."""
    view = subject.metric.of if isinstance(subject.metric, Metric) else "values"
    return replace(subject, metric=replace(lookup("r"), of=view))


def _on_the_metrics_scale(subject: Subject, rows: np.ndarray) -> list[Array]:
    metric = cast(Metric, subject.metric)
    observed, predicted = sides = _pairs(subject, rows)
    sample = Sample(observed, predicted, subject.log_epsilon, subject.precisions)
    xp, unit = sample.xp, sample.unit[:, None]
    if metric.of == "ranks":
        return [guard.ranks(side) for side in sides]
    if metric.of == "logs":
        return [sample.logarithm(side / unit) for side in sides]
    # A side that is constant but for rounding has nothing to correlate.
    return [
        xp.astype(~x.constant[:, None], xp.float64) * (side / unit - x.least[:, None])
        for side, x in zip(sides, (sample.o, sample.p), strict=True)
    ]


def _at(values: Array, cells: np.ndarray) -> Array:
    """Each row's values at its own `cells`, with NaN at −1."""
    xp, (series, width) = namespace(values), values.shape
    flat = xp.reshape(xp.concat([xp.full_like(values[:, :1], math.nan), values], axis=1), (-1,))
    return take(flat, cells + (np.arange(series) * (width + 1) + 1)[:, None, None, None])


def _tables(problem: SumProblem, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The terms and pairs of each part, `(series, part, block, block)`, and their rounding."""
    xp, (series, blocks, parts, slots) = namespace(x), x.shape
    x, y = (xp.reshape(xp.moveaxis(side, 2, 1), (-1, blocks, slots)) for side in (x, y))
    weight = take(problem.weight, np.repeat(np.arange(series), parts))
    zero = xp.zeros_like(weight)
    each = replace(problem, x=x, y=y, weight=weight, low=zero, high=zero, lengths=None)
    terms, pairs, *_, rounding, _ = block_sums._block_tables(each, zero)
    shape = (series, parts, blocks, blocks)
    rounding = xp.sum(xp.reshape(rounding, shape[:2]), axis=1)
    return xp.reshape(terms, shape), xp.reshape(pairs, shape), rounding


def _packed(tables: Array, pieces: Pieces) -> Array:
    """The tables in the order of `Pieces.members`."""
    series, parts, blocks, _ = tables.shape
    part, block = pieces.members
    start = (np.arange(series)[:, None] * parts + part)[..., None] * blocks + block
    flat = namespace(tables).reshape(tables, (-1,))
    return take(flat, start[..., None] * blocks + block[..., None, :])


def _joined(parts: Sequence[Sequence[Array]]) -> list[Array]:
    return [namespace(each[0]).concat(each) for each in zip(*parts, strict=True)]


def _rearrangeable(one: Pieces, observed: Array, predicted: Array) -> Rearrangeable:
    """The pairs keep their order in time. An empty cell gets a gap of its own after them."""
    xp, width, sizes = namespace(observed), observed.shape[1], one.sizes[0]
    cells, (part, block) = one.cells[0].astype(np.int64), one.members
    empty = (cells < 0) & one.moving[0][..., None]
    cells[empty] = width + np.arange(empty.sum())
    spare = beside(observed, np.full((observed.shape[0], empty.sum()), math.nan))

    def arrange(draws: Draws) -> np.ndarray:
        orders = np.tile(np.arange(width + empty.sum()), (len(draws), 1))
        for i in np.flatnonzero(sizes).tolist():
            moving = cells[block[0, i, : sizes[i]], part[0, i]]
            orders[:, moving] = moving[strata.orders(draws, sizes, i)]
        return orders

    observed, predicted = (xp.concat([x, spare], axis=1) for x in (observed, predicted))
    return Rearrangeable(observed, predicted, arrange)
