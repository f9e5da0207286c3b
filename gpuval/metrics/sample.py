"""The complete pairs of some series, and the sums that the fit indices are made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, assert_never

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.boundary.lazy import cached
from gpuval.boundary.pairs import Mask, is_complete, row_counts
from gpuval.boundary.precision import FLOAT64, Precision
from gpuval.metrics import fused
from gpuval.metrics.ranks import mid_ranks

EPS = float(np.finfo(np.float64).eps)
# A mean this small beside the values is the rounding left by taking anomalies.
_ZERO_MEAN, _ZERO_FLOAT32_MEAN = 1e-12, 1e-6
# Squares, and products of squares, are safe within these magnitudes.
_SAFE = 2.0**100

View: TypeAlias = Literal["values", "logs", "ranks"]


@dataclass(frozen=True)
class Moments:
    """Sums over time, a value per series, of O and P measured in multiples of `unit`."""

    n: Array
    unit: Array
    mean_o: Array
    mean_p: Array
    bias: Array  # mean of P − O
    soo: Array  # Σ(O − Ō)²
    spp: Array  # Σ(P − P̄)²
    sop: Array  # Σ(O − Ō)(P − P̄)
    sse: Array  # Σ(O − P)²

    def reordered(self, sop: Array) -> "Moments":
        """The moments after a reordering of P that gives the cross-product `sop`."""
        sse = greater(self.sse + 2 * (self.sop - sop), 0.0)
        return replace(self, sop=sop, sse=sse)


class _Packing:
    """Series with gaps, which are packed under a mask when their values are first wanted.

    Given a `mask`, the sides are packed already. `summary` is there if a quicker way serves.
    """

    def __init__(self, observed: Array, predicted: Array, mask: Mask | None = None) -> None:
        self.sides = observed, predicted
        self.summary = None
        if mask is not None:
            self.mask, self.lengths, self.packed = mask, mask.lengths, self.sides
        elif observed.ndim == 1:
            self.sides = observed[None], predicted[None]
            self.summary = fused.summary_of_one(observed, predicted)
            self.lengths = self.summary.lengths
        elif fused.serves(observed):
            self.summary = fused.summary(observed, predicted)
            self.lengths = self.summary.lengths

    @cached
    def complete(self) -> Array:
        return is_complete(*self.sides)

    @cached
    def lengths(self) -> np.ndarray:
        return row_counts(self.complete)

    @cached
    def mask(self) -> Mask:
        return Mask(self.lengths, self.sides[0])

    @cached
    def packed(self) -> Sequence[Array]:
        if fused.serves(self.sides[0]):
            return fused.packed(*self.sides, self.mask.width)
        return self.mask.packed(self.complete, *self.sides)


class Centred:
    """The observed or the predicted side of the pairs, about its means.

    `values` and `deviations` are `(series, width)`. The first is padded with each series' first
    value, and the second with 0.
    """

    def __init__(self, pairs: _Packing, side: int, precision: Precision) -> None:
        self._pairs, self._side, self.precision = pairs, side, precision
        self.xp = namespace(pairs.sides[side])
        if pairs.summary is None:
            self.least, self.greatest = _extremes(pairs.packed[side])
        else:
            self.least, self.greatest = pairs.summary.least[side], pairs.summary.greatest[side]
        self.magnitude = greater(-self.least, self.greatest)
        self.constant = precision.is_constant(self.least, self.greatest, self.magnitude)

    @property
    def values(self) -> Array:
        return self._pairs.packed[self._side]

    @cached
    def _centring(self) -> tuple[Array, Array]:
        """The means as computed, and the deviations from them."""
        mask, values = self._pairs.mask, self.values
        # Taking a value off first is exact where the spread is small beside the level.
        deviations = values - values[:, :1]
        offset = mask.total(deviations) / mask.n
        deviations -= offset[:, None]
        return values[:, 0] + offset, mask.filled(_zeroed(deviations, self.constant[:, None]))

    @property
    def deviations(self) -> Array:
        return self._centring[1]

    @cached
    def mean(self) -> Array:
        summary = self._pairs.summary
        mean = self._centring[0] if summary is None else summary.mean[self._side]
        is_zero = abs(mean) <= _ZERO_MEAN * self.magnitude
        if self.precision.eps > EPS:
            is_narrow = self.precision.eps_of(self.least, self.greatest) > EPS
            is_zero |= is_narrow & (abs(mean) <= _ZERO_FLOAT32_MEAN * self.magnitude)
        return _zeroed(mean, is_zero)

    @property
    def steady(self) -> Array:
        """The values, less a constant series' rounding, which ranks would take for variation."""
        if surely_none(self.constant):
            return self.values
        return self.xp.where(self.constant[:, None], self.values[:, :1], self.values)

    @cached
    def rising(self) -> Array:
        """Each series' values in rising order, padded with infinity."""
        return self.xp.sort(self._pairs.mask.filled(self.steady, math.inf), axis=1, stable=False)


class Sample:
    """The complete pairs of `(series, time)` arrays: `o` and `p`, in multiples of `unit`.

    Series keep their rows, and their pairs the order of time. Rows are padded to the longest, so
    sum over time with `total`. A series with no pair is NaN. With a `mask`, the arrays are packed
    under it already, and nothing is dropped. One host series, `(time,)`, gives only `moments`,
    and those as scalars.

    `unit` is 1, or a power of two for values so large or small that their squares would not fit.
    """

    def __init__(
        self,
        observed: Array,
        predicted: Array,
        log_epsilon: float | None = None,
        precisions: Sequence[Precision] = (),
        mask: Mask | None = None,
    ) -> None:
        self.xp, self.log_epsilon = namespace(observed), log_epsilon
        self._hold(_Packing(observed, predicted, mask), precisions or (FLOAT64, FLOAT64))
        largest = greater(self.o.magnitude, self.p.magnitude)
        largest = largest if self.xp is np else to_host(largest)
        extreme = (largest > _SAFE) | (largest < 1 / _SAFE)
        if surely_none(extreme):
            self.unit: Array = beside(observed, np.ones(len(largest))) if largest.ndim else 1.0
            return
        self.unit = beside(observed, np.where(extreme, power_of_two(largest), 1.0).reshape(-1))
        o, p = (side.values / self.unit[:, None] for side in (self.o, self.p))
        self._hold(_Packing(o, p, self.mask), (self.o.precision, self.p.precision))

    def _hold(self, pairs: _Packing, precisions: Sequence[Precision]) -> None:
        self._pairs = pairs
        self.o, self.p = Centred(pairs, 0, precisions[0]), Centred(pairs, 1, precisions[1])

    @property
    def mask(self) -> Mask:
        return self._pairs.mask

    @property
    def lengths(self) -> np.ndarray:
        """The number of pairs of each series, on the host."""
        return self._pairs.lengths

    @property
    def n(self) -> Array:
        """`lengths` for arithmetic: an array beside the data, or one number for all."""
        return self.mask.n

    def total(self, values: Array) -> Array:
        """Σ over each series' pairs, of `(series, width)` values. The padding may hold anything."""
        return self.mask.total(values)

    def mapped(self, observed: Array, predicted: Array) -> "Sample":
        """The sample with these `(series, width)` values in place of its own. NaN spreads."""
        o, p = (self.mask.filled(side, side[:, :1]) for side in (observed, predicted))
        return Sample(o, p, mask=self.mask)

    @cached
    def errors(self) -> Array:
        """P − O, padded with 0."""
        return self.mask.filled(self.p.values - self.o.values)

    @cached
    def moments(self) -> Moments:
        n = self.lengths.item() if len(self.lengths) == 1 else self.n
        return Moments(n, self.unit, self.o.mean, self.p.mean, *self._sums())

    def _sums(self) -> tuple[Array, Array, Array, Array, Array]:
        """The `bias`, `soo`, `spp`, `sop` and `sse` of the moments."""
        if (found := self._pairs.summary) is not None:
            soo, spp = _zeroed(found.soo, self.o.constant), _zeroed(found.spp, self.p.constant)
            sop = _zeroed(found.sop, self.o.constant | self.p.constant)
            return found.bias, soo, spp, sop, found.sse
        o, p, e, total = self.o.deviations, self.p.deviations, self.errors, self.mask.total
        return total(e) / self.n, total(o * o), total(p * p), total(o * p), total(e * e)

    @cached
    def logs(self) -> "Sample":
        return self.mapped(self.logarithm(self.o.steady), self.logarithm(self.p.steady))

    @cached
    def ranks(self) -> "Sample":
        o, p = (mid_ranks(self.mask.filled(x.steady, math.inf)) for x in (self.o, self.p))
        return self.mapped(o, p)

    def view(self, of: View) -> "Sample":
        match of:
            case "values":
                return self
            case "logs":
                return self.logs
            case "ranks":
                return self.ranks
        assert_never(of)

    def logarithm(self, values: Array) -> Array:
        """ln(value + ε), with ε = Ō/100 unless given. NaN where the sum is not positive."""
        epsilon = self.o.mean / 100 if self.log_epsilon is None else self.log_epsilon / self.unit
        shifted = values + epsilon[:, None]
        return self.xp.log(self.xp.where(shifted > 0, shifted, math.nan))


def _extremes(values: Array) -> tuple[Array, Array]:
    if isinstance(values, np.ndarray):
        return np.minimum.reduce(values, 1), np.maximum.reduce(values, 1)
    xp = namespace(values)
    return xp.min(values, axis=1), xp.max(values, axis=1)


def surely_none(marked: Array) -> bool:
    """Whether work for the marked series can be skipped. On a device, looking would be a wait."""
    if isinstance(marked, np.ndarray):
        return not np.count_nonzero(marked)
    return marked is np.False_


def greater(a: Array, b: Array | float) -> Array:
    """`maximum`, quick for scalars too. NaN in `a` is kept."""
    if isinstance(a, float):
        return np.float64(b) if b > a else a
    return namespace(a).maximum(a, b)


def _zeroed(values: Array, where: Array) -> Array:
    return values if surely_none(where) else namespace(values).where(where, 0.0, values)


def power_of_two(magnitude: np.ndarray) -> np.ndarray:
    """A divisor that brings `magnitude` to between 1 and 2 and rounds nothing."""
    return np.asarray(np.ldexp(1.0, np.frexp(magnitude)[1] - 1))
