"""A Dask client for `--scheduler` or `--workers`, whose failures read as plain errors."""

import asyncio
import json
import logging
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gpuval.backend import devices, thread_count
from gpuval.errors import InputError

CONNECT_SECONDS = 5.0
_RECONNECT_SECONDS = 10.0
_STOP_SECONDS = 1.0
_LOOPBACK = "127.0.0.1"
_ADDRESS = re.compile(r"\w+://.*|[^/\\]+:\d+")


@contextmanager
def connected(
    scheduler: str | None, workers: int | None, tell: Callable[[str], None]
) -> Iterator[Any]:
    """A client, or None if neither option is given. Only what was started here is closed."""
    if scheduler is None and workers is None:
        yield None
        return
    if scheduler is not None and workers is not None:
        raise InputError(
            "--workers starts a cluster on this machine, and --scheduler joins one that is "
            "running. Pass one of them."
        )
    try:
        import distributed
    except ImportError as error:
        flag = "--scheduler" if workers is None else "--workers"
        raise ImportError(f"{flag} needs Dask: install gpuval's cluster extra ({error}).") from None
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        client = _join(str(scheduler)) if workers is None else _start(workers, stack)
        stack.callback(_close, client)
        address = client.scheduler.address
        try:
            if not client.nthreads():
                tell(f"Note: the cluster at {address} has no workers yet. The run waits for them.")
            elif workers is not None and workers > thread_count():
                tell(f"Note: {workers} workers share {thread_count()} core(s). Fewer are quicker.")
            yield client
        except distributed.KilledWorker as error:
            raise OSError(
                "One task killed its worker several times, most likely for want of memory. Give "
                "the workers more memory or fewer threads, or pass a smaller --partition-size."
            ) from error
        except Exception as error:
            if client.status != "running" or _is_lost(error):
                raise ConnectionError(f"Lost the Dask scheduler at {address}.") from error
            if isinstance(error, ModuleNotFoundError) or "deserializ" in str(error):
                raise ImportError(
                    f"The cluster at {address} could not load a task ({error.__cause__ or error}). "
                    "Its scheduler and workers need the same gpuval as this command."
                ) from error
            raise


def _is_lost(error: Exception) -> bool:
    from distributed.comm import CommClosedError

    return isinstance(error, CancelledError | CommClosedError) or "trying to connect" in str(error)


def _join(scheduler: str) -> Any:
    from distributed import Client

    address = scheduler if _ADDRESS.fullmatch(scheduler) else _address_in(Path(scheduler))
    try:
        asyncio.run(_greet(address))
        return Client(address, timeout=_RECONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address} ({str(cause) or 'no answer'}). Check the "
            "address, and that `dask scheduler` is running there."
        ) from error


async def _greet(address: str) -> None:
    """A `Client` would wait for ever on a port that accepts the connection and says nothing."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS + 1):
        comm = await connect(address, timeout=CONNECT_SECONDS, **options)
        await comm.close()


def _address_in(path: Path) -> str:
    """Dask itself would wait for ever. A scheduler that is just starting gets a few seconds."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return str(json.loads(path.read_bytes())["address"])
        if time.monotonic() > deadline:
            what = "names no scheduler" if path.exists() else "does not exist"
            raise InputError(
                f"--scheduler takes an address such as tcp://HOST:8786, or the file that "
                f"`dask scheduler --scheduler-file` writes, but {path} {what}."
            )
        time.sleep(0.1)


def _start(workers: int, stack: ExitStack) -> Any:
    """Dask has no authentication, so every port is on loopback. The workers share the cores."""
    from distributed import Client, LocalCluster

    scratch = tempfile.TemporaryDirectory(prefix="gpuval-", ignore_cleanup_errors=True)
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=max(1, thread_count() // workers),
        processes=True,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=stack.enter_context(scratch),
        preload=[devices.__name__],
        silence_logs=logging.CRITICAL,
    )
    stack.callback(_stop, cluster)
    return Client(cluster, set_as_default=False)


def _stop(cluster: Any) -> None:
    """Workers hold nothing worth keeping, and would otherwise finish their tasks first."""

    async def kill() -> None:
        closing = (nanny.close(timeout=_STOP_SECONDS) for nanny in cluster.workers.values())
        await asyncio.gather(*closing, return_exceptions=True)

    with suppress(Exception):
        cluster.sync(kill)
    _close(cluster)


def _close(thing: Any) -> None:
    with suppress(Exception):  # whatever stopped the run is the error to report
        thing.close(timeout=2)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line."""
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)  # Several of its loggers have levels of their own.
    try:
        yield
    finally:
        logging.disable(level)
