"""A chosen array library and device, and the moves to and from it."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeAlias

import array_api_compat as compat
import numpy as np

from gpuval.backend import memory

Array: TypeAlias = Any
"""An array of any array-API library. The standard has no static type for one."""


@dataclass(frozen=True)
class Backend:
    """The namespace `xp` and `device` of one call."""

    name: str
    xp: Any
    device: Any
    host_results: bool

    def __reduce__(self) -> tuple[Any, ...]:
        # Every result holds its backend, and a module cannot be pickled or copied.
        if self.host_results:
            # Host results must open on a machine without CuPy.
            return _unpickle, (self.name, "numpy", "cpu", True)
        return _unpickle, (self.name, self.xp.__name__, self.device, False)

    def asarray(self, values: Any, dtype: str = "float64") -> Array:
        """Put `values` on the device, without a copy when they are there already."""
        xp = self.xp
        if is_device_array(values):
            if self.name != "numpy":
                return xp.astype(values, getattr(xp, dtype), copy=False)
            values = to_host(values)
        return xp.asarray(np.asarray(values, dtype=dtype), device=self.device)

    def deliver(self, values: Array) -> Array:
        """Put a result, computed on the host or the device, where the caller's input was."""
        if self.host_results:
            return to_host(values)
        if is_device_array(values) or values.dtype.kind not in "biuf":
            return values
        return self.xp.asarray(values, device=self.device)


def _unpickle(name: str, module: str, device: Any, host_results: bool) -> Backend:
    return Backend(name, import_module(module), device, host_results)


def namespace(array: Array) -> Any:
    """The array-API namespace that `array` belongs to."""
    return np if isinstance(array, np.ndarray | np.generic) else compat.array_namespace(array)


def is_device_array(values: Any) -> bool:
    """Whether `values` belongs to an array-API library that computes in its own namespace."""
    return bool(
        not isinstance(values, np.ndarray | np.generic)
        # Asked first, since the next test fails while another thread is importing CuPy.
        and (hasattr(values, "device") or hasattr(values, "__array_namespace__"))
        and compat.is_array_api_obj(values)
        and not compat.is_dask_array(values)
    )


def on_gpu(array: Array) -> bool:
    """Whether `array` is CuPy's."""
    return is_device_array(array) and bool(compat.is_cupy_array(array))


def to_host(values: Any) -> np.ndarray:
    """Copy an array to the host. Every such trip goes through here."""
    if not is_device_array(values):
        return np.asarray(values)
    if compat.is_cupy_array(values):
        return np.asarray(values.get())
    if compat.is_torch_array(values):
        return np.asarray(values.detach().cpu())
    xp = namespace(values)
    if compat.is_array_api_strict_namespace(xp):
        values = values.to_device(xp.__array_namespace_info__().default_device())
    return np.asarray(values)


def beside(array: Array, values: np.ndarray) -> Array:
    """Host `values`, such as indices or a mask, on the device that holds `array`."""
    if isinstance(array, np.ndarray):
        return values
    return namespace(array).asarray(values, device=compat.device(array))


def take(array: Array, indices: np.ndarray, axis: int = 0) -> Array:
    """`np.take` with host indices of any shape. The standard's own takes one dimension only."""
    xp, axis = namespace(array), axis % array.ndim
    flat = beside(array, np.asarray(indices, dtype=np.int64).reshape(-1))
    shape = (*array.shape[:axis], *indices.shape, *array.shape[axis + 1 :])
    return xp.reshape(xp.take(array, flat, axis=axis), shape)


def sums_by_group(groups: np.ndarray, size: int, *values: np.ndarray) -> list[np.ndarray]:
    """The `(row, group)` sums of each of `values`, on the host. Groups are 0…size − 1."""
    rows = len(groups)
    cells = (groups.astype(np.intp, copy=False) + size * np.arange(rows)[:, None]).ravel()
    return [np.bincount(cells, x.ravel(), rows * size).reshape(rows, size) for x in values]


def read_only(values: np.ndarray) -> np.ndarray:
    """A view for Numba, which compiles anew for writable arrays and warns of broadcast ones."""
    return np.broadcast_to(values, values.shape)


def tile_size(array: Array) -> int:
    """How many elements to work on at once: a cache's worth on the host, more on a device."""
    if isinstance(array, np.ndarray):
        return 2**17
    return memory.device_tile.get() if on_gpu(array) else memory.LARGEST_TILE


def slices(length: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size`, and at least 1, that cover `length`."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
