"""The containers that hold a caller's numbers. One with names is never read by position.

No library is imported to recognise its objects: whoever passes one has imported it already.
"""

import sys
from typing import Any

import array_api_compat as compat
import numpy as np

from gpuval.backend.arrays import is_device_array
from gpuval.errors import InputTypeError

_BY_POSITION = "gpuval_rows_by_position"
_SCALARS = (int, float, str, np.generic, type(None))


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


def is_quantity(values: Any) -> bool:
    pint = sys.modules.get("pint")
    return pint is not None and isinstance(values, pint.Quantity)


def is_chunked(values: Any) -> bool:
    if type(values) is np.ndarray:
        return False
    held = held_by(values)
    return bool(compat.is_dask_array(held.magnitude if is_quantity(held) else held))


def held_by(values: Any) -> Any:
    """The array inside a DataArray, which `.data` would load from its file."""
    return values.variable._data if is_xarray(values) else values


def rows_by_position(values: Any) -> bool:
    """Whether a frame came from a table without an index, so that its rows have no labels."""
    return is_pandas(values) and _BY_POSITION in values.attrs


def understood(name: str, values: Any) -> Any:
    """`values` as pandas, xarray, a list or an array, without units, and with NaN for masks."""
    if type(values) is np.ndarray or isinstance(values, _SCALARS) or is_pandas(values):
        return values
    if isinstance(values, list | tuple):
        flat = all(issubclass(kind, _SCALARS) for kind in set(map(type, values)))
        return values if flat else [understood(name, x) for x in values]
    if isinstance(values, np.ndarray):
        return _unmasked(values)
    if is_quantity(values):
        return understood(name, values.magnitude)
    if is_xarray(values):
        wrapped = is_quantity(held_by(values)) or is_chunked(values)
        return values.copy(deep=False, data=understood(name, values.data)) if wrapped else values
    if compat.is_dask_array(values):
        dtype = _filled_type(values.dtype)
        return values.map_blocks(_filled, dtype, meta=np.empty((0,) * values.ndim, dtype))
    return values if is_device_array(values) or is_dataset(values) else _foreign(name, values)


def _foreign(name: str, values: Any) -> Any:
    """Another library's table as a DataFrame, and its column as an array."""
    library = type(values).__module__.partition(".")[0]
    if library == "xarray" and hasattr(values, "dims") and hasattr(values, "dtype"):
        return understood(name, sys.modules["xarray"].DataArray(values))
    if library in ("dask", "dask_expr") and hasattr(values, "compute"):
        return understood(name, values.compute())
    if library == "polars" and hasattr(values, "collect"):
        values = values.collect()
    if library == "polars" and hasattr(getattr(values, "dtype", None), "fields"):
        values = values.struct.unnest()
    is_table = hasattr(type(values), "columns") or hasattr(type(values), "schema")
    if library in ("polars", "pyarrow"):
        return _table(values) if is_table else np.asarray(values)
    if not is_table:
        return values
    if hasattr(values, "to_pandas"):
        return values.to_pandas()
    raise InputTypeError(
        f"{name} is a {library} {type(values).__name__}, whose columns cannot be read by name. "
        "Convert it to a pandas, polars or Arrow table."
    )


def _table(table: Any) -> Any:
    """Such tables have no index. Their one column of dates, if there is one, stands for it."""
    import pandas as pd

    frame = (table.read_all() if hasattr(table, "read_all") else table).to_pandas(
        date_as_object=False
    )
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    dated = [column for column, dtype in frame.dtypes.items() if dtype.kind in "Mm"]
    if len(dated) == 1:
        return frame.set_index(dated[0])
    frame.attrs[_BY_POSITION] = True
    return frame


def _unmasked(array: np.ndarray) -> np.ndarray:
    return (
        _filled(array, _filled_type(array.dtype)) if np.ma.is_masked(array) else np.asarray(array)
    )


def _filled_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A type with room for NaN. Dates and complex numbers keep theirs, to be refused as such."""
    return np.dtype(float if dtype.kind in "biu" else object if dtype.kind in "SUT" else dtype)


def _filled(array: np.ndarray, dtype: np.dtype[Any]) -> np.ndarray:
    array = array.astype(dtype, copy=False)
    return np.asarray(np.ma.filled(array, np.nan) if dtype.kind in "fO" else array)


def host_floats(name: str, values: Any) -> np.ndarray:
    """Any input that is not on a device, as float64 with NaN for every kind of missing entry."""
    values = understood(name, values)
    if is_pandas(values):
        require_numeric_columns(name, values)
        values = pandas_values(values)
    try:
        array = _unmasked(np.asanyarray(values))
        if array.dtype.kind not in "biufO":
            example = f", such as {array.flat[0].item()!r}" if array.size else ""
            raise InputTypeError(f"it holds {array.dtype}{example}")
        # The view takes off the mark that `with_precision` may have left.
        return _with_nan(array).astype(np.float64, copy=False).view(np.float64)
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"{name} must be a rectangular array of real numbers: {error}"
        ) from None


def _with_nan(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind != "O":
        return array
    pd = sys.modules.get("pandas")
    gaps = {type(np.ma.masked), type(pd.NA), type(pd.NaT)} if pd else {type(np.ma.masked)}
    if gaps.isdisjoint(map(type, array.flat)):
        return array
    missing = np.fromiter((type(x) in gaps for x in array.flat), bool, array.size)
    return np.where(missing.reshape(array.shape), np.nan, array)


def pandas_values(labelled: Any) -> np.ndarray:
    """The values of a Series or DataFrame, with NaN for every kind of missing entry."""
    values = np.asarray(labelled)
    if values.dtype != object:
        return values
    values = np.where(labelled.isna(), np.nan, values)
    dtypes = [labelled.dtype] if labelled.ndim == 1 else labelled.dtypes
    return values.astype(float) if all(x.kind in "biuf" for x in dtypes) else values


def require_numeric_columns(name: str, values: Any) -> None:
    """Refuse by name a frame's column of text or dates, which was perhaps meant as its index."""
    if not is_pandas(values) or values.ndim == 1:
        return
    for at in np.flatnonzero([dtype.kind not in "biuf" for dtype in values.dtypes.tolist()]):
        try:
            host_floats(name, values.iloc[:, at])
        except TypeError:
            raise InputTypeError(
                f"{name} must hold numbers, but its column {values.columns[at]!r} holds text or "
                "dates. Drop that column, or make it the index."
            ) from None
