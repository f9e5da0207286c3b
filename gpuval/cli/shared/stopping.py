"""SIGTERM, by which Slurm, Kubernetes and Docker stop a job, unwinds the command as Ctrl-C does."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

TERMINATED = 128 + signal.SIGTERM
# Less than the ten seconds after which Docker sends SIGKILL.
_GRACE_SECONDS = 5.0


class Terminated(BaseException):
    """Not an `Exception`, so that no library takes it for a failure of its own."""


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """A container's first process would otherwise ignore the signal altogether."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is _terminate:
            signal.signal(signal.SIGTERM, previous)


def _terminate(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # A destructor or a compiler's callback can swallow the exception. Files are written
    # atomically, so leaving without unwinding damages none.
    backstop = threading.Timer(_GRACE_SECONDS, os._exit, [TERMINATED])
    backstop.daemon = True
    backstop.start()
    raise Terminated
