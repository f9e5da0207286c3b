"""Choose the code that solves a sum problem. Every choice gives the same counts."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, on_gpu
from gpuval.backend.probe import warn_once
from gpuval.kernels.distances import DISTANCE
from gpuval.kernels.stream import SECONDS_PER_INDEX, Draws
from gpuval.kernels.sums import Arrange, SumProblem, can_be_screened
from gpuval.permutation.engines import distances, gather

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
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None, counting: bool = True
) -> tuple[str, Engine]:
    """An engine and its name. Kernels shuffle or take given orders, but do not enumerate."""
    if problems[0].kind == DISTANCE:
        is_kernel, engine = distances.choose(problems, draws, arrange)
        return "numba" if is_kernel else PORTABLE, engine
    pairings = sum(problem.size * problem.n for problem in problems)
    seconds = len(draws) * (pairings * _SECONDS_PER_PAIRING + problems[-1].n * SECONDS_PER_INDEX)
    has_kernel = draws.seed is not None or arrange is not None
    on_host, rehearsal = isinstance(problems[0].x, np.ndarray), "engine.rehearse_sums"
    if counting and can_be_screened(problems):
        rehearsal = "engine.rehearse_screen"
    if has_kernel and on_host and kernels.worthwhile(seconds, rehearsal):
        from gpuval.kernels.cpu import engine as cpu

        return "numba", cpu
    if has_kernel and on_gpu(problems[0].x) and kernels.enabled() and _cuda_works(problems[0]):
        from gpuval.kernels import cuda

        return "cuda", cuda
    return PORTABLE, gather


def _cuda_works(problem: SumProblem) -> bool:
    from gpuval.kernels.cuda import bands, probe

    if fault := probe.fault(bands.term_of(problem), problem.x.device.id):
        warn_once(
            f"gpuval is not using its CUDA kernels: {fault}. The portable engine runs on the GPU "
            "instead, with the same results but more slowly. Please report this with the output "
            "of `gpuval doctor`."
        )
    return fault is None
