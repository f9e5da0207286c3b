"""Where a job runs: the array library, the device, and the thread and memory budgets."""

from gpuval.backend.arrays import Array, Backend, namespace, to_host
from gpuval.backend.dispatch import select
from gpuval.backend.threads import map_threads, thread_count

__all__ = ["Array", "Backend", "map_threads", "namespace", "select", "thread_count", "to_host"]
