"""Many searches at once on a GPU. They go round by round, and a round's subsets are one batch."""

from collections.abc import Sequence

import numpy as np

from gpuval.backend import Backend
from gpuval.cvse.pool import Pool, portable_scores
from gpuval.cvse.rounds import Shortlist, Subset


def shortlists(pools: Sequence[Pool], backend: Backend) -> list[dict[Subset, float]]:
    """`rounds.shortlist` of host pools of one shape and plan, scored on the `backend`."""
    X, y, signs = (
        backend.asarray(np.concatenate([getattr(pool, name) for pool in pools]))
        for name in ("X", "y", "signs")
    )
    lists, width = [Shortlist(pool) for pool in pools], pools[0].X.shape[0]
    while asked := {i: found.subsets() for i, found in enumerate(lists) if found.is_open}:
        sizes = [len(subsets) for subsets in asked.values()]
        target = np.repeat(list(asked), sizes)
        rows = np.concatenate(list(asked.values())) + width * target[:, None]
        scores = portable_scores(X, y, signs, rows, pools[0].plan.rules, target)
        for i, own in zip(asked, np.split(scores, np.cumsum(sizes)[:-1]), strict=True):
            lists[i].enter(asked[i], own)
    return [found.best for found in lists]
