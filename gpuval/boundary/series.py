"""For calls that return series: the way back to the input's shape and labels."""

from typing import Any

from gpuval.backend import Array, namespace
from gpuval.boundary import labels
from gpuval.boundary.batch import Batch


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
