"""A loss of which a reordering changes only Σ mean|x − y|, over each forecast's members x.

The CRPS is that mean less a spread that belongs to the forecast alone. The pinball loss is half of
it, plus (τ − ½)(y − x), which is a part of the observation's alone and a part of the forecast's.
"""

import math
from dataclasses import dataclass

from gpuval.backend import Array
from gpuval.kernels.distances import DISTANCE, DistanceProblem, Forecasts
from gpuval.metrics.catalogue import PowerMetric
from gpuval.metrics.sample import EPS, Sample

# As in `statistic`: ties among decimals such as 1000.1 are honoured up to this share of the sum.
_STORAGE_ERROR_LIMIT = 1e-10


@dataclass(frozen=True)
class DistanceMetric(PowerMetric):
    """Its samples hold cells of `forecasts`, and its `formula` takes sums of distances."""

    forecasts: Forecasts

    def score(self, sample: Sample) -> Array:
        return self.formula(sample, self._distances(sample), self.c)

    def problem(self, sample: Sample) -> tuple[DistanceProblem, Array]:
        """As `statistic.sum_problem`. The tolerance covers the rounding of every engine."""
        xp, real, m = sample.xp, self._distances(sample), self.forecasts.members.shape[1]
        y = at_cells(self.forecasts.observed, sample)
        terms = real + 2 * sample.total(abs(y - y[:, :1]))
        storage = xp.minimum(2 * EPS * sample.total(abs(y)), _STORAGE_ERROR_LIMIT * real)
        low = real + EPS * (2 * (sample.n + 8) * real + 4 * (m + 4) * terms) + storage
        cells = [sample.mask.filled(side.values) for side in (sample.o, sample.p)]
        lengths = None if sample.mask.inside is None else sample.lengths
        rest = xp.zeros_like(real), low, xp.full_like(real, math.inf), 1.0, lengths
        return DistanceProblem(DISTANCE, cells[0], cells[1], *rest, forecasts=self.forecasts), real

    def _distances(self, sample: Sample) -> Array:
        return sample.total(self.forecasts.distances(sample.o.values, sample.p.values))


def at_cells(values: Array, sample: Sample) -> Array:
    """`(cells,)` values at each of the sample's pairs."""
    xp, cells = sample.xp, sample.o.values
    return xp.reshape(xp.take(values, xp.reshape(xp.astype(cells, xp.int64), (-1,))), cells.shape)
