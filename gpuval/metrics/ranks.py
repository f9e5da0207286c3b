"""Ranks with ties, from one sort of the values."""

import numpy as np

from gpuval.backend import Array, beside, namespace


def mid_ranks(values: Array) -> Array:
    """Ranks from 1 along each row. Equal values share the mean of their ranks."""
    if isinstance(values, np.ndarray):
        return _on_host(values)
    xp, (series, width) = namespace(values), values.shape
    order = xp.argsort(values, axis=1, stable=False)
    rising = xp.take_along_axis(values, order, axis=1)
    is_new = [xp.ones_like(rising[:, :1], dtype=xp.bool), rising[:, 1:] != rising[:, :-1]]
    run = xp.cumulative_sum(xp.astype(xp.reshape(xp.concat(is_new, axis=1), (-1,)), xp.int64))
    ends = xp.searchsorted(run, run, side="left") + xp.searchsorted(run, run, side="right")
    before = beside(values, np.arange(series)[:, None] * float(width))
    ranks = (xp.reshape(xp.astype(ends, xp.float64), values.shape) + 1) / 2 - before
    # The standard has no scatter, so the order is inverted by sorting it.
    return xp.take_along_axis(ranks, xp.argsort(order, axis=1, stable=False), axis=1)


def _on_host(values: np.ndarray) -> np.ndarray:
    series, width = values.shape
    cells = np.argsort(values, axis=1)
    cells += np.arange(series)[:, None] * width
    rising = values.reshape(-1).take(cells)
    is_new = np.ones(values.shape, dtype=bool)
    np.not_equal(rising[:, 1:], rising[:, :-1], out=is_new[:, 1:])
    places, ranks = np.tile(np.arange(1.0, width + 1), series), np.empty(values.size)
    if not is_new.all():
        starts = np.flatnonzero(is_new)
        sizes = np.diff(starts, append=values.size)
        places = np.repeat(places[starts] + (sizes - 1) / 2, sizes)
    ranks[cells.reshape(-1)] = places
    return ranks.reshape(values.shape)
