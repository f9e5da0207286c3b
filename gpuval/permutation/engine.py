"""Choose the code that solves a sum problem. Every choice gives the same counts."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from gpuval import kernels
from gpuval.backend import Array
from gpuval.kernels.stream import SECONDS_PER_INDEX, Draws
from gpuval.kernels.sums import Arrange, SumProblem
from gpuval.permutation import gather

PORTABLE = "portable"
_SECONDS_PER_PAIRING = 1e-9


class Engine(Protocol):
    """Problems are of one kind and come shortest first. `arrange` replaces the plain shuffle."""

    def sums(
        self, problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
    ) -> Iterator[Array]: ...

    def counts(
        self, problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
    ) -> Iterator[tuple[int, np.ndarray]]: ...


def choose(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> tuple[str, Engine]:
    """An engine and its name. Kernels shuffle or take given orders, but do not enumerate."""
    pairings = sum(problem.size * problem.n for problem in problems)
    seconds = len(draws) * (pairings * _SECONDS_PER_PAIRING + problems[-1].n * SECONDS_PER_INDEX)
    has_kernel = draws.seed is not None or arrange is not None
    if has_kernel and isinstance(problems[0].x, np.ndarray) and kernels.worthwhile(seconds):
        from gpuval.kernels import cpu

        return "numba", cpu
    return PORTABLE, gather
