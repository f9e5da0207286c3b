"""From a NetCDF variable's stored numbers to its values, with the gaps that netCDF4 finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.tables.ragged import Array

# What NetCDF writes where no value was, unless the variable names its own fill value.
# Bytes have none, since any of their values may be meant.
_DEFAULT_FILLS: dict[str, float] = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "int64": -9223372036854775806,
    "uint64": 18446744073709551614,
    "float32": 9.969209968386869e36,
    "float64": 9.969209968386869e36,
}
_CODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


@dataclass(frozen=True, eq=False)
class Coding:
    """`marks`, `low` and `high` are stored numbers. `is_undone` if xarray has unpacked them."""

    stored: Any
    marks: list[Any]
    low: Any
    high: Any
    scale: Any
    offset: Any
    is_undone: bool

    @classmethod
    def of(cls, variable: Any) -> "Coding":
        undone = {x: variable.encoding[x] for x in _CODING if x in variable.encoding}
        is_undone = any(x is not None and key not in variable.attrs for key, x in undone.items())
        stated = undone | variable.attrs
        kind = np.dtype(
            variable.encoding.get("dtype", variable.dtype) if is_undone else variable.dtype
        )
        kind = stored = (kind if kind.kind in "iuf" else variable.dtype).newbyteorder("=")
        if kind.kind == "i" and str(stated.get("_Unsigned")).lower() == "true":
            stored = np.dtype(f"u{kind.itemsize}")
        if kind.kind == "u" and str(stated.get("_Unsigned")).lower() == "false":
            stored = np.dtype(f"i{kind.itemsize}")

        def numbers(key: str) -> list[Any]:
            return list(_as_stored(stated.get(key), kind).view(stored))

        marks = numbers("_FillValue")
        if not marks and kind.name in _DEFAULT_FILLS:
            marks = [kind.type(_DEFAULT_FILLS[kind.name]).view(stored)]
        bounds = numbers("valid_range")
        if len(bounds) != 2:
            bounds = [next(iter(numbers(x)), None) for x in ("valid_min", "valid_max")]
        scale, offset = (_scalar(stated.get(x)) for x in ("scale_factor", "add_offset"))
        marks += numbers("missing_value")
        return cls(stored, marks, bounds[0], bounds[1], scale, offset, is_undone)

    def values(self, numbers: Array, kind: Any) -> Array:
        """With NaN for gaps. `kind` is the type that xarray gives the values."""
        if self.is_undone:
            gaps, values = self._gaps_in_values(numbers), numbers
        else:
            numbers = (
                numbers.astype(self.stored, copy=False) if numbers.dtype.kind != "f" else numbers
            )
            gaps, values = (
                _gaps(numbers, self.marks, self.low, self.high),
                self._unpacked(numbers, kind),
            )
        return np.where(gaps, np.nan, values) if gaps.any() else values

    def _unpacked(self, numbers: Any, kind: Any) -> Array:
        """The same arithmetic as xarray's, so that the same numbers give the same values."""
        if self.scale is None and self.offset is None:
            return np.asarray(numbers, kind if kind.kind == "f" else None)
        values = np.array(numbers, kind if kind.kind == "f" else float)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.scale is not None:
                values *= self.scale
            if self.offset is not None:
                values += self.offset
        return values

    def _gaps_in_values(self, values: Array) -> Array:
        marks = [self._unpacked(x, values.dtype) for x in self.marks]
        bounds = [
            x if x is None else self._unpacked(x, values.dtype) for x in (self.low, self.high)
        ]
        low, high = bounds[::-1] if self.scale is not None and self.scale < 0 else bounds
        return _gaps(values, marks, low, high)


def _gaps(numbers: Array, marks: list[Any], low: Any, high: Any) -> Array:
    gaps = np.zeros(numbers.shape, bool)
    for mark in marks:
        gaps |= numbers == mark
    if low is not None:
        gaps |= numbers < low
    if high is not None:
        gaps |= numbers > high
    return gaps


def _as_stored(attribute: Any, kind: Any) -> Array:
    """Its numbers in the variable's type. None of them, if that would change any."""
    given = np.ravel([] if attribute is None else attribute)
    if given.dtype.kind not in "iuf":
        return np.zeros(0, kind)
    with np.errstate(over="ignore", invalid="ignore"):
        cast = given.astype(kind)
    return cast if np.array_equal(cast, given, equal_nan=True) else np.zeros(0, kind)


def _scalar(attribute: Any) -> Any:
    return np.asarray(attribute).item() if np.ndim(attribute) else attribute
