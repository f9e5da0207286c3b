"""A map over somebody else's workers: a Dask client's, or a `concurrent.futures` executor's."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

from gpuval.backend import devices, progress
from gpuval.backend.threads import thread_count, thread_limit
from gpuval.errors import InputTypeError

Outcome = TypeVar("Outcome")

# An adaptive cluster starts no worker until it has tasks.
_SLOTS_OF_AN_EMPTY_CLUSTER = 4
_REPORT_EVERY_SECONDS = 1.0


def check_client(client: Any) -> None:
    if client is not None and not callable(getattr(client, "submit", None)):
        raise InputTypeError(
            "client must be a dask.distributed.Client or a concurrent.futures executor, but is "
            f"{client!r}. For an address, pass Client(address)."
        )
    if getattr(client, "asynchronous", False):
        raise InputTypeError("client must be a blocking client, but it has asynchronous=True.")


def is_dask(client: Any) -> bool:
    return hasattr(client, "nthreads")


def slots(client: Any) -> int:
    """How many tasks the workers run at once."""
    if is_dask(client):
        return int(sum(client.nthreads().values())) or _SLOTS_OF_AN_EMPTY_CLUSTER
    return int(getattr(client, "_max_workers", None) or thread_count())


def as_finished(
    client: Any,
    function: Callable[..., Outcome],
    tasks: Iterable[tuple[Any, ...]],
    count: int,
    stage: str,
) -> Iterator[tuple[int, Outcome]]:
    """Yield i and `function(*tasks[i])`, once for each of the `count` tasks, as they finish.

    Tasks are made only as the workers need them, and each carries its own data: scattered data
    would be lost with its worker. If the caller stops early, the rest are cancelled.
    """
    remaining, running = enumerate(tasks), dict[int, Any]()
    finished: SimpleQueue[int] = SimpleQueue()
    done = 0
    try:
        while done < count:
            if len(running) + done < count and (finished.empty() or not running):
                # Asked each time, since workers come and go.
                for i, task in islice(remaining, max(2 * slots(client) - len(running), 0)):
                    running[i] = _submit(client, function, task)
                    running[i].add_done_callback(lambda _, i=i: finished.put(i))
            progress.report(stage, done / count)
            try:
                i = finished.get(timeout=_REPORT_EVERY_SECONDS)
            except Empty:
                continue
            done += 1
            yield i, running.pop(i).result()
        progress.report(stage, 1.0)
    finally:
        with suppress(Exception):  # the scheduler may be what failed
            _cancel(client, list(running.values()))


def _submit(client: Any, function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    if isinstance(client, ThreadPoolExecutor):
        return client.submit(_on_device, devices.current(), function, *task)
    if not is_dask(client):
        return client.submit(_on_one_core, function, *task)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Not a hash of the task: a path says nothing of what its file holds today.
        return client.submit(partial(_on_one_core, function), *task, key=f"gpuval-{uuid4().hex}")


def _cancel(client: Any, futures: list[Any]) -> None:
    # Dask forgets a task that nobody holds. Its `cancel` would wait for the scheduler's answer.
    for future in futures:
        future.release() if is_dask(client) else future.cancel()


def _on_device(device: int, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
    with devices.using(device):
        return _on_one_core(function, *arguments)


def _on_one_core(function: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """A worker runs a task on each of its threads, so no task may start threads of its own."""
    from threadpoolctl import threadpool_limits

    def run() -> Outcome:
        with thread_limit(1), threadpool_limits(1, "blas"):
            return function(*arguments)

    # A worker in this very process must not inherit the caller's listener.
    return Context().run(run)
