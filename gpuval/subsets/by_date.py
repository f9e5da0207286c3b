"""Subsets by the calendar: some months, or a period."""

from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device
from gpuval.boundary import checks
from gpuval.boundary.period import within
from gpuval.boundary.timeline import read_dates, read_times
from gpuval.errors import InputError
from gpuval.subsets.choice import keep, read_observed, require_any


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
        raise InputError("months must name at least one month, such as [6, 7, 8], but is empty.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, times in read_dates(dates, batch, axis):
        chosen[np.ix_(rows, times.positions)] = np.isin(times.calendar.month, wanted)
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
        raise InputError("Pass start, end or both, such as start='2001-10-01'.")
    batch, values = read_observed(observed, axis, dim, backend)
    chosen = np.zeros(values.shape, dtype=bool)
    for rows, times in read_times(dates, batch, axis, by_position=False):
        chosen[np.ix_(rows, times.positions)] = within(times.times, start, end)
    bounds = [f"{word} {at}" for word, at in [("from", start), ("up to", end)] if at is not None]
    require_any(chosen, values, f"no observation is dated {' '.join(bounds)}")
    return keep(chosen, batch, axis, observed)
