"""The keep-the-best search: one list of subsets of any size, extended a predictor at a time."""

import numpy as np

from gpuval.backend import progress
from gpuval.boundary import Note
from gpuval.cvse.pool import Pool

Subset = tuple[int, ...]

NO_MODEL = Note("no-model", "no subset gives a valid model")

TIE = 1e-11
"""CVSEs closer than this share of the centred target's length are equal: rounding must not rank."""


class Shortlist:
    """A search under way. `best` holds the best subsets, best first, with their `Pool.score`.

    Each round extends the list's newest members, until one puts nothing on the list.
    """

    def __init__(self, pool: Pool) -> None:
        plan, unusable = pool.plan, pool.unusable()
        self._plan, self._width, self._newest = plan, pool.X.shape[0], [plan.forced]
        self._candidates = np.array([j for j in plan.optional if j not in unusable], dtype=np.int64)
        self.size = max(len(plan.forced), 1)
        self.largest = min(plan.max_predictors, len(plan.forced) + len(self._candidates))
        self.best: dict[Subset, float] = {}

    @property
    def is_open(self) -> bool:
        return bool(self._newest) and self.size <= self.largest

    def subsets(self) -> np.ndarray:
        """This round's. The forced predictors are tried alone first."""
        newest = np.array(self._newest, dtype=np.int64)
        if self.size == len(self._plan.forced):
            return newest
        return _extensions(newest, self._candidates, self._width)

    def enter(self, subsets: np.ndarray, scores: np.ndarray) -> None:
        """End the round. The forced predictors are extended even if they fail alone."""
        keep = self._plan.keep
        self.best = _ranked(self.best | _contenders(subsets, scores, keep), keep)
        if self.size > len(self._plan.forced):
            self._newest = [subset for subset in self.best if len(subset) == self.size]
        self.size += 1


def shortlist(pool: Pool) -> dict[Subset, float]:
    """The `Shortlist.best` of a whole search."""
    found = Shortlist(pool)
    while found.is_open:
        subsets = found.subsets()
        found.enter(subsets, pool.score(subsets))
        progress.report("Searching", (found.size - 1) / found.largest)
    return found.best


def _extensions(parents: np.ndarray, candidates: np.ndarray, width: int) -> np.ndarray:
    """Every distinct subset that is one of `parents` and one more candidate, in sorted rows."""
    member = np.zeros((len(parents), width), dtype=bool)
    np.put_along_axis(member, parents, True, axis=1)
    # Two parents make the same child only if they differ in one predictor. The earlier keeps it.
    taken, ones = member.copy(), member.astype(np.float32)
    step = max(1, 2**22 // len(parents))
    for start in range(0, len(parents), step):
        shared = ones[start : start + step] @ ones.T
        siblings = np.tril(shared == parents.shape[1] - 1, k=start - 1)
        taken[start : start + step] |= siblings.astype(np.float32) @ ones > 0
    parent, added = np.nonzero(~taken[:, candidates])
    children = np.column_stack([parents[parent], candidates[added]])
    children.sort(axis=1)
    return children


def _contenders(subsets: np.ndarray, scores: np.ndarray, keep: int) -> dict[Subset, float]:
    """The round's `keep` best, and any that tie with the last of them."""
    rows = np.flatnonzero(np.isfinite(scores))
    if len(rows) > keep:
        rows = rows[scores[rows] <= np.partition(scores[rows], keep - 1)[keep - 1] + TIE]
    return dict(zip(map(tuple, subsets[rows].tolist()), scores[rows].tolist(), strict=True))


def _ranked(scores: dict[Subset, float], keep: int) -> dict[Subset, float]:
    """The `keep` best. Of tied subsets the smaller comes first, then that of earlier columns."""
    level, keys = -np.inf, []
    for subset in sorted(scores, key=scores.__getitem__):
        level = level if scores[subset] <= level + TIE else scores[subset]
        keys.append((level, len(subset), subset))
    return {subset: scores[subset] for *_, subset in sorted(keys)[:keep]}
