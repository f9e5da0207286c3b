"""The nulls that keep seasons and persistence, and the warning, against the plain shuffle."""

from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

import gpuval
from bench.measure import peak_megabytes, print_table, seconds
from bench.suites.bootstrap import DATES, REPLICATES, SERIES, SHUFFLES, synthetic_flows
from gpuval import bootstrap, nulls
from gpuval.permutation.nulls import dependence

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

    def rows() -> Iterator[list[str]]:
        for label, values in (("none", observed), ("0–10%", gappy)):
            (name, call), *others = cases(values).items()
            shuffle = seconds(call, 1, warm=False)
            yield [name, label, f"{shuffle:.3g}", "1", ""]
            for name, call in others:
                memory = f"{peak_megabytes(call):.0f}" if values is observed else ""
                taken = seconds(call, 2, warm=False)
                yield [name, label, f"{taken:.3g}", f"{taken / shuffle:.2f}", memory]

    print(f"\nNSE: {SERIES} series × {len(DATES):,} days")
    test("shuffle", 500, gappy)()
    print_table(
        ["Test", "Observations missing", "Seconds", "Share of the shuffle", "Peak MB"], rows()
    )
    one_shuffle = test("shuffle", 1, observed)
    with patch.object(dependence, "is_suspect", lambda sample: np.zeros(len(sample.unit), bool)):
        without = seconds(one_shuffle)
    print(f"\nThe warning adds {seconds(one_shuffle) - without:.3f} s to the shuffle, at any k.")
