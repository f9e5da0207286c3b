"""The scores as they are defined, one forecast at a time."""

import numpy as np


def crps(y, x, fair=False):
    x = np.asarray(x, float)
    x = x[np.isfinite(x)]
    if not np.isfinite(y) or len(x) <= fair:
        return np.nan
    return abs(x - y).mean() - abs(x[:, None] - x).sum() / (2 * len(x) * (len(x) - fair))


def pinball(y, q, levels):
    return np.mean([(y - v) * (tau - (y < v)) for v, tau in zip(q, levels, strict=True)])


def rain(series=3, members=7, times=40, gaps=0.0, skill=1.0, seed=0):
    """Synthetic rounded totals, many of them 0."""
    rng = np.random.default_rng(seed)
    signal = skill * rng.normal(size=(series, 1, times))
    values = np.maximum(signal + rng.normal(size=(series, members + 1, times)), 0) ** 2
    values = np.where(rng.random(values.shape) < gaps, np.nan, values.round(1))
    return values[:, 0], values[:, 1:]
