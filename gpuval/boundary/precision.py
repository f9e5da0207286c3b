"""How precisely an input was stored. Its values are never changed, only compared with that care."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.boundary.containers import held_by, is_pandas

_EPS = {name: float(np.finfo(name).eps) for name in ("float16", "float32", "float64")}
_BY_CHARACTER = {"e": "float16", "f": "float32"}


@dataclass(frozen=True)
class Precision:
    """Values held as `dtype`. Packed ones were `offset` plus a whole number of `step`s."""

    dtype: str = "float64"
    step: float = 0.0
    offset: float = 0.0

    @property
    def eps(self) -> float:
        """The relative spacing of the stored values."""
        return _EPS[self.dtype]

    def eps_of(self, *samples: Array) -> Array | float:
        """`eps` for each series, given some of its values, such as the least and the greatest.

        A table may mix types. A series with a value that `dtype` cannot hold was float64.
        """
        if self.dtype == "float64":
            return self.eps
        values = np.stack([to_host(x) for x in samples])
        narrow = self.holds(np.moveaxis(values, 0, -1))
        return beside(samples[0], np.where(narrow, self.eps, _EPS["float64"]))

    def holds(self, values: Array) -> np.ndarray:
        """Whether `dtype` holds every value along the last axis exactly, on the host."""
        xp = namespace(values)
        if xp is np or self.dtype != "float32":
            values = to_host(values)
            return np.asarray(((self._rounded(values) == values) | np.isnan(values)).all(axis=-1))
        same = xp.astype(xp.astype(values, xp.float32), xp.float64) == values
        return to_host(xp.all(same | xp.isnan(values), axis=-1))

    def is_constant(self, least: Array, greatest: Array, magnitude: Array = None) -> Array:
        """Which series vary by rounding alone. `magnitude` is the larger size of their extremes."""
        if magnitude is None:
            magnitude = namespace(least).maximum(-least, greatest)
        return greatest - least <= 2 * self.eps_of(least, greatest) * magnitude

    def bounds(self, level: Any) -> tuple[Any, Any]:
        """The least and greatest values that stand for a threshold, or for each of a host array.

        A value is above the threshold if it exceeds the second, and below if under the first.
        """
        if self == FLOAT64 and isinstance(level, float):
            return level, level
        low = high = level = np.asarray(level, dtype=np.float64)
        if self.dtype != "float64":
            near = self._rounded(level)
            with np.errstate(over="ignore", under="ignore"):
                down, up = (np.nextafter(near, near.dtype.type(x)) for x in (-np.inf, np.inf))
            held = np.isfinite(down) & np.isfinite(up)
            low, high = (np.where(held, (x.astype(float) + near) / 2, level) for x in (down, up))
        if self.step:
            slack = self._packing_error(level)
            low, high = np.minimum(low, level - slack), np.maximum(high, level + slack)
        return (low, high) if level.ndim else (float(low), float(high))

    def _packing_error(self, level: np.ndarray) -> Any:
        """A round step, such as 0.1, keeps decimals. One fitted to the range moves every value."""
        half = abs(self.step) / 2
        if abs(float(f"{self.step:.3g}") / self.step - 1) > _EPS["float32"]:
            return half
        # Files give the step and the offset in float32 as often as not.
        return np.minimum(half, 2 * _EPS["float32"] * (abs(level) + abs(self.offset)))

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", under="ignore"):
            return values.astype(self.dtype)


FLOAT64 = Precision()


def coarsest(precisions: Iterable[Precision]) -> Precision:
    """The precision with which values of all these can be compared."""
    distinct = set(precisions) or {FLOAT64}
    if len(distinct) == 1:
        return distinct.pop()
    packed = max(distinct, key=lambda x: (abs(x.step), x.offset))
    return Precision(max(distinct, key=lambda x: x.eps).dtype, packed.step, packed.offset)


def series_precisions(values: Array, precision: Precision) -> dict[Precision, np.ndarray]:
    """Which series of `(series, column, time)` values have each precision.

    A table may mix types, so a series counts as float64 if the type holds none of its columns.
    """
    if precision.dtype == "float64" or precision.holds(values[:, 0, :]).all():
        return {precision: np.ones(values.shape[0], bool)}
    narrow = np.asarray(precision.holds(values).any(axis=1))
    return {precision: narrow, replace(precision, dtype="float64"): ~narrow}


def series_bounds(
    values: Array, precision: Precision, level: Any, of_level: Precision = FLOAT64
) -> tuple[Any, Any]:
    """`Precision.bounds` for `(series, time)` values, each series at its own precision.

    `level` is for all or for each. The bounds lie beside the values, and broadcast against them.
    """
    low, high = coarsest([precision, of_level]).bounds(level)
    for own, rows in series_precisions(values[:, None, :], precision).items():
        if own != precision:
            least, most = coarsest([own, of_level]).bounds(level)
            low, high = np.where(rows, least, low), np.where(rows, most, high)
    return beside(values, np.asarray(low)[..., None]), beside(values, np.asarray(high)[..., None])


def of_type(dtype: Any, scale_factor: Any = None, add_offset: Any = None) -> Precision:
    """The precision of a NumPy, pandas or device `dtype`, unpacked with these CF attributes."""
    if isinstance(dtype, np.dtype):
        if dtype.metadata and "precision" in dtype.metadata:
            return dtype.metadata["precision"]  # type: ignore[no-any-return]
        name = _BY_CHARACTER.get(dtype.char, "float64")
    elif hasattr(dtype, "categories"):
        return of_type(dtype.categories.dtype)
    else:
        text = str(getattr(dtype, "numpy_dtype", dtype)).lower()
        name = next((x for x in _EPS if x in text), "float64")
    if scale_factor is None and add_offset is None:
        return FLOAT64 if name == "float64" else Precision(name)
    step = 1.0 if scale_factor is None else np.asarray(scale_factor, float).item()
    return Precision(
        name, step, 0.0 if add_offset is None else np.asarray(add_offset, float).item()
    )


def precision_of(values: Any) -> Precision:
    """The precision of a number, list, array, or pandas or xarray object."""
    if hidden := _of_owner(values):
        return hidden
    if type(values) is np.ndarray and values.dtype.kind != "O":
        return of_type(values.dtype)
    if isinstance(values, list | tuple):
        return coarsest(_of_items(values))
    if is_pandas(values) and values.ndim == 2:
        # Not a set, since a marked dtype equals a plain one.
        dtypes = {id(x): x for x in values.dtypes.tolist()}.values()
        return coarsest(map(of_type, dtypes))
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "O":
        return coarsest(_of_items(np.asarray(values).ravel()))
    packing = values.encoding if hasattr(type(values), "encoding") else {}
    if not packing or np.dtype(packing.get("dtype", int)).kind == "f":
        return FLOAT64 if dtype is None else of_type(dtype)
    return of_type(dtype, packing.get("scale_factor"), packing.get("add_offset"))


def _of_owner(values: Any) -> Precision | None:
    """The mark that `for_the_caller` left on the array which owns these values' memory."""
    if type(values) is not np.ndarray:
        values = values.iloc[:1].values if is_pandas(values) else held_by(values)
    owner = getattr(values, "base", None)
    return (owner.dtype.metadata or {}).get("of_views") if type(owner) is np.ndarray else None


def _of_items(items: Any) -> Iterator[Precision]:
    for kind in set(map(type, items)):
        if issubclass(kind, np.floating):
            yield of_type(np.dtype(kind))
        elif issubclass(kind, list | tuple) or hasattr(kind, "ndim"):
            yield from (precision_of(x) for x in items if type(x) is kind)


def with_precision(values: np.ndarray, precision: Precision) -> np.ndarray:
    """Widened `values`, uncopied, with the precision in which a file held them.

    The mark is on the dtype. It survives indexing and pickling, but not all arithmetic.
    """
    if precision == FLOAT64:
        return values
    marked = np.dtype(np.float64, metadata={"precision": precision})
    return np.asarray(values, np.float64).view(marked)


def for_the_caller(values: np.ndarray, precision: Precision) -> np.ndarray:
    """A plain view of a marked copy, since `np.save` warns of a mark on the array itself."""
    if precision == FLOAT64:
        return values
    return values.astype(np.dtype(np.float64, metadata={"of_views": precision})).view(np.float64)
