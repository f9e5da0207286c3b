"""What a person sees: results on standard output, progress on standard error."""

import os
import re
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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


def say_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns. Floats show four significant digits; pass text for any other format."""
    lines = [[_cell(value) for value in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say(("  " + "  ".join(map(str.ljust, line, widths))).rstrip())


def say_notes(notes: Iterable[str], most: int = 8) -> None:
    """Each distinct note of a `notes` column, with the number of series that have it."""
    from gpuval.boundary.notes import SEPARATOR

    tally = Counter(part for note in notes for part in note.split(SEPARATOR) if part)
    if tally:
        say("\nNotes:")
    for note, count in tally.most_common(most):
        say(f"  {count:,} series: {note}")
    if len(tally) > most:
        say(f"  and {len(tally) - most:,} more, in the notes column of --output")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if value != value else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.6g}"
    return printable(str(value)).replace("\n", "\\n")


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of long work: a bar in a terminal, plain log lines elsewhere."""
    from gpuval.backend.progress import listening

    display = _Bar() if sys.stderr.isatty() else _Log()
    try:
        with listening(display.update):
            yield
    finally:
        display.close()


class _Log:
    def __init__(self) -> None:
        self.start = self.last = time.monotonic()

    def update(self, stage: str, fraction: float) -> None:
        now = time.monotonic()
        if now - self.last >= _LOG_EVERY_SECONDS:
            self.last = now
            print(f"{stage}: {fraction:.0%} after {now - self.start:.0f} s", file=sys.stderr)

    def close(self) -> None:
        sys.stderr.flush()


class _Bar:
    def __init__(self) -> None:
        self.start = time.monotonic()
        self.bar: Any = None

    def update(self, stage: str, fraction: float) -> None:
        if self.bar is None and time.monotonic() - self.start >= _BAR_AFTER_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            self.bar = Progress(console=Console(stderr=True), transient=True)
            self.task = self.bar.add_task("", total=1.0)
        if self.bar is not None:
            from rich.markup import escape

            self.bar.update(self.task, description=escape(printable(stage)), completed=fraction)
            self.bar.start()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()
