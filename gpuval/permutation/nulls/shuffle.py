"""The paper's null: every order of the predictions is as likely as the real one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpuval.backend import Array, namespace
from gpuval.boundary import Batch, Notes
from gpuval.kernels import stream
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import SumProblem
from gpuval.metrics.catalogue import Metric
from gpuval.permutation.engines import exact, lookup
from gpuval.permutation.nulls import base
from gpuval.permutation.nulls.base import Null, Rearrangeable, Scheme, SumTrial, Trial
from gpuval.permutation.subject import Subject

# A series costs this many values beside its own, in thresholds, counts and sums.
_OVERHEAD = 16


class Shuffle(Null):
    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        """A scheme has one length if it could be enumerated; longer series share the stream."""
        rows = base.shortest_first(np.flatnonzero(testable), n)
        slab = np.cumsum(n[rows] + _OVERHEAD) // base.VALUES_AT_ONCE
        kind = np.minimum(n[rows], exact.LONGEST + 1)
        for part in np.split(rows, np.flatnonzero(np.diff(slab) | np.diff(kind)) + 1):
            if part.size:
                yield _ShuffleScheme(part, int(n[part[0]]))


class _ShuffleScheme(Scheme):
    def __init__(self, rows: np.ndarray, shortest: int) -> None:
        self.rows, self.size, self.unit = rows, shortest, "pairs"
        self.arrangements = base.factorial(shortest)

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        return _ShuffleTrial(base.sum_problems(subject, metric, self.rows))

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        for group in subject.groups(self.rows):
            pairs = group.pairs(subject.observed, subject.predicted)
            yield Rearrangeable(*pairs, partial(stream.orders, n=group.n))


class _ShuffleTrial(SumTrial):
    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        if draws.seed is not None:
            return super().counts(draws)
        whole = SumProblem.join(self.problems)
        return lookup.count_all(
            lambda rows, bound: (_pair_tables(whole.part(rows)), bound),
            whole.low,
            whole.high,
            draws,
        )


def _pair_tables(problem: SumProblem) -> Array:
    """table[series, i, j] = term(x[i], y[j])."""
    xp = namespace(problem.x)
    x, y = problem.x.T[:, None, :], xp.stack([problem.y.T] * problem.n)
    return xp.moveaxis(problem.terms(x, y), -1, 0)
