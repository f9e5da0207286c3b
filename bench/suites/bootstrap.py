"""The bootstrap from sums, against resampling and rescoring in a NumPy loop."""

from collections.abc import Callable, Iterator

import numpy as np

import gpuval
from bench.measure import peak_megabytes, print_table, seconds
from gpuval import bootstrap
from gpuval.backend.threads import thread_limit

SERIES, REPLICATES, SHUFFLES = 512, 1000, 20_000
# Few enough to stay in cache, which is the loop at its best.
PEER_SERIES = 8
DATES = np.arange("1990-10-01", "2020-10-01", dtype="datetime64[D]")


def synthetic_flows() -> tuple[np.ndarray, np.ndarray]:
    """Seasonal flows whose anomalies and errors persist for some days."""
    from scipy.signal import lfilter

    noise = np.random.default_rng(0).standard_normal((2, SERIES, len(DATES)))
    anomaly, error = lfilter([0.3], [1, -0.9], noise)
    observed = np.exp(np.sin(np.arange(len(DATES)) * 2 * np.pi / 365.25) + anomaly)
    return observed, observed * np.exp(error / 2)


def numpy_loop(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """NSE on resampled water years. The series share each replicate's indices."""
    rng = np.random.default_rng(0)
    water_year = (DATES.astype("datetime64[M]") + 3).astype("datetime64[Y]")
    years = [np.flatnonzero(water_year == year) for year in np.unique(water_year)]
    nse = np.empty((len(observed), REPLICATES))
    for replicate in range(REPLICATES):
        days = np.concatenate([years[i] for i in rng.integers(len(years), size=len(years))])
        for row in range(len(observed)):
            o, p = observed[row].take(days), predicted[row].take(days)
            errors, deviations = p - o, o - o.mean()
            nse[row, replicate] = 1 - (errors @ errors) / (deviations @ deviations)
    return np.quantile(nse, [0.025, 0.975], axis=1)


def run() -> None:
    observed, predicted = synthetic_flows()
    few = slice(PEER_SERIES)
    loop = seconds(lambda: numpy_loop(observed[few], predicted[few]), 2, warm=False)
    loop *= SERIES / PEER_SERIES

    missing = np.random.default_rng(1).random(observed.shape) < np.linspace(0, 0.1, SERIES)[:, None]
    gappy = np.where(missing, np.nan, observed)

    def interval(resample: object, values: np.ndarray = observed) -> Callable[[], object]:
        return lambda: bootstrap.interval(
            values, predicted, resample=resample, n_replicates=REPLICATES, rng=0
        )

    def shuffle(k: int) -> object:
        return gpuval.invalidation_test(observed, predicted, n_permutations=k, rng=0)

    def rows() -> Iterator[list[str]]:
        years = interval(bootstrap.Years(DATES))
        yield [f"NumPy loop, water years, scaled from {PEER_SERIES} series", f"{loop:.3g}", "1", ""]
        with thread_limit(1):
            taken = seconds(years, 5)
        yield ["water years, one thread", f"{taken:.3g}", f"{loop / taken:.0f}", ""]
        cases = [("water years", years, 5), ("stationary", interval("stationary"), 1)]
        for name, call, repeats in [*cases, ("independent", interval("independent"), 1)]:
            megabytes, taken = peak_megabytes(call), seconds(call, repeats, warm=False)
            yield [name, f"{taken:.3g}", f"{loop / taken:.0f}", f"{megabytes:.0f}"]
        shuffle(200)
        taken = seconds(lambda: shuffle(SHUFFLES), 1, warm=False)
        yield [f"for scale: the plain shuffle, k = {SHUFFLES:,}", f"{taken:.3g}", "", ""]

    print(f"\nNSE intervals: {SERIES} series × {len(DATES):,} days, {REPLICATES:,} replicates")
    print_table(["Way", "Seconds", "Times faster than the loop", "Peak MB"], rows())

    def with_gaps() -> Iterator[list[str]]:
        schemes = {"water years": bootstrap.Years(DATES), "stationary": "stationary"}
        for name, scheme in (schemes | {"independent": "independent"}).items():
            whole, broken = (seconds(interval(scheme, values), 1) for values in (observed, gappy))
            yield [name, f"{whole:.3g}", f"{broken:.3g}", f"{broken / whole:.2f}"]

    print("\nThe same, with 0–10% of each series' observations missing")
    print_table(["Way", "Seconds without gaps", "With gaps", "Ratio"], with_gaps())
