"""Times as numbers: dates count days from 1970-01-01, and durations count days."""

import datetime
import warnings
from typing import Any

import numpy as np

from gpuval.backend.arrays import is_device_array
from gpuval.boundary import labels
from gpuval.errors import InputError

_EPOCH = np.datetime64("1970-01-01", "us")
_DAY = np.timedelta64(1, "D")
_MILLISECONDS_A_DAY = 86_400_000


def as_numbers(name: str, times: Any) -> tuple[Any, bool]:
    """`times` as numbers, with any labels kept, and whether they were dates."""
    if is_device_array(times):
        return times, False
    try:
        periods = str(getattr(times, "dtype", "")).startswith("period")
        array = np.asarray(times.array.to_timestamp() if periods else times)
    except ValueError:
        return times, False  # Ragged: read_batch says so.
    stamps = _stamps(name, array)
    if stamps is None:
        return times, False
    dated = stamps.dtype.kind == "M"
    days = np.where(np.ma.getmask(times), np.nan, (stamps - _EPOCH if dated else stamps) / _DAY)
    if labels.is_pandas(times):
        return type(times)(days, *times.axes), dated
    return times.copy(data=days) if labels.is_xarray(times) else days, dated


def as_dates(days: np.ndarray) -> np.ndarray:
    """The dates that `as_numbers` was given, to the millisecond."""
    return np.asarray(np.round(days * _MILLISECONDS_A_DAY).astype("datetime64[ms]"))


def show(time: Any) -> str:
    """A number or a date as a person would write it."""
    if isinstance(time, np.datetime64 | datetime.date):
        return str(np.datetime_as_string(np.datetime64(time), unit="auto"))
    return f"{time:.15g}"


def require_same_kind(dated: dict[str, bool]) -> None:
    if len(set(dated.values())) > 1:
        kinds = (f"{name} holds {'dates' if x else 'numbers'}" for name, x in dated.items())
        raise InputError(f"{' but '.join(kinds)}. Give both as dates, or both as numbers.")


def _stamps(name: str, array: np.ndarray) -> np.ndarray | None:
    """`array` as datetime64 or timedelta64, or None if it holds numbers."""
    if array.dtype.kind in "Mm":
        return array
    if array.dtype.kind not in "OUT":
        return None
    present = np.array([not _is_missing(x) for x in array.flat], dtype=bool).reshape(array.shape)
    first = next(iter(array[present]), None)
    if hasattr(first, "calendar"):
        # A model's calendar: each date stands for the ordinary one of the same name.
        array, first = array.astype(str), str(first)
    if isinstance(first, datetime.timedelta):
        unit = "timedelta64[us]"
    elif isinstance(first, datetime.date | np.datetime64) or "-" in _text_after_sign(first):
        unit = "datetime64[us]"
    else:
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            # NumPy warns that it moves dates with a time zone to UTC, which is what is wanted.
            return np.where(present, array.astype(object), np.array(None)).astype(unit)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, or dates such as 2020-12-31: {error}") from None


def _is_missing(time: Any) -> bool:
    return str(time) in ("", "None", "nan", "NaT", "<NA>")


def _text_after_sign(time: Any) -> str:
    """NumPy would read the text "11" as a year. Only text with a hyphen inside is a date."""
    return time[1:] if isinstance(time, str) else ""
