"""Put pairs to a test as a user would, and count the passes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import gpuval
from bench.calibration.synthetic import Process
from gpuval import baselines, binomial, nulls, subsets
from gpuval.boundary.notes import having
from gpuval.boundary.verdicts import NOT_INVALIDATED
from gpuval.permutation.nulls import dependence

PERMUTATIONS = 199
"""With so few draws a test is still exact: it passes 10 ranks of 200."""
_VALUES_PER_SEED = 2_000_000

NULLS: dict[str, Callable[[np.ndarray], Any]] = {
    "auto": nulls.Auto,
    "shuffle": lambda dates: "shuffle",
    "within:month": lambda dates: nulls.Within(baselines.calendar_groups(dates)),
    "blocks:10": lambda dates: nulls.Blocks(10),
    "blocks:100": lambda dates: nulls.Blocks(100),
    "shift": lambda dates: nulls.Shift(),
    "years": nulls.Years,
}
SUBSETS: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "peaks": lambda o, dates: subsets.peaks(o, quantile=0.9, separation=7, dates=dates),
    "annual maxima": lambda o, dates: subsets.annual_maxima(o, dates=dates, start_month=1),
    "low flows": lambda o, dates: subsets.low_flows(o, quantile=0.2),
    "months": lambda o, dates: subsets.months(o, [12, 1, 2], dates=dates),
}


@dataclass(frozen=True)
class Trial:
    """`use` is "values", "anomalies", one of the `SUBSETS`, "yes/no" or "probability"."""

    null: str = "auto"
    use: str = "values"
    metric: str = "nse"

    def rates(self, process: Process, series: int) -> np.ndarray:
        """The shares that pass, and that are told to use another null."""
        seeds = -(-series * len(process.dates) // _VALUES_PER_SEED)
        pairs = (process.draw(-(-series // seeds), seed) for seed in range(seeds))
        found = [self.outcomes(*pair, process.dates, seed) for seed, pair in enumerate(pairs)]
        return np.asarray(np.concatenate(found, axis=1).mean(axis=1))

    def outcomes(
        self, observed: np.ndarray, predicted: np.ndarray, dates: np.ndarray, seed: int = 0
    ) -> np.ndarray:
        """Whether each series passes, and whether it is warned."""
        if self.use in ("yes/no", "probability"):
            return self._verify(observed, predicted, dates, seed)
        if self.use in SUBSETS:
            observed = SUBSETS[self.use](observed, dates)
        if self.use == "anomalies":
            months = baselines.calendar_groups(dates)
            observed, predicted = baselines.anomalies(observed, predicted, months)
        test = gpuval.invalidation_test(
            observed,
            predicted,
            metric=self.metric,
            null=NULLS[self.null](dates),
            method="auto" if self.null == "shift" else "random",
            n_permutations=PERMUTATIONS,
            rng=seed,
        )
        return np.stack([test.verdict == NOT_INVALIDATED, having(test._notes, dependence.CODE)])

    def _verify(
        self, observed: np.ndarray, predicted: np.ndarray, dates: np.ndarray, seed: int
    ) -> np.ndarray:
        """Events are the top tenth. Without dates `verify` has Fisher's test, the shuffle's."""
        happened, warned = (
            np.where(np.isnan(x), np.nan, x > np.nanquantile(x, 0.9, axis=1, keepdims=True))
            for x in (observed, predicted)
        )
        if self.use == "probability":
            rank = predicted.argsort(axis=1).argsort(axis=1) / len(dates)
            chance = np.where(np.isnan(predicted), np.nan, rank**9)
            if self.null != "auto":
                return Trial(self.null).outcomes(happened, chance, dates, seed)
            verdict = binomial.reliability(happened, chance, dates=dates, rng=seed).strict_verdict
        elif self.null == "auto":
            verdict = binomial.verify(happened, warned, dates=dates, rng=seed).strict_verdict
        else:
            verdict = binomial.verify(happened, warned).verdict
        return np.stack([verdict == NOT_INVALIDATED, np.zeros(len(verdict), dtype=bool)])
