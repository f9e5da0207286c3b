"""The one dispatcher: CuPy when a CUDA device works, NumPy otherwise."""

import functools
import os
from typing import Any

import array_api_compat as compat
import numpy as np

from gpuval.backend.arrays import Backend, is_device_array, namespace

CHOICES = ("auto", "numpy", "cupy")
NUMPY = Backend("numpy", np, "cpu", host_results=True)


def select(backend: str, *inputs: Any) -> Backend:
    """Choose where a call on `inputs` runs. `GPUVAL_BACKEND` decides what `auto` means."""
    choice = _choice(backend)
    own = _backend_of([x for x in inputs if is_device_array(x)])
    if choice == "numpy":
        return NUMPY
    if own is not None and (backend == "auto" or own.name == "cupy"):
        return own
    if own is not None:
        raise ValueError(f'backend="cupy" takes host or CuPy arrays, but got {own.name} arrays.')
    problem = cupy_problem()
    if problem is None:
        xp = _cupy_namespace()
        return Backend("cupy", xp, xp.cuda.Device(), host_results=True)
    if choice == "cupy":
        raise ValueError(f'backend "cupy" cannot run here: {problem}')
    return NUMPY


@functools.cache
def cupy_problem() -> str | None:
    """Why CuPy cannot be used, or None. Counting devices is not enough: NVRTC may be missing."""
    try:
        xp = _cupy_namespace()
        xp.sum(xp.arange(4.0) * 2).get()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def _cupy_namespace() -> Any:
    import array_api_compat.cupy

    return array_api_compat.cupy


def _choice(backend: str) -> str:
    name, value = "backend", backend
    if backend == "auto":
        name, value = "GPUVAL_BACKEND", os.environ.get("GPUVAL_BACKEND", "").lower() or "auto"
    if value not in CHOICES:
        raise ValueError(f"{name} must be one of {', '.join(CHOICES)}, but is {value!r}.")
    return value


def _backend_of(arrays: list[Any]) -> Backend | None:
    if not arrays:
        return None
    homes = [(namespace(x), compat.device(x)) for x in arrays]
    xp, device = homes[0]
    for other_xp, other_device in homes[1:]:
        if other_xp is not xp or other_device != device:
            raise ValueError(
                f"The inputs must share one array library and device, but one is {_name(xp)} on "
                f"{device} and another is {_name(other_xp)} on {other_device}."
            )
    return Backend(_name(xp), xp, device, host_results=False)


def _name(xp: Any) -> str:
    return str(xp.__name__).removeprefix("array_api_compat.").split(".")[0]
