"""The moments of resamples from sums per unit, at one term a year or two a block.

The terms are first rounded to a grid so coarse that every sum of them is exact. A matrix product
and differences of running totals then agree to the last bit, in any order and on any device.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, take, to_host
from gpuval.bootstrap.resamples import Runs
from gpuval.boundary.pairs import take_rows
from gpuval.metrics.sample import Moments, Sample, power_of_two

N_TERMS = 8
_SQUARES = slice(4, 7)
# A sum of squares is trusted when it is this many times its likely rounding: about 8 digits.
_TRUSTED = 2.0**26
_NEAR_ZERO = 1e-9


@dataclass(frozen=True)
class UnitSums:
    """`terms` is `(series, 8, units)`: the sums of 1, o, p, e, o², p², e² and o·p in each unit.

    o and p are deviations from the whole series' means, and e is P − O. `grid`, `(series, 8)`, is
    what each was rounded to.
    """

    terms: Array
    grid: Array
    unit: Array
    mean_o: Array
    mean_p: Array

    def by_counts(self, runs: Runs) -> Array:
        """The sums of each replicate, `(series, 8, replicates)`."""
        xp = namespace(self.terms)
        sums = xp.reshape(self.terms, (-1, runs.units)) @ beside(self.terms, runs.counts()).T
        return xp.reshape(sums, (*self.grid.shape, -1))

    def by_totals(self) -> Callable[[Runs], Array]:
        """A `by_counts` that costs per run instead of per unit, from totals twice round."""
        xp = namespace(self.terms)
        terms = xp.reshape(self.terms, (-1, self.terms.shape[2]))
        once = xp.cumulative_sum(terms, axis=1, include_initial=True)
        totals = xp.concat([once, once[:, 1:] + once[:, -1:]], axis=1).T
        totals = take_rows(totals, np.arange(totals.shape[0]))

        def add_up(runs: Runs) -> Array:
            ends = take(totals, (runs.starts + runs.lengths).T)
            ends -= take(totals, runs.starts.T)
            return xp.reshape(xp.sum(ends, axis=0).T, (*self.grid.shape, -1))

        return add_up

    def moments(self, sums: Array) -> tuple[Moments, np.ndarray]:
        """`(series, replicates)` moments, and where cancellation leaves them in doubt."""
        n, o, p, e, oo, pp, ee, op = (sums[:, i, :] for i in range(N_TERMS))
        shift_o, shift_p = o / n, p / n
        m = Moments(
            n=n,
            unit=self.unit[:, None],
            mean_o=self.mean_o[:, None] + shift_o,
            mean_p=self.mean_p[:, None] + shift_p,
            bias=e / n,
            soo=oo - o * shift_o,
            spp=pp - p * shift_p,
            sop=op - o * shift_p,
            sse=ee,
        )
        floor = self.grid[:, _SQUARES] * (_TRUSTED * self.terms.shape[2] ** 0.5)
        doubtful = (m.soo < floor[:, :1]) | (m.spp < floor[:, 1:2]) | (m.sse < floor[:, 2:])
        for mean, whole in ((m.mean_o, self.mean_o), (m.mean_p, self.mean_p)):
            doubtful = doubtful | (abs(mean) < _NEAR_ZERO * abs(whole[:, None]))
        return m, to_host(doubtful)


def unit_sums(sample: Sample, sizes: np.ndarray | None) -> UnitSums:
    """`sizes`, `(series, units)`, cuts each series into units; without it each pair is one."""
    xp, o, p, e = sample.xp, sample.o.deviations, sample.p.deviations, sample.errors
    counts = xp.ones_like(o) if sizes is None else beside(o, sizes.astype(np.float64))
    sums = [_by_unit(x, sizes) for x in (o, p, e)]
    sums += [_by_unit(x * y, sizes) for x, y in ((o, o), (p, p), (e, e), (o, p))]
    terms = xp.stack([counts, *sums], axis=1)
    # Twice round the circle, no total exceeds this reach, which is under 2⁵³ steps of the grid.
    reach = 2 * terms.shape[2] * to_host(xp.max(xp.abs(terms), axis=2))
    step = np.maximum(power_of_two(reach) * 2.0**-52, np.finfo(np.float64).tiny)
    grid = beside(o, step)[..., None]
    exact = beside(o, np.where(reach > 0, step, 0.0))
    return UnitSums(xp.round(terms / grid) * grid, exact, sample.unit, sample.o.mean, sample.p.mean)


def join(parts: list[UnitSums]) -> UnitSums:
    xp = namespace(parts[0].terms)
    columns = zip(*((s.terms, s.grid, s.unit, s.mean_o, s.mean_p) for s in parts), strict=True)
    return UnitSums(*(xp.concat(column, axis=0) for column in columns))


def _by_unit(values: Array, sizes: np.ndarray | None) -> Array:
    if sizes is None:
        return values
    if isinstance(values, np.ndarray):
        starts = np.cumsum(sizes) - sizes.reshape(-1)
        return np.add.reduceat(values.reshape(-1), starts).reshape(sizes.shape)
    xp = namespace(values)
    totals = xp.cumulative_sum(values, axis=1, include_initial=True)
    edges = np.cumulative_sum(sizes, axis=1, include_initial=True)
    return xp.diff(xp.take_along_axis(totals, beside(values, edges), axis=1), axis=1)
