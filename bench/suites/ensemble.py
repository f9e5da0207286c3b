"""Ensemble scores against properscoring with Numba, and what their test costs."""

from collections.abc import Iterator

import numpy as np

from bench.measure import print_table, seconds
from gpuval import ensemble

SITES, TIMES, MEMBERS = 500, 1000, 51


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


def run() -> None:
    print(f"\nCRPS: {SITES} sites × {TIMES:,} times × {MEMBERS} members")
    print_table(["Way", "Seconds", "Times faster"], scores())
