"""Pair pandas and xarray inputs by label, never by position.

The first labelled input sets the times and their order. Where another lacks one of those times,
it has a gap there, so everything keeps its place in time. A series that any input names is in the
result, so that none goes missing without a note.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.boundary import containers, ids
from gpuval.boundary.containers import is_pandas, is_xarray, pandas_values, rows_by_position
from gpuval.boundary.matching import are_equal, every_label, positions, require_unique
from gpuval.boundary.notes import Note, Remarks
from gpuval.errors import InputError, InputTypeError


@dataclass(frozen=True)
class Aligned:
    """Unlabelled arrays with time last, the labels that were taken off, and what was assumed."""

    arrays: dict[str, Any]
    labels: Any
    times: Any
    notes: Remarks


def align(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned | None:
    """Align inputs that are `understood`, or return None when none has labels."""
    for name, x in inputs.items():
        if containers.is_dataset(x):
            raise InputTypeError(
                f"{name} is a Dataset of {', '.join(map(str, x.data_vars))}. Pass one of those "
                "variables, or all of them as series with .to_dataarray()."
            )
    _refuse_listed_labels(inputs)
    if any(map(is_xarray, inputs.values())):
        return _align_xarray(inputs, axis, dim)
    if any(map(is_pandas, inputs.values())):
        return _align_pandas(inputs, axis, dim)
    if dim is not None:
        raise InputError(f"dim={dim!r} needs xarray or pandas input. For other arrays, pass axis.")
    return None


def _refuse_listed_labels(inputs: dict[str, Any]) -> None:
    """A list of labelled series is read as an array, which is right only if all labels agree."""
    listed = {
        name: x
        for name, x in inputs.items()
        if isinstance(x, list | tuple) and x and containers.is_labelled(x[0])
    }
    if not listed:
        return
    every = [x for name, given in inputs.items() for x in listed.get(name, [given])]
    indexes = [x.index for x in every if is_pandas(x)]
    indexes += [
        x.indexes[x.dims[-1]] for x in every if is_xarray(x) and x.dims and x.dims[-1] in x.indexes
    ]
    if not all(are_equal(indexes[0], index) for index in indexes):
        raise InputTypeError(
            f"{next(iter(listed))} is a list, so series with different labels would be paired by "
            "position. Join them with pd.concat(..., axis=1) or xr.concat."
        )


def reindexed(
    what: str, first: tuple[str, Any], other: tuple[str, Any], notes: list[Note] | None = None
) -> Any:
    """The `other`, a named Series or DataFrame, with the rows of the `first`, a named index."""
    name, labelled = other
    if rows_by_position(labelled):
        return labelled
    at = positions(what, first, (name, labelled.index), [] if notes is None else notes)
    return (
        labelled if at is None else labelled.reset_index(drop=True).reindex(at).set_axis(first[1])
    )


def _taken(values: np.ndarray, at: np.ndarray | None, axis: int) -> np.ndarray:
    """The entries at these positions, and gaps at -1."""
    from pandas.api.extensions import take

    return values if at is None else take(values, at, axis=axis, allow_fill=True)


def _align_pandas(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned:
    """Time is the index, or a frame's columns when `axis` is 1."""
    if axis not in (-1, 0, 1):
        raise InputError(f"axis must be 0 or 1 for pandas input, but is {axis}.")
    labelled = {name: time_down(name, x, dim, axis) for name, x in inputs.items() if is_pandas(x)}
    first = min(labelled, key=lambda name: rows_by_position(labelled[name]))
    times = labelled[first].index
    notes: list[Note] = []
    frames = {name: x.columns for name, x in labelled.items() if x.ndim == 2}
    columns, moves = every_label("column", frames, notes) if frames else (None, {})
    arrays = {}
    for name, x in inputs.items():
        if name in labelled:
            rows = (name, labelled[name].index)
            at = (
                None
                if rows_by_position(labelled[name])
                else positions("time", (first, times), rows, notes)
            )
            x = _taken(_taken(pandas_values(labelled[name]), at, 0), moves.get(name), 1).T
        elif np.ndim(x) > 1 and (axis == 0 or (axis == -1 and frames)):
            x = np.moveaxis(np.asanyarray(x), 0, -1)
        arrays[name] = x
    return Aligned(arrays, columns, times, tuple(notes))


def time_down(name: str, labelled: Any, dim: str | None, axis: int = 0) -> Any:
    """`labelled` indexed by time alone. The other levels of a long Series become its columns."""
    if axis == 1 and labelled.ndim == 2:
        labelled = labelled.T
        labelled.attrs = {}
    levels = list(labelled.index.names)
    if dim is None or levels in ([dim], [None]) or (dim == "time" and len(levels) == 1):
        return labelled
    if dim not in levels:
        raise InputError(f"{name} has no index named {dim!r}. Its index has the names {levels}.")
    if labelled.ndim == 2:
        raise InputError(f"{name} is a long table. Pass one of its columns, or unstack it.")
    require_unique("label", name, labelled.index)
    return labelled.unstack([at for at, level in enumerate(levels) if level != dim])


def _align_xarray(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned:
    import xarray as xr

    first = next(x for x in inputs.values() if is_xarray(x))
    dim = time_dimension(first, axis) if dim is None else dim
    notes: list[Note] = []
    arrays = {name: _as_data_array(name, x, dim, first) for name, x in inputs.items()}
    arrays = _with_our_dimensions(arrays, dim, notes)
    for along in dict.fromkeys(d for x in arrays.values() for d in x.dims):
        having = {name: x for name, x in arrays.items() if along in x.dims}
        arrays |= _paired(having, along, along == dim, notes)
    spread = [x.transpose(..., dim) for x in xr.broadcast(*arrays.values(), exclude=[dim])]
    batch = spread[0]
    if all(x.ndim < batch.ndim for x in arrays.values()):
        dims = " and ".join(f"{name} has {x.dims}" for name, x in arrays.items())
        notes.append(Note("crossed", f"{dims}, so each series of one meets each of the other"))
    coords = {k: c for x in spread[::-1] for k, c in x.coords.items() if dim not in c.dims}
    series = xr.DataArray(np.broadcast_to(0, batch.shape[:-1]), coords, batch.dims[:-1])
    values = {name: x.transpose(*batch.dims).data for name, x in zip(arrays, spread, strict=True)}
    times = next((x.indexes[dim] for x in spread if dim in x.indexes), None)
    return Aligned(values, series, times, tuple(notes))


def time_dimension(array: Any, axis: int) -> Any:
    """By default the dimension called time, or else the only one of dates, or else `axis`."""
    if not -array.ndim <= axis < array.ndim:
        raise InputError(f"axis={axis} is out of range for the dimensions {array.dims}.")
    if axis != -1:
        return array.dims[axis]
    return obvious_time(array) or array.dims[axis]


def obvious_time(array: Any) -> Any:
    if "time" in array.dims:
        return "time"
    dated = [dim for dim in array.dims if _holds_dates(array[dim])]
    return dated[0] if len(dated) == 1 else None


def _holds_dates(coordinate: Any) -> bool:
    return coordinate.dtype.kind == "M" or any(
        hasattr(x, "calendar") for x in coordinate.values[:1]
    )


def _with_our_dimensions(arrays: dict[str, Any], dim: Any, notes: list[Note]) -> dict[str, Any]:
    """Each dimension under the name that an earlier input gave it, as lat for latitude."""
    known: dict[Any, None] = {}
    renamed = {}
    for name, x in arrays.items():
        called = ids.same_names(
            [d for d in known if d not in x.dims], [d for d in x.dims if d not in known]
        )
        if dim in known and dim not in x.dims and obvious_time(x) not in (None, *known):
            called[obvious_time(x)] = dim
        for theirs, ours in called.items():
            notes.append(Note("renamed", f"the dimension {theirs} of {name} is taken for {ours}"))
        renamed[name] = x = _renamed(x, called) if called else x
        if dim not in x.dims:
            raise InputError(
                f"{name} has no dimension {dim!r}. Its dimensions are {x.dims}. Pass dim=."
            )
        known |= dict.fromkeys(x.dims)
    return renamed


def _renamed(array: Any, called: dict[Any, Any]) -> Any:
    """A coordinate that has the new name already labels the dimension, if it lies along it."""
    for old, new in called.items():
        if new in array.coords and array[new].dims == (old,):
            array = array.swap_dims({old: new})
        else:
            array = array.drop_vars(new, errors="ignore").rename({old: new})
    return array


def _paired(arrays: dict[str, Any], along: Any, is_time: bool, notes: list[Note]) -> dict[str, Any]:
    """The `arrays`, which all have the dimension `along`, with the same labels on it."""
    if key := _identifier(list(arrays.values()), along):
        arrays = {name: x.assign_coords({along: x[key].values}) for name, x in arrays.items()}
    if indexes := {name: x.indexes[along] for name, x in arrays.items() if along in x.indexes}:
        wanted, moves = every_label(along, indexes, notes, extend=not is_time)
        for name, index in indexes.items():
            if name in moves or not (are_equal(index, wanted) and index.names == wanted.names):
                arrays = arrays | {name: _relabelled(arrays[name], along, wanted, moves.get(name))}
    if not is_time and len({x.sizes[along] for x in arrays.values()}) > 1:
        sizes = " and ".join(f"{name} has {x.sizes[along]}" for name, x in arrays.items())
        raise InputError(f"Along {along!r}, {sizes} values. Give each input a coordinate there.")
    if len(indexes) < len(arrays) > 1 and (key := _disagreeing(list(arrays.values()), along)):
        text = f"{along} has no labels and is paired by position, though its {key} differs"
        notes.append(Note("by-position", text))
    return arrays


def _disagreeing(arrays: list[Any], along: Any) -> Any:
    """A coordinate of floats, such as the latitudes of stations, that is not the same in all."""
    for key in arrays[0].coords:
        held = [x[key] for x in arrays if key in x.coords and x[key].dims == (along,)]
        held = [x.values for x in held if x.dtype.kind == "f" and x.size == held[0].size]
        if not all(np.allclose(x, held[0], equal_nan=True) for x in held):
            return key
    return None


def _relabelled(array: Any, along: Any, index: Any, at: np.ndarray | None) -> Any:
    """`array` with `index` along a dimension, and there the values from the positions `at`."""
    array = array.drop_vars(list(array.xindexes.get_all_coords(along)))
    if at is not None and (at >= 0).all():
        array = array.isel({along: at})
    elif at is not None:
        array = array.assign_coords({along: np.arange(array.sizes[along])}).reindex({along: at})
        array = array.drop_vars(along)
    return array.assign_coords(_coordinates(along, index))


def _coordinates(along: Any, index: Any) -> Any:
    import xarray as xr

    if index.nlevels > 1 and along not in index.names:
        return xr.Coordinates.from_pandas_multiindex(index, along)
    return {along: (along, index.to_flat_index())}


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
    import xarray as xr

    if is_xarray(values):
        return values
    if is_pandas(values):
        dims = [dim] if values.ndim == 1 else [dim, _columns_dimension(name, values, dim, first)]
        array = xr.DataArray(pandas_values(values), dims=dims)
        for along, index in zip(dims, values.axes, strict=True):
            array = array.assign_coords(_coordinates(along, index))
        return array.drop_vars(dim) if rows_by_position(values) else array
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
