"""100,000 synthetic contingency tables against a `scipy.stats.binomtest` loop."""

import numpy as np
from scipy import stats

from bench.measure import print_table, seconds
from gpuval import binomial

TABLES, PEER_TABLES = 100_000, 60
SHARES = (
    "correct",
    "occurrence_correct",
    "non_occurrence_correct",
    "events_predicted",
    "non_events_predicted",
)


def binomtest_loop(cells: np.ndarray) -> np.ndarray:
    """The five exact intervals of each table, and neither the scores nor Fisher's test."""
    return np.array(
        [
            [
                stats.binomtest(right, right + wrong).proportion_ci()
                for right, wrong in [(a + d, b + c), (a, b), (d, c), (a, c), (d, b)]
            ]
            for a, b, c, d in cells.T.tolist()
        ]
    )


def compare(largest: int) -> list[str]:
    cells = np.random.default_rng(0).integers(1, largest, (4, TABLES), endpoint=True)
    a, b, c, d = cells

    def ours() -> binomial.Verification:
        return binomial.from_counts(hits=a, false_alarms=b, misses=c, correct_negatives=d)

    def peer() -> np.ndarray:
        return binomtest_loop(cells[:, :PEER_TABLES])

    columns = [f"{share}_{end}" for share in SHARES for end in ("low", "high")]
    found = ours().to_frame()[columns][:PEER_TABLES]
    np.testing.assert_allclose(found, peer().reshape(PEER_TABLES, -1), atol=1e-9)
    fast = seconds(ours, 2, warm=False)
    slow = seconds(peer, 2, warm=False) * TABLES / PEER_TABLES
    return [f"counts up to {largest:,}", f"{fast:.2f} s", f"{slow:,.0f} s", f"{slow / fast:,.0f}×"]


def run() -> None:
    print_table(
        [f"{TABLES:,} tables", "gpuval", "binomtest loop", "Ratio"], map(compare, (100, 10_000))
    )
    print(f"\nThe loop is timed on {PEER_TABLES} tables and scaled. Its intervals are the same.")
