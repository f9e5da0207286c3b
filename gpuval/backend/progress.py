"""Long computations say how far they are, to whoever listens. Nothing here prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("gpuval_progress", default=None)


def report(stage: str, fraction: float) -> None:
    """Say that `stage` is `fraction` done. Call it from the thread that made the public call."""
    if listener := _listener.get():
        listener(stage, fraction)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the reports made inside to `listener`; None silences them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def portion(start: float, stop: float) -> Iterator[None]:
    """Count the work inside as the part from `start` to `stop` of the whole."""
    outer = _listener.get()

    def rescaled(stage: str, fraction: float) -> None:
        if outer:
            outer(stage, start + fraction * (stop - start))

    with listening(rescaled):
        yield
