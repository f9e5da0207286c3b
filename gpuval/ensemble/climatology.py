"""The CRPS of forecasting each observation by the other years' observations.

Take k values, each forecast by the other k − 1, and S = ΣΣ|yᵢ − yⱼ|. Their CRPS add up to
S·k / 2(k − 1)², and their fair CRPS to S / 2(k − 1). So one sort of each season's values will do.
"""

import math
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, take, to_host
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
        y, plain, fair = (take_rows(x, rows) for x in (observed, *losses))
        grid, enough = _seasons(times), np.zeros(len(rows), dtype=bool)
        if grid is not None:
            found[0, rows], share = _skill(y, plain, grid, fair=False)
            found[1, rows], _ = _skill(y, fair, grid, fair=True)
            enough = share >= 0.5
            notes.add(rows[share < 0.5], _ONE_YEAR)
        if not enough.all():
            whole = np.arange(y.shape[1])[None]
            pooled = [_skill(y, plain, whole, False)[0], _skill(y, fair, whole, True)[0]]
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


def _skill(y: Array, loss: Array, grid: np.ndarray, fair: bool) -> tuple[np.ndarray, np.ndarray]:
    """The skill, and the share of the forecasts that it rests on: those with enough other years."""
    xp = namespace(y)
    everywhere = xp.sum(xp.astype(xp.isfinite(loss), xp.float64), axis=1)
    y, loss = take(y, np.maximum(grid, 0), axis=1), take(loss, np.maximum(grid, 0), axis=1)
    scored = xp.isfinite(loss) & beside(y, grid >= 0)
    k = xp.sum(xp.astype(scored, xp.float64), axis=2)
    ordered = xp.sort(xp.where(scored, y, math.inf), axis=2, stable=False)
    rank = beside(y, np.arange(float(grid.shape[1])))
    above_least = xp.where(rank < k[..., None], ordered - ordered[..., :1], 0.0)
    half = xp.sum(above_least * (2 * rank + 1 - k[..., None]), axis=2)
    reference = half / (k - 1) if fair else half * k / (k - 1) ** 2
    ours, usable = xp.sum(xp.where(scored, loss, 0.0), axis=2), k > (2 if fair else 1)
    ours, reference, used = (xp.sum(xp.where(usable, x, 0.0), axis=1) for x in (ours, reference, k))
    return to_host(1 - ratio(ours, reference)), to_host(ratio(used, everywhere))
