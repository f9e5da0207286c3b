"""Exchanging blocks needs only a block × block table of sums: one term per block, not per time."""

from collections.abc import Iterator

import numpy as np

from gpuval.backend import Array, namespace, to_host
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import PRODUCT, SumProblem
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import EPS
from gpuval.permutation.engines import lookup
from gpuval.permutation.engines.gather import series_last
from gpuval.permutation.engines.trial import Trial
from gpuval.permutation.nulls import gaps
from gpuval.permutation.subject import Subject


class BlockTrial(Trial):
    """`grid[block, slot]` holds the positions that move. See `gaps` for the gaps."""

    def __init__(
        self, subject: Subject, metric: Metric, rows: np.ndarray, grid: np.ndarray
    ) -> None:
        found = gaps.reduced(_block_tables, subject, metric, rows, grid)
        self.terms, pairs, varies, self.real, self.low, self.high = found
        xp = namespace(pairs)
        self.pairs = pairs if to_host(varies).any() else None
        self.unmoved = xp.linalg.trace(self.terms), xp.linalg.trace(pairs)

    def sums(self, draws: Draws) -> Iterator[Array]:
        blocks = lookup.looked_up(self.terms, draws)
        if self.pairs is None:
            return (block + (self.real - self.unmoved[0]) for block in blocks)
        both = zip(blocks, lookup.looked_up(self.pairs, draws), strict=True)
        return (gaps.as_real_sums(*block, self.unmoved, self.real) for block in both)

    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        if draws.seed is None:
            return lookup.count_all(self._tables, self.low, self.high, draws)
        if not lookup.merit_a_kernel(self.terms, draws):
            return super().counts(draws)
        self.engine = "numba"
        known = np.stack([self.real, *self.unmoved, self.low, self.high])
        return lookup.count_drawn(self.terms, self.pairs, known, draws)

    def _tables(self, rows: slice, bound: Array) -> tuple[Array, Array]:
        """Σ terms / Σ pairs ≥ θ is Σ(terms − θ·pairs) ≥ 0: one table again."""
        needed = bound - self.real[rows] + self.unmoved[0][rows]
        if self.pairs is None:
            return self.terms[rows, ...], needed
        mean = (needed / self.unmoved[1][rows])[:, None, None]
        return self.terms[rows, ...] - mean * self.pairs[rows, ...], 0 * needed


def _block_tables(problem: SumProblem, real: Array) -> tuple[Array, ...]:
    """The tables of terms and of pairs, whether the pairs vary, the real sum and its bounds."""
    xp = namespace(real)
    (x, in_x), (y, in_y) = gaps.filled(problem.x), gaps.filled(problem.y)
    if problem.kind == PRODUCT:
        terms = gaps.anomalies(x, in_x, axis=1) @ gaps.anomalies(y, in_y, axis=1).mT
    else:
        terms = _interactions(problem, x, in_x, y, in_y)
    # Where either side has no gap, every arrangement has as many pairs as the real one.
    varies = xp.any(in_x == 0, axis=(1, 2)) & xp.any(in_y == 0, axis=(1, 2))
    largest = xp.maximum(xp.max(terms, axis=(1, 2)), -xp.min(terms, axis=(1, 2)))
    rounding = 8 * EPS * (x.shape[1] + 8) * (largest + abs(xp.linalg.trace(terms)))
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
