"""Compile the `.cu` files through CuPy and launch them. CuPy checks no argument's type."""

import functools
import math
from dataclasses import dataclass
from importlib import import_module, resources
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace
from gpuval.kernels import splitmix
from gpuval.kernels.cuda.bands import RUN, error_bound, term_of
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import SumProblem

THREADS = 256
LANES = 32
"""Series in a tile."""
QUAD, PASS = 4, 4
"""Series, and orders, that a thread of a tile sums at once."""
SHARED_BYTES = 48 * 1024
"""What a block may use on every GPU."""

STREAM = "STREAM"
_BLOCKS_PER_PROCESSOR = 16
# The shared memory that `team_total` needs.
_TEAM_BYTES = THREADS * 8
# Eight float32 values are the least that a GPU reads from memory.
_SMALLEST_TEAM = 8
# With fewer series than this, most of a tile would be idle.
_FEWEST_IN_TILES = 12


def program(variant: str) -> tuple[str, tuple[str, ...]]:
    """The source and compiler options of `STREAM` or of one of `bands.TERMS`."""
    if variant == STREAM:
        words = {"GAMMA": splitmix.GAMMA}
        words |= {f"MULTIPLIER_{i}": word for i, word in enumerate(splitmix.MULTIPLIERS)}
        name, macros = "stream.cu", {macro: f"{word}ULL" for macro, word in words.items()}
    else:
        sizes = {"THREADS": THREADS, "LANES": LANES, "QUAD": QUAD, "PASS": PASS, "RUN": RUN}
        sizes[f"TERM_{variant}"] = 1
        name, macros = "sums.cu", {macro: str(size) for macro, size in sizes.items()}
    source = resources.files(__package__).joinpath(name).read_text("ascii")
    return source, tuple(f"-D{macro}={value}" for macro, value in macros.items())


@functools.cache
def _kernel(variant: str, name: str) -> Any:
    """CuPy compiles it for each device on first use, and keeps the result on disk."""
    source, options = program(variant)
    return import_module("cupy").RawModule(code=source, options=options).get_function(name)


@functools.cache
def _processors(device: int) -> int:
    return int(import_module("cupy").cuda.Device(device).attributes["MultiProcessorCount"])


def _enough_blocks(like: Array) -> int:
    """Blocks that fill the device. Each loops over what more there is."""
    return _BLOCKS_PER_PROCESSOR * _processors(like.device.id)


class DeviceShuffles:
    """The drawn shuffles of any length up to `longest`, on the device that holds `like`."""

    # Two lists, the orders, and what `interleave` makes of them.
    BYTES_PER_INDEX = 17

    def __init__(self, draws: Draws, longest: int, like: Array) -> None:
        assert draws.seed is not None
        xp, shape = namespace(like), (len(draws), longest)
        self._links = xp.empty(shape, dtype=xp.uint32)
        self._arguments = (
            *(np.uint64(draws.seed), np.uint64(draws.start), *map(np.int64, shape)),
            *(xp.zeros(shape, dtype=xp.uint32), self._links),
        )
        self._run("link_steps", self._links)

    def at(self, n: int) -> Array:
        """The orders of `n` items, a row each."""
        xp = namespace(self._links)
        orders = xp.empty((len(self._links), n), dtype=xp.uint32)
        self._run("write_orders", orders, np.int64(n), orders)
        return orders

    def _run(self, name: str, cells: Array, *more: Any) -> None:
        blocks = min(math.ceil(cells.size / THREADS), _enough_blocks(cells))
        _kernel(STREAM, name)((blocks,), (THREADS,), (*self._arguments, *more))


class Band:
    """One of `bands.split`, laid out for the kernels. Its series share their orders."""

    def __init__(self, problem: SumProblem) -> None:
        xp, lengths = namespace(problem.x), problem.row_lengths
        self.term, self.rows, self.height = term_of(problem), problem.size, problem.n
        self.shortest, self.in_tiles = int(lengths[0]), self.rows >= _FEWEST_IN_TILES
        # A kernel sees a pointer and no strides.
        given = problem.weight, problem.low, problem.high, problem.x, problem.y
        *limits, self.x, self.y = (xp.ascontiguousarray(part, dtype=xp.float64) for part in given)
        lanes = LANES if self.in_tiles else 1
        units = math.ceil(self.rows / lanes)
        dtype = xp.float32 if self.term in ("PRODUCT", "AGREEMENT", "DISTANCE") else xp.float64
        self.screen = [xp.empty((units, self.height, lanes), dtype=dtype) for _ in "xy"]
        self.series = xp.empty((self.rows, 7), dtype=xp.float64)
        arguments = (
            *(beside(self.x, lengths.astype(np.uint32)), *limits, self.x, self.y),
            *map(np.int64, (self.rows, self.height, lanes)),
            *map(np.float64, (problem.exponent, *error_bound(problem))),
            *(self.series, *self.screen),
        )
        _kernel(self.term, "screen")(
            (units * lanes,), (THREADS,), arguments, shared_mem=_TEAM_BYTES
        )


@dataclass(frozen=True)
class _Grid:
    """Each of `units` tiles or rows has blocks of `width` × THREADS/`width` threads."""

    units: int
    width: int
    draws_per_block: int
    scratch_bytes: int


def count(band: Band, orders: Array, shared_bytes: int = SHARED_BYTES) -> Array:
    """For each series, how many of the orders reach a threshold."""
    xp, predicted = namespace(orders), band.screen[1]
    name, grid = ("count_tiles", _tiles(band)) if band.in_tiles else ("count_rows", _rows(band))
    staged_bytes = predicted.nbytes // len(predicted)
    if grid.scratch_bytes + staged_bytes <= shared_bytes:
        name += "_staged"
    else:
        staged_bytes = 0
    counts = xp.zeros(band.rows, dtype=xp.uint64)
    orders = xp.ascontiguousarray(orders)
    more = _interleaved(band, orders) if band.in_tiles else ()
    _launch(name, grid, staged_bytes, band, orders, *band.screen, counts, *more)
    return counts


def _interleaved(band: Band, orders: Array) -> tuple[Array, Array, np.int64]:
    xp, passes = namespace(orders), math.ceil(len(orders) / PASS)
    items = xp.empty((passes, band.height, PASS), dtype=xp.uint32)
    places = xp.empty((passes, band.height - band.shortest, PASS), dtype=xp.uint32)
    blocks = min(math.ceil(passes * band.height / THREADS), _enough_blocks(orders))
    sizes = map(np.int64, (len(orders), band.height, band.shortest))
    _kernel(band.term, "interleave")((blocks,), (THREADS,), (orders, *sizes, items, places))
    return items, places, np.int64(band.shortest)


def add_up(band: Band, orders: Array) -> Array:
    """The float64 sums, `(draws, series)`."""
    xp = namespace(orders)
    sums = xp.empty((len(orders), band.rows), dtype=xp.float64)
    _launch("sum_rows", _rows(band), 0, band, xp.ascontiguousarray(orders), sums)
    return sums


def _tiles(band: Band) -> _Grid:
    width = LANES // QUAD
    return _Grid(math.ceil(band.rows / LANES), width, THREADS // width * PASS, 0)


def _rows(band: Band) -> _Grid:
    """A thread of a team gets about one run of terms."""
    team = min(max(1 << (band.height // RUN).bit_length(), _SMALLEST_TEAM), THREADS)
    return _Grid(band.rows, team, THREADS // team, _TEAM_BYTES)


def _launch(name: str, grid: _Grid, staged: int, band: Band, orders: Array, *more: Array) -> None:
    useful = math.ceil(len(orders) / grid.draws_per_block)
    shares = min(useful, math.ceil(_enough_blocks(orders) / grid.units))
    data = band.series, band.x, band.y, np.int64(band.rows), np.int64(band.height)
    _kernel(band.term, name)(
        (grid.units * shares,),
        (grid.width, THREADS // grid.width),
        (*data, orders, np.int64(len(orders)), np.int64(shares), *more),
        shared_mem=grid.scratch_bytes + staged,
    )
