"""Complete pairs of equal-length series, and the sums that the fit indices are made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar, assert_never

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.boundary.precision import FLOAT64, Precision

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


class Centred:
    """The observed or the predicted values, `(series, n)`, about their means."""

    def __init__(self, values: Array, extremes: tuple[Array, Array], precision: Precision) -> None:
        xp = namespace(values)
        self.values, (self.least, self.greatest) = values, extremes
        self.magnitude = xp.maximum(xp.abs(self.least), xp.abs(self.greatest))
        self.constant = precision.is_constant(*extremes)
        # Taking a value off first is exact where the spread is small beside the level.
        deviations = values - values[:, :1]
        offset = xp.mean(deviations, axis=1)
        deviations -= offset[:, None]
        if to_host(self.constant).any():
            deviations = xp.where(self.constant[:, None], 0.0, deviations)
        mean = values[:, 0] + offset
        is_zero = xp.abs(mean) <= _ZERO_MEAN * self.magnitude
        if precision.eps > EPS:
            is_narrow = precision.eps_of(*extremes) > EPS
            is_zero |= is_narrow & (xp.abs(mean) <= _ZERO_FLOAT32_MEAN * self.magnitude)
        self.mean = xp.where(is_zero, 0.0, mean)
        self.deviations = deviations

    @property
    def steady(self) -> Array:
        """The values, less a constant series' rounding, which ranks would take for variation."""
        if not to_host(self.constant).any():
            return self.values
        return namespace(self.values).where(self.constant[:, None], self.values[:, :1], self.values)


class Sample:
    """Observed `o` and predicted `p`, with no gaps, in multiples of `unit`.

    `unit` is 1, or a power of two for values so large or small that their squares would not fit.
    """

    def __init__(
        self,
        observed: Array,
        predicted: Array,
        log_epsilon: float | None = None,
        precisions: Sequence[Precision] = (),
    ) -> None:
        self.xp = xp = namespace(observed)
        self.n, self.log_epsilon = observed.shape[1], log_epsilon
        extremes = [(xp.min(x, axis=1), xp.max(x, axis=1)) for x in (observed, predicted)]
        largest = np.abs(to_host(xp.stack([*extremes[0], *extremes[1]]))).max(axis=0)
        unit = np.where((largest > _SAFE) | (largest < 1 / _SAFE), power_of_two(largest), 1.0)
        self.unit = beside(observed, unit)
        if (unit != 1).any():
            observed, predicted = observed / self.unit[:, None], predicted / self.unit[:, None]
            extremes = [(low / self.unit, high / self.unit) for low, high in extremes]
        self.o, self.p = map(Centred, (observed, predicted), extremes, precisions or (FLOAT64,) * 2)

    @cached
    def errors(self) -> Array:
        return self.p.values - self.o.values

    @cached
    def moments(self) -> Moments:
        o, p, errors = self.o.deviations, self.p.deviations, self.errors
        return Moments(
            n=self.n,
            unit=self.unit,
            mean_o=self.o.mean,
            mean_p=self.p.mean,
            bias=self.xp.mean(errors, axis=1),
            soo=dot(o, o),
            spp=dot(p, p),
            sop=dot(o, p),
            sse=dot(errors, errors),
        )

    @cached
    def logs(self) -> "Sample":
        return Sample(self.logarithm(self.o.steady), self.logarithm(self.p.steady))

    @cached
    def ranks(self) -> "Sample":
        return Sample(mid_ranks(self.o.steady), mid_ranks(self.p.steady))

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
    """Σ a·b over time. A plain sum: BLAS rounds differently as its thread count changes."""
    return namespace(a).sum(a * b, axis=-1)


def power_of_two(magnitude: np.ndarray) -> np.ndarray:
    """A divisor that brings `magnitude` to between 1 and 2 and rounds nothing."""
    return np.asarray(np.ldexp(1.0, np.frexp(magnitude)[1] - 1))


def mid_ranks(values: Array) -> Array:
    """Ranks from 1 along each row. Equal values share the mean of their ranks."""
    xp = namespace(values)
    # A stable sort ranks ties first to last; a stable sort of the reversed row, last to first.
    forward = _inverse(xp.argsort(values, axis=1, stable=True))
    backward = _inverse(xp.argsort(xp.flip(values, axis=1), axis=1, stable=True))
    return xp.astype(forward + xp.flip(backward, axis=1), xp.float64) / 2 + 1


def _inverse(order: Array) -> Array:
    if isinstance(order, np.ndarray):
        inverse = np.empty_like(order)
        np.put_along_axis(inverse, order, np.arange(order.shape[1]), axis=1)
        return inverse
    return namespace(order).argsort(order, axis=1)
