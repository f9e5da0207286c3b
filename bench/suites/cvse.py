"""The predictor search on 50 years × 80 predictors, against a plain NumPy loop."""

import os
from collections.abc import Callable
from functools import partial
from unittest import mock

from bench.measure import print_table, seconds
from gpuval import cvse
from gpuval.backend import thread_count
from tests.cvse import plain

YEARS, PREDICTORS = 50, 80


def run() -> None:
    print("Synthetic stations. One search runs on one thread, as does the plain loop.")
    cases = {"complete": 0.0, "1% gaps": 0.01}
    header = ["Table", "Subsets", "Plain loop", "Portable", "Kernel", "Kernel, per subset"]
    print_table(header, (_compare(name, gaps) for name, gaps in cases.items()))

    X, y = plain.basin(0, YEARS, PREDICTORS)
    jobs: dict[str, Callable[[], object]] = {
        f"Nested validation, {YEARS} searches": partial(cvse.nested_validation, X, y),
        "199 permuted searches": partial(cvse.permutation_test, X, y, rng=0),
    }
    rows = ([name, f"{seconds(job, 1, warm=False):.2f} s"] for name, job in jobs.items())
    print_table(["Job", f"Time on {thread_count()} threads"], rows)


def _compare(name: str, gaps: float) -> list[str]:
    X, y = plain.basin(0, YEARS, PREDICTORS, gaps)
    expected = []
    loop = seconds(lambda: expected.extend(plain.search(X, y)[0]), 1, warm=False)
    found = cvse.search(X, y)
    if [model.predictors for model in found.models] != [subset for subset, _ in expected]:
        raise RuntimeError("The search and the plain loop disagree.")
    tuned = seconds(partial(cvse.search, X, y), 5)
    with mock.patch.dict(os.environ, GPUVAL_KERNELS="off"):
        portable = seconds(partial(cvse.search, X, y), 2, warm=False)
    return [
        name,
        f"{found.n_subsets:,}",
        f"{loop:.2f} s",
        *(f"{time * 1e3:.0f} ms ({loop / time:.0f}×)" for time in (portable, tuned)),
        f"{tuned / found.n_subsets * 1e6:.2f} µs",
    ]
