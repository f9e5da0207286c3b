"""The one dispatcher: CuPy when a CUDA device works, NumPy otherwise."""

import functools
import os
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import array_api_compat as compat
import numpy as np

from gpuval.backend import driver, memory
from gpuval.backend.arrays import Backend, is_device_array, namespace
from gpuval.backend.probe import cupy_namespace, cupy_problem, warn_once
from gpuval.errors import InputError

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

CHOICES = ("auto", "numpy", "cupy")
NUMPY = Backend("numpy", np, "cpu", host_results=True)

# A float64 value, and the few copies that a call makes of it.
_BYTES_PER_VALUE = 24


def select(backend: str, *inputs: Any) -> Backend:
    """Choose where a call on `inputs` runs. `GPUVAL_BACKEND` decides what `auto` means."""
    choice = _choice(backend)
    own = _backend_of([x for x in inputs if is_device_array(x)])
    if choice == "numpy":
        return NUMPY
    if own is not None and own.name != "cupy":
        if backend == "auto":
            return own
        raise InputError(f'backend="cupy" takes host or CuPy arrays, but got {own.name} arrays.')
    if problem := cupy_problem():
        if choice == "cupy" or own is not None:
            raise InputError(f'backend "cupy" cannot run here. {problem}')
        _tell_of_idle_gpu(problem)
        return NUMPY
    if choice == "auto" and own is None and not _fits_the_gpu(inputs):
        return NUMPY
    return _cupy_backend(own)


def on_input_device(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Run a public function with the GPU of its CuPy arguments current, as CuPy requires."""

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        array_type = getattr(sys.modules.get("cupy"), "ndarray", ())
        values: tuple[Any, ...] = (*arguments, *options.values())
        for value in values:
            if isinstance(value, array_type):
                with cupy_namespace().cuda.Device(value.device.id):
                    return function(*arguments, **options)
        return function(*arguments, **options)

    return run


def _cupy_backend(own: Backend | None) -> Backend:
    xp = cupy_namespace()
    current = xp.cuda.Device()
    if own is not None and own.device.id != current.id:
        raise InputError(
            f"The inputs are on GPU {own.device.id}, but GPU {current.id} is current. Make the "
            f"call inside `with cupy.cuda.Device({own.device.id}):`."
        )
    memory.size_tiles()
    return own or Backend("cupy", xp, current, host_results=True)


def _fits_the_gpu(inputs: tuple[Any, ...]) -> bool:
    """Inputs broadcast, so each may grow to the size of the largest."""
    sizes = [size for x in inputs if isinstance(size := getattr(x, "size", 0), int | np.integer)]
    return int(max(sizes, default=0)) * len(inputs) * _BYTES_PER_VALUE <= memory.free_bytes()


def _tell_of_idle_gpu(problem: str) -> None:
    if driver.has_gpu():
        warn_once(
            f"gpuval found a GPU that it cannot use, and runs on the CPU. {problem} "
            "GPUVAL_BACKEND=numpy chooses the CPU without this message."
        )


def _choice(backend: str) -> str:
    name, value = "backend", backend
    if backend == "auto":
        name, value = "GPUVAL_BACKEND", os.environ.get("GPUVAL_BACKEND", "").lower() or "auto"
    if value not in CHOICES:
        raise InputError(f"{name} must be one of {', '.join(CHOICES)}, but is {value!r}.")
    return value


def _backend_of(arrays: list[Any]) -> Backend | None:
    if not arrays:
        return None
    homes = [(namespace(x), compat.device(x)) for x in arrays]
    xp, device = homes[0]
    for other_xp, other_device in homes[1:]:
        if other_xp is not xp or other_device != device:
            raise InputError(
                f"The inputs must share one array library and device, but one is {_name(xp)} on "
                f"{device} and another is {_name(other_xp)} on {other_device}."
            )
    return Backend(_name(xp), xp, device, host_results=False)


def _name(xp: Any) -> str:
    return str(xp.__name__).removeprefix("array_api_compat.").split(".")[0]
