"""`invalidation_test` against `scipy.stats.permutation_test`, on series of little skill."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
from scipy import stats

import gpuval
from bench import cache
from bench.measure import peak_megabytes, print_table, seconds

# SciPy's cost per pairing does not depend on k, so it runs about this many and is scaled.
_PEER_PAIRINGS = 6e7
_PEER_SERIES_WITH_GAPS = 32


@dataclass(frozen=True)
class Workload:
    name: str
    series: int
    n: int
    k: int
    floor: int = 0
    metric: str = "nse"
    gaps: float = 0.0
    kernels: str = "on"

    def data(self) -> tuple[np.ndarray, np.ndarray]:
        """A correlation of about one standard error, so that many sums fall near the real one."""
        rng = np.random.default_rng(0)
        observed, noise = rng.normal(size=(2, self.series, self.n))
        predicted = noise + observed / math.sqrt(self.n)
        observed[rng.random(observed.shape) < self.gaps * rng.random((self.series, 1))] = np.nan
        return observed, predicted

    def call(self) -> tuple[Callable[[], object], int]:
        """The whole public call, and its number of pairings."""
        observed, predicted = self.data()

        def run() -> object:
            with patch.dict(os.environ, GPUVAL_KERNELS=self.kernels):
                options = {"metric": self.metric, "n_permutations": self.k, "rng": 1}
                return gpuval.invalidation_test(observed, predicted, backend="numpy", **options)

        return run, int(np.isfinite(observed).sum()) * self.k


DAILY = Workload("512 series × 3,652 days, NSE, k = 20,000", 512, 3652, 20_000, 200)
WORKLOADS = [
    DAILY,
    replace(DAILY, name="the same, 0–10% of each series missing", gaps=0.1, floor=100),
    replace(DAILY, name="the same without gaps, E_1", metric="e1", floor=150),
    Workload("20,000 series × 30 years, NSE, k = 20,000", 20_000, 30, 20_000, 60),
    Workload("one series of 3,652, k = 100,000", 1, 3652, 100_000, 10),
    Workload("exact, n = 10", 1, 10, math.factorial(10), 300),
    replace(DAILY, name="the first row, GPUVAL_KERNELS=off", kernels="off", floor=8),
]


def scipy_test(
    observed: np.ndarray, predicted: np.ndarray, metric: str, k: int, batch: int
) -> None:
    """One sample, pairings, vectorised, and for NSE only the cross-product."""

    def cross_product(p: np.ndarray, axis: int) -> np.ndarray:
        return np.einsum("...i,...i->...", p, observed)

    def distance(p: np.ndarray, axis: int) -> np.ndarray:
        difference = p - observed
        return -np.abs(difference, out=difference).sum(axis=axis)

    stats.permutation_test(
        (predicted,),
        cross_product if metric == "nse" else distance,
        permutation_type="pairings",
        alternative="greater",
        vectorized=True,
        n_resamples=k,
        batch=batch,
        axis=-1,
        rng=0,
    )


def scipy_nanoseconds(work: Workload) -> float:
    """Per pairing, at the best of several batch sizes."""
    observed, predicted = work.data()
    calls = [(observed.squeeze(), predicted.squeeze())]
    if work.gaps:
        rows = zip(observed[:_PEER_SERIES_WITH_GAPS], predicted, strict=False)
        calls = [(o[np.isfinite(o)], p[np.isfinite(o)]) for o, p in rows]
    values = sum(o.size for o, _ in calls)
    k = work.k if work.k == math.factorial(min(work.n, 20)) else int(_PEER_PAIRINGS / values)

    def timed(k: int, batch: int, repeats: int) -> float:
        def run() -> None:
            for o, p in calls:
                scipy_test(o, p, work.metric, k, batch)

        return seconds(run, repeats, warm=False) / (k * values) * 1e9

    batches = sorted({max(1, 4**power // calls[0][0].size) for power in range(7, 13)})
    best = min(batches, key=lambda batch: timed(max(batch, k // 4), batch, 1))
    return timed(k, best, 2)


def _against_scipy() -> Iterator[list[str]]:
    for work in WORKLOADS:
        run, pairings = work.call()
        slow = work.kernels == "off"
        time = seconds(run, repeats=1 if slow else 5, warm=not slow)
        ours, theirs = time / pairings * 1e9, scipy_nanoseconds(work)
        # Tracing slows the portable engine's many small arrays, and its memory is flat in k.
        memory = peak_megabytes(replace(work, k=2_000).call()[0] if slow else run)
        figures = [f"{time:.3g}", f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:,.0f}×"]
        yield [work.name, *figures, f"{work.floor}×", f"{memory:.0f}"]


def _scaling() -> Iterator[list[str]]:
    base = replace(DAILY, series=256, k=5_000)
    steps = [
        ("series: 256 to 2,560", base, replace(base, series=2560)),
        ("k: 5,000 to 50,000", base, replace(base, k=50_000)),
        ("length: 365 to 3,652", replace(base, n=365), base),
        ("length: 3,652 to 36,520", base, replace(base, n=36_520)),
    ]
    for name, small, large in steps:
        before, after = (seconds(work.call()[0]) for work in (small, large))
        yield [name, f"{after / before:.1f}×", f"{peak_megabytes(large.call()[0]):.0f}"]


def _against_cache() -> Iterator[list[str]]:
    """A pairing reads one 16-bit prediction from a tile that has a line for each time."""
    for work in (WORKLOADS[3], DAILY, replace(DAILY, series=256, n=36_520, k=5_000)):
        run, pairings = work.call()
        ours, bare = 2 * pairings / seconds(run) / 1e9, cache.gigabytes_a_second(work.n)
        tile = f"{work.n * cache.LINE_BYTES / 1e3:,.0f} kB"
        yield [f"{work.n:,}", tile, f"{ours:.0f}", f"{bare:.0f}", f"{ours / bare:.0%}"]


def run() -> None:
    header = ["Workload", "s", "ns a pairing", "SciPy ns", "Ratio", "Floor", "Peak MB"]
    print_table(header, _against_scipy())
    print_table(["Ten times the", "Time", "Peak MB"], _scaling())
    print_table(["Length", "Tile", "GB/s, whole call", "GB/s, bare", "Share"], _against_cache())
    observed, predicted = Workload("", 1, 14, 1).data()
    exact = seconds(lambda: gpuval.invalidation_test(observed, predicted, method="exact"), 2)
    print(f"\nExact, n = 14: {exact:.2f} s")
