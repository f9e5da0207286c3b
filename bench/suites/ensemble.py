"""Ensemble scores against properscoring with Numba, and what their test costs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bench.measure import peak_megabytes, print_table, seconds
from gpuval import ensemble, nulls

SITES, TIMES, MEMBERS = 500, 1000, 51
DAYS = np.arange("1990-10-01", "2020-10-01", dtype="datetime64[D]")


def synthetic_rain(sites: int, times: int) -> tuple[np.ndarray, np.ndarray]:
    """Skewed observations and members with little skill."""
    rng = np.random.default_rng(0)
    signal = 0.1 * rng.standard_normal((sites, 1, times))
    values = np.exp(signal + rng.standard_normal((sites, MEMBERS + 1, times)))
    return values[:, 0].copy(), values[:, 1:].copy()


def scores() -> Iterator[list[str]]:
    """Each library gets the members in its own layout."""
    import properscoring

    observed, members = synthetic_rain(SITES, TIMES)
    last = np.ascontiguousarray(np.moveaxis(members, 1, -1))

    def peer() -> np.ndarray:
        return np.asarray(properscoring.crps_ensemble(observed, last).mean(axis=1))

    np.testing.assert_allclose(ensemble.verify(observed, members).crps, peer(), rtol=1e-12)
    theirs, ours = seconds(peer), seconds(lambda: ensemble.verify(observed, members))
    yield ["properscoring with Numba, CRPS alone", f"{theirs:.3g}", "1"]
    yield ["ensemble.verify, every score", f"{ours:.3g}", f"{theirs / ours:.1f}"]


def tests() -> Iterator[list[str]]:
    """A pairing is one forecast set against one observation in one arrangement."""
    for name, null, sites, times, k in [
        ("shuffle", "shuffle", 200, 30, 100_000),
        ("shuffle", "shuffle", 20, TIMES, 20_000),
        ("shuffle", "shuffle", 1, len(DAYS), 100_000),
        ("water-years", nulls.Years(DAYS, start_month=10), 1, len(DAYS), 100_000),
        ("auto", nulls.Auto(DAYS), 1, len(DAYS), 100_000),
    ]:
        test = partial(ensemble.invalidation_test, *synthetic_rain(sites, times), null=null, rng=0)
        megabytes = peak_megabytes(partial(test, n_permutations=k))
        taken = seconds(partial(test, n_permutations=k), 1, warm=False)
        each = taken / (sites * times * k) * 1e9
        size = f"{sites} × {times:,}"
        yield [name, size, f"{k:,}", f"{taken:.3g}", f"{each:.2g}", f"{megabytes:.0f}"]


def run() -> None:
    print(f"\nCRPS: {SITES} sites × {TIMES:,} times × {MEMBERS} members")
    print_table(["Way", "Seconds", "Times faster"], scores())
    print(f"\nThe invalidation test by CRPS, {MEMBERS} members")
    ensemble.invalidation_test(*synthetic_rain(1, len(DAYS)), n_permutations=5000)
    print_table(["Null", "Series × times", "Draws", "Seconds", "ns a pairing", "Peak MB"], tests())
