"""The problem that every permutation engine solves. Engines know sums, not metrics."""

from dataclasses import dataclass, replace
from typing import Final

from gpuval.backend import Array

PRODUCT: Final = 0  # x·y
POWER: Final = 1  # |x − y|^exponent
AGREEMENT: Final = 2  # x·y + weight·|x·y|


@dataclass(frozen=True)
class SumProblem:
    """Count, for each row, the orders π whose Σᵢ term(x[i], y[π(i)]) is ≤ `low` or ≥ `high`.

    `x` and `y` are `(series, n)`. `weight`, `low` and `high` have a value per series. A bound
    that does not apply is infinite.
    """

    kind: int
    x: Array
    y: Array
    weight: Array
    low: Array
    high: Array
    exponent: float = 1.0

    @property
    def size(self) -> int:
        return int(self.x.shape[0])

    @property
    def n(self) -> int:
        return int(self.x.shape[1])

    def part(self, rows: slice) -> "SumProblem":
        return replace(
            self,
            x=self.x[rows, :],
            y=self.y[rows, :],
            weight=self.weight[rows],
            low=self.low[rows],
            high=self.high[rows],
        )

    def terms(self, x: Array, y: Array) -> Array:
        """The terms of arrays that broadcast, with the series along their first axis."""
        if self.kind == POWER:
            distance = abs(x - y)
            return distance if self.exponent == 1 else distance**self.exponent
        product = x * y
        if self.kind == PRODUCT:
            return product
        weight = self.weight[(slice(None), *[None] * (product.ndim - 1))]
        return product + weight * abs(product)


def reaches(sums: Array, low: Array, high: Array) -> Array:
    """Whether each sum fits as well as the real order, or better."""
    return (sums <= low) | (sums >= high)
