"""Series of unequal length, stored end to end: series i is `flat[offsets[i]:offsets[i + 1]]`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def gather(offsets: Array, picked: Array) -> tuple[Array, Array]:
    """The flat positions of the picked series, and those series' new offsets."""
    lengths = np.diff(offsets)[picked]
    new = offsets_of(lengths)
    return np.arange(new[-1]) + np.repeat(offsets[picked] - new[:-1], lengths), new


def paired(major: Array, minor: Array) -> Array:
    """One number for each pair of codes, which sorts as the pairs do."""
    span = int(minor.max(initial=0)) + 1
    is_small = (int(major.max(initial=0)) + 1) * span < 2**31
    both: Array = np.multiply(major, span, dtype=np.int32 if is_small else np.int64)
    both += minor
    return both


def blank(dtype: Any) -> Any:
    """What stands for a missing value in an array of this type."""
    if dtype.names:
        return np.array(tuple(blank(dtype[name]) for name in dtype.names), dtype)
    if dtype.kind == "M":
        return np.array("NaT", dtype)[()]
    return "" if dtype.kind in "UTO" else np.nan


def pad(flat: Array, offsets: Array) -> Array:
    """A (series, longest) array, left-aligned and filled with NaN, NaT or empty text."""
    flat = np.asarray(flat)
    if flat.dtype.kind in "iub":
        flat = flat.astype(np.float64)
    lengths = np.diff(offsets)
    shape = (len(lengths), int(lengths.max(initial=0)), *flat.shape[1:])
    if len(flat) == shape[0] * shape[1]:
        return flat.reshape(shape)
    padded = np.full(shape, blank(flat.dtype), flat.dtype)
    padded[np.arange(shape[1]) < lengths[:, None]] = flat
    return padded
