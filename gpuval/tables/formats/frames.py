"""pandas, polars, Arrow and Feather tables, as the columns that Parquet would give."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.boundary.ids import label
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats import limits
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.parquet import counters
from gpuval.tables.parse import cf_time
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, reading

# An index without a name is taken for years only here, as it may be what is left of row numbers.
_FIRST_YEAR, _LAST_YEAR = 1700, 2300


def arrow_table(origin: Origin, data: Any = None, first: int = 0) -> Table:
    data = pa.table(origin.content) if data is None else data
    indexes = [(name, pa.array(x)) for name, x in counters(data.schema, len(data)).items()]
    return _table(origin, [*zip(data.column_names, data.columns, strict=True), *indexes], first)


def feather_table(origin: Origin) -> Table:
    from pyarrow import dataset, feather

    with reading(origin.name, "Feather"):
        data = pa.py_buffer(origin.content)
        if origin.starts_with(b"ARROW1"):
            stored = dataset.IpcFileFormat().make_fragment(data)
            limits.check_whole(origin.name, stored.count_rows(), len(stored.physical_schema))
        table = feather.read_table(pa.BufferReader(data))
        table.validate(full=True)
        return arrow_table(origin, table, first=1)


def polars_table(origin: Origin) -> Table:
    return arrow_table(origin, origin.content.lazy().collect().to_arrow())


def pandas_table(origin: Origin) -> Table:
    frame = origin.content
    if frame.ndim == 1:
        frame = frame.to_frame(label(frame.name) or "value")
    if frame.columns.nlevels > 1:
        frame = _stacked(frame, origin.name)
    elif _has_unnamed_series(frame):
        frame = frame.rename_axis(["series", *frame.index.names[1:]])
    columns = [*_index_columns(frame), *((label(name), x) for name, x in frame.items())]
    table = _table(origin, ((name, _cells(values)) for name, values in columns))
    table.calendars = {name: cf_time.calendar_of(values) for name, values in columns}
    table.only_values = columns[-1][0] if origin.content.ndim == 1 else None
    return table


def _table(origin: Origin, columns: Iterable[tuple[str, Any]], first: int = 0) -> Table:
    places = Places(origin.name, "row", first)
    table = Table(columns, origin.name, places, origin.missing, mark=".")
    if not len(table):
        raise InputError(f"{origin.name}: there are no rows of data in it.")
    return table


def _has_unnamed_series(frame: Any) -> bool:
    """As `pd.concat` leaves them, in the outer level of the index."""
    index = frame.index
    if index.nlevels == 1 or index.names[0] is not None or _time_name(index.levels[0], frame):
        return False
    return not any(names.bare(label(x)) in names.SITES for x in [*frame.columns, *index.names])


def _index_columns(frame: Any) -> Iterator[tuple[str, Any]]:
    """Each level of the index, unless it only numbers the rows or repeats a column."""
    own, called = ([label(name) for name in x] for x in (frame.columns, frame.index.names))
    for at, name in enumerate(called):
        level = frame.index.get_level_values(at)
        if not name and not any(names.bare(x) in names.CALENDAR for x in [*own, *called]):
            name = called[at] = _time_name(level, frame)
        if name not in own and (name or level.dtype.kind not in "iu"):
            yield name or f"__index_level_{at}__", level


def _time_name(level: Any, frame: Any) -> str:
    """What to call a level without a name, if it dates the rows."""
    is_dated = level.dtype.kind in "mM" or level.inferred_type in ("period", "date", "datetime")
    if is_dated or cf_time.is_cftime(level):
        return "time"
    if level.dtype.kind in "iuf" and not any(kind.kind == "M" for kind in frame.dtypes):
        return "year" if level.to_series().between(_FIRST_YEAR, _LAST_YEAR).all() else ""
    return ""


def _stacked(frame: Any, name: str) -> Any:
    """Columns such as ("observed", "Elk") as a long table: each level but one names the series."""
    if frame.columns.has_duplicates:
        raise InputError(f"{name}: several columns have one name. Rename all but one.")
    # `reset_index` leaves columns such as ("date", "").
    for key in [key for key in frame.columns if all(part == "" for part in key[1:])]:
        frame = frame.drop(columns=key).set_index(frame[key].rename(key[0]), append=True)
    levels = frame.columns.remove_unused_levels().levels
    words = (*names.OBSERVED, *names.PREDICTED, *names.VALUES)
    fields = [at for at, x in enumerate(levels) if any(names.split_at(label(y), words) for y in x)]
    fields = fields or [at for at, x in enumerate(levels) if x.name is None]
    ids = [at for at in range(len(levels)) if at not in fields[:1]]
    spare = iter(["series", *(f"series_{at}" for at in range(2, len(levels) + 1))])
    called = [x.name or (next(spare) if at in ids else None) for at, x in enumerate(levels)]
    long = frame.rename_axis(columns=called).stack(ids, future_stack=True)
    return long.to_frame("value") if long.ndim == 1 else long


def _cells(values: Any) -> Any:
    """A Series or an Index as an Arrow column. What Arrow has no type for becomes text."""
    kind = getattr(values.dtype, "categories", values).dtype
    if isinstance(kind, pd.SparseDtype | pd.IntervalDtype):
        values = pd.Series(np.asarray(values))
    if isinstance(values.dtype, np.dtype):
        values = values.to_numpy(values.dtype.newbyteorder("="))
    if cf_time.is_cftime(values):
        return pa.array(cf_time.encode(values))
    # Arrow would put times with different offsets in the zone of the first, and change their dates.
    if values.dtype != object or pd.api.types.infer_dtype(values) != "datetime":
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(values, from_pandas=True)
    return pa.array([None if x is pd.NA else label(x) or None for x in values], pa.string())
