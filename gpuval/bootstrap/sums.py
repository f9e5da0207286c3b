"""The moments of resamples from sums per unit, at one term a year or two a block.

The terms are first rounded to a grid so coarse that every sum of them is exact. A matrix product
and differences of running totals then agree to the last bit, in any order and on any device.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.bootstrap.resamples import Runs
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
    what each was rounded to. A series has `units` of them, and then zeros.
    """

    terms: Array
    grid: Array
    unit: Array
    mean_o: Array
    mean_p: Array
    units: Array

    def by_counts(self, runs: Runs) -> Array:
        """The sums of each replicate, `(series, 8, replicates)`, if all have as many units."""
        xp = namespace(self.terms)
        sums = xp.reshape(self.terms, (-1, runs.width)) @ runs.counts().T
        return xp.reshape(sums, (*self.grid.shape, -1))

    def by_totals(self) -> Callable[[Runs], Array]:
        """A `by_counts` for any units, at a cost per run. The kernel is `cpu.resamples`."""
        xp, (series, _, width) = namespace(self.terms), self.terms.shape
        once = xp.cumulative_sum(self.terms, axis=2, include_initial=True)
        once = xp.reshape(xp.permute_dims(once, (0, 2, 1)), (-1, N_TERMS))
        units = self.units[:, None, None]
        rows = beside(once, np.arange(series)[:, None, None])
        # The totals twice round each series' own circle.
        places = beside(once, np.arange(2 * width))
        laps = places // units
        totals = _lines(once, (width + 1) * rows + places - laps * units)
        totals += xp.astype(laps, xp.float64)[..., None] * _lines(once, (width + 1) * rows + units)
        totals = xp.reshape(totals, (-1, N_TERMS))

        def add_up(runs: Runs) -> Array:
            starts, lengths = (xp.permute_dims(x, (2, 0, 1)) for x in runs.spans(units))
            starts = starts + 2 * width * rows[:, :, 0]
            sums = _lines(totals, starts + lengths)
            sums -= _lines(totals, starts)
            return xp.permute_dims(xp.sum(sums, axis=0), (0, 2, 1))

        return add_up

    def by_kernel(self) -> Callable[[Runs], Array]:
        from gpuval.kernels.cpu import resamples

        add_up = resamples.adder(self.terms, self.units)
        return lambda runs: add_up(runs.fractions, runs.edges)

    def moments(self, sums: Array) -> tuple[Moments, Array]:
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
        xp = namespace(sums)
        floor = (
            self.grid[:, _SQUARES] * _TRUSTED * xp.astype(self.units[:, None], xp.float64) ** 0.5
        )
        doubtful = (m.soo < floor[:, :1]) | (m.spp < floor[:, 1:2]) | (m.sse < floor[:, 2:])
        for mean, whole in ((m.mean_o, self.mean_o), (m.mean_p, self.mean_p)):
            doubtful = doubtful | (abs(mean) < _NEAR_ZERO * abs(whole[:, None]))
        return m, doubtful


def _lines(table: Array, places: Array) -> Array:
    xp = namespace(table)
    return xp.reshape(xp.take(table, xp.reshape(places, (-1,)), axis=0), (*places.shape, N_TERMS))


def unit_sums(sample: Sample, sizes: np.ndarray | None, width: int) -> UnitSums:
    """`sizes`, `(series, width)`, cuts each series into units; without it each pair is one."""
    xp, o, p, e = sample.xp, sample.o.deviations, sample.p.deviations, sample.errors
    units = sample.lengths if sizes is None else np.count_nonzero(sizes, axis=1)
    by_unit = _summer(o, sizes)
    counts = sample.mask.filled(xp.ones_like(o)) if sizes is None else beside(o, 1.0 * sizes)
    sums = [by_unit(x) for x in (o, p, e)]
    sums += [by_unit(x * y) for x, y in ((o, o), (p, p), (e, e), (o, p))]
    terms = xp.stack([counts, *sums], axis=1)
    # Twice round the circle, no total exceeds this reach, which is under 2⁵³ steps of the grid.
    reach = 2 * units[:, None] * to_host(xp.max(xp.abs(terms), axis=2))
    step = np.maximum(power_of_two(reach) * 2.0**-52, np.finfo(np.float64).tiny)
    grid, exact = beside(o, step)[..., None], beside(o, np.where(reach > 0, step, 0.0))
    terms = xp.round(terms / grid) * grid
    if spare := width - terms.shape[2]:
        zeros = xp.zeros((*step.shape, spare), dtype=xp.float64, device=o.device)
        terms = xp.concat([terms, zeros], axis=2)
    return UnitSums(terms, exact, sample.unit, sample.o.mean, sample.p.mean, beside(o, units))


def join(parts: list[UnitSums]) -> UnitSums:
    xp = namespace(parts[0].terms)
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return UnitSums(*(xp.concat(column, axis=0) for column in columns))


def _summer(like: Array, sizes: np.ndarray | None) -> Callable[[Array], Array]:
    """Sums by unit, of packed values like these."""
    if sizes is None:
        return lambda values: values
    xp, edges = namespace(like), np.cumulative_sum(sizes, axis=1, include_initial=True)
    if xp is not np:
        there = beside(like, edges)

        def from_totals(values: Array) -> Array:
            totals = xp.cumulative_sum(values, axis=1, include_initial=True)
            ends = xp.take_along_axis(totals, there, axis=1)
            return ends[:, 1:] - ends[:, :-1]

        return from_totals
    # A row's padding is a stretch of its own, so that it does not change a year's rounding.
    used = np.diff(edges, axis=1, append=like.shape[1]) > 0
    starts = (edges + like.shape[1] * np.arange(len(edges))[:, None])[used]

    def from_stretches(values: np.ndarray) -> np.ndarray:
        sums = np.zeros(used.shape)
        sums[used] = np.add.reduceat(values.reshape(-1), starts)
        return sums[:, :-1]

    return from_stretches
