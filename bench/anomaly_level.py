"""`python -m bench.anomaly_level`: how often a test on anomalies passes a model with no skill.

Observations and predictions are synthetic. They share a seasonal cycle and nothing else.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

import gpuval
from bench.measure import print_table
from gpuval import baselines, nulls

MONTHS = np.arange("1990-01", "2010-01", dtype="datetime64[M]")
DAYS = np.arange("1990", "2000", dtype="datetime64[D]")


@dataclass(frozen=True)
class Case:
    """`phi` is the anomalies' persistence, and `swing` how much their spread varies by season."""

    dates: np.ndarray
    by: str
    phi: float = 0.0
    swing: float = 0.0

    def passed(self, series: int = 2000) -> list[float]:
        """The share passed under the shuffle, within the groups, and under whole years."""
        season = np.sin(baselines.calendar_groups(self.dates, "day_of_year") * 2 * np.pi / 365)
        noise = np.random.default_rng(0).standard_normal((2, series, len(self.dates)))
        noise = lfilter([np.sqrt(1 - self.phi**2)], [1, -self.phi], noise)
        groups = baselines.calendar_groups(self.dates, self.by)
        observed, predicted = 2 * season + noise * np.exp(self.swing * season)
        pair = baselines.anomalies(observed, predicted, groups)
        tests = (
            gpuval.invalidation_test(*pair, null=null, n_permutations=199, rng=1)
            for null in ("shuffle", nulls.Within(groups), nulls.Years(self.dates))
        )
        return [float(np.mean(test.verdict == "not invalidated")) for test in tests]


CASES = {
    "monthly, independent": Case(MONTHS, "month"),
    "monthly, spread varies by season": Case(MONTHS, "month", swing=1),
    "daily, independent about a smooth cycle": Case(DAYS, "month"),
    "daily, persistent": Case(DAYS, "day_of_year", phi=0.9),
}


def main() -> None:
    rows = (
        [name, f"`{case.by}`", *(f"{share:.1%}" for share in case.passed())]
        for name, case in CASES.items()
    )
    print_table(["Series", "Groups", "Shuffle", "`Within`", "`Years`"], rows)


if __name__ == "__main__":
    main()
