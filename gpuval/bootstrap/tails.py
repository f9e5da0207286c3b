"""From replicates to intervals and p-values, by the expanded percentile method.

Replicates of m independent blocks spread as z·σ̂, with divisor m, where Student's interval has t·s.
So the percentile interval is too narrow, and a tail of probability α is read off the replicates at

    α′ = Φ(√(m / (m − 1)) · t_{α, m − 1})

(Hesterberg 2014, "What teachers should know about the bootstrap"). A p-value is the inverse: the
α whose α′ is the share of replicates in the tail.
"""

import numpy as np

from gpuval.boundary import verdicts


def expanded(alpha: float, blocks: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr, stdtrit

    m, which = np.unique(blocks, return_inverse=True)
    return np.asarray(ndtr(np.sqrt(m / (m - 1)) * stdtrit(m - 1, alpha))[which])


def bounds(replicates: np.ndarray, confidence: float, blocks: np.ndarray) -> np.ndarray:
    """The low and high ends, `(2, rows)`, from the replicates that are not NaN.

    Of k replicates in order, the one of rank (k + 1)·α′ is the quantile α′.
    """
    tail, ordered = expanded((1 - confidence) / 2, blocks), np.sort(replicates, axis=1)
    count = np.count_nonzero(~np.isnan(ordered), axis=1)
    rank = np.clip(np.stack([tail, 1 - tail]) * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    rows = np.arange(len(ordered))
    below, above = (ordered[rows, whole(rank).astype(int)] for whole in (np.floor, np.ceil))
    return np.asarray(below + rank % 1 * (above - below))


def pvalue(count: np.ndarray | int, n_replicates: int, blocks: np.ndarray) -> np.ndarray:
    """p when `count` replicates side with the null hypothesis."""
    from scipy.special import ndtri, stdtr

    z = ndtri(verdicts.pvalue(count, n_replicates))
    return np.asarray(stdtr(blocks - 1, z * np.sqrt((blocks - 1) / blocks)))
