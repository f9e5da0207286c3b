"""Pair pandas and xarray inputs by label, never by position.

The first labelled input sets the times and their order. Where another lacks one of those times,
it has a gap there, so everything keeps its place in time. A series that any input names is in the
result, so that none goes missing without a note.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.errors import InputError, InputTypeError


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


def is_dataset(values: Any) -> bool:
    xr = sys.modules.get("xarray")
    return xr is not None and isinstance(values, xr.Dataset)


def is_labelled(values: Any) -> bool:
    return is_pandas(values) or is_xarray(values)


def align(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned | None:
    """Align the inputs, or return None when none has labels."""
    for name, x in inputs.items():
        if is_dataset(x):
            raise InputTypeError(
                f"{name} is a Dataset of {', '.join(map(str, x.data_vars))}. Pass one of those "
                "variables, or all of them as series with .to_dataarray()."
            )
    if any(map(is_xarray, inputs.values())):
        from gpuval.boundary.dimensions import align_xarray

        return align_xarray(inputs, axis, dim)
    if any(map(is_pandas, inputs.values())):
        return _align_pandas(inputs, axis, dim)
    if dim is not None:
        raise InputError(f"dim={dim!r} needs xarray or pandas input. For other arrays, pass axis.")
    return None


def needs_reindexing(what: str, first: tuple[str, Any], other: tuple[str, Any]) -> bool:
    """Whether two named indexes differ. Raises if they cannot be paired by label."""
    (first_name, ours), (other_name, theirs) = first, other
    if ours.equals(theirs):
        return False
    for name, index in (first, other):
        require_unique(what, name, index)
    if len(ours) and len(theirs) and not (theirs.get_indexer(ours) >= 0).any():
        raise InputError(
            f"{first_name} and {other_name} have no {what} in common: {first_name} starts with "
            f"{_label(ours[0])} and {other_name} with {_label(theirs[0])}. Give both the same "
            "labels, or pass plain arrays to pair by position."
        )
    return True


def require_unique(what: str, name: str, index: Any) -> None:
    if not index.is_unique:
        raise InputError(
            f"{name} has the {what} {index[index.duplicated()][0]} more than once, "
            "so it cannot be paired by label. Drop or combine the repeats."
        )


def _label(label: Any) -> str:
    return repr(label) if isinstance(label, str) else str(label)


def every_label(what: str, indexes: list[tuple[str, Any]]) -> Any:
    """The first of the named indexes, followed by the labels that only the others have."""
    name, every = indexes[0]
    for other in indexes[1:]:
        if needs_reindexing(what, (name, every), other):
            extra = other[1][every.get_indexer(other[1]) < 0]
            every = every.append(extra).set_names(every.names) if len(extra) else every
    return every


def _align_pandas(inputs: dict[str, Any], axis: int, dim: str | None) -> Aligned:
    """Time is the index, or a frame's columns when `axis` is 1."""
    if axis not in (-1, 0, 1):
        raise InputError(f"axis must be 0 or 1 for pandas input, but is {axis}.")
    labelled = {
        name: time_down(name, x.T if axis == 1 else x, dim)
        for name, x in inputs.items()
        if is_pandas(x)
    }
    frames = [(name, x.columns) for name, x in labelled.items() if x.ndim == 2]
    times = next((name, x.index) for name, x in labelled.items())
    columns = every_label("column", frames) if frames else None
    arrays = {}
    for name, x in inputs.items():
        if name in labelled:
            x = labelled[name]
            if needs_reindexing("time", times, (name, x.index)):
                x = x.reindex(times[1])
            if x.ndim == 2 and not x.columns.equals(columns):
                x = x.reindex(columns=columns)
            x = pandas_values(x).T
        elif np.ndim(x) > 1 and (axis == 0 or (axis == -1 and frames)):
            x = np.moveaxis(np.asanyarray(x), 0, -1)
        arrays[name] = x
    return Aligned(arrays, columns, times[1])


def time_down(name: str, labelled: Any, dim: str | None) -> Any:
    """`labelled` indexed by time alone. The other levels of a long Series become its columns."""
    levels = list(labelled.index.names)
    if dim is None or levels in ([dim], [None]) or (dim == "time" and len(levels) == 1):
        return labelled
    if dim not in levels:
        raise InputError(f"{name} has no index named {dim!r}. Its index has the names {levels}.")
    if labelled.ndim == 2:
        raise InputError(f"{name} is a long table. Pass one of its columns, or unstack it.")
    require_unique("label", name, labelled.index)
    return labelled.unstack([at for at, level in enumerate(levels) if level != dim])


def pandas_values(labelled: Any) -> np.ndarray:
    """The values of a Series or DataFrame, with NaN for every kind of missing entry."""
    values = np.asarray(labelled)
    return np.where(labelled.isna(), np.nan, values) if values.dtype == object else values
