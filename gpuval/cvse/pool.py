"""The candidate predictors of one search, and the CVSE of any batch of their subsets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, namespace, slices, take, tile_size, to_host
from gpuval.cvse import components, criteria
from gpuval.cvse.components import Rules
from gpuval.cvse.fitting import TILE

# The `SearchPlan.work` that repays loading the kernel, which the first use must also compile.
# One large search is enough, since its validation will follow.
_LARGE_SEARCH = 100_000
_LARGE_JOB = 1_000_000
# Matrix elements per call of the kernel, which Ctrl-C cannot interrupt.
_KERNEL_TILE = 2**22
# CuPy's eigh has been reported to fail on very large batches.
_MOST_MATRICES = 2**14


@dataclass(frozen=True)
class SearchPlan:
    """The settings of a search. Predictors are positions, and `forced` ones are in every model."""

    keep: int
    forced: tuple[int, ...]
    optional: tuple[int, ...]
    max_predictors: int
    rules: Rules

    @property
    def work(self) -> int:
        """Roughly proportional to a search's time: a larger pool also gives larger models."""
        return self.keep * len(self.optional) * min(len(self.optional), 8 * self.max_predictors)


def wants_kernel(plan: SearchPlan, searches: int) -> bool:
    """Whether the tuned kernel is allowed, and is loaded already or would repay its loading."""
    large = plan.work >= _LARGE_SEARCH or searches * plan.work >= _LARGE_JOB
    return kernels.enabled() and not plan.rules.refit and (large or "pcr" in kernels.loaded)


class Pool:
    """`X` (predictors, years) and `y`, on the years that have a target.

    Both are standardised, so scores are in units of the length of the centred target.
    `tried` counts the subsets scored, and `saturated` says whether any had a leverage of 1.
    """

    def __init__(self, X: Array, y: Array, plan: SearchPlan, tuned: bool) -> None:
        xp, self.plan = namespace(X), plan
        years = np.flatnonzero(to_host(xp.isfinite(y)))
        table = take(xp.concat([X, y[None, :]]), years, axis=1)
        self.present = xp.isfinite(table)
        self.scaled = components.standardise(table, self.present)
        self.turn = components.rounding_angle(table, self.scaled, plan.rules.precision)
        self.tried = 0
        self.saturated = False
        table = xp.where(self.present, self.scaled.z, xp.nan)
        self.X, self.y = table[:-1, :], table[-1:, :]
        self.unit = float(to_host(self.scaled.length)[-1])
        self.signs = components.correlation_signs(self.X, self.y[0, :])
        self.table = None
        if tuned and xp is np and kernels.numba_works():
            from gpuval.kernels.cpu.pcr import subsets as pcr

            self.table = pcr.tabulate(table, self.signs)

    def unusable(self) -> dict[int, str]:
        """The predictors that no model should hold, each with the reason."""
        order = np.array(self.plan.forced + self.plan.optional)
        short = to_host(self.present)[order].sum(axis=1) < self.plan.rules.min_years
        repeated = to_host(
            components.has_duplicate(take(self.scaled.z, order), take(self.turn, order))
        )
        repeated = repeated & (np.arange(len(order)) >= len(self.plan.forced))
        reasons = {
            "duplicates another": repeated,
            "is constant": to_host(self.scaled.constant)[order],
            f"has too few years (under {self.plan.rules.min_years})": short,
        }
        return {int(j): reason for reason, where in reasons.items() for j in order[where]}

    def spikes(self) -> list[int]:
        """The predictors that vary in one year only, which then has a leverage of 1."""
        n = to_host(self.present)[:-1].sum(axis=1)
        leverage = 1 / np.maximum(n, 1) + (to_host(self.scaled.z)[:-1] ** 2).max(axis=1)
        return np.flatnonzero(leverage >= criteria.LEVERAGE_OF_ONE).tolist()

    def score(self, subsets: np.ndarray) -> np.ndarray:
        """As `components.subset_cvse`, for subsets of one size given as rows of positions."""
        scores = self._portable(subsets) if self.table is None else self._tuned(self.table, subsets)
        self.tried += len(scores)
        self.saturated |= bool(np.isinf(scores).any())
        return scores

    def _tuned(self, table: Any, subsets: np.ndarray) -> np.ndarray:
        from gpuval.kernels.cpu.pcr import subsets as pcr

        rules = self.plan.rules
        limits = pcr.Limits(
            rules.n_components or 0,
            rules.t_critical,
            rules.min_years,
            components.MIN_DEGREES_OF_FREEDOM,
        )
        batches = _batches(subsets, 1 + _KERNEL_TILE // subsets.shape[1] ** 2)
        cvse = np.concatenate([pcr.subset_cvse(table, batch, limits) for batch in batches])
        if (unsure := cvse == pcr.UNSURE).any():
            cvse[unsure] = self._portable(subsets[unsure])
        return cvse

    def _portable(self, subsets: np.ndarray) -> np.ndarray:
        return portable_scores(self.X, self.y, self.signs, subsets, self.plan.rules)


def portable_scores(
    X: Array,
    y: Array,
    signs: Array,
    subsets: np.ndarray,
    rules: Rules,
    target: np.ndarray | None = None,
) -> np.ndarray:
    """The CVSE of each subset of the rows of `X`, for its `target` row of `y` or the only one."""
    # A GPU takes as much as its memory suits; a CPU does better with what fits its cache.
    tile, size = TILE if isinstance(X, np.ndarray) else tile_size(X), subsets.shape[1]
    at_once = min(tile // (size * max(size, X.shape[1])), _MOST_MATRICES)
    scores = [
        components.subset_cvse(
            take(X, subsets[part]),
            y if target is None else take(y, target[part]),
            take(signs, subsets[part]),
            rules,
        )
        for part in slices(len(subsets), at_once)
    ]
    return np.concatenate([to_host(part) for part in scores])


def _batches(subsets: np.ndarray, size: int) -> list[np.ndarray]:
    return [subsets[part] for part in slices(len(subsets), size)]
