"""For calls that return series: how far apart the times are, and the way back to labels."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import Array, namespace, to_host
from gpuval.boundary import checks, labels
from gpuval.boundary.batch import Batch
from gpuval.boundary.calendar import whole_steps
from gpuval.boundary.timeline import read_dates, read_numeric_times
from gpuval.errors import InputError

_DATE_INDEXES = ("datetime64", "datetime", "date", "period")


@dataclass(frozen=True)
class Clock:
    """Rows that share their times: the `positions` in time order, and the `ticks` at each."""

    rows: np.ndarray
    positions: np.ndarray
    ticks: np.ndarray


def read_span(name: str, span: Any) -> tuple[int, bool]:
    """A length of time in ticks, and whether those are seconds rather than time steps."""
    if isinstance(span, datetime.timedelta):
        return checks.whole_number(f"{name} in seconds", span.total_seconds(), 1), True
    if isinstance(span, np.timedelta64):
        if np.datetime_data(span.dtype)[0] in ("Y", "M", "generic"):
            raise InputError(f"{name} must be in weeks, days or less, but is {span!r}.")
        return checks.whole_number(f"{name} in seconds", span / np.timedelta64(1, "s"), 1), True
    return checks.whole_number(name, span, 1), False


def read_clocks(dates: Any, batch: Batch, axis: int, in_seconds: bool = False) -> list[Clock]:
    """Time from `dates`, else from the time index, else by position. Absent dates leave gaps."""
    if in_seconds or (_holds_dates(batch.times) if dates is None else not is_numeric(dates)):
        sets = [
            (rows, positions, calendar.elapsed if in_seconds else calendar.steps()[0])
            for rows, positions, calendar in read_dates("dates", dates, batch, axis)
        ]
    elif dates is not None or (is_numeric(batch.times) and batch.times.is_unique):
        numeric = read_numeric_times("dates", dates, batch, axis)
        sets = [(rows, positions, whole_steps(times)) for rows, positions, times in numeric]
    else:
        positions = np.arange(batch.arrays[0].shape[1])
        sets = [(np.arange(batch.layout.size), positions, positions)]
    return [
        Clock(rows, positions[order], ticks[order])
        for rows, positions, ticks in sets
        for order in [np.argsort(ticks, kind="stable")]
    ]


def is_numeric(times: Any) -> bool:
    return times is not None and to_host(times).dtype.kind in "iuf"


def _holds_dates(index: Any) -> bool:
    return index is not None and (
        index.inferred_type in _DATE_INDEXES or hasattr(index, "calendar")
    )


def restore_series(values: Array, batch: Batch, axis: int, *inputs: Any) -> Array:
    """Give `(series, time)` values the shape, time axis, labels and home of the `inputs`."""
    layout, values = batch.layout, batch.backend.deliver(values)
    xp = namespace(values)
    shaped = xp.reshape(values, (*layout.shape, values.shape[1]))
    if labels.is_xarray(layout.labels):
        return _as_data_array(shaped, layout.labels, next(filter(labels.is_xarray, inputs)), axis)
    if batch.times is None or (layout.shape and layout.labels is None):
        return xp.moveaxis(shaped, -1, axis) if layout.shape else shaped
    import pandas as pd

    if not layout.shape:
        return pd.Series(shaped, batch.times, name=getattr(inputs[0], "name", None))
    frame = pd.DataFrame(shaped, layout.labels, batch.times)
    return frame if axis == 1 else frame.T


def _as_data_array(values: Array, series: Any, like: Any, axis: int) -> Any:
    import xarray as xr

    time = next(dim for dim in like.dims if dim not in series.dims)
    coords = {**series.coords, **{k: c for k, c in like.coords.items() if time in c.dims}}
    labelled = xr.DataArray(values, coords, (*series.dims, time), like.name)
    return labelled.transpose(*((..., *like.dims) if axis < 0 else (*like.dims, ...)))
