"""The thread budget, and a map over it that Ctrl-C can stop."""

import functools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpuval.backend import devices
from gpuval.backend.progress import listening
from gpuval.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_limit: ContextVar[int | None] = ContextVar("gpuval_thread_limit", default=None)


def thread_count() -> int:
    """`GPUVAL_THREADS`, or else every core that the affinity mask and the container allow."""
    if limit := _limit.get():
        return limit
    if setting := os.environ.get("GPUVAL_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"GPUVAL_THREADS must be a whole number above 0, but is {setting!r}.")
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cores or 1, _container_cores())))


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Give the calls made inside, from this thread, a budget of `threads`."""
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def map_threads(function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
    """Yield `function(task)` in order, computed on the thread budget.

    Only a few tasks are in flight, so memory is bounded and an interrupt waits for those alone.
    The pool lives for one call, which keeps it safe across `fork`.
    """
    threads, remaining = thread_count(), iter(tasks)
    first = list(islice(remaining, 2))
    if threads == 1 or len(first) < 2:
        yield from map(function, chain(first, remaining))
        return
    pool, device = ThreadPoolExecutor(threads, "gpuval"), devices.current()
    running: deque[Future[Outcome]] = deque()
    try:
        for task in chain(first, remaining):
            running.append(pool.submit(copy_context().run, _as_worker, function, task, device))
            if len(running) >= 3 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _as_worker(function: Callable[[Task], Outcome], task: Task, device: int) -> Outcome:
    """The caller's GPU and context, such as `np.errstate`, hold; not its threads or listener."""
    with thread_limit(1), listening(None), devices.using(device):
        return function(task)


def map_beside(
    array: object, function: Callable[[Task], Outcome], tasks: Iterable[Task]
) -> Iterator[Outcome]:
    """`map_threads` for work on host arrays like `array`. A device is fed from one thread."""
    return map_threads(function, tasks) if isinstance(array, np.ndarray) else map(function, tasks)


@functools.cache
def _container_cores(root: Path = Path("/sys/fs/cgroup")) -> float:
    """The CPU quota of cgroup v2 or v1, which the affinity mask does not show."""
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((root / f).read_text() for f in files).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return quota / period
    return math.inf
