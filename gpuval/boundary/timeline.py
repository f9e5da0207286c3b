"""Dates and group labels along time: one series of them for the batch, or one for each series.

Rows that have identical ones come back together, so their time axis is worked out once.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from gpuval.backend import namespace, take, to_host
from gpuval.boundary import align, containers, matching, stamps, time_axis
from gpuval.boundary.batch import Batch
from gpuval.boundary.time_axis import TimeAxis
from gpuval.errors import InputError, InputTypeError


def in_time_order(batch: Batch) -> Batch:
    """The batch with its time index sorted: itself, at next to no cost, if that is so already."""
    order = time_axis.time_order(batch.times)
    if order is None:
        return batch
    arrays = tuple(take(values, order, axis=1) for values in batch.arrays)
    return replace(batch, arrays=arrays, times=batch.times[order], order=order)


def read_times(
    dates: Any, batch: Batch, axis: int = -1, by_position: bool = True
) -> list[tuple[np.ndarray, TimeAxis]]:
    """Each set of rows, and its axis: from `dates`, else from the time index, else `by_position`.

    `axis` is the call's time axis, which an unlabelled array of dates shares.
    """
    if dates is not None:
        values = stamps.read_stamps("dates", _by_label("dates", dates, batch))
        sets = _identical("dates", values, batch, _time_axis(dates, axis), _order(dates, batch))
        return [(rows, _axis_of(rows, series, batch, values.ndim > 1)) for rows, series in sets]
    if batch.times is None and not by_position:
        raise InputError(
            "dates is needed, since the input has no time index. Pass a date for each time, as "
            "in Years(dates)."
        )
    rows, found = np.arange(batch.layout.size), time_axis.index_axis(batch.times)
    if found is None and (not by_position or _holds_dates(batch.times)):
        found = _axis_of(rows, stamps.read_stamps("dates", batch.times), batch)
    return [(rows, found or time_axis.by_position(batch.arrays[0].shape[1]))] if rows.size else []


def read_dates(dates: Any, batch: Batch, axis: int = -1) -> list[tuple[np.ndarray, TimeAxis]]:
    """`read_times` where a calendar is needed. Series with no date at all are left out."""
    sets = read_times(dates, batch, axis, by_position=False)
    for _, times in sets:
        stamps.require_dates("dates", times.times)
    return [(rows, times) for rows, times in sets if times.positions.size]


def _holds_dates(index: Any) -> bool:
    return index is not None and (
        index.dtype.kind == "M"
        or index.inferred_type in ("datetime", "date", "period")
        or hasattr(index, "calendar")
    )


def _axis_of(rows: np.ndarray, series: np.ndarray, batch: Batch, own: bool = False) -> TimeAxis:
    _require_dated("dates", rows, stamps.is_present(series), batch)
    return time_axis.read_axis(f"dates of series {rows[0]}" if own else "dates", series)


def _order(values: Any, batch: Batch) -> np.ndarray | None:
    """How `values` must be reordered, if their labels have not seen to that."""
    indexed = containers.is_pandas(values) or (
        containers.is_xarray(values) and _has_times(values, batch)
    )
    return None if indexed else batch.order


def _has_times(array: Any, batch: Batch) -> bool:
    return any(dim not in getattr(batch.layout.labels, "dims", ()) for dim in array.indexes)


def read_groups(
    name: str, groups: Any, batch: Batch, axis: int = -1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of rows, and their group codes along time: from 0 by sorted label, −1 for none."""
    return [(rows, _codes(name, series)) for rows, series in read_sets(name, groups, batch, axis)]


def read_sets(
    name: str, values: Any, batch: Batch, axis: int = -1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of rows, and their dates or groups along time, aligned but not yet read."""
    if np.ma.is_masked(values) and values.dtype.kind == "M":
        values = stamps.read_stamps(name, values)
    values = containers.understood(name, values)
    aligned = to_host(_by_label(name, values, batch))
    return _identical(name, aligned, batch, _time_axis(values, axis), _order(values, batch))


def _time_axis(values: Any, axis: int) -> int:
    """Where time is after `_by_label`."""
    return -1 if containers.is_labelled(values) else axis


def _by_label(name: str, values: Any, batch: Batch) -> Any:
    """Labelled `values` in the order of the batch's times and series, with time last."""
    series = batch.layout.labels
    if containers.is_xarray(values):
        return _xarray_by_label(name, values, batch)
    if not containers.is_pandas(values):
        return values
    if batch.times is not None:
        values = align.reindexed("time", ("observed", batch.times), (name, values))
    if values.ndim == 1:
        return values
    if series is None or containers.is_xarray(series):
        return values.to_numpy().T
    return align.reindexed("column", ("observed", series), (name, values.T)).to_numpy()


def _xarray_by_label(name: str, values: Any, batch: Batch) -> Any:
    series = batch.layout.labels
    known = series.dims if containers.is_xarray(series) else ()
    along = [dim for dim in values.dims if dim not in known]
    if len(along) != 1:
        raise InputError(
            f"{name} must have the time dimension and no other that observed lacks, but its "
            f"dimensions are {values.dims}."
        )
    for dim in [dim for dim in values.dims if dim in values.indexes]:
        ours = batch.times if dim in along else series.indexes.get(dim)
        if ours is not None:
            values = along_index(name, values, dim, ours)
    if values.ndim > 1:
        absent = [dim for dim in known if dim not in values.dims]
        values = values.expand_dims(absent).transpose(*known, *along)
    return values


def along_index(name: str, array: Any, dim: Any, index: Any) -> Any:
    """A DataArray's values at each label of the observations' `index`, in its order."""
    at = matching.positions(dim, ("observed", index), (name, array.indexes[dim]), [])
    if at is None:
        return array
    numbered = array.drop_vars(list(array.xindexes.get_all_coords(dim)))
    return numbered.assign_coords({dim: np.arange(array.sizes[dim])}).reindex({dim: at})


def _identical(
    name: str, values: np.ndarray, batch: Batch, axis: int, order: np.ndarray | None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The distinct series among `values`, each with the rows of the batch that it serves."""
    shape, length, given = batch.layout.shape, batch.arrays[0].shape[1], values.shape
    if values.ndim > 1:
        frame = batch.layout.labels is not None and not containers.is_xarray(batch.layout.labels)
        time_first = frame and given == (length, *shape) != (*shape, length)
        values = np.moveaxis(values, 0 if time_first else axis, -1)
    try:
        count = int(np.prod(values.shape[:-1]))
        source = np.broadcast_to(np.arange(count).reshape(values.shape[:-1]), shape).reshape(-1)
    except ValueError:
        source = None
    if source is None or values.shape[-1:] != (length,):
        each = f", or one for each value of the {batch.layout.size} series" if shape else ""
        raise InputError(
            f"{name} must hold one entry for each of the {length} times{each}, but has shape "
            f"{given}."
        )
    flat = values.reshape(count, length)[:, slice(None) if order is None else order]
    seen: dict[Hashable, int] = {}
    first = np.array([seen.setdefault(_key(row), i) for i, row in enumerate(flat)], dtype=int)
    sets = [(np.flatnonzero(first[source] == i), flat[i]) for i in seen.values()]
    return [(rows, series) for rows, series in sets if rows.size]


def _key(series: np.ndarray) -> Hashable:
    if series.dtype.kind not in "OT":
        return series.tobytes()
    # Dates of different calendars refuse to be compared, and pandas' NA to be true or false.
    return tuple(None if stamps.is_blank(x) else (getattr(x, "calendar", ""), x) for x in series)


def _require_dated(name: str, rows: np.ndarray, dated: np.ndarray, batch: Batch) -> None:
    if dated.all():
        return
    observed = batch.arrays[0]
    for row in rows.tolist():
        stray = to_host(namespace(observed).isfinite(observed[row, :])) & ~dated
        if stray.any():
            where = f" of series {row}" if batch.layout.shape else ""
            raise InputError(
                f"{name} has no date at position {np.argmax(stray)}{where}, where there is an "
                "observation. Give it a date or drop it."
            )


def _codes(name: str, series: np.ndarray) -> np.ndarray:
    if series.dtype.kind in "OUT":
        blank = np.array([stamps.is_blank(label) for label in series.tolist()], dtype=bool)
    else:
        blank = series != series
    codes = np.full(len(series), -1, dtype=np.int64)
    try:
        codes[~blank] = np.unique(series[~blank], return_inverse=True)[1]
    except TypeError as error:
        raise InputTypeError(
            f"{name} must hold labels of one kind, such as text: {error}"
        ) from None
    return codes
