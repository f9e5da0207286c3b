"""Times as numbers: dates count days from 1970-01-01 in UTC, and durations count days."""

from typing import Any

import numpy as np

from gpuval.backend.arrays import is_device_array
from gpuval.boundary import stamps
from gpuval.boundary.series import labelled_like
from gpuval.errors import InputError

_EPOCH = np.datetime64("1970-01-01", "us")
_DAY = np.timedelta64(1, "D")
_MILLISECONDS_A_DAY = 86_400_000


def as_stamps(name: str, times: Any) -> np.ndarray | None:
    """The stamps of dates or durations. None for anything else, which is read as numbers are."""
    if is_device_array(times) or getattr(getattr(times, "dtype", None), "kind", "") in tuple("iuf"):
        return None
    try:
        entries = (
            () if getattr(getattr(times, "dtype", None), "tz", None) else np.asarray(times).flat
        )
        first = next((x for x in entries if not stamps.is_blank(x)), 0)
    except ValueError:
        return None  # Ragged: read_batch says so.
    if isinstance(first, str) and "-" not in first[1:]:
        return None  # NumPy would read the text "11" as a year.
    found = stamps.read_stamps(name, times, "numbers, or dates")
    if found.dtype.kind == "O":
        # A model's calendar: each date stands for the ordinary one of the same name.
        return stamps.read_stamps(name, np.where(stamps.is_present(found), found.astype(str), ""))
    return None if found.dtype.kind == "f" else found


def as_numbers(name: str, times: Any) -> tuple[Any, bool]:
    """`times` as numbers, with any labels kept, and whether they were dates."""
    if (found := as_stamps(name, times)) is None:
        return times, False
    return labelled_like(times, in_days(stamps.instants(found))), stamps.are_dates(found)


def in_days(times: np.ndarray) -> np.ndarray:
    return np.asarray((times - _EPOCH if times.dtype.kind == "M" else times) / _DAY)


def as_dates(days: np.ndarray) -> np.ndarray:
    """The dates that `as_numbers` was given, to the millisecond."""
    return np.asarray(np.round(days * _MILLISECONDS_A_DAY).astype("datetime64[ms]"))


def require_same_kind(dated: dict[str, bool]) -> None:
    if len(set(dated.values())) > 1:
        kinds = (f"{name} holds {'dates' if x else 'numbers'}" for name, x in dated.items())
        raise InputError(f"{' but '.join(kinds)}. Give both as dates, or both as numbers.")
