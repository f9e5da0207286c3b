"""What a null hands to the test: sets of series, each with a way to rearrange them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, namespace, to_host
from gpuval.boundary import Batch, Notes
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import Arrange, SumProblem, reaches
from gpuval.metrics.catalogue import Metric
from gpuval.permutation import statistic
from gpuval.permutation.engines import choose, exact
from gpuval.permutation.subject import Subject

# The paper's advice: score every order of up to 11 values.
ENUMERATED_BY_DEFAULT = math.factorial(11)
VALUES_AT_ONCE = 2**22
"""How many values of a batch a scheme may take on. This bounds the memory beside the input."""


def factorial(n: int) -> int:
    """n!, but no more than 20!, which is past any limit or level."""
    return math.factorial(min(n, 20))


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


class Scheme(ABC):
    """`rows` of a batch, shortest first, that have the same number of `arrangements`."""

    rows: np.ndarray
    arrangements: int
    size: int
    unit: str  # what is rearranged, of which there are `size`: "pairs", "years"
    enumerated_by_default = ENUMERATED_BY_DEFAULT
    enumerated_at_most = math.factorial(exact.LONGEST)

    @abstractmethod
    def trial(self, subject: Subject, metric: Metric) -> Trial:
        """The quick way to score a built-in metric."""

    @abstractmethod
    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        """The rows in order, for a metric that must be given each arrangement in full."""


class Null(ABC):
    """What "no predictive ability" means: the rearrangements that should make no difference."""

    @abstractmethod
    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        """Schemes for the `testable` series. One that is left out gets a note."""


class SumTrial(Trial):
    """Sums over pairs, by the gather or a kernel."""

    def __init__(self, problems: Sequence[SumProblem], arrange: Arrange | None = None) -> None:
        self.problems, self.arrange = problems, arrange

    def sums(self, draws: Draws) -> Iterator[Array]:
        return self._engine(draws).sums(self.problems, draws, self.arrange)

    def counts(self, draws: Draws) -> Iterator[tuple[float, np.ndarray]]:
        return self._engine(draws).counts(self.problems, draws, self.arrange)

    def _engine(self, draws: Draws) -> choose.Engine:
        self.engine, chosen = choose.choose(self.problems, draws, self.arrange)
        return chosen


def sum_problems(subject: Subject, metric: Metric, rows: np.ndarray) -> list[SumProblem]:
    return subject.map_samples(lambda _, sample: statistic.sum_problem(metric, sample)[0], rows)


def shortest_first(rows: np.ndarray, n: np.ndarray) -> np.ndarray:
    return np.asarray(rows[np.argsort(n[rows], kind="stable")])


def alike(rows: np.ndarray, keys: np.ndarray) -> list[np.ndarray]:
    """`rows` in sets whose rows of `keys` are equal. Each set keeps its order."""
    sets: dict[bytes, list[int]] = {}
    for row, key in zip(rows.tolist(), keys, strict=True):
        sets.setdefault(key.tobytes(), []).append(row)
    return [np.array(members) for members in sets.values()]
