"""Subsets by the size of the observations: peaks, low flows and annual maxima."""

from numbers import Real
from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device, to_host
from gpuval.boundary import Batch, align, as_float, checks, containers
from gpuval.boundary.precision import precision_of, series_bounds
from gpuval.boundary.time_axis import read_span
from gpuval.boundary.timeline import along_index, read_dates, read_times
from gpuval.boundary.units import differ, stated_units
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName
from gpuval.subsets.choice import keep, read_observed, require_any


@on_input_device
def peaks(
    observed: ArrayLike,
    *,
    separation: Any,
    threshold: Any = None,
    quantile: float | None = None,
    dates: ArrayLike | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """Peaks above `threshold`, or above each series' own `quantile`, at least `separation` apart.

    A peak is higher than the observations before and after it; a flat top counts at its start. From
    the highest down, each peak removes the others that are too close.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    separation
        A number of time steps, or a timedelta.
    threshold, quantile
        Give one: a value, or a share such as 0.95.
    dates
        With these, or labelled input, absent dates count as time.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    array
        `observed`, with NaN outside the subset.

    Examples
    --------
    >>> subsets.peaks([1, 6, 2, 9, 1], threshold=5, separation=3).tolist()
    [nan, nan, nan, 9.0, nan]
    """
    span = read_span("separation", separation)
    batch, values = read_observed(observed, axis, dim, backend)
    _require_same_units(observed, threshold)
    levels, described = _levels(values, threshold, quantile, batch)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, times in read_times(dates, batch, axis):
        ticks, length = times.measure("separation", span)
        for row in rows:
            present = np.flatnonzero(~np.isnan(values[row, times.positions]))
            series = values[row, times.positions[present]]
            tops = _local_maxima(series)
            tops = tops[series[tops] > levels[row]]
            tops = tops[_separated(series[tops], ticks[present[tops]], length)]
            chosen[row, times.positions[present[tops]]] = True
    require_any(chosen, values, f"no peak is above {described}", show_range=True)
    return keep(chosen, batch, axis, observed)


@on_input_device
def low_flows(
    observed: ArrayLike,
    *,
    threshold: Any = None,
    quantile: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """Observations at or below `threshold`, or each series' own `quantile`.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    threshold
        A value, or one for each series.
    quantile
        0.1 keeps the lowest tenth: the flows up to the one exceeded 90% of the time.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    array
        `observed`, with NaN outside the subset.

    Examples
    --------
    >>> subsets.low_flows([3, 8, 5, 4], threshold=4).tolist()
    [3.0, nan, nan, 4.0]
    """
    batch, values = read_observed(observed, axis, dim, backend)
    _require_same_units(observed, threshold)
    levels, described = _levels(values, threshold, quantile, batch)
    chosen = values <= levels[:, None]
    require_any(chosen, values, f"no observation is at or below {described}", show_range=True)
    return keep(chosen, batch, axis, observed)


@on_input_device
def annual_maxima(
    observed: ArrayLike,
    *,
    dates: ArrayLike | None = None,
    start_month: int = 10,
    min_coverage: float = 0.8,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """The highest observation of each year from `start_month`; of equal ones, the earliest.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    dates
        A date for each time, or for each value of the batch. Labelled input brings its own.
    start_month
        10 gives water years from October.
    min_coverage
        The highest of a part year need not be that year's flood. So a year is left out if it has
        observations on fewer days than this share of those of the series' fullest year.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    array
        `observed`, with NaN outside the subset.

    Examples
    --------
    >>> days = ["2001-01-15", "2001-06-15", "2002-01-15", "2002-06-15"]
    >>> subsets.annual_maxima([3, 8, 5, 4], dates=days, start_month=1).tolist()
    [nan, 8.0, 5.0, nan]
    """
    start_month = checks.whole_number("start_month", start_month, 1, 12)
    if not 0 <= checks.number("min_coverage", min_coverage) <= 1:
        raise InputError(f"min_coverage must be from 0 to 1, but is {min_coverage!r}.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, times in read_dates(dates, batch, axis):
        calendar, positions = times.calendar, times.positions
        years = np.split(np.arange(len(positions)), _starts(calendar.water_year(start_month))[1:])
        days, highest = np.zeros((2, len(rows), len(years)), dtype=np.int64)
        for i, year in enumerate(years):
            block = values[np.ix_(rows, positions[year])]
            present, day = ~np.isnan(block), calendar.days[year]
            days[:, i] = np.logical_or.reduceat(present, _starts(day), axis=1).sum(axis=1)
            highest[:, i] = positions[year][np.where(present, block, -np.inf).argmax(axis=1)]
        chosen[rows[:, None], highest] = days >= min_coverage * days.max(axis=1, keepdims=True)
    return keep(chosen & ~np.isnan(values), batch, axis, observed)


def quantiles(values: np.ndarray, share: float) -> np.ndarray:
    """Of each row's finite values, or NaN if it has none."""
    present = (row[np.isfinite(row)] for row in values)
    return np.array([np.quantile(row, share) if row.size else np.nan for row in present])


def _require_same_units(observed: Any, threshold: Any) -> None:
    if differ(ours := stated_units(observed), theirs := stated_units(threshold)):
        raise InputError(f"observed is in {ours} but threshold in {theirs}. Convert one of them.")


def _levels(
    values: np.ndarray, threshold: Any, quantile: float | None, batch: Batch
) -> tuple[np.ndarray, str]:
    """The greatest value that stands for each series' threshold, and words for that."""
    if (threshold is None) == (quantile is None):
        raise InputError("Pass either threshold or quantile, such as quantile=0.9, but not both.")
    if quantile is not None:
        share = checks.fraction("quantile", quantile)
        return quantiles(values, share), f"the {share:g} quantile"
    if isinstance(threshold, Real | str):
        level = checks.number("threshold", threshold)
        levels, words = np.full(len(values), level), f"the threshold {level:g}"
    else:
        levels, words = _one_per_series(threshold, batch), "its series' threshold"
    _, high = series_bounds(values, batch.precisions[0], levels, precision_of(threshold))
    return high[:, 0], words


def _one_per_series(threshold: Any, batch: Batch) -> np.ndarray:
    series, shape = batch.layout.labels, batch.layout.shape
    if containers.is_xarray(threshold) and containers.is_xarray(series):
        for dim in threshold.indexes.keys() & series.indexes.keys() & set(series.dims):
            threshold = along_index("threshold", threshold, dim, series.indexes[dim])
        threshold = threshold.variable.set_dims(dict(series.sizes) | dict(threshold.sizes)).values
    elif containers.is_pandas(threshold) and series is not None and len(shape) == 1:
        index = batch.layout.index()
        threshold = align.reindexed("series", ("observed", index), ("threshold", threshold))
    levels = to_host(as_float("threshold", threshold, batch.backend))
    try:
        return np.broadcast_to(levels, shape).reshape(-1)
    except ValueError:
        raise InputError(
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
