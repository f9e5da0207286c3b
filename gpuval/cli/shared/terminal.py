"""What a person sees: results on standard output, progress on standard error."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_BAR_AFTER_SECONDS = 0.5
_LOG_EVERY_SECONDS = 10.0


def printable(text: str) -> str:
    """`text` with control characters spelled out, so a name in a file cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # A reader such as `head` has seen enough, but the output files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of long work: a bar in a terminal, plain log lines elsewhere."""
    from gpuval.backend.progress import listening

    with (_bar if sys.stderr.isatty() else _log)() as update, listening(update):
        yield


@contextmanager
def _log() -> Iterator[Callable[[str, float], None]]:
    start = last = time.monotonic()

    def update(stage: str, fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_EVERY_SECONDS:
            last = time.monotonic()
            print(
                f"{stage}: {fraction:.0%} after {last - start:.0f} s", file=sys.stderr, flush=True
            )

    yield update


@contextmanager
def _bar() -> Iterator[Callable[[str, float], None]]:
    start = time.monotonic()
    bar: Any = None

    def update(stage: str, fraction: float) -> None:
        nonlocal bar
        if time.monotonic() - start < _BAR_AFTER_SECONDS:
            return
        from rich import console, markup, progress

        if bar is None:
            bar = progress.Progress(console=console.Console(stderr=True), transient=True)
            bar.add_task("", total=1.0)
        bar.update(bar.task_ids[0], description=markup.escape(printable(stage)), completed=fraction)
        bar.start()

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()
