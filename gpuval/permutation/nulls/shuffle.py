"""The paper's null: every order of the predictions is as likely as the real one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpuval.boundary import Batch, Notes
from gpuval.kernels import stream
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import Sample
from gpuval.permutation.engines import exact
from gpuval.permutation.engines.trial import Rearrangeable, SumTrial, Trial
from gpuval.permutation.nulls import base, dependence
from gpuval.permutation.nulls.base import Null, Scheme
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

    def _caution(self, sample: Sample, notes: Notes) -> None:
        notes.add(dependence.is_suspect(sample), dependence.NOTE)


class _ShuffleScheme(Scheme):
    def __init__(self, rows: np.ndarray, shortest: int) -> None:
        self.rows, self.size, self.unit = rows, shortest, "pairs"
        self.arrangements = base.factorial(shortest)

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        return SumTrial(base.sum_problems(subject, metric, self.rows))

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        for group in subject.groups(self.rows):
            pairs = group.pairs(subject.observed, subject.predicted)
            yield Rearrangeable(*pairs, partial(stream.orders, n=group.n))
