"""Times from any container as one NumPy array of stamps, of any shape.

Stamps are floats, timedelta64, datetime64, cftime dates, or `ZONED` records, which hold both the
instant, in UTC, and what the local clock showed.
"""

import datetime
import re
import sys
from numbers import Real
from typing import Any

import numpy as np

from gpuval.backend import to_host
from gpuval.errors import InputError, InputTypeError

ZONED = np.dtype([("instant", "datetime64[us]"), ("local", "datetime64[us]")])
_ENDS_IN_OFFSET = re.compile(r"[T ]\d[\d:.,]* ?(Z|[+-]\d\d(:?\d\d)?)$")


def read_stamps(name: str, times: Any, wanted: str = "dates") -> np.ndarray:
    """From dates in any zone or calendar, ISO text, periods, timedeltas or numbers."""
    values = _unwrapped(times)
    if np.ma.is_masked(times):
        values = np.where(times.mask, np.array(None), values.astype(_plain(values.dtype)))
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    if values.dtype.kind in "Mm" or values.dtype == ZONED:
        return values
    try:
        return _from_objects(values.astype(str) if values.dtype.kind == "S" else values)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} must be {wanted}, such as 2001-10-01: {error}") from None


def is_present(stamps: np.ndarray) -> np.ndarray:
    if stamps.dtype.kind == "O":
        return stamps.astype(bool)
    return np.asarray(np.isfinite(instants(stamps)))


def are_dates(stamps: np.ndarray) -> bool:
    return stamps.dtype.kind in "MOV"


def require_dates(name: str, stamps: np.ndarray) -> None:
    if stamps.size and not are_dates(stamps):
        raise InputTypeError(
            f"{name} must be dates, such as 2001-10-01, but holds numbers, such as "
            f"{show(stamps.flat[0])}. For one value a year, the plain shuffle exchanges whole "
            "years."
        )


def instants(stamps: np.ndarray) -> np.ndarray:
    """What orders and pairs the stamps: in UTC if they have a zone."""
    return stamps["instant"] if stamps.dtype == ZONED else stamps


def local(stamps: np.ndarray) -> np.ndarray:
    """What the local clock and calendar showed."""
    return stamps["local"] if stamps.dtype == ZONED else stamps


def zoned(instant: Any, clock: Any) -> np.ndarray:
    stamps = np.empty(np.shape(instant), ZONED)
    stamps["instant"], stamps["local"] = instant, clock
    return stamps


def is_blank(entry: Any) -> bool:
    """Whether a time or a label is missing, in any library's way of saying so."""
    pd = sys.modules.get("pandas")
    if entry is None or entry is np.ma.masked or (pd is not None and entry is pd.NA):
        return True
    return entry == "" if isinstance(entry, str) else bool(entry != entry)


def show(time: Any) -> str:
    """A number or a date as a person would write it."""
    if isinstance(time, np.datetime64 | datetime.date):
        return str(np.datetime_as_string(np.datetime64(time), unit="auto"))
    return f"{time:.15g}" if isinstance(time, Real) else str(time)


def _plain(dtype: np.dtype[Any]) -> Any:
    """Nanoseconds would become integers among objects."""
    return f"{dtype.kind}8[us]" if dtype.kind in "Mm" else dtype


def _unwrapped(times: Any) -> np.ndarray:
    """The array in a container, with the zone or the periods that NumPy would lose."""
    library = type(times).__module__.partition(".")[0]
    if library == "xarray" and hasattr(times, "dims"):
        return _unwrapped(times.to_index() if times.ndim == 1 else times.to_numpy())
    if library == "polars" and getattr(getattr(times, "dtype", None), "time_zone", None):
        return zoned(times.to_numpy(), times.dt.replace_time_zone(None).to_numpy())
    if library == "pyarrow" and hasattr(times, "to_pandas"):
        return _unwrapped(times.to_pandas())
    if library != "pandas" or getattr(times, "ndim", 0) != 1:
        return np.asarray(to_host(times))
    import pandas as pd

    if getattr(getattr(times.dtype, "pyarrow_dtype", None), "tz", None):
        times = times.astype(pd.DatetimeTZDtype("us", times.dtype.pyarrow_dtype.tz))
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        index = pd.DatetimeIndex(times)
        return zoned(index.tz_convert(None).to_numpy(), index.tz_localize(None).to_numpy())
    if isinstance(times.dtype, pd.PeriodDtype):
        return np.asarray(pd.PeriodIndex(times).to_timestamp())
    return np.asarray(times)


def _from_objects(values: np.ndarray) -> np.ndarray:
    if values.size and all(hasattr(kind, "calendar") for kind in set(map(type, values.flat))):
        return values
    entries = [None if is_blank(entry) else entry for entry in values.ravel().tolist()]
    first = next((entry for entry in entries if entry is not None), None)
    if hasattr(first, "calendar"):
        stamps = np.array(entries, dtype=object)
    elif isinstance(first, datetime.timedelta | np.timedelta64):
        stamps = np.array(entries, dtype="timedelta64[us]")
    elif isinstance(first, Real):
        stamps = np.array(entries, dtype=np.float64)
    elif hasattr(first, "start_time"):
        stamps = np.array([entry and entry.start_time for entry in entries], "datetime64[us]")
    elif with_zone(first) is not None:
        stamps = np.array([_instant_and_clock(entry) for entry in entries], dtype=ZONED)
    else:
        stamps = np.array(entries, dtype="datetime64[us]")
    return stamps.reshape(values.shape)


def with_zone(entry: Any) -> datetime.datetime | None:
    if isinstance(entry, str) and _ENDS_IN_OFFSET.search(entry):
        return datetime.datetime.fromisoformat(entry)
    return entry if getattr(entry, "tzinfo", None) else None


def _instant_and_clock(entry: Any) -> tuple[Any, Any]:
    if entry is None:
        return None, None
    if (aware := with_zone(entry)) is None:
        raise InputError(f"{entry} has no time zone, but others have")
    clock = aware.replace(tzinfo=None)
    return clock - (aware.utcoffset() or datetime.timedelta()), clock
