"""Pair pandas and xarray inputs by label, never by position.

The first labelled input sets the times and their order. Where another lacks one of those times,
it has a gap there, so everything keeps its place in time.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Aligned:
    """Unlabelled arrays with time last, and the labels that were taken off."""

    arrays: dict[str, Any]
    labels: Any
    times: Any


def is_pandas(values: Any) -> bool:
    pd = sys.modules.get("pandas")
    return pd is not None and isinstance(values, pd.Series | pd.DataFrame)


def is_xarray(values: Any) -> bool:
    xr = sys.modules.get("xarray")
    return xr is not None and isinstance(values, xr.DataArray)


def align(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned | None:
    """Align the inputs, or return None when none has labels."""
    if any(map(is_xarray, inputs.values())):
        return _align_xarray(inputs, axis, dim)
    if dim is not None:
        raise ValueError(f"dim={dim!r} needs xarray input. For other arrays, pass axis.")
    if any(map(is_pandas, inputs.values())):
        return _align_pandas(inputs, axis)
    return None


def needs_reindexing(what: str, first: tuple[str, Any], other: tuple[str, Any]) -> bool:
    """Whether two named indexes differ. Raises if they cannot be paired by label."""
    (first_name, ours), (other_name, theirs) = first, other
    if ours.equals(theirs):
        return False
    for name, index in (first, other):
        if not index.is_unique:
            raise ValueError(
                f"{name} has the {what} {index[index.duplicated()][0]} more than once, "
                "so it cannot be paired by label. Drop or combine the repeats."
            )
    if len(ours) and len(theirs) and not (theirs.get_indexer(ours) >= 0).any():
        raise ValueError(
            f"{first_name} and {other_name} have no {what} in common: {first_name} starts with "
            f"{_label(ours[0])} and {other_name} with {_label(theirs[0])}. Give both the same "
            "labels, or pass plain arrays to pair by position."
        )
    return True


def _label(label: Any) -> str:
    return repr(label) if isinstance(label, str) else str(label)


def _align_pandas(inputs: dict[str, Any], axis: int) -> Aligned:
    """Time is the index, or a frame's columns when `axis` is 1."""
    if axis not in (-1, 0, 1):
        raise ValueError(f"axis must be 0 or 1 for pandas input, but is {axis}.")
    labelled = {name: x.T if axis == 1 else x for name, x in inputs.items() if is_pandas(x)}
    frames = {name: x for name, x in labelled.items() if x.ndim == 2}
    times = next((name, x.index) for name, x in labelled.items())
    columns = next(((name, x.columns) for name, x in frames.items()), None)
    arrays = {}
    for name, x in inputs.items():
        if name in labelled:
            x = labelled[name]
            if needs_reindexing("time", times, (name, x.index)):
                x = x.reindex(times[1])
            if columns and x.ndim == 2 and needs_reindexing("column", columns, (name, x.columns)):
                x = x.reindex(columns=columns[1])
            x = pandas_values(x).T
        elif np.ndim(x) > 1 and (axis == 0 or (axis == -1 and frames)):
            x = np.moveaxis(np.asanyarray(x), 0, -1)
        arrays[name] = x
    return Aligned(arrays, columns[1] if columns else None, times[1])


def pandas_values(labelled: Any) -> np.ndarray:
    """The values of a Series or DataFrame, with NaN for every kind of missing entry."""
    values = np.asarray(labelled)
    return np.where(labelled.isna(), np.nan, values) if values.dtype == object else values


def _align_xarray(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned:
    import xarray as xr

    first = next(x for x in inputs.values() if is_xarray(x))
    if dim is None:
        if not -first.ndim <= axis < first.ndim:
            raise ValueError(f"axis={axis} is out of range for the dimensions {first.dims}.")
        dim = "time" if axis == -1 and "time" in first.dims else first.dims[axis]
    indexes: dict[str, tuple[str, Any]] = {}
    arrays = {}
    for name, x in inputs.items():
        x = _as_data_array(name, x, dim)
        for axis_name in [d for d in x.dims if d in x.indexes]:
            ours = indexes.setdefault(axis_name, (name, x.indexes[axis_name]))
            if needs_reindexing(axis_name, ours, (name, x.indexes[axis_name])):
                x = x.reindex({axis_name: ours[1]})
        arrays[name] = x
    spread = [x.transpose(..., dim) for x in xr.broadcast(*arrays.values(), exclude=[dim])]
    batch = spread[0]
    coords = {k: c for x in spread[::-1] for k, c in x.coords.items() if dim not in c.dims}
    labels = xr.DataArray(np.broadcast_to(0, batch.shape[:-1]), coords, batch.dims[:-1])
    values = {name: x.transpose(*batch.dims).data for name, x in zip(arrays, spread, strict=True)}
    return Aligned(values, labels, indexes[dim][1] if dim in indexes else None)


def _as_data_array(name: str, values: Any, dim: str) -> Any:
    import xarray as xr

    if is_xarray(values):
        if dim not in values.dims:
            raise ValueError(
                f"{name} has no dimension {dim!r}. Its dimensions are {values.dims}. Pass dim=."
            )
        return values
    if np.ndim(values) != 1:
        raise TypeError(
            f"{name} must be a DataArray or a single series, since another input is a DataArray, "
            f"but it is a {type(values).__name__} of shape {np.shape(values)}."
        )
    if is_pandas(values):
        return xr.DataArray(pandas_values(values), {dim: values.index.rename(dim)}, [dim])
    return xr.DataArray(values, dims=[dim])
