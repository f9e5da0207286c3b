"""Turn a caller's series into the one layout computed on: float64, (series, time)."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, namespace, select
from gpuval.backend.arrays import is_device_array
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import labels
from gpuval.boundary.layout import Layout
from gpuval.boundary.notes import Remarks
from gpuval.boundary.precision import Precision, precision_of
from gpuval.errors import InputError, InputTypeError

_ONE_TIME = "_one_time"


@dataclass(frozen=True)
class Batch:
    """`arrays` are on the backend's device, may be the caller's own, and are never written to.

    A missing value is any that is not finite. `times` is the time index of labelled input.
    `precisions` has an entry for each array. `notes` arose in reading, and hold for every series.
    """

    arrays: tuple[Array, ...]
    layout: Layout
    times: Any = None
    precisions: tuple[Precision, ...] = ()
    notes: Remarks = ()

    @property
    def backend(self) -> Backend:
        return self.layout.backend


def read_batch(
    inputs: dict[str, Any], *, axis: int = -1, dim: str | None = None, backend: str = "auto"
) -> Batch:
    """Align, check and broadcast the named `inputs`. Time lengths must match."""
    try:
        axis = operator.index(axis)
    except TypeError:
        raise InputTypeError(f"axis must be an integer, but is {axis!r}.") from None
    for name, values in inputs.items():
        _require_numeric_columns(name, values)
    precisions = tuple(map(precision_of, inputs.values()))
    aligned = labels.align(inputs, axis, dim)
    if aligned:
        inputs, axis = aligned.arrays, -1
    chosen = select(backend, *inputs.values())
    arrays = {name: as_float(name, values, chosen) for name, values in inputs.items()}
    xp = chosen.xp
    shape = _common_shape({name: tuple(x.shape) for name, x in arrays.items()}, axis)
    layout = _layout(shape[:-1], chosen, aligned)
    flat = (
        xp.reshape(xp.broadcast_to(_time_last(x, axis), shape), (layout.size, shape[-1]))
        for x in arrays.values()
    )
    return Batch(tuple(flat), layout, aligned.times if aligned else None, precisions)


def read_values(inputs: dict[str, Any], backend: str = "auto") -> tuple[list[Array], Layout]:
    """`read_batch` for inputs with one value per series and no time axis. Gives flat arrays."""
    once = {name: _at_one_time(x) for name, x in inputs.items() if labels.is_labelled(x)}
    aligned = labels.align(once, -1, _ONE_TIME) if once else None
    if aligned:
        inputs = inputs | {name: x[..., 0] for name, x in aligned.arrays.items()}
    chosen = select(backend, *inputs.values())
    arrays = {name: as_float(name, values, chosen) for name, values in inputs.items()}
    shapes = {name: tuple(x.shape) for name, x in arrays.items()}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InputError(f"The series must broadcast, but {_described(shapes)}.") from None
    layout, xp = _layout(shape, chosen, aligned), chosen.xp
    return [xp.reshape(xp.broadcast_to(x, shape), (-1,)) for x in arrays.values()], layout


def as_float(name: str, values: Any, backend: Backend) -> Array:
    """One input of any shape as float64 on the device, with NaN where it is masked."""
    if is_device_array(values):
        if namespace(values).isdtype(values.dtype, "complex floating"):
            raise InputTypeError(f"{name} must hold real numbers, but holds {values.dtype}.")
        return backend.asarray(values)
    if labels.is_pandas(values):
        _require_numeric_columns(name, values)
        values = labels.pandas_values(values)
    try:
        # A list of masked arrays keeps its masks only through np.ma.
        array = np.ma.asarray(values) if _holds_masks(values) else np.asanyarray(values)
        if array.dtype.kind not in "biufO":
            example = f", such as {array.flat[0].item()!r}" if array.size else ""
            raise InputTypeError(f"it holds {array.dtype}{example}")
        filled = np.ma.filled(array.astype(np.float64, copy=False), np.nan)
        return backend.asarray(filled.view(np.float64))
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"{name} must be a rectangular array of real numbers: {error}"
        ) from None


def _require_numeric_columns(name: str, values: Any) -> None:
    """Refuse by name a frame's column of text or dates, which was perhaps meant as its index."""
    if not labels.is_pandas(values) or values.ndim == 1:
        return
    for at in np.flatnonzero([dtype.kind not in "biuf" for dtype in values.dtypes]):
        try:
            as_float(name, values.iloc[:, at], NUMPY)
        except TypeError:
            raise InputTypeError(
                f"{name} must hold numbers, but its column {values.columns[at]!r} holds text or "
                "dates. Drop that column, or make it the index."
            ) from None


def _at_one_time(values: Any) -> Any:
    if labels.is_xarray(values):
        return values.expand_dims(_ONE_TIME)
    series = values if values.ndim == 1 else values.stack(future_stack=True)
    return series.to_frame(0).T


def _holds_masks(values: Any) -> bool:
    return isinstance(values, list | tuple) and any(
        isinstance(item, np.ma.MaskedArray) for item in values
    )


def _time_last(array: Array, axis: int) -> Array:
    return array if array.ndim == 1 else namespace(array).moveaxis(array, axis, -1)


def _common_shape(shapes: dict[str, tuple[int, ...]], axis: int) -> tuple[int, ...]:
    """The broadcast shape, time last. A single series is all time, whatever `axis` is."""
    described, deepest = _described(shapes), max(map(len, shapes.values()))
    moved = []
    for name, shape in shapes.items():
        if not shape:
            raise InputError(f"{name} must be a series of values, but is a single number.")
        at = 0 if len(shape) == 1 < deepest else axis
        if not -len(shape) <= at < len(shape):
            raise InputError(f"axis={axis} is out of range: {described}.")
        at %= len(shape)
        moved.append((*shape[:at], *shape[at + 1 :], shape[at]))
    if len({shape[-1] for shape in moved}) > 1:
        raise InputError(f"The time axis (axis={axis}) must have one length, but {described}.")
    try:
        return np.broadcast_shapes(*moved)
    except ValueError:
        raise InputError(f"The axes other than time must broadcast, but {described}.") from None


def _described(shapes: dict[str, tuple[int, ...]]) -> str:
    return " and ".join(f"{name} has shape {shape}" for name, shape in shapes.items())


def _layout(shape: tuple[int, ...], backend: Backend, aligned: labels.Aligned | None) -> Layout:
    """The labels are kept unless plain arrays have added axes to the batch."""
    names = aligned.labels if aligned else None
    return Layout(shape, backend, names if getattr(names, "shape", None) == shape else None)
