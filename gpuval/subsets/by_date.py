"""Subsets by the calendar: some months, or a period."""

from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device
from gpuval.boundary import checks
from gpuval.boundary.period import within
from gpuval.boundary.timeline import read_dates, read_times
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName
from gpuval.subsets.choice import keep, read_observed, require_any


@on_input_device
def months(
    observed: ArrayLike,
    months: ArrayLike,
    *,
    dates: ArrayLike | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """Observations in the given months.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    months
        Numbered from 1: `[12, 1, 2]` is December to February.
    dates
        A date for each time, or for each value of the batch. Labelled input brings its own.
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
    >>> subsets.months([3, 8, 5, 4], [6], dates=days).tolist()
    [nan, 8.0, nan, 4.0]
    """
    listed = list(months) if np.iterable(months) and not isinstance(months, str) else [months]
    wanted = [checks.whole_number("Each of months", month, 1, 12) for month in listed]
    if not wanted:
        raise InputError("months must name at least one month, such as [6, 7, 8], but is empty.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, times in read_dates(dates, batch, axis):
        chosen[np.ix_(rows, times.positions)] = np.isin(times.calendar.month, wanted)
    require_any(chosen, values, f"no observation falls in months {wanted}")
    return keep(chosen, batch, axis, observed)


@on_input_device
def period(
    observed: ArrayLike,
    *,
    start: Any = None,
    end: Any = None,
    dates: ArrayLike | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """Observations from `start` to `end`, both included. Either may be left open.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    start, end
        `end="2005-09"` takes in all of September, and `end="2005-09-30"` all of that day. Where the
        times are numbers, such as years, so are these.
    dates
        A date for each time, or for each value of the batch. Labelled input brings its own.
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
    >>> subsets.period([3, 8, 5, 4], end="2001", dates=days).tolist()
    [3.0, 8.0, nan, nan]
    """
    if start is None and end is None:
        raise InputError("Pass start, end or both, such as start='2001-10-01'.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, times in read_times(dates, batch, axis, by_position=False):
        chosen[np.ix_(rows, times.positions)] = within(times.times, start, end)
    bounds = [f"{word} {at}" for word, at in [("from", start), ("up to", end)] if at is not None]
    require_any(chosen, values, f"no observation is dated {' '.join(bounds)}")
    return keep(chosen, batch, axis, observed)
