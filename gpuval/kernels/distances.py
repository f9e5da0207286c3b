"""A sum problem whose term is the mean distance from an observation to a forecast's members.

Its x and y are not values but cells: rows of `Forecasts`. So whatever moves a prediction moves a
whole forecast, and no table of every observation against every forecast is held.
"""

from dataclasses import dataclass, field
from typing import Final

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, namespace, slices, tile_size
from gpuval.kernels.sums import SumProblem

DISTANCE: Final = 3
# A test sets a forecast against a few hundred observations, at 4 ns a member.
_SECONDS_PER_MEMBER = 1e-6


@dataclass(frozen=True)
class Forecasts:
    """`observed` is `(cells,)` and `members` `(cells, member)`, NaN where missing.

    Cell 0 is for padding and gaps: it has nothing, and is at distance 0 from everything.
    """

    observed: Array
    members: Array

    def distances(self, x: Array, y: Array) -> Array:
        """From the observations of the cells `x` to the members of the cells `y`."""
        xp = namespace(y)
        cells = [xp.reshape(xp.astype(v, xp.int64), (-1,)) for v in xp.broadcast_arrays(x, y)]
        seconds = self.members.size * _SECONDS_PER_MEMBER
        if xp is np and kernels.worthwhile(seconds, "sweep.rehearse"):
            from gpuval.kernels.cpu import sweep

            return sweep.distances(self.observed, self.members, cells[0], cells[1]).reshape(y.shape)
        parts = slices(cells[0].shape[0], tile_size(y) // self.members.shape[1])
        return xp.reshape(xp.concat([self._plain(*(v[i] for v in cells)) for i in parts]), y.shape)

    def _plain(self, x: Array, y: Array) -> Array:
        xp = namespace(y)
        apart = abs(xp.take(self.members, y, axis=0) - xp.take(self.observed, x)[:, None])
        present = xp.isfinite(apart)
        count = xp.sum(xp.astype(present, xp.float64), axis=1)
        return xp.sum(xp.where(present, apart, 0.0), axis=1) / xp.clip(count, 1.0, None)


@dataclass(frozen=True)
class DistanceProblem(SumProblem):
    forecasts: Forecasts = field(kw_only=True)

    def terms(self, x: Array, y: Array) -> Array:
        return self.forecasts.distances(x, y)
