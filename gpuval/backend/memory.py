"""How much of a GPU's memory a chunk of work may take, and smaller chunks when that is too much.

No result depends on the size of a chunk.
"""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from importlib import import_module
from typing import TypeVar

Outcome = TypeVar("Outcome")

LARGEST_TILE, _SMALLEST_TILE = 2**22, 2**10
# Room for 32 float64 temporaries of a tile's size.
_BYTES_PER_ELEMENT = 256

device_tile: ContextVar[int] = ContextVar("gpuval_device_tile", default=LARGEST_TILE)
"""`tile_size` on a GPU. It is fixed when a call starts, so that all its parts cut work alike."""

# How CUDA's runtime, driver and libraries say it when they allocate outside CuPy's pool.
_NO_MEMORY = re.compile("cudaErrorMemoryAllocation|CUDA_ERROR_OUT_OF_MEMORY|_ALLOC_FAILED")


class DeviceMemoryError(MemoryError):
    """Even the smallest chunk does not fit a GPU, here or on a worker."""


def ran_out(error: Exception) -> bool:
    """Whether `error` may say that a GPU's memory is full. Thrust's is a plain `MemoryError`."""
    if isinstance(error, MemoryError):
        return isinstance(error, DeviceMemoryError) or "cupy" in sys.modules
    return type(error).__module__.startswith("cupy") and bool(_NO_MEMORY.search(str(error)))


def release() -> None:
    """Give the driver back what CuPy's pool holds unused."""
    if cupy := sys.modules.get("cupy"):
        with suppress(RuntimeError):  # only a worker may have had a GPU
            cupy.get_default_memory_pool().free_all_blocks()


def free_bytes() -> int:
    """What CuPy could still allocate on the current device."""
    cupy = import_module("cupy")
    pool = cupy.get_default_memory_pool()
    free = int(cupy.cuda.Device().mem_info[0] + pool.free_bytes())
    return min(free, max(limit - pool.used_bytes(), 0)) if (limit := pool.get_limit()) else free


def size_tiles() -> None:
    device_tile.set(min(max(free_bytes() // _BYTES_PER_ELEMENT, _SMALLEST_TILE), LARGEST_TILE))


def in_chunks(
    run: Callable[[int, int], Outcome], start: int, stop: int, size: int
) -> Iterator[Outcome]:
    """`run(first, last)` over consecutive chunks, which are halved whenever memory runs out."""
    size = max(size, 1)
    while start < stop:
        size = min(size, stop - start)
        try:
            outcome = run(start, start + size)
        except MemoryError:
            if size == 1:
                raise
            size //= 2
        else:
            yield outcome
            start += size


def with_smaller_tiles(run: Callable[[], Outcome], on_gpu: bool) -> Outcome:
    """`run()`, begun again with smaller tiles whenever a GPU's memory runs out."""
    while True:
        try:
            return run()
        except MemoryError as error:
            if not on_gpu:
                raise
            if device_tile.get() <= _SMALLEST_TILE:
                raise DeviceMemoryError(
                    f"The GPU has too little free memory for even the smallest chunk ({error}). "
                    'Free some, pass fewer series at a time, or use backend="numpy".'
                ) from None
            device_tile.set(device_tile.get() // 4)
