"""The xarray half of `labels`: find time, pair every dimension by its labels, and broadcast."""

from typing import Any

import numpy as np
import xarray as xr

from gpuval.boundary import labels
from gpuval.boundary.labels import Aligned, is_pandas, is_xarray
from gpuval.errors import InputError, InputTypeError


def align_xarray(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned:
    first = next(x for x in inputs.values() if is_xarray(x))
    dim = time_dimension(first, axis) if dim is None else dim
    arrays = {name: _as_data_array(name, x, dim, first) for name, x in inputs.items()}
    for along in dict.fromkeys(d for x in arrays.values() for d in x.dims):
        arrays |= _paired({k: x for k, x in arrays.items() if along in x.dims}, along, along == dim)
    spread = [x.transpose(..., dim) for x in xr.broadcast(*arrays.values(), exclude=[dim])]
    batch = spread[0]
    coords = {k: c for x in spread[::-1] for k, c in x.coords.items() if dim not in c.dims}
    series = xr.DataArray(np.broadcast_to(0, batch.shape[:-1]), coords, batch.dims[:-1])
    values = {name: x.transpose(*batch.dims).data for name, x in zip(arrays, spread, strict=True)}
    times = next((x.indexes[dim] for x in spread if dim in x.indexes), None)
    return Aligned(values, series, times)


def time_dimension(array: Any, axis: int) -> Any:
    """By default the dimension called time, or else the only one of dates, or else `axis`."""
    if not -array.ndim <= axis < array.ndim:
        raise InputError(f"axis={axis} is out of range for the dimensions {array.dims}.")
    if axis != -1:
        return array.dims[axis]
    return obvious_time(array) or array.dims[axis]


def obvious_time(array: Any) -> Any:
    dated = [dim for dim in array.dims if _holds_dates(array[dim])]
    return "time" if "time" in array.dims else dated[0] if len(dated) == 1 else None


def _holds_dates(coordinate: Any) -> bool:
    return coordinate.dtype.kind == "M" or any(
        hasattr(x, "calendar") for x in coordinate.values[:1]
    )


def _paired(arrays: dict[str, Any], along: Any, is_time: bool) -> dict[str, Any]:
    """The `arrays`, which all have the dimension `along`, with the same labels on it."""
    if key := _identifier(list(arrays.values()), along):
        arrays = {name: x.assign_coords({along: x[key].values}) for name, x in arrays.items()}
    indexes = [(name, x.indexes[along]) for name, x in arrays.items() if along in x.indexes]
    if not indexes:
        return arrays
    wanted = indexes[0][1] if is_time else labels.every_label(along, indexes)
    return arrays | {
        name: arrays[name].reindex({along: wanted})
        for name, index in indexes
        if labels.needs_reindexing(along, (indexes[0][0], wanted), (name, index))
    }


def _identifier(arrays: list[Any], along: Any) -> Any:
    """A coordinate other than the index that names each place, as station files often have.

    Floats are not names: two files may round one latitude differently.
    """
    indexed = all(along in x.indexes for x in arrays)
    for key, coordinate in arrays[0].coords.items() if len(arrays) > 1 else ():
        shared = key != along and all(key in x.coords and x[key].dims == (along,) for x in arrays)
        declared = coordinate.attrs.get("cf_role") == "timeseries_id"
        if shared and (declared or (not indexed and _are_names(coordinate))):
            return key
    return None


def _are_names(coordinate: Any) -> bool:
    return coordinate.dtype.kind != "f" and bool(coordinate.to_index().is_unique)


def _as_data_array(name: str, values: Any, dim: Any, first: Any) -> Any:
    if is_xarray(values):
        if dim not in values.dims:
            raise InputError(
                f"{name} has no dimension {dim!r}. Its dimensions are {values.dims}. Pass dim=."
            )
        return values
    if is_pandas(values):
        dims = [dim] if values.ndim == 1 else [dim, _columns_dimension(name, values, dim, first)]
        coords = dict(zip(dims, (x.to_flat_index() for x in values.axes), strict=True))
        return xr.DataArray(
            labels.pandas_values(values), {k: (k, x) for k, x in coords.items()}, dims
        )
    if np.ndim(values) != 1:
        raise InputTypeError(
            f"{name} must have labels or be a single series, since another input is a DataArray, "
            f"but it is a {type(values).__name__} of shape {np.shape(values)}."
        )
    return xr.DataArray(values, dims=[dim])


def _columns_dimension(name: str, frame: Any, dim: Any, first: Any) -> Any:
    """What a frame's columns stand for: their name, or else the one dimension beside time."""
    others = [d for d in first.dims if d != dim]
    if frame.columns.name is None and len(others) > 1:
        raise InputError(
            f"The columns of {name} could be any of the dimensions {others}. "
            f"Name them, as in .rename_axis(columns={others[0]!r})."
        )
    return frame.columns.name or next(iter(others), "series")
