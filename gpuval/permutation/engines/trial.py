"""What a null hands to the engines: sums to be counted, or series to be scored in full."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, namespace, to_host
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import Arrange, SumProblem, reaches
from gpuval.permutation.engines import choose, lookup


class Trial(ABC):
    """A scheme's series, reduced to sums. A sum ≤ `low` or ≥ `high` fits as well or better."""

    low: Array
    high: Array
    engine = choose.PORTABLE

    @abstractmethod
    def sums(self, draws: Draws) -> Iterator[Array]:
        """Consecutive `(draws, series)` blocks."""

    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        """Parts of the work: how many draws each stands for, and what it adds to the counts."""
        for block in self.sums(draws):
            better = reaches(block, self.low, self.high)
            yield block.shape[0], to_host(namespace(block).count_nonzero(better, axis=0))


@dataclass(frozen=True)
class Rearrangeable:
    """Series, and the orders of their predictions. A gap, NaN, leaves its partner unpaired."""

    observed: Array
    predicted: Array
    arrange: Arrange


class SumTrial(Trial):
    """Sums over pairs. Without `arrange`, the orders are the plain shuffle's."""

    def __init__(self, problems: Sequence[SumProblem], arrange: Arrange | None = None) -> None:
        self.problems, self.arrange = problems, arrange

    def only(self, rows: np.ndarray) -> "SumTrial":
        """The trial of some of the series, given in rising order."""
        edges = np.cumsum([0, *(problem.size for problem in self.problems)])
        parts = np.split(rows, np.searchsorted(rows, edges[1:-1]))
        problems = [
            problem if len(part) == problem.size else problem.part(part - first)
            for problem, first, part in zip(self.problems, edges, parts, strict=False)
            if len(part)
        ]
        return SumTrial(problems, self.arrange)

    def sums(self, draws: Draws) -> Iterator[Array]:
        self.engine, engine = choose.choose(self.problems, draws, self.arrange, counting=False)
        return engine.sums(self.problems, draws, self.arrange)

    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        if draws.seed is None and self.arrange is None:
            return _count_every_order(SumProblem.join(self.problems), draws)
        self.engine, engine = choose.choose(self.problems, draws, self.arrange)
        return engine.counts(self.problems, draws, self.arrange)


def _count_every_order(problem: SumProblem, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
    def tables(rows: slice, bound: Array) -> tuple[Array, Array]:
        return _pair_tables(problem.part(rows)), bound

    return lookup.count_all(tables, problem.low, problem.high, draws)


def _pair_tables(problem: SumProblem) -> Array:
    """table[series, i, j] = term(x[i], y[j])."""
    xp = namespace(problem.x)
    x, y = problem.x.T[:, None, :], xp.stack([problem.y.T] * problem.n)
    return xp.moveaxis(problem.terms(x, y), -1, 0)
