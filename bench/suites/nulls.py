"""Each null on series with gaps of their own, against itself without gaps."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import gpuval
from bench.measure import print_table, seconds
from bench.suites.bootstrap import DATES, SERIES, synthetic_flows
from gpuval import nulls
from gpuval.permutation.nulls import dependence

SHUFFLES, EXCHANGES = 2_000, 100_000
MONTHS = DATES.astype("datetime64[M]").astype(int) % 12
NULLS: dict[str, tuple[Any, int]] = {
    f"the plain shuffle, k = {SHUFFLES:,}": ("shuffle", SHUFFLES),
    f"within months, k = {SHUFFLES:,}": (nulls.Within(MONTHS), SHUFFLES),
    f"whole years, k = {EXCHANGES:,}": (nulls.Years(DATES, start_month=10), EXCHANGES),
    f"the strict test, k = {EXCHANGES:,}": (nulls.Auto(DATES), EXCHANGES),
    f"blocks of 90 days, k = {EXCHANGES // 5:,}": (nulls.Blocks(90), EXCHANGES // 5),
    "all shifts": (nulls.Shift(), EXCHANGES),
}


def _with_gaps(observed: np.ndarray, predicted: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Scattered gaps in the observations; and a late start, with one long gap on each side."""
    rng, days, share = np.random.default_rng(1), np.arange(len(DATES)), np.linspace(0, 0.1, SERIES)
    scattered = rng.random(observed.shape) < share[:, None]
    length, starts = share[:, None] * len(days) / 3, rng.integers(len(days), size=(2, SERIES, 1))
    in_o, in_p = (starts <= days) & (days < starts + length)
    long = np.where(in_o | (days < length), np.nan, observed), np.where(in_p, np.nan, predicted)
    return [(np.where(scattered, np.nan, observed), predicted), long]


def _seconds(pair: tuple[np.ndarray, np.ndarray], null: Any, k: int) -> float:
    return seconds(partial(gpuval.invalidation_test, *pair, null=null, n_permutations=k, rng=0), 2)


def run() -> None:
    observed, predicted = synthetic_flows()
    # The predictions have no skill, so that the tail bound spares no draws.
    whole = observed, np.random.default_rng(2).permuted(predicted, axis=1)
    gappy = _with_gaps(*whole)

    def rows() -> Iterator[list[str]]:
        for name, test in NULLS.items():
            without = _seconds(whole, *test)
            yield [name, f"{without:.3g}", *(f"{_seconds(x, *test) / without:.2f}" for x in gappy)]

    print(f"\nNSE: {SERIES} series × {len(DATES):,} days, of which 0–10% are missing")
    print_table(["Null", "Seconds without gaps", "Scattered gaps, ×", "Long gaps, ×"], rows())
    with patch.object(dependence, "is_suspect", lambda sample: np.zeros(len(sample.unit), bool)):
        without = _seconds(whole, "shuffle", 1)
    added = _seconds(whole, "shuffle", 1) - without
    print(f"\nThe warning adds {added:.3f} s to the shuffle, at any k.")
