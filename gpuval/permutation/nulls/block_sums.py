"""Exchanging blocks needs only a block × block table of sums: one term per block, not per time."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpuval.backend import Array, beside, map_beside, namespace, tile_size, to_host
from gpuval.kernels.stream import Draws, Shuffles
from gpuval.kernels.sums import PRODUCT, SumProblem
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import EPS
from gpuval.permutation.engines import lookup
from gpuval.permutation.engines.gather import series_last
from gpuval.permutation.engines.strata import Strata
from gpuval.permutation.engines.trial import Trial
from gpuval.permutation.nulls import base, gaps
from gpuval.permutation.subject import Subject


class BlockTrial(Trial):
    """A series' tables have its `sizes` rows and columns, and then zeros. See `gaps` for gaps."""

    def __init__(self, subject: Subject, metric: Metric, scheme: gaps.InPlace) -> None:
        found = scheme.reduced(_block_tables, subject, metric)
        self.terms, pairs, varies, self.real, self.low, self.high = found
        xp, self.sizes = namespace(pairs), scheme.lengths
        self.pairs = pairs if to_host(varies).any() else None
        self.unmoved = xp.linalg.trace(self.terms), xp.linalg.trace(pairs)

    def sums(self, draws: Draws) -> Iterator[Array]:
        tables = [self.terms] if self.pairs is None else [self.terms, self.pairs]
        as_strata = Strata([x[:, None, ...] for x in tables], self.sizes[:, None])
        blocks: Iterator[Sequence[Array]]
        if as_strata.suit_cuda(draws):
            self.engine, blocks = "cuda", as_strata.sums(draws)
        else:
            blocks = zip(*(_looked_up(x, self.sizes, draws) for x in tables), strict=True)
        if self.pairs is None:
            return (terms + (self.real - self.unmoved[0]) for (terms,) in blocks)
        return (gaps.as_real_sums(terms, pairs, self.unmoved, self.real) for terms, pairs in blocks)

    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        if draws.seed is None:
            return lookup.count_all(self._tables, self.low, self.high, draws)
        if not lookup.merit_a_kernel(self.terms, draws):
            return super().counts(draws)
        self.engine = "numba"
        return self._by_kernel(draws)

    def _by_kernel(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        terms, pairs = self.terms, self.pairs
        known = np.stack([self.real, *self.unmoved, self.low, self.high])
        applies = np.isfinite(known[3:])
        if pairs is not None and not applies.all(axis=0).any():
            # With one bound to a series, one table will do.
            bound = np.where(applies, known[3:], 0.0).sum(axis=0)
            terms, pairs = self._tables(slice(None), bound)[0], None
            known[:3], known[3:][applies] = 0.0, 0.0
        for rows in base.runs(self.sizes):
            used = rows, slice(self.sizes[rows.start]), slice(self.sizes[rows.start])
            tables = terms[used], None if pairs is None else pairs[used]
            for share, found in lookup.count_drawn(*tables, known[:, rows], draws):
                others = rows.start, len(terms) - rows.stop
                yield share * len(found) / len(terms), np.pad(found, others)

    def _tables(self, rows: slice, bound: Array) -> tuple[Array, Array]:
        """Σ terms / Σ pairs ≥ θ is Σ(terms − θ·pairs) ≥ 0: one table again."""
        needed = bound - self.real[rows] + self.unmoved[0][rows]
        if self.pairs is None:
            return self.terms[rows, ...], needed
        mean = (needed / self.unmoved[1][rows])[:, None, None]
        return self.terms[rows, ...] - mean * self.pairs[rows, ...], 0 * needed


def _looked_up(tables: Array, sizes: np.ndarray, draws: Draws) -> Iterator[Array]:
    """`lookup.looked_up`, for tables of any sizes. The blocks of the padding stay in place."""
    xp, (series, m, _) = namespace(tables), tables.shape
    if sizes[0] == m:
        return lookup.looked_up(tables, draws)
    distinct, which = np.unique(sizes, return_inverse=True)
    flat, starts = xp.reshape(tables, (-1,)), np.arange(series * m).reshape(series, m, 1) * m
    which, starts = beside(tables, which), beside(tables, starts)

    def run(task: Draws) -> Array:
        shuffles = Shuffles(task.keys(), m, enumerating=False)
        orders = np.tile(np.arange(m)[:, None], (len(distinct), 1, len(task)))
        for order, size in zip(orders, distinct.tolist(), strict=True):
            order[:size] = shuffles.at(size).T
        cells = xp.take(beside(tables, orders), which, axis=0) + starts
        return xp.sum(xp.reshape(xp.take(flat, xp.reshape(cells, (-1,))), cells.shape), axis=1).T

    return map_beside(tables, run, draws.split(max(2 * tile_size(tables) // (series * m), 64)))


def _block_tables(problem: SumProblem, real: Array) -> tuple[Array, ...]:
    """The tables of terms and of pairs, whether the pairs vary, the real sum and its bounds."""
    xp = namespace(real)
    (x, in_x), (y, in_y) = gaps.filled(problem.x), gaps.filled(problem.y)
    if problem.kind == PRODUCT:
        terms = gaps.anomalies(x, in_x, axis=1) @ gaps.anomalies(y, in_y, axis=1).mT
    else:
        terms = _interactions(problem, x, in_x, y, in_y)
    # Where either side has no gap, every arrangement has as many pairs as the real one.
    blocks = beside(x, problem.row_lengths.astype(np.float64))
    varies = xp.maximum(xp.sum(in_x, axis=(1, 2)), xp.sum(in_y, axis=(1, 2))) < blocks * x.shape[2]
    largest = xp.maximum(xp.max(terms, axis=(1, 2)), -xp.min(terms, axis=(1, 2)))
    rounding = 8 * EPS * (blocks + 8) * (largest + abs(xp.linalg.trace(terms)))
    return terms, in_x @ in_y.mT, varies, real, problem.low + rounding, problem.high - rounding


def _interactions(problem: SumProblem, x: Array, in_x: Array, y: Array, in_y: Array) -> Array:
    """The table for any term, less each observed and each predicted value's mean term.

    For a product this is the product of the anomalies, which a matrix product gives sooner.
    """
    xp = namespace(x)
    with_x, with_y = (xp.sum(present, axis=1, keepdims=True) for present in (in_x, in_y))
    table, of_x, of_y = (xp.moveaxis(part, -1, 0) for part in _term_sums(problem, x, in_x, y, in_y))
    grand = gaps.mean_over(xp.sum(of_y, axis=1, keepdims=True), with_x * with_y)
    table -= ((gaps.mean_over(of_x, with_y) - grand) * in_x) @ in_y.mT
    table -= in_x @ gaps.mean_over(of_y, with_x).mT
    return table


def _term_sums(problem: SumProblem, *sides: Array) -> tuple[Array, Array, Array]:
    """Sums of terms, series last: by pair of blocks, by observed value and by predicted value."""
    xp = namespace(problem.x)
    x, in_x, y, in_y = map(series_last, sides)
    table, of_x, of_y = [], [], xp.zeros_like(y)
    for block in range(x.shape[0]):
        terms = problem.terms(x[block, ...], xp.asarray(y, copy=True)) * (in_x[block, ...] * in_y)
        table.append(xp.sum(terms, axis=1))
        of_x.append(xp.sum(terms, axis=0))
        of_y += terms
    return xp.stack(table), xp.stack(of_x), of_y
