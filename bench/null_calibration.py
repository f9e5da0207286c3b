"""`python -m bench.null_calibration`: how often each null passes a model, by seeded simulation.

Every series is synthetic. A model without skill shares its observations' seasons and nothing else.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

import gpuval
from bench.measure import print_table
from gpuval import baselines, nulls
from gpuval.boundary.notes import having
from gpuval.permutation.nulls import dependence

SERIES, SERIES_PER_SEED, PERMUTATIONS = 2000, 500, 199
SKILL = 0.15
GAPS = ("none", "observed", "each", "shared")
DAYS = np.arange("1990", "2000", dtype="datetime64[D]")
MONTHS = np.arange("1990-01", "2010-01", dtype="datetime64[M]")

NULLS: dict[str, Callable[[np.ndarray], Any]] = {
    "shuffle": lambda dates: "shuffle",
    "within:month": lambda dates: nulls.Within(baselines.calendar_groups(dates)),
    "blocks:10": lambda dates: nulls.Blocks(10),
    "blocks:100": lambda dates: nulls.Blocks(100),
    "shift": lambda dates: nulls.Shift(),
    "years": nulls.Years,
}


@dataclass(frozen=True, eq=False)
class Process:
    """A cycle of amplitude `season`, constant within a month, plus AR(1) anomalies of variance 1.

    `skill` is the correlation of the two sides' anomalies. `skewed` takes the exponential.
    `gaps` says who misses a tenth of the times: none, observed, each its own, or both the same.
    """

    name: str
    dates: np.ndarray
    phi: float = 0.0
    season: float = 0.0
    skewed: bool = False
    skill: float = 0.0
    gaps: str = "none"

    def draw(self, series: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        noise = rng.standard_normal((2, series, len(self.dates)))
        noise[..., 1:] *= np.sqrt(1 - self.phi**2)
        values = lfilter([1], [1, -self.phi], noise)
        values[1] = self.skill * values[0] + np.sqrt(1 - self.skill**2) * values[1]
        values += self.season * np.sin(baselines.calendar_groups(self.dates) * np.pi / 6)
        if self.gaps != "none":
            first, second = self._missing(rng, series), self._missing(rng, series)
            values[0, first] = np.nan
            if self.gaps != "observed":
                values[1, first if self.gaps == "shared" else second] = np.nan
        return np.exp(values) if self.skewed else values

    def _missing(self, rng: np.random.Generator, series: int) -> np.ndarray:
        """Half of the gaps are single times, and half are outages of a hundredth of the record."""
        n = len(self.dates)
        outages = rng.random((series, 100)) < 0.05
        return (rng.random((series, n)) < 0.05) | outages[:, np.arange(n) * 100 // n]

    def rates(self, null: str, series: int = SERIES, metric: str = "nse") -> np.ndarray:
        """The shares that pass at 0.05, and that are told to use another null."""
        shares = []
        for seed in range(series // SERIES_PER_SEED):
            test = gpuval.invalidation_test(
                *self.draw(SERIES_PER_SEED, seed),
                metric=metric,
                null=NULLS[null](self.dates),
                n_permutations=PERMUTATIONS,
                method="auto" if null == "shift" else "random",
                rng=seed,
            )
            warned = having(test._notes, dependence.CODE)
            shares.append([np.mean(test.verdict == "not invalidated"), np.mean(warned)])
        return np.asarray(np.mean(shares, axis=0))


INDEPENDENT = Process("independent, monthly", MONTHS)
SEASONAL = Process("seasonal, monthly", MONTHS, season=2)
PERSISTENT = Process("persistent, daily", DAYS, phi=0.9)
BOTH = Process("seasonal and persistent, daily", DAYS, phi=0.9, season=2)
FLOWS = replace(BOTH, name="the same, skewed", season=1, skewed=True)
MEANT_FOR = [
    (INDEPENDENT, "shuffle"),
    (SEASONAL, "within:month"),
    (PERSISTENT, "blocks:100"),
    (PERSISTENT, "shift"),
    (BOTH, "years"),
    (FLOWS, "years"),
]
WARNED_OF = [
    Process("independent, 30 values", MONTHS[:30]),
    INDEPENDENT,
    Process("independent, daily", DAYS),
    Process("independent and skewed, daily", DAYS, skewed=True),
    Process("independent, monthly, correlation 0.9", MONTHS, skill=0.9),
    Process("slightly persistent (0.3), daily", DAYS, phi=0.3),
    Process("persistent (0.6), 30 values", MONTHS[:30], phi=0.6),
    PERSISTENT,
    SEASONAL,
    BOTH,
]
WEAK = replace(BOTH, name="weakly seasonal and persistent, daily", season=0.5)
OTHER_NULLS = [
    *MEANT_FOR[1:4],
    (PERSISTENT, "blocks:10"),
    *((BOTH, null) for null in ("within:month", "blocks:100", "shift")),
    *((WEAK, null) for null in ("blocks:100", "shift")),
]


def _levels() -> Iterator[list[str]]:
    for process, null in MEANT_FOR:
        cases = [*(replace(process, gaps=gaps) for gaps in GAPS), replace(process, skill=SKILL)]
        yield [process.name, f"`{null}`", *(f"{case.rates(null)[0]:.1%}" for case in cases)]


def _warnings() -> Iterator[list[str]]:
    for process, null in [*((process, "shuffle") for process in WARNED_OF), *OTHER_NULLS]:
        yield [process.name, f"`{null}`", *(f"{share:.1%}" for share in process.rates(null))]


def main() -> None:
    gaps = ["No gaps", "Gaps in O", "Gaps in each", "Shared gaps"]
    print_table(["Series", "Null", *gaps, "With skill"], _levels())
    print_table(["Series", "Null", "Passed", "Warned"], _warnings())


if __name__ == "__main__":
    main()
