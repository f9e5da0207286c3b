"""Timing, memory and printing, shared by every suite."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence


def seconds(call: Callable[[], object], repeats: int = 3, warm: bool = True) -> float:
    """The best wall time of `repeats` calls, after one more that is not timed if `warm`."""
    if warm:
        call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most memory that Python, NumPy and Numba held at once during a call, beyond its input."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A Markdown table, printed row by row as the measurements come."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
