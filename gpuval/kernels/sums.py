"""The problem that every permutation engine solves. Engines know sums, not metrics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Final, TypeAlias

import numpy as np

from gpuval.backend import Array, namespace, take
from gpuval.kernels.stream import Draws

PRODUCT: Final = 0  # x·y
POWER: Final = 1  # |x − y|^exponent
AGREEMENT: Final = 2  # x·y + weight·|x·y|

_PER_SERIES = ("x", "y", "weight", "low", "high")

Arrange: TypeAlias = Callable[[Draws], np.ndarray]
"""Gives the drawn orders, `(draws, n)`, of a null that is not the plain shuffle."""


@dataclass(frozen=True)
class SumProblem:
    """Count, for each row, the orders π whose Σᵢ term(x[i], y[π(i)]) is ≤ `low` or ≥ `high`.

    `x` and `y` are `(series, n)`. `weight`, `low` and `high` have a value per series. A bound
    that does not apply is infinite. With `lengths`, which are on the host and never fall, a row
    holds that many values and then zeros.
    """

    kind: int
    x: Array
    y: Array
    weight: Array
    low: Array
    high: Array
    exponent: float = 1.0
    lengths: np.ndarray | None = None

    @property
    def size(self) -> int:
        return int(self.x.shape[0])

    @property
    def n(self) -> int:
        return int(self.x.shape[1])

    @property
    def row_lengths(self) -> np.ndarray:
        return np.full(self.size, self.n) if self.lengths is None else self.lengths

    def part(self, rows: slice | np.ndarray) -> "SumProblem":
        """Some rows, in their order and no wider than the longest of them."""
        lengths = self.row_lengths[rows]
        width = int(lengths.max(initial=0))
        whole = {name: getattr(self, name) for name in _PER_SERIES}
        whole |= {"x": self.x[:, :width], "y": self.y[:, :width]}
        arrays = {
            name: values[rows, ...] if isinstance(rows, slice) else take(values, rows)
            for name, values in whole.items()
        }
        return replace(self, **arrays, lengths=None if self.lengths is None else lengths)

    def by_length(self) -> list["SumProblem"]:
        """Views of the rows of each length."""
        edges = [0, *(np.flatnonzero(np.diff(self.row_lengths)) + 1).tolist(), self.size]
        return [replace(self.part(slice(*ends)), lengths=None) for ends in pairwise(edges)]

    @staticmethod
    def join(problems: Sequence["SumProblem"]) -> "SumProblem":
        """Problems of one kind and length as one."""
        problems = [part for problem in problems for part in problem.by_length()]
        xp = namespace(problems[0].x)
        arrays = {name: xp.concat([getattr(p, name) for p in problems]) for name in _PER_SERIES}
        return replace(problems[0], **arrays)

    def terms(self, x: Array, y: Array) -> Array:
        """The terms, with the series along the last axis. `y` has their shape and is used up."""
        if self.kind == POWER:
            y -= x
            return abs(y) if self.exponent == 1 else abs(y) ** self.exponent
        y *= x
        return y if self.kind == PRODUCT else y + self.weight * abs(y)


def reaches(sums: Array, low: Array, high: Array) -> Array:
    """Whether each sum fits as well as the real order, or better."""
    return (sums <= low) | (sums >= high)


def can_be_screened(problems: Sequence[SumProblem]) -> bool:
    """Whether the CPU counts in 16 bits. With under four series, most lanes would be idle."""
    kind, exponent = problems[0].kind, problems[0].exponent
    has_term = kind == PRODUCT or (kind == POWER and exponent == 1)
    return has_term and sum(problem.size for problem in problems) >= 4
