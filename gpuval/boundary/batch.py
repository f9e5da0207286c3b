"""Turn a caller's series into the one layout computed on: float64, (series, time)."""

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, namespace, select
from gpuval.backend.arrays import is_device_array
from gpuval.boundary import containers
from gpuval.boundary.align import Aligned, align
from gpuval.boundary.layout import Layout
from gpuval.boundary.notes import Remarks
from gpuval.boundary.precision import Precision, precision_of
from gpuval.boundary.units import unit_notes
from gpuval.errors import InputError, InputTypeError

_FLOAT64 = np.dtype(np.float64)
_ONE_TIME = "_one_time"
# Inputs of these names measure one thing, so any units that they state should agree.
_ALIKE = ("observed", "predicted", "forecast", "benchmark", "rival")


@dataclass(frozen=True)
class Batch:
    """`arrays` are on the backend's device, may be the caller's own, and are never written to.

    A missing value is any that is not finite. `times` is the time index of labelled input.
    `precisions` has an entry for each array. `notes` arose in reading, and hold for every series.
    `order` says which of the caller's times each column is, once they have been sorted.
    """

    arrays: tuple[Array, ...]
    layout: Layout
    times: Any = None
    precisions: tuple[Precision, ...] = ()
    notes: Remarks = ()
    order: np.ndarray | None = None

    @property
    def backend(self) -> Backend:
        return self.layout.backend


def read_batch(
    inputs: dict[str, Any], *, axis: int = -1, dim: str | None = None, backend: str = "auto"
) -> Batch:
    """Align, check and broadcast the named `inputs`. Time lengths must match."""
    inputs, aligned, precisions, notes = read_labels(inputs, axis, dim)
    axis = -1 if aligned else axis
    chosen = select(backend, *inputs.values())
    arrays = {name: as_float(name, values, chosen) for name, values in inputs.items()}
    shape = common_shape({name: tuple(x.shape) for name, x in arrays.items()}, axis)
    layout = layout_of(shape[:-1], chosen, aligned)
    flat = [_as_rows(x, axis, shape) for x in arrays.values()]
    return Batch(tuple(flat), layout, aligned.times if aligned else None, precisions, notes)


def read_labels(
    given: dict[str, Any], axis: int, dim: str | None
) -> tuple[dict[str, Any], Aligned | None, tuple[Precision, ...], Remarks]:
    """The bare arrays, and all that their containers said: labels, precisions and notes."""
    try:
        axis = operator.index(axis)
    except TypeError:
        raise InputTypeError(f"axis must be an integer, but is {axis!r}.") from None
    if dim is None and all(type(x) is np.ndarray for x in given.values()):
        return given, None, tuple(map(precision_of, given.values())), ()
    inputs = {name: containers.understood(name, x) for name, x in given.items()}
    for name, values in inputs.items():
        containers.require_numeric_columns(name, values)
    precisions = tuple(map(precision_of, inputs.values()))
    notes = unit_notes({name: x for name, x in given.items() if name in _ALIKE})
    if aligned := align(inputs, axis, dim):
        return aligned.arrays, aligned, precisions, notes + aligned.notes
    return inputs, None, precisions, notes


def read_values(inputs: dict[str, Any], backend: str = "auto") -> tuple[list[Array], Layout]:
    """`read_batch` for inputs with one value per series and no time axis. Gives flat arrays."""
    inputs = {name: containers.understood(name, x) for name, x in inputs.items()}
    once = {name: _at_one_time(x) for name, x in inputs.items() if containers.is_labelled(x)}
    aligned = align(once, -1, _ONE_TIME) if once else None
    if aligned:
        inputs = inputs | {name: x[..., 0] for name, x in aligned.arrays.items()}
    chosen = select(backend, *inputs.values())
    arrays = {name: as_float(name, values, chosen) for name, values in inputs.items()}
    shapes = {name: tuple(x.shape) for name, x in arrays.items()}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InputError(f"The series must broadcast, but {_described(shapes)}.") from None
    layout, xp = layout_of(shape, chosen, aligned), chosen.xp
    return [xp.reshape(xp.broadcast_to(x, shape), (-1,)) for x in arrays.values()], layout


def as_float(name: str, values: Any, backend: Backend) -> Array:
    """One input of any shape as float64 on the device, with NaN where it is masked."""
    if type(values) is np.ndarray and values.dtype is _FLOAT64 and backend.xp is np:
        return values
    if is_device_array(values):
        if namespace(values).isdtype(values.dtype, "complex floating"):
            raise InputTypeError(f"{name} must hold real numbers, but holds {values.dtype}.")
        return backend.asarray(values)
    return backend.asarray(containers.host_floats(name, values))


def _at_one_time(values: Any) -> Any:
    if containers.is_xarray(values):
        return values.expand_dims(_ONE_TIME)
    series = values if values.ndim == 1 else values.stack(future_stack=True)
    return series.to_frame(0).T


def _as_rows(array: Array, axis: int, shape: tuple[int, ...]) -> Array:
    """`(series, time)`, by way of the batch's `shape`."""
    xp = namespace(array)
    if array.ndim > 1 and axis != -1:
        array = xp.moveaxis(array, axis, -1)
    if array.shape != shape:
        array = xp.broadcast_to(array, shape)
    flat = math.prod(shape[:-1]), shape[-1]
    return array.reshape(flat) if xp is np else xp.reshape(array, flat)


def common_shape(shapes: dict[str, tuple[int, ...]], axis: int) -> tuple[int, ...]:
    """The broadcast shape, time last. A single series is all time, whatever `axis` is."""
    if axis == -1 and len(distinct := set(shapes.values())) == 1 and () not in distinct:
        return distinct.pop()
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


def layout_of(shape: tuple[int, ...], backend: Backend, aligned: Aligned | None) -> Layout:
    """The labels are kept unless plain arrays have added axes to the batch."""
    names = aligned.labels if aligned else None
    return Layout(shape, backend, names if getattr(names, "shape", None) == shape else None)
