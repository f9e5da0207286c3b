"""No CUDA kernel is trusted until it has matched NumPy on the device where it is to run."""

import functools
from dataclasses import replace

import numpy as np

from gpuval.backend import to_host
from gpuval.backend.probe import cupy_namespace, summary
from gpuval.kernels import stream
from gpuval.kernels.cuda import bands, launch
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import AGREEMENT, POWER, PRODUCT, SumProblem, reaches

_KINDS = {
    "PRODUCT": (PRODUCT, 1.0),
    "AGREEMENT": (AGREEMENT, 1.0),
    "DISTANCE": (POWER, 1.0),
    "ROOT": (POWER, 0.5),
    "CUBE": (POWER, 3.0),
    "POWER": (POWER, 1.7),
}
_DRAWS = Draws(seed=2**64 - 59, start=2**32 - 40, stop=2**32 + 35)
# Series and their length. Together they fill a tile and more; the last two alone use rows.
_SHAPES = (33, 67), (2, 69), (1, 71)


@functools.cache
def fault(term: str, device: int) -> str | None:
    """What is wrong with the kernels for `term` on `device`, which is current. None if nothing."""
    try:
        return None if _agrees(term) else "they disagree with NumPy on a small test job"
    except MemoryError:
        # That says nothing of the kernels, so it is not remembered.
        raise
    except Exception as error:
        return f"they failed to compile or run ({summary(error)})"


def _agrees(term: str) -> bool:
    xp = cupy_namespace()
    problems, sums = zip(*(_example(term, *shape) for shape in _SHAPES), strict=True)
    counts = [reaches(s, p.low, p.high).sum(axis=0) for p, s in zip(problems, sums, strict=True)]
    names = ("x", "y", "weight", "low", "high")
    moved = [replace(p, **{k: xp.asarray(getattr(p, k)) for k in names}) for p in problems]
    for first in (0, 1):
        (band,) = map(launch.Band, bands.split(moved[first:]))
        orders = launch.DeviceShuffles(_DRAWS, band.height + 9, band.x).at(band.height)
        if not np.array_equal(to_host(orders), stream.orders(_DRAWS, band.height)):
            return False
        found = to_host(launch.add_up(band, orders))
        if not np.allclose(found, np.hstack(sums[first:]), rtol=1e-11, atol=1e-11):
            return False
        for shared_bytes in (launch.SHARED_BYTES, 0):
            found = to_host(launch.count(band, orders, shared_bytes))
            if not np.array_equal(found, np.concatenate(counts[first:])):
                return False
    return True


def _example(term: str, size: int, n: int) -> tuple[SumProblem, np.ndarray]:
    """A problem and its sums. Each threshold is nearer to one of them than float32 can tell."""
    kind, exponent = _KINDS[term]
    x, y = np.sin(np.arange(2.0 * size * n) ** 2).reshape(2, size, n)
    weight = np.full(size, 0.3 * (kind == AGREEMENT))
    problem = SumProblem(kind, x, y, weight, weight, weight, exponent)
    sums = problem.terms(x.T, y.T[stream.orders(_DRAWS, n)]).sum(axis=1)
    ordered, nudge = np.sort(sums, axis=0), 1e-9 * (-1) ** np.arange(size)
    return replace(problem, low=ordered[9] + nudge, high=ordered[-20] + nudge), sums
