"""The critical values that the tests and their simulation share. Devices lack these quantiles."""

from typing import Any

import numpy as np
from scipy import special

from gpuval.backend import Array, namespace


def t_limit(alpha: float, comparisons: Any, df: Any) -> np.ndarray:
    """The t quantile at 1 − α/2, with α shared among the comparisons (Bonferroni)."""
    pairs, back = _distinct_pairs(comparisons, df)
    return np.asarray(-special.stdtrit(pairs.imag, alpha / (2 * pairs.real))[back])


def t_pvalues(t: np.ndarray, comparisons: np.ndarray, df: np.ndarray) -> np.ndarray:
    """For each |t| of (series, point), the α at which it would meet its `t_limit`, or else 1."""
    # The tail is slow to compute, and for most points the product would be above 1.
    places = np.flatnonzero(t > t_limit(1, comparisons, df)[:, None])
    rows = places // t.shape[1]
    tails = special.stdtr(df[rows], -t.take(places))
    pvalues = np.where(np.isnan(t), np.nan, 1.0)
    pvalues.put(places, np.minimum(2 * comparisons[rows] * tails, 1))
    return pvalues


def f_limit(alpha: float, df_within: Any, df: Any) -> np.ndarray:
    """The F quantile at 1 − α: one over that at α with the degrees of freedom swapped."""
    pairs, back = _distinct_pairs(df_within, df)
    return np.asarray(1 / special.fdtri(pairs.imag, pairs.real, alpha)[back])


def prediction_scale(replicates: Array, leverage: Array) -> Array:
    """√(1/m + H): the standard deviation, in σ, of a mean of m new values less its prediction."""
    return namespace(leverage).sqrt(1 / replicates + leverage)


def _distinct_pairs(count: Any, df: Any) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles are slow and a batch needs few different ones. A count of 0 gives NaN."""
    pairs = np.where(count > 0, count, np.nan) + 1j * df
    if pairs.size and (pairs == pairs.flat[0]).all():
        return pairs.reshape(-1)[:1], np.zeros(pairs.shape, dtype=int)
    return np.unique(pairs, return_inverse=True)
