"""The test of Bardsley and Purdie (2007) in plain NumPy: shuffle, score, count.

Nothing in gpuval calls this. It is here to be read, and every engine is tested against it.
"""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from gpuval.kernels import stream


def invalidation_test(
    observed: np.ndarray,
    predicted: np.ndarray,
    fit: Callable[[np.ndarray, np.ndarray], np.ndarray],
    k: int | None = None,
    seed: int = 0,
) -> tuple[int, float]:
    """The count and p of one series, from `k` random orders, or from all of them.

    `fit` scores along the last axis. It is greater for a better fit, and is of the order of 1.
    """
    complete = np.isfinite(observed) & np.isfinite(predicted)
    o, p = observed[complete], predicted[complete]
    if k is None:
        orders = np.array(list(permutations(range(len(p)))))
    else:
        orders = stream.permutations(seed, 0, k, len(p))
    count = int(np.sum(fit(o, p[orders]) >= fit(o, p) - 1e-12))  # ties count
    if k is None:
        return count, count / len(orders)
    return count, (count + 1) / (k + 1)  # the real order is one more draw
