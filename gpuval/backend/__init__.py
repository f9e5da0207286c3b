"""Where a job runs: the array library, the device, and the thread and memory budgets."""

from gpuval.backend.arrays import (
    Array,
    Backend,
    beside,
    namespace,
    on_gpu,
    read_only,
    slices,
    sums_by_group,
    take,
    tile_size,
    to_host,
)
from gpuval.backend.dispatch import on_input_device, select
from gpuval.backend.threads import map_beside, map_threads, thread_count

__all__ = [
    "Array",
    "Backend",
    "beside",
    "map_beside",
    "map_threads",
    "namespace",
    "on_gpu",
    "on_input_device",
    "read_only",
    "select",
    "slices",
    "sums_by_group",
    "take",
    "thread_count",
    "tile_size",
    "to_host",
]
