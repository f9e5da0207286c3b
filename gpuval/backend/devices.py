"""Which of several GPUs a thread uses. In CUDA each thread has a current one, at first GPU 0."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module
from typing import Any

_worker_number: int | None = None


def current() -> int:
    """This thread's GPU. Asking does not start CUDA."""
    if cupy := sys.modules.get("cupy"):
        with suppress(Exception):
            return int(cupy.cuda.driver.ctxGetDevice())
    return 0


def using(device: int) -> AbstractContextManager[Any]:
    """In a new thread, go on with the GPU that `current` gave in the caller's."""
    return import_module("cupy").cuda.Device(device) if device else nullcontext()


def dask_setup(worker: Any) -> None:
    """Dask calls this in each worker that `--workers` starts. Their names count from 0."""
    global _worker_number
    _worker_number = int(worker.name)


def take_own() -> None:
    """In such a worker, make its GPU current. Workers take the GPUs in turn."""
    if _worker_number is not None:
        cuda = import_module("cupy").cuda
        cuda.Device(_worker_number % cuda.runtime.getDeviceCount()).use()


@contextmanager
def thread_for_each(devices: list[int]) -> Iterator[ThreadPoolExecutor]:
    """An executor whose threads each feed one of the `devices`."""
    cuda, unused = import_module("cupy").cuda, list(devices)
    pool = ThreadPoolExecutor(len(devices), "gpuval", lambda: cuda.Device(unused.pop(0)).use())
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
