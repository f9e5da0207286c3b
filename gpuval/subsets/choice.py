"""What every subset does: read the observations, and give back those chosen."""

import math
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, on_input_device, to_host
from gpuval.boundary import Batch, checks, read_batch
from gpuval.boundary.calendar import DAY
from gpuval.boundary.series import is_numeric, read_clocks, read_span, restore_series
from gpuval.boundary.timeline import read_dates, read_numeric_times


class EmptySubsetError(ValueError):
    """There are observations, but no series has any in the subset."""


@on_input_device
def peaks(
    observed: Any,
    *,
    separation: Any,
    threshold: Any = None,
    quantile: float | None = None,
    dates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """Peaks above `threshold`, or above each series' own `quantile`, at least `separation` apart.

    A peak is higher than the observations before and after it; a flat top counts at its start.
    From the highest down, each peak removes the others closer than `separation`, which is a number
    of time steps or a timedelta. With `dates`, or labelled input, absent dates count as time.
    """
    span, in_seconds = read_span("separation", separation)
    batch, values = read_observed(observed, axis, dim, backend)
    levels, described = _levels(values, threshold, quantile, batch)
    chosen = np.zeros(values.shape, dtype=bool)
    for clock in read_clocks(dates, batch, axis, in_seconds):
        for row in clock.rows:
            present = np.flatnonzero(~np.isnan(values[row, clock.positions]))
            series = values[row, clock.positions[present]]
            tops = _local_maxima(series)
            tops = tops[series[tops] > levels[row]]
            tops = tops[_separated(series[tops], clock.ticks[present[tops]], span)]
            chosen[row, clock.positions[present[tops]]] = True
    require_any(chosen, values, f"no peak is above {described}", show_range=True)
    return keep(chosen, batch, axis, observed)


@on_input_device
def low_flows(
    observed: Any,
    *,
    threshold: Any = None,
    quantile: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """Observations at or below `threshold`, or each series' own `quantile`.

    `quantile=0.1` keeps the lowest tenth: the flows up to the one exceeded 90% of the time.
    """
    batch, values = read_observed(observed, axis, dim, backend)
    levels, described = _levels(values, threshold, quantile, batch)
    chosen = values <= levels[:, None]
    require_any(chosen, values, f"no observation is at or below {described}", show_range=True)
    return keep(chosen, batch, axis, observed)


@on_input_device
def annual_maxima(
    observed: Any,
    *,
    dates: Any = None,
    start_month: int = 10,
    min_coverage: float = 0.8,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """The highest observation of each year from `start_month`; of equal ones, the earliest.

    The highest of a part year need not be that year's flood, so a year is left out if it has
    observations on fewer days than `min_coverage` times those of the series' fullest year.
    """
    start_month = checks.whole_number("start_month", start_month, 1, 12)
    if not 0 <= checks.number("min_coverage", min_coverage) <= 1:
        raise ValueError(f"min_coverage must be from 0 to 1, but is {min_coverage!r}.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, positions, calendar in read_dates("dates", dates, batch, axis):
        if not positions.size:
            continue
        order = np.argsort(calendar.elapsed)
        years = np.split(order, _starts(calendar.water_year(start_month)[order])[1:])
        days, highest = np.zeros((2, len(rows), len(years)), dtype=np.int64)
        for i, year in enumerate(years):
            block = values[np.ix_(rows, positions[year])]
            present, day = ~np.isnan(block), calendar.elapsed[year] // DAY
            days[:, i] = np.logical_or.reduceat(present, _starts(day), axis=1).sum(axis=1)
            highest[:, i] = positions[year][np.where(present, block, -np.inf).argmax(axis=1)]
        chosen[rows[:, None], highest] = days >= min_coverage * days.max(axis=1, keepdims=True)
    return keep(chosen & ~np.isnan(values), batch, axis, observed)


@on_input_device
def months(
    observed: Any,
    months: Any,
    *,
    dates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """Observations in the given `months`, numbered from 1: `[12, 1, 2]` is December to February."""
    listed = list(months) if np.iterable(months) and not isinstance(months, str) else [months]
    wanted = [checks.whole_number("Each of months", month, 1, 12) for month in listed]
    if not wanted:
        raise ValueError("months must name at least one month, such as [6, 7, 8], but is empty.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, positions, calendar in read_dates("dates", dates, batch, axis):
        chosen[np.ix_(rows, positions)] = np.isin(calendar.month, wanted)
    require_any(chosen, values, f"no observation falls in months {wanted}")
    return keep(chosen, batch, axis, observed)


@on_input_device
def period(
    observed: Any,
    *,
    start: Any = None,
    end: Any = None,
    dates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Array:
    """Observations from `start` to `end`, both included. Either may be left open.

    `end="2005-09"` takes in all of September, and `end="2005-09-30"` all of that day. Where the
    times are numbers, such as years, so are `start` and `end`.
    """
    if start is None and end is None:
        raise ValueError("Pass start, end or both, such as start='2001-10-01'.")
    batch, values = read_observed(observed, axis, dim, backend)
    if numeric := is_numeric(batch.times if dates is None else dates):
        sets = read_numeric_times("dates", dates, batch, axis)
    else:
        calendars = read_dates("dates", dates, batch, axis)
        sets = [(rows, positions, _sortable(calendar)) for rows, positions, calendar in calendars]
    first = -math.inf if start is None else _extent("start", start, numeric)[0]
    last = math.inf if end is None else _extent("end", end, numeric)[1]
    if first > last:
        raise ValueError(f"start must not be after end, but start is {start} and end is {end}.")
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, positions, times in sets:
        chosen[np.ix_(rows, positions)] = (times >= first) & (times <= last)
    bounds = [f"{word} {at}" for word, at in [("from", start), ("up to", end)] if at is not None]
    require_any(chosen, values, f"no observation is dated {' '.join(bounds)}")
    return keep(chosen, batch, axis, observed)


def read_observed(
    observed: Any, axis: int, dim: str | None, backend: str
) -> tuple[Batch, np.ndarray]:
    """The batch, and its values on the host, where the choice is made, with NaN if missing."""
    batch = read_batch({"observed": observed}, axis=axis, dim=dim, backend=backend)
    values = to_host(batch.arrays[0])
    return batch, np.where(np.isfinite(values), values, np.nan)


def keep(chosen: np.ndarray, batch: Batch, axis: int, observed: Any) -> Array:
    values = batch.arrays[0]
    kept = batch.backend.xp.where(beside(values, chosen), values, math.nan)
    return restore_series(kept, batch, axis, observed)


def require_any(
    chosen: np.ndarray, values: np.ndarray, cause: str, show_range: bool = False
) -> None:
    present = ~np.isnan(values)
    if present.any() and not (chosen & present).any():
        extent = f" The observations run from {np.nanmin(values):g} to {np.nanmax(values):g}."
        raise EmptySubsetError(f"The subset is empty: {cause}.{extent if show_range else ''}")
