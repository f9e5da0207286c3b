"""The CRPS of forecasting each observation by the other years' observations.

Take k values, each forecast by the other k − 1, and S = ΣΣ|yᵢ − yⱼ|. Their CRPS add up to
S·k / 2(k − 1)², and their fair CRPS to S / 2(k − 1). So one sort of each season's values will do.
"""

import math
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, map_beside, namespace, slices, take, tile_size, to_host
from gpuval.boundary import Batch, Note, Notes
from gpuval.boundary.pairs import take_rows
from gpuval.boundary.time_axis import TimeAxis
from gpuval.boundary.timeline import read_times
from gpuval.metrics.formulas import ratio

_ONE_YEAR = Note(
    "no-other-years",
    "few times recur in another year, so crpss is against all the other observations, and "
    "knowing the seasons earns skill",
)


def skill(
    batch: Batch, dates: Any, losses: tuple[Array, Array], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """The plain and the fair skill, from the forecasts' plain and fair CRPS at each time."""
    observed, found = batch.arrays[0], np.full((2, batch.layout.size), np.nan)
    for rows, times in read_times(dates, batch) if observed.shape[1] else []:
        is_all = len(rows) == batch.layout.size and (np.diff(rows) > 0).all()
        y, plain, fair = (x if is_all else take_rows(x, rows) for x in (observed, *losses))
        grid, enough = _seasons(times), np.zeros(len(rows), dtype=bool)
        if grid is not None:
            found[0, rows], found[1, rows], share = _skills(y, plain, fair, grid)
            enough = share >= 0.5
            notes.add(rows[share < 0.5], _ONE_YEAR)
        if not enough.all():
            pooled = _skills(y, plain, fair, np.arange(y.shape[1])[None])[:2]
            found[:, rows] = np.where(enough, found[:, rows], pooled)
    return found[0], found[1]


def _seasons(times: TimeAxis) -> np.ndarray | None:
    """The positions of each time of year, a row each, padded with −1. None if there is but one.

    A time of year is a step of regular dates, and a month of irregular ones.
    """
    if not times.is_dated or len(np.unique(times.calendar.year)) == len(times.positions):
        return None
    season = times.years(1)[1] if times.steps.regular else times.calendar.month
    positions, season = times.positions[season >= 0], season[season >= 0]
    _, code, sizes = np.unique(season, return_inverse=True, return_counts=True)
    grid = np.full((len(sizes), sizes.max(initial=0)), -1)
    grid[np.arange(grid.shape[1]) < sizes[:, None]] = positions[np.argsort(code, kind="stable")]
    return grid


def _skills(y: Array, plain: Array, fair: Array, grid: np.ndarray) -> np.ndarray:
    """Rows: the plain and the fair skill, and the share of forecasts with enough other years."""
    xp, cells = namespace(y), np.maximum(grid, 0)

    def run(rows: slice) -> np.ndarray:
        values, *losses = (take(x[rows, :], cells, axis=1) for x in (y, plain, fair))
        masks = [xp.isfinite(loss) & beside(y, grid >= 0) for loss in losses]
        first = _half_distances(values, masks[0])
        is_same = bool(xp.all(masks[0] == masks[1]))
        (k, half), (j, other) = first, first if is_same else _half_distances(values, masks[1])
        skills = [
            _skill(losses[0], masks[0], half * k / (k - 1) ** 2, k > 1),
            _skill(losses[1], masks[1], other / (j - 1), j > 2),
        ]
        everywhere = xp.sum(xp.astype(xp.isfinite(plain[rows, :]), xp.float64), axis=1)
        share = ratio(xp.sum(xp.where(k > 1, k, 0.0), axis=1), everywhere)
        return to_host(xp.stack([*skills, share]))

    parts = slices(y.shape[0], tile_size(y) // grid.size)
    return np.concatenate(list(map_beside(y, run, parts)), axis=1)


def _half_distances(y: Array, scored: Array) -> tuple[Array, Array]:
    """k and S/2, of each series and time of year."""
    xp = namespace(y)
    k = xp.sum(xp.astype(scored, xp.float64), axis=2)
    ordered = xp.sort(xp.where(scored, y, math.inf), axis=2, stable=False)
    rank = beside(y, np.arange(float(y.shape[2])))
    above_least = xp.where(rank < k[..., None], ordered - ordered[..., :1], 0.0)
    return k, xp.vecdot(above_least, 2 * rank + 1 - k[..., None])


def _skill(loss: Array, scored: Array, reference: Array, usable: Array) -> Array:
    xp = namespace(loss)
    ours = xp.sum(xp.where(scored, loss, 0.0), axis=2)
    return 1 - ratio(*(xp.sum(xp.where(usable, x, 0.0), axis=1) for x in (ours, reference)))
