"""Read outcomes, probabilities and counts, and set aside the series that hold anything else."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from gpuval.backend import Array, to_host
from gpuval.backend.arrays import is_device_array
from gpuval.binomial.intervals import LARGEST_COUNT
from gpuval.boundary import (
    Batch,
    Layout,
    Note,
    Notes,
    Precision,
    checks,
    containers,
    read_batch,
    stamps,
    timeline,
)
from gpuval.boundary.batch import read_values
from gpuval.boundary.notes import Remarks
from gpuval.boundary.precision import precision_of, series_bounds
from gpuval.errors import InputError
from gpuval.hints import BackendName

Threshold: TypeAlias = float | str | None
Place: TypeAlias = Callable[[int, np.ndarray], tuple[int, str]]
"""Given a series and some positions, which comes first in the source, and where it is there."""

Dates: TypeAlias = list[tuple[np.ndarray, np.ndarray]]
"""Each set of series, and their stamps."""

ROUNDING = 3e-7
"""Probabilities this close, relatively, are equal: 0.1 + 0.2 is 0.3, in float32 too."""

_WORDS = (
    dict.fromkeys(("yes", "y", "true", "t"), 1.0)
    | dict.fromkeys(("no", "n", "false", "f"), 0.0)
    | dict.fromkeys(("", "na", "n/a", "none", "null", "<na>"), np.nan)
)
_FIRST_WORD_CODE = 2.0**52


@dataclass(frozen=True)
class Cases:
    """(series, time) on the device. Both sides are 0 where a pair is not `valid`.

    A series with a value that cannot be used has no valid pairs, and says why in `faults`.
    `precision` is the forecasts', and `notes` arose in reading. `dates` are for the strict test.
    """

    observed: Array
    forecast: Array
    valid: Array
    layout: Layout
    faults: Notes
    precision: Precision
    notes: Remarks
    dates: Dates | None


@dataclass
class Outcomes:
    """One side of the pairs: 1/0, yes/no, true/false, or numbers that a threshold divides."""

    name: str
    values: Any
    threshold: Threshold = None
    advice: str = "drop such rows, or give a threshold"
    # Any other word travels through alignment as a code, so that the message can quote it.
    _strays: dict[float, str] = field(default_factory=dict)

    def numbers(self) -> Any:
        """The values with words as numbers, and labels kept."""
        if self.threshold is not None or containers.is_dataset(self.values):
            return self.values
        values = containers.understood(self.name, self.values)
        if containers.is_pandas(values):
            decoded = type(values)(self._decode(containers.pandas_values(values)), *values.axes)
            decoded.attrs = values.attrs
            return decoded
        if containers.is_xarray(values):
            return values.copy(data=self._decode(values.to_numpy()))
        return values if is_device_array(values) else self._decode(values)

    def read(self, xp: Any, values: Array, precision: Precision) -> tuple[Array, Array]:
        """The values as 1 and 0, and where they are neither."""
        if self.threshold is None:
            return values, (values != 0) & (values != 1)
        sign, level = _comparison(self.threshold)
        low, high = series_bounds(values, precision, level, precision_of(self.threshold))
        above = values > high if sign in (">", "<=") else values >= low
        events = above if sign.startswith(">") else ~above
        return xp.astype(events, xp.float64), xp.zeros_like(events)

    def fault(self, value: float, place: str) -> str:
        rule = f"{self.name} must be 1/0, yes/no or true/false"
        if value in self._strays:
            return f"{rule}, but is {self._strays[value]!r} at {place}"
        return f"{rule}, but is {value:.15g} at {place}: {self.advice}"

    def _decode(self, values: Any) -> Any:
        try:
            array = np.asarray(values)
        except ValueError:
            return values  # Ragged: read_batch says so.
        if array.dtype.kind not in "OSUT":
            return array
        text = array if array.dtype.kind == "U" else np.array(array.tolist(), dtype=str)
        words, back = np.unique(text, return_inverse=True)
        return np.array([self._number(str(word)) for word in words])[back]

    def _number(self, word: str) -> float:
        if (known := _WORDS.get(word.strip().lower())) is not None:
            return known
        try:
            return float(word)
        except ValueError:
            code = _FIRST_WORD_CODE + len(self._strays)
            self._strays[code] = word
            return code


@dataclass
class Probabilities:
    """The forecast side of the pairs, when it holds probabilities."""

    name: str
    values: Any
    advice: str = "if these are percentages, divide them by 100"

    def numbers(self) -> Any:
        return self.values

    def read(self, xp: Any, values: Array, precision: Precision) -> tuple[Array, Array]:
        """The values within [0, 1], and where more than rounding put them outside."""
        least, most = precision.bounds(0)[0] - ROUNDING, precision.bounds(1)[1] + ROUNDING
        return xp.clip(values, 0.0, 1.0), (values < least) | (values > most)

    def fault(self, value: float, place: str) -> str:
        hint = f": {self.advice}" if 1 < value <= 100 else ""
        return f"{self.name} must lie from 0 to 1, but is {value:.15g} at {place}{hint}"


def read_pairs(
    observed: Outcomes,
    forecast: Outcomes | Probabilities,
    *,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
    place: Place | None = None,
    dates: Any = None,
) -> Cases:
    """Align the two sides. A value that cannot be used raises, unless the series is in a batch."""
    sides = (observed, forecast)
    batch = read_batch({x.name: x.numbers() for x in sides}, axis=axis, dim=dim, backend=backend)
    batch = timeline.in_time_order(batch)
    xp, faults = batch.backend.xp, Notes(batch.layout.size)
    valid = xp.isfinite(batch.arrays[0]) & xp.isfinite(batch.arrays[1])
    read = []
    for side, raw, precision in zip(sides, batch.arrays, batch.precisions, strict=True):
        values, wrong = side.read(xp, raw, precision)
        wrong = wrong & xp.isfinite(raw)
        spoiled = xp.any(wrong, axis=1)
        for row in np.flatnonzero(to_host(spoiled)).tolist():
            among = np.flatnonzero(to_host(wrong[row, :]))
            at, where = place(row, among) if place else _first(int(among[0]), batch.times)
            _fault(batch.layout, faults, row, side.fault(float(to_host(raw[row, at])), where))
        valid = valid & ~spoiled[:, None]
        read.append(values)
    first, second = (xp.where(valid, values, 0.0) for values in read)
    dates = _dates(dates, batch, axis)
    return Cases(
        first, second, valid, batch.layout, faults, batch.precisions[1], batch.notes, dates
    )


def _dates(given: Any, batch: Batch, axis: int) -> Dates | None:
    """Those that were given, or else the index if it holds dates."""
    if given is not None:
        sets = timeline.read_sets("dates", given, batch, axis)
        return [(rows, stamps.read_stamps("dates", series)) for rows, series in sets]
    if batch.times is None:
        return None
    try:
        index = stamps.read_stamps("index", batch.times)
    except InputError:
        return None
    return [(np.arange(batch.layout.size), index)] if stamps.are_dates(index) else None


def read_counts(
    counts: dict[str, Any], backend: BackendName, place: Callable[[int], str] | None
) -> tuple[np.ndarray, Layout, Notes]:
    """The named counts as (cell, table) on the host. A table with a bad count is left empty."""
    arrays, layout = read_values(counts, backend)
    cells = np.stack([to_host(x) for x in arrays])
    faults = Notes(layout.size)
    wrong = ~((cells >= 0) & (cells <= LARGEST_COUNT) & (cells == np.floor(cells)))
    for cell, row in np.argwhere(wrong).tolist():
        name, value = list(counts)[cell], cells[cell, row]
        rule = "not be negative" if value < 0 else f"be a whole number up to {LARGEST_COUNT:.0e}"
        where = f" at {place(row)}" if place else ""
        _fault(layout, faults, row, f"{name} must {rule}, but is {value:.15g}{where}")
    return np.where(wrong.any(axis=0), 0.0, cells), layout, faults


def _fault(layout: Layout, faults: Notes, row: int, message: str) -> None:
    if not layout.shape:
        raise InputError(f"{message}.")
    faults.add(np.array([row]), Note("bad-value", message))


def _first(at: int, times: Any) -> tuple[int, str]:
    return at, f"position {at}" if times is None else f"index {times[at]}"


def _comparison(threshold: Any) -> tuple[str, float]:
    """A number means "above it". Text may begin with >, >=, < or <=."""
    if not isinstance(threshold, str):
        return ">", checks.number("A threshold", threshold)
    sign = re.match(r"\s*([<>]=?)", threshold)
    try:
        level = float(threshold[sign.end() if sign else 0 :])
    except ValueError:
        raise InputError(
            f'A threshold must be a number, or text such as ">=5" or "<0", but is {threshold!r}.'
        ) from None
    return sign[1] if sign else ">", checks.number("A threshold", level)
