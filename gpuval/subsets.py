"""Parts of a record to judge a model on: floods, low flows, a season or a period.

Each function returns the observations with NaN outside the subset, so the result goes wherever
`observed` does and everything keeps its place in time. The predictions play no part in the choice,
as in the flood example of Bardsley and Purdie (2007).
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, on_input_device, to_host
from gpuval.boundary import Batch, as_float, checks, labels, read_batch
from gpuval.boundary.calendar import DAY, Calendar, as_dates, read_calendar
from gpuval.boundary.series import is_numeric, read_clocks, read_span, restore_series
from gpuval.boundary.timeline import read_dates, read_numeric_times

__all__ = ["EmptySubsetError", "annual_maxima", "low_flows", "months", "peaks", "period"]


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
    batch, values = _read(observed, axis, dim, backend)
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
    _require_any(chosen, values, f"no peak is above {described}", show_range=True)
    return _keep(chosen, batch, axis, observed)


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
    batch, values = _read(observed, axis, dim, backend)
    levels, described = _levels(values, threshold, quantile, batch)
    chosen = values <= levels[:, None]
    _require_any(chosen, values, f"no observation is at or below {described}", show_range=True)
    return _keep(chosen, batch, axis, observed)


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
    batch, values = _read(observed, axis, dim, backend)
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
    return _keep(chosen & ~np.isnan(values), batch, axis, observed)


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
    batch, values = _read(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, positions, calendar in read_dates("dates", dates, batch, axis):
        chosen[np.ix_(rows, positions)] = np.isin(calendar.month, wanted)
    _require_any(chosen, values, f"no observation falls in months {wanted}")
    return _keep(chosen, batch, axis, observed)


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
    batch, values = _read(observed, axis, dim, backend)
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
    _require_any(chosen, values, f"no observation is dated {' '.join(bounds)}")
    return _keep(chosen, batch, axis, observed)


def quantiles(values: np.ndarray, share: float) -> np.ndarray:
    """Of each row's finite values, or NaN if it has none."""
    present = (row[np.isfinite(row)] for row in values)
    return np.array([np.quantile(row, share) if row.size else np.nan for row in present])


def _read(observed: Any, axis: int, dim: str | None, backend: str) -> tuple[Batch, np.ndarray]:
    """The batch, and its values on the host, where the choice is made, with NaN if missing."""
    batch = read_batch({"observed": observed}, axis=axis, dim=dim, backend=backend)
    values = to_host(batch.arrays[0])
    return batch, np.where(np.isfinite(values), values, np.nan)


def _keep(chosen: np.ndarray, batch: Batch, axis: int, observed: Any) -> Array:
    values = batch.arrays[0]
    kept = batch.backend.xp.where(beside(values, chosen), values, math.nan)
    return restore_series(kept, batch, axis, observed)


def _require_any(
    chosen: np.ndarray, values: np.ndarray, cause: str, show_range: bool = False
) -> None:
    present = ~np.isnan(values)
    if present.any() and not (chosen & present).any():
        extent = f" The observations run from {np.nanmin(values):g} to {np.nanmax(values):g}."
        raise EmptySubsetError(f"The subset is empty: {cause}.{extent if show_range else ''}")


def _levels(
    values: np.ndarray, threshold: Any, quantile: float | None, batch: Batch
) -> tuple[np.ndarray, str]:
    """The threshold of each series, and words for it."""
    if (threshold is None) == (quantile is None):
        raise ValueError("Pass either threshold or quantile, such as quantile=0.9, but not both.")
    if quantile is not None:
        share = checks.fraction("quantile", quantile)
        return quantiles(values, share), f"the {share:g} quantile"
    if isinstance(threshold, Real | str):
        level = checks.number("threshold", threshold)
        return np.full(len(values), level), f"the threshold {level:g}"
    return _one_per_series(threshold, batch), "its series' threshold"


def _one_per_series(threshold: Any, batch: Batch) -> np.ndarray:
    series, shape = batch.layout.labels, batch.layout.shape
    if labels.is_xarray(threshold) and labels.is_xarray(series):
        threshold = threshold.reindex_like(series).broadcast_like(series)
    elif labels.is_pandas(threshold) and series is not None and len(shape) == 1:
        index = batch.layout.index()
        if labels.needs_reindexing("series", ("observed", index), ("threshold", threshold.index)):
            threshold = threshold.reindex(index)
    levels = to_host(as_float("threshold", threshold, batch.backend))
    try:
        return np.broadcast_to(levels, shape).reshape(-1)
    except ValueError:
        raise ValueError(
            f"threshold must be one number, or one for each series (shape {shape}), but has "
            f"shape {levels.shape}."
        ) from None


def _starts(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.diff(values, prepend=np.nan) != 0)


def _local_maxima(series: np.ndarray) -> np.ndarray:
    starts = _starts(series)
    level = series[starts]
    return np.extract((level[1:-1] > level[:-2]) & (level[1:-1] > level[2:]), starts[1:-1])


def _separated(heights: np.ndarray, ticks: np.ndarray, span: int) -> np.ndarray:
    """Which peaks are left when each, from the highest, removes those closer than `span`."""
    first = np.searchsorted(ticks, ticks - span, side="right").tolist()
    stop = np.searchsorted(ticks, ticks + span, side="left").tolist()
    kept = np.ones(len(heights), dtype=bool)
    for peak in np.argsort(-heights, kind="stable").tolist():
        if kept[peak]:
            kept[first[peak] : stop[peak]] = False
            kept[peak] = True
    return kept


def _sortable(calendar: Calendar) -> np.ndarray:
    """Numbers that order dates alike in every calendar, one with a 30 February included."""
    day = (calendar.year * 12 + calendar.month) * 31 + calendar.day
    return np.asarray(day * DAY + calendar.second)


def _extent(name: str, bound: Any, numeric: bool) -> tuple[float, float]:
    """The first and last time that `bound` names: a year, a month or a day has many."""
    if numeric:
        number = checks.number(f"{name}, since the times are numbers,", bound)
        return number, number
    if hasattr(bound, "calendar"):
        instant = _sortable(read_calendar(name, [bound]))[0]
        return instant, instant
    try:
        local = bound.replace(tzinfo=None) if getattr(bound, "tzinfo", None) else bound
        stamp = np.datetime64(str(local) if isinstance(local, Real) else local)
    except ValueError:
        stamp = np.datetime64("NaT")
    if np.isnat(stamp) or stamp.astype("datetime64[Y]") > np.datetime64("9999"):
        raise ValueError(f"{name} must be a date, such as 2001-10-01, but is {bound!r}.")
    first, following = _sortable(read_calendar(name, as_dates(name, [stamp, stamp + 1])))
    return first, max(first, following - 1)
