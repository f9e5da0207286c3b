"""The complete pairs of some series, and the sums that the fit indices are made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar, assert_never

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.boundary.pairs import Mask, is_complete, row_counts
from gpuval.boundary.precision import FLOAT64, Precision
from gpuval.metrics.ranks import mid_ranks

EPS = float(np.finfo(np.float64).eps)
# A mean this small beside the values is the rounding left by taking anomalies.
_ZERO_MEAN, _ZERO_FLOAT32_MEAN = 1e-12, 1e-6
# Squares, and products of squares, are safe within these magnitudes.
_SAFE = 2.0**100

Value = TypeVar("Value")
View: TypeAlias = Literal["values", "logs", "ranks"]


class cached(Generic[Value]):
    """`functools.cached_property`, without the lock that in Python 3.11 all instances share."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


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
        sse = namespace(sop).clip(self.sse + 2 * (self.sop - sop), 0.0, None)
        return replace(self, sop=sop, sse=sse)


class _Packing:
    """Series with gaps, which are packed under a mask when their values are first wanted."""

    def __init__(self, sides: Sequence[Array], mask: Mask | None = None) -> None:
        """With a `mask`, the sides are packed already."""
        self.sides, self.is_packed = sides, mask is not None
        if mask is not None:
            self.mask, self.lengths, self.packed = mask, mask.lengths, sides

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
        return self.mask.packed(self.complete, *self.sides)


class Centred:
    """The observed or the predicted side of the pairs, about its means.

    `values` and `deviations` are `(series, width)`. The first is padded with each series' first
    value, and the second with 0.
    """

    def __init__(self, pairs: _Packing, side: int, precision: Precision) -> None:
        self._pairs, self._side, self.precision = pairs, side, precision
        self.xp = namespace(pairs.sides[side])

    @property
    def values(self) -> Array:
        return self._pairs.packed[self._side]

    @cached
    def least(self) -> Array:
        return self.xp.min(self.values, axis=1)

    @cached
    def greatest(self) -> Array:
        return self.xp.max(self.values, axis=1)

    @cached
    def magnitude(self) -> Array:
        return self.xp.maximum(-self.least, self.greatest)

    @cached
    def constant(self) -> Array:
        return self.precision.is_constant(self.least, self.greatest)

    @cached
    def _centring(self) -> tuple[Array, Array]:
        """The means as computed, and the deviations from them."""
        mask, values = self._pairs.mask, self.values
        # Taking a value off first is exact where the spread is small beside the level.
        deviations = values - values[:, :1]
        offset = mask.total(deviations) / mask.n
        deviations -= offset[:, None]
        if self.xp is not np or self.constant.any():
            deviations = self.xp.where(self.constant[:, None], 0.0, deviations)
        return values[:, 0] + offset, mask.filled(deviations)

    @property
    def deviations(self) -> Array:
        return self._centring[1]

    @cached
    def mean(self) -> Array:
        mean = self._centring[0]
        is_zero = abs(mean) <= _ZERO_MEAN * self.magnitude
        if self.precision.eps > EPS:
            is_narrow = self.precision.eps_of(self.least, self.greatest) > EPS
            is_zero |= is_narrow & (abs(mean) <= _ZERO_FLOAT32_MEAN * self.magnitude)
        return self.xp.where(is_zero, 0.0, mean)

    @property
    def steady(self) -> Array:
        """The values, less a constant series' rounding, which ranks would take for variation."""
        if self.xp is np and not self.constant.any():
            return self.values
        return self.xp.where(self.constant[:, None], self.values[:, :1], self.values)


class Sample:
    """The complete pairs of `(series, time)` arrays: `o` and `p`, in multiples of `unit`.

    Series keep their rows, and their pairs the order of time. Rows are padded to the longest, so
    sum over time with `total`. A series with no pair is NaN. With a `mask`, the arrays are packed
    under it already, and nothing is dropped.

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
        self._hold(_Packing((observed, predicted), mask), precisions or (FLOAT64, FLOAT64))
        largest = to_host(self.xp.maximum(self.o.magnitude, self.p.magnitude))
        unit = np.where((largest > _SAFE) | (largest < 1 / _SAFE), power_of_two(largest), 1.0)
        self.unit = beside(observed, unit)
        if (unit != 1).any():
            sides = [side.values / self.unit[:, None] for side in (self.o, self.p)]
            self._hold(_Packing(sides, self.mask), (self.o.precision, self.p.precision))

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
        sides = (self.mask.filled(side, side[:, :1]) for side in (observed, predicted))
        return Sample(next(sides), next(sides), mask=self.mask)

    @cached
    def errors(self) -> Array:
        """P − O, padded with 0."""
        return self.mask.filled(self.p.values - self.o.values)

    @cached
    def moments(self) -> Moments:
        o, p, errors = self.o.deviations, self.p.deviations, self.errors
        return Moments(
            n=self.n,
            unit=self.unit,
            mean_o=self.o.mean,
            mean_p=self.p.mean,
            bias=self.total(errors) / self.n,
            soo=self.total(o * o),
            spp=self.total(p * p),
            sop=self.total(o * p),
            sse=self.total(errors * errors),
        )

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


def dot(a: Array, b: Array) -> Array:
    """Σ a·b over whole rows. `Sample.total` is the sum for padded ones."""
    return namespace(a).sum(a * b, axis=-1)


def power_of_two(magnitude: np.ndarray) -> np.ndarray:
    """A divisor that brings `magnitude` to between 1 and 2 and rounds nothing."""
    return np.asarray(np.ldexp(1.0, np.frexp(magnitude)[1] - 1))
