"""The nulls that keep seasons and persistence, and the warning, against the plain shuffle."""

from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

import gpuval
from bench.measure import peak_megabytes, print_table, seconds
from bench.suites.bootstrap import DATES, REPLICATES, SERIES, SHUFFLES, synthetic_flows
from gpuval import bootstrap, nulls
from gpuval.permutation import dependence

EXCHANGES = 100_000


def run() -> None:
    observed, predicted = synthetic_flows()
    missing = np.random.default_rng(1).random(observed.shape) < np.linspace(0, 0.1, SERIES)[:, None]
    gappy = np.where(missing, np.nan, observed)
    years, resampled = nulls.Years(DATES, start_month=10), bootstrap.Years(DATES)

    def test(null: Any, k: int, observed: np.ndarray) -> Callable[[], object]:
        options = {"null": null, "n_permutations": k, "rng": 0}
        return lambda: gpuval.invalidation_test(observed, predicted, **options)

    def cases(observed: np.ndarray) -> dict[str, Callable[[], object]]:
        return {
            f"the plain shuffle, k = {SHUFFLES:,}": test("shuffle", SHUFFLES, observed),
            f"whole years, k = {EXCHANGES:,}": test(years, EXCHANGES, observed),
            f"all {len(DATES):,} shifts": test(nulls.Shift(), EXCHANGES, observed),
            f"water-year bootstrap, {REPLICATES:,} replicates": lambda: bootstrap.interval(
                observed, predicted, resample=resampled, n_replicates=REPLICATES, rng=0
            ),
        }

    def rows(label: str, observed: np.ndarray) -> Iterator[list[str]]:
        shuffle = None
        for name, call in cases(observed).items():
            megabytes, taken = peak_megabytes(call), seconds(call, 2, warm=False)
            shuffle = shuffle or taken
            yield [name, label, f"{taken:.3g}", f"{taken / shuffle:.2f}", f"{megabytes:.0f}"]

    print(f"\nNSE: {SERIES} series × {len(DATES):,} days")
    one_shuffle = test("shuffle", 1, observed)
    test("shuffle", 1000, observed)()
    header = ["Test", "Observations missing", "Seconds", "Beside the shuffle", "Peak MB"]
    print_table(header, (*rows("none", observed), *rows("0–10%", gappy)))
    with patch.object(dependence, "is_suspect", lambda sample: np.zeros(len(sample.unit), bool)):
        without = seconds(one_shuffle, 5)
    print(f"\nThe warning adds {seconds(one_shuffle, 5) - without:.3f} s to the shuffle, at any k.")
