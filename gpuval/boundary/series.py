"""For calls that return series: the way back to the input's shape and labels."""

from typing import Any

import numpy as np

from gpuval.backend import Array, namespace
from gpuval.boundary import containers
from gpuval.boundary.batch import Batch
from gpuval.boundary.precision import for_the_caller
from gpuval.boundary.units import stated_units


def restore_series(
    values: Array, batch: Batch, axis: int, *inputs: Any, copied: bool = False, source: Any = None
) -> Array:
    """Give `(series, time)` values the shape, time axis, labels and home of the `inputs`.

    They keep the units of the first input, or of the `source` that they were made from. Values
    `copied` from it keep its precision too, for the thresholds that they meet next.
    """
    restored = _shaped(values, batch, axis, inputs, copied)
    units = stated_units(inputs[0] if source is None else source)
    if units and containers.is_labelled(restored):
        restored.attrs["units"] = units
    return restored


def _shaped(values: Array, batch: Batch, axis: int, inputs: Any, copied: bool) -> Array:
    layout, values = batch.layout, batch.backend.deliver(values)
    if copied and isinstance(values, np.ndarray):
        values = for_the_caller(values, batch.precisions[0])
    xp = namespace(values)
    shaped = xp.reshape(values, (*layout.shape, values.shape[1]))
    if containers.is_xarray(layout.labels):
        like = next(x for x in inputs if hasattr(x, "dims"))
        return _as_data_array(shaped, layout.labels, like, axis)
    if batch.times is None or (layout.shape and layout.labels is None):
        return xp.moveaxis(shaped, -1, axis) if layout.shape else shaped
    import pandas as pd

    if not layout.shape:
        return pd.Series(shaped, batch.times, name=getattr(inputs[0], "name", None), copy=False)
    frame = pd.DataFrame(shaped, layout.labels, batch.times, copy=False)
    return frame if axis == 1 else frame.T


def labelled_like(original: Any, values: np.ndarray) -> Any:
    """`values`, one for each of the `original`'s, with its labels if it has any."""
    if containers.is_xarray(original):
        return original.copy(data=values)
    return type(original)(values, *original.axes) if containers.is_pandas(original) else values


def _as_data_array(values: Array, series: Any, like: Any, axis: int) -> Any:
    import xarray as xr

    time = next(dim for dim in like.dims if dim not in series.dims)
    coords = {
        **series.coords,
        **{k: c for k, c in getattr(like, "coords", {}).items() if time in c.dims},
    }
    labelled = xr.DataArray(values, coords, (*series.dims, time), getattr(like, "name", None))
    return labelled.transpose(*((..., *like.dims) if axis < 0 else (*like.dims, ...)))
