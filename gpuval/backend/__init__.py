"""Where a job runs: the array library, the device, and the thread and memory budgets."""

from gpuval.backend.arrays import (
    Array,
    Backend,
    beside,
    namespace,
    slices,
    take,
    tile_size,
    to_host,
)
from gpuval.backend.dispatch import select
from gpuval.backend.threads import map_beside, map_threads, thread_count

__all__ = [
    "Array",
    "Backend",
    "beside",
    "map_beside",
    "map_threads",
    "namespace",
    "select",
    "slices",
    "take",
    "thread_count",
    "tile_size",
    "to_host",
]
