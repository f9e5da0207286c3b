"""Launch `nulls.cu`, once it has matched NumPy on the device where it is to run."""

import functools
import math
from dataclasses import replace
from importlib import import_module, resources
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, tile_size, to_host
from gpuval.backend.probe import cupy_namespace, summary, warn_once
from gpuval.kernels import splitmix, stream
from gpuval.kernels.cuda import launch
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import AGREEMENT, POWER, PRODUCT, SumProblem

KINDS = PRODUCT, POWER, AGREEMENT
# Chunks are short, since Ctrl-C waits for one and a display's driver ends a kernel after 2 s.
_PAIRINGS = 2**31


def program() -> tuple[str, tuple[str, ...]]:
    """The source and the compiler's options."""
    source, options = launch.program(launch.STREAM)
    source += resources.files(__package__).joinpath("nulls.cu").read_text("ascii")
    return source, (*options, f"-DPRODUCT={PRODUCT}", f"-DAGREEMENT={AGREEMENT}")


@functools.cache
def _module() -> Any:
    source, options = program()
    return import_module("cupy").RawModule(code=source, options=options)


def _run(name: str, threads: int, *arguments: Any) -> None:
    """The last argument is the output."""
    blocks = min(math.ceil(threads / launch.THREADS), launch._enough_blocks(arguments[-1]))
    typed = tuple(np.int64(x) if isinstance(x, int) else x for x in arguments)
    _module().get_function(name)((blocks,), (launch.THREADS,), typed)


def draws_at_once(like: Array, series: int, width: int) -> int:
    """For a chunk's sums and orders to fit, when each sum has `width` terms."""
    return min(4 * tile_size(like) // (series + width), _PAIRINGS // (series * width))


class DeviceGroups:
    """The sums of a `GroupTrial`'s groups, whose shuffles are drawn on the device."""

    def __init__(self, problem: SumProblem, sizes: np.ndarray, edges: np.ndarray) -> None:
        xp, weight = namespace(problem.x), problem.weight
        parameters = xp.full_like(weight, problem.exponent) if problem.kind == POWER else weight
        arrays = parameters, problem.x.T, problem.y.T, beside(weight, sizes.T.astype(np.int64))
        self._problem = problem.kind, *map(xp.ascontiguousarray, arrays), problem.size
        self._edges, self._cells = beside(weight, edges.astype(np.int64)), int(edges[-1])

    def sums(self, draws: Draws) -> Array:
        """`(draws, series)`."""
        return _summed("sum_groups", self._problem, _shuffled(draws, self._edges, self._cells))


class DeviceTables:
    """The sums of `engines.strata.Strata`, whose orders are drawn on the device."""

    def __init__(self, tables: list[Array], sizes: np.ndarray) -> None:
        xp, (series, _, side, _) = namespace(tables[0]), tables[0].shape
        edges = np.cumsum([0, *sizes.max(axis=0)], dtype=np.int64)
        self._edges, self._cells = beside(tables[0], edges), int(edges[-1])
        shape = side, beside(tables[0], np.ascontiguousarray(sizes.T, dtype=np.int64)), series
        self._tables = [(xp.ascontiguousarray(xp.moveaxis(x, 0, -1)), *shape) for x in tables]

    def sums(self, draws: Draws) -> list[Array]:
        """`(draws, series)`, for each of the tables."""
        orders = _shuffled(draws, self._edges, self._cells)
        return [_summed("sum_tables", table, orders) for table in self._tables]


def _shuffled(draws: Draws, edges: Array, cells: int) -> tuple[int, int, Array, Array]:
    """The arguments that tell a kernel of the draws' orders."""
    assert draws.seed is not None
    xp, k, groups = namespace(edges), len(draws), len(edges) - 1
    orders = k, groups, edges, xp.empty((k, cells), dtype=xp.uint32)
    _run("shuffle_groups", k * groups, np.uint64(draws.seed), np.uint64(draws.start), *orders)
    return orders


def _summed(name: str, data: tuple[Any, ...], orders: tuple[int, int, Array, Array]) -> Array:
    """The last of the `data` is the number of series."""
    xp = namespace(orders[-1])
    sums = xp.empty((orders[0], data[-1]), dtype=xp.float64)
    _run(name, sums.size, *data, *orders, sums)
    return sums


def power_sums(problem: SumProblem, spans: Array, shifts: Array) -> Array:
    """Σᵢ|x[i] − y[(i + shift) mod span]|^c for `(series, k)` shifts. NaN adds nothing."""
    xp = namespace(shifts)
    x, y, shifts = map(xp.ascontiguousarray, (problem.x, problem.y, shifts))
    sums, sizes = xp.empty(shifts.shape, dtype=xp.float64), (*x.shape, shifts.shape[1])
    exponent = np.float64(problem.exponent)
    _run("sum_shifts", sums.size, POWER, exponent, x, y, spans, *sizes, shifts, sums)
    return sums


@functools.cache
def works(device: int) -> bool:
    """Whether the kernels can be trusted on `device`, which is current. If not, a warning."""
    try:
        if _agrees():
            return True
        fault = "they disagree with NumPy on a small test job"
    except MemoryError:
        # That says nothing of the kernels, so it is not remembered.
        raise
    except Exception as error:
        fault = f"they failed to compile or run ({summary(error)})"
    warn_once(
        f"gpuval is not using its CUDA kernels for groups, blocks and shifts: {fault}. The results "
        "are the same, but come more slowly. Please report this with the output of `gpuval doctor`."
    )
    return False


def _agrees() -> bool:
    xp, draws = cupy_namespace(), Draws(seed=2**64 - 59, start=2**32 - 4, stop=2**32 + 3)
    sizes, edges = np.array([[9, 4], [6, 7]]), np.array([0, 9, 16])
    x, y = np.sin(np.arange(64.0) ** 2).reshape(2, 2, 16)
    zero, expected = xp.zeros(2), np.zeros((len(draws), 2))
    problem = SumProblem(PRODUCT, xp.asarray(x), xp.asarray(y), zero, zero, zero)
    for (row, g), n in np.ndenumerate(sizes):
        seed = 2**64 - 59 ^ int(splitmix.mix(np.array([g], dtype=np.uint64))[0])
        orders = stream.orders(replace(draws, seed=seed), int(n))
        expected[:, row] += y[row, edges[g] :][orders] @ x[row, edges[g] :][:n]
    grouped = to_host(DeviceGroups(problem, sizes, edges).sums(draws))
    tables = np.zeros((2, 2, 9, 9))
    for (row, g), n in np.ndenumerate(sizes):
        tables[row, g, :n, :n] = np.outer(*(side[row, edges[g] :][:n] for side in (x, y)))
    looked_up = to_host(DeviceTables([xp.asarray(tables)], sizes).sums(draws)[0])
    spans, shifts = xp.asarray([16, 11]), xp.asarray([[5], [5]])
    shifted = to_host(power_sums(replace(problem, exponent=1.7), spans, shifts))[1, 0]
    plain = np.sum(abs(x[1, :11] - np.roll(y[1, :11], -5)) ** 1.7)
    close = np.allclose([grouped, looked_up], expected, rtol=1e-11, atol=1e-11)
    return close and math.isclose(shifted, plain)
