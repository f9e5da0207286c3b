"""The CUDA engine, for problems held in CuPy arrays. Its plain twin is `engines.gather`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuval.backend import Array, beside, memory, namespace, to_host
from gpuval.kernels.cuda import bands, launch
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import Arrange, SumProblem

_MOST_BYTES = 2**28
# Chunks are short, since Ctrl-C waits for one and a display's driver ends a kernel after 2 s.
_PAIRINGS, _POW_PAIRINGS = 2**32, 2**29
# A sum, its copy when bands are joined, and the metric that the caller makes of it.
_BYTES_PER_SUM = 64


def sums(problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None) -> Iterator[Array]:
    """The sums, as consecutive `(draws, series)` blocks on the device."""
    series = sum(problem.size for problem in problems)
    chunks = _chunks(launch.add_up, problems, draws, arrange, _BYTES_PER_SUM * series)
    return (block for _, block in chunks)


def counts(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> Iterator[tuple[int, np.ndarray]]:
    """For consecutive parts of the draws, their number and each series' count."""
    for size, found in _chunks(launch.count, problems, draws, arrange, 0):
        yield size, to_host(found).astype(np.int64)


def _chunks(
    kernel: Callable[[launch.Band, Array], Array],
    problems: Sequence[SumProblem],
    draws: Draws,
    arrange: Arrange | None,
    output_bytes: int,
) -> Iterator[tuple[int, Array]]:
    """Each chunk's number of draws, and the kernel's output with the series last."""
    parts = [launch.Band(band) for band in bands.split(problems)]
    like, longest = problems[0].x, max(band.height for band in parts)

    def run(start: int, stop: int) -> tuple[int, Array]:
        task = replace(draws, start=start, stop=stop)
        if arrange:
            given = beside(like, np.ascontiguousarray(arrange(task), dtype=np.uint32))
            outputs = [kernel(band, given.reshape(len(task), band.height)) for band in parts]
        else:
            shuffles = launch.DeviceShuffles(task, longest, like)
            outputs = [kernel(band, shuffles.at(band.height)) for band in parts]
        return len(task), namespace(like).concat(outputs, axis=-1) if parts[1:] else outputs[0]

    room = min(_MOST_BYTES, memory.free_bytes() // 2)
    pairings = _POW_PAIRINGS if parts[0].term == "POWER" else _PAIRINGS
    size = min(
        room // (launch.DeviceShuffles.BYTES_PER_INDEX * longest + output_bytes),
        pairings // sum(band.rows * band.height for band in parts),
    )
    return memory.in_chunks(run, draws.start, draws.stop, size)
