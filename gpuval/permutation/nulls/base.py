"""What a null hands to the test: sets of series, each with a way to rearrange them."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np

from gpuval.backend import Array, map_beside, namespace, slices, tile_size
from gpuval.boundary import Batch
from gpuval.boundary.notes import Note, Notes
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import SumProblem
from gpuval.metrics.catalogue import Metric, MomentMetric, PowerMetric
from gpuval.metrics.sample import Sample
from gpuval.permutation import statistic
from gpuval.permutation.engines import exact, rescore
from gpuval.permutation.engines.trial import Rearrangeable, Trial
from gpuval.permutation.subject import Subject

Outcome = TypeVar("Outcome")

# The paper's advice: score every order of up to 11 values.
ENUMERATED_BY_DEFAULT = math.factorial(11)
VALUES_AT_ONCE = 2**22
"""How many values of a batch a scheme may take on. This bounds the memory beside the input."""
_FEWEST_ALIKE = 32


def factorial(n: int) -> int:
    """n!, but no more than 20!, which is past any limit or level."""
    return math.factorial(min(n, 20))


class Scheme(ABC):
    """`rows` of a batch that are enumerated together, in `arrangements` steps, or drawn together.

    Arrays that are named in `per_row` have an entry for each of them.
    """

    rows: np.ndarray
    arrangements: int
    size: int
    unit: str  # what is rearranged, of which there are `size`: "pairs", "years"
    enumerated_by_default = ENUMERATED_BY_DEFAULT
    enumerated_at_most = math.factorial(exact.LONGEST)
    per_row: tuple[str, ...] = ()

    @property
    def row_arrangements(self) -> np.ndarray:
        """How many each row has. An enumeration scores NaN past a row's last."""
        return np.full(len(self.rows), self.arrangements)

    def only(self, which: slice | np.ndarray) -> Self:
        """The scheme of `rows[which]`."""
        part = copy.copy(self)
        for name in ("rows", *self.per_row):
            setattr(part, name, getattr(self, name)[which])
        return part

    def map_tiles(self, like: Array, function: Callable[[Self], Outcome]) -> list[Outcome]:
        """`function` of a tile's worth of the rows at a time. `like` is a side of the batch."""
        parts = slices(len(self.rows), tile_size(like) // like.shape[1])
        return list(map_beside(like, lambda part: function(self.only(part)), parts))

    @abstractmethod
    def trial(self, subject: Subject, metric: Metric) -> Trial:
        """The quick way to score a built-in metric."""

    @abstractmethod
    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        """The rows in order, for a metric that must be given each arrangement in full."""

    def scores(self, subject: Subject, draws: Draws) -> Iterator[Array]:
        """The metric of each drawn arrangement, as consecutive `(draws, series)` blocks."""
        metric = subject.summed
        if not isinstance(metric, MomentMetric | PowerMetric):
            yield from rescore.scores(subject, list(self.rearrangeable(subject)), draws)
            return
        groups = subject.map_samples(lambda rows, sample: (len(rows), sample), self.rows)
        edges = np.cumsum([0, *(size for size, _ in groups)]).tolist()
        for sums in self.trial(subject, metric).sums(draws):
            values = [
                statistic.metric_of_sums(metric, sample, sums[:, start : start + size])
                for start, (size, sample) in zip(edges, groups, strict=False)
            ]
            yield namespace(sums).concat(values, axis=1)


class Null(ABC):
    """What "no predictive ability" means: the rearrangements that should make no difference."""

    @abstractmethod
    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        """Schemes for the `testable` series. One that is left out gets a note."""

    def _caution(self, sample: Sample, notes: Notes) -> None:  # noqa: B027
        """Add any warning that the complete pairs alone can show, while they are at hand."""


def too_few(what: str) -> Note:
    return Note("too-few", f"too few {what} for any p to reach alpha")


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


def runs(keys: np.ndarray) -> list[slice]:
    """The stretches of consecutive rows of `keys` that are equal."""
    changes = (keys[1:] != keys[:-1]).any(axis=tuple(range(1, keys.ndim)))
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(keys)]
    return [slice(*ends) for ends in pairwise(edges) if len(keys)]


def commonest(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The largest set of `alike` rows, if it is large enough to repay a scheme of its own."""
    most = max(alike(rows, keys), key=len, default=rows)
    return most if len(most) >= _FEWEST_ALIKE else rows[:0]
