"""Dates and group labels along time: one series of them for the batch, or one for each series.

Rows that have identical ones come back together, so their calendar is worked out once.
"""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from gpuval.backend import namespace, to_host
from gpuval.boundary import labels
from gpuval.boundary.batch import Batch
from gpuval.boundary.calendar import Calendar, as_dates, is_dated, read_calendar
from gpuval.errors import InputError, InputTypeError


def read_dates(
    name: str, dates: Any, batch: Batch, axis: int = -1
) -> list[tuple[np.ndarray, np.ndarray, Calendar]]:
    """Each set of rows, the positions along time where they have a date, and those dates.

    `dates=None` stands for the time index of labelled input. Dates need not be in order.
    `axis` is the call's time axis, which an unlabelled array of dates shares.
    """
    if dates is None and batch.times is None:
        raise InputError(
            f"{name} is needed, since the input has no time index. Pass a date for each time."
        )
    values = as_dates(name, batch.times if dates is None else _by_label(name, dates, batch))
    sets = []
    for rows, series in _identical(name, values, batch, _time_axis(dates, axis)):
        dated = is_dated(series)
        _require_dated(name, rows, dated, batch)
        positions = np.flatnonzero(dated)
        present = series[positions] if positions.size else np.zeros(0, "datetime64[s]")
        calendar = read_calendar(name, present)
        calendar.require_distinct(name if values.ndim == 1 else f"{name} of series {rows[0]}")
        sets.append((rows, positions, calendar))
    return sets


def read_numeric_times(
    name: str, times: Any, batch: Batch, axis: int = -1
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """`read_dates` for times that are numbers, such as years. NaN is no time."""
    values = to_host(batch.times if times is None else _by_label(name, times, batch)).astype(float)
    sets = []
    for rows, series in _identical(name, values, batch, _time_axis(times, axis)):
        timed = np.isfinite(series)
        _require_dated(name, rows, timed, batch)
        distinct, counts = np.unique(series[timed], return_counts=True)
        if (counts > 1).any():
            raise InputError(
                f"{name} must not repeat, but {distinct[counts.argmax()]:g} does. "
                "Drop or combine the repeats."
            )
        sets.append((rows, np.flatnonzero(timed), series[timed]))
    return sets


def read_groups(
    name: str, groups: Any, batch: Batch, axis: int = -1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of rows, and their group codes along time: from 0 by sorted label, −1 for none."""
    values = _by_label(name, groups, batch)
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    sets = _identical(name, to_host(values), batch, _time_axis(groups, axis))
    return [(rows, _codes(name, series)) for rows, series in sets]


def read_sets(
    name: str, values: Any, batch: Batch, axis: int = -1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of rows, and their dates or groups along time, aligned but not yet read."""
    aligned = np.asanyarray(_by_label(name, values, batch))
    return _identical(name, aligned, batch, _time_axis(values, axis))


def _time_axis(values: Any, axis: int) -> int:
    """Where time is after `_by_label`."""
    return -1 if labels.is_labelled(values) else axis


def _by_label(name: str, values: Any, batch: Batch) -> Any:
    """Labelled `values` in the order of the batch's times and series, with time last."""
    series = batch.layout.labels
    if labels.is_xarray(values):
        return _xarray_by_label(name, values, batch)
    if not labels.is_pandas(values):
        return values
    if _differs("time", batch.times, name, values.index):
        values = values.reindex(batch.times)
    if values.ndim == 1:
        return values
    if not labels.is_xarray(series) and _differs("column", series, name, values.columns):
        values = values.reindex(columns=series)
    return values.to_numpy().T


def _xarray_by_label(name: str, values: Any, batch: Batch) -> np.ndarray:
    series = batch.layout.labels
    known = series.dims if labels.is_xarray(series) else ()
    along = [dim for dim in values.dims if dim not in known]
    if len(along) != 1:
        raise InputError(
            f"{name} must have the time dimension and no other that observed lacks, but its "
            f"dimensions are {values.dims}."
        )
    for dim in [dim for dim in values.dims if dim in values.indexes]:
        ours = batch.times if dim in along else series.indexes.get(dim)
        if _differs(dim, ours, name, values.indexes[dim]):
            values = values.reindex({dim: ours})
    if values.ndim > 1:
        absent = [dim for dim in known if dim not in values.dims]
        values = values.expand_dims(absent).transpose(*known, *along)
    return np.asarray(values)


def _differs(what: str, ours: Any, name: str, theirs: Any) -> bool:
    return ours is not None and labels.needs_reindexing(what, ("observed", ours), (name, theirs))


def _identical(
    name: str, values: np.ndarray, batch: Batch, axis: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The distinct series among `values`, each with the rows of the batch that it serves."""
    shape, length, given = batch.layout.shape, batch.arrays[0].shape[1], values.shape
    if values.ndim > 1:
        frame = batch.layout.labels is not None and not labels.is_xarray(batch.layout.labels)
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
    flat = values.reshape(count, length)
    seen: dict[Hashable, int] = {}
    first = np.array([seen.setdefault(_key(row), i) for i, row in enumerate(flat)], dtype=int)
    sets = [(np.flatnonzero(first[source] == i), flat[i]) for i in seen.values()]
    return [(rows, series) for rows, series in sets if rows.size]


def _key(series: np.ndarray) -> Hashable:
    if series.dtype.kind not in "OT":
        return series.tobytes()
    # Dates of different calendars refuse to be compared, and pandas' NA to be true or false.
    return tuple(None if _is_blank(x) else (getattr(x, "calendar", ""), x) for x in series)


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
        blank = np.array([_is_blank(label) for label in series.tolist()], dtype=bool)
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


def _is_blank(label: Any) -> bool:
    pd = sys.modules.get("pandas")
    if label is None or (pd is not None and label is pd.NA):
        return True
    return label == "" if isinstance(label, str) else bool(label != label)
