"""The one dispatcher: CuPy when a CUDA device works and the job suits it, NumPy otherwise."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, ParamSpec, TypeVar, get_args

import array_api_compat as compat
import numpy as np

from gpuval.backend import devices, driver, memory, rule
from gpuval.backend.arrays import Backend, is_device_array, namespace
from gpuval.backend.probe import cupy_namespace, cupy_problem, warn_once
from gpuval.errors import InputError
from gpuval.hints import BackendName

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

CHOICES = get_args(BackendName)
NUMPY = Backend("numpy", np, "cpu", host_results=True)

# A float64 value, and the few copies that a call makes of it.
_BYTES_PER_VALUE = 24


def select(backend: str, *inputs: Any) -> Backend:
    """Choose where a call on `inputs` runs. `GPUVAL_BACKEND` decides what `auto` means.

    A plain "auto" with no inputs asks what a large job would get.
    """
    choice = _choice(backend)
    own = _backend_of([x for x in inputs if is_device_array(x)])
    if choice == "numpy":
        return NUMPY
    if own is not None and own.name != "cupy":
        if backend == "auto":
            return own
        raise InputError(f'backend="cupy" takes host or CuPy arrays, but got {own.name} arrays.')
    is_free = choice == "auto" and own is None
    values = rule.broadcast_size(inputs) if is_free else 0
    if is_free and not _suits(backend, values if inputs else None):
        return NUMPY
    if problem := cupy_problem():
        if choice == "cupy" or own is not None:
            raise InputError(f'backend "cupy" cannot run here. {problem}')
        _tell_of_idle_gpu(problem)
        return NUMPY
    if is_free and values * len(inputs) * _BYTES_PER_VALUE > memory.free_bytes():
        return NUMPY
    return _cupy_backend(own)


def on_input_device(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Run a public function with the GPU of its CuPy arguments current, as CuPy requires.

    For host arguments, tell `auto` what the call asks, and use the CPU if the GPU's memory fails.
    """
    parameters = inspect.signature(function).parameters
    counter = next((name for name in rule.REPEATS if name in parameters), "")
    usual = parameters[counter].default if counter else 1
    has_backend = "backend" in parameters or "options" in parameters

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        array_type = getattr(sys.modules.get("cupy"), "ndarray", ())
        values: tuple[Any, ...] = (*arguments, *options.values())
        for value in values:
            if isinstance(value, array_type):
                with cupy_namespace().cuda.Device(value.device.id):
                    return function(*arguments, **options)
        backend = options.get("backend", "auto")
        if not has_backend or type(backend) is not str or backend != "auto":
            return function(*arguments, **options)
        named = dict(zip(parameters, arguments, strict=False)) | options
        auto = rule.Demand.of(named, named.get(counter, usual))
        return _or_on_the_cpu(functools.partial(function, *arguments, **options), auto, named)

    return run


def every_gpu(backend: str, values: int, repeats: int) -> AbstractContextManager[Any]:
    """A client with a thread on each GPU, if several work and each has enough to do, or None.

    A caller who has made a GPU other than the first current has chosen that one.
    """
    large = rule.suits_the_gpu(values // 2, repeats, own_metric=False)
    if not large or _choice(backend) == "numpy" or devices.current() or cupy_problem():
        return nullcontext()
    cuda, working = cupy_namespace().cuda, []
    for device in range(cuda.runtime.getDeviceCount()):
        with suppress(RuntimeError), cuda.Device(device):
            if not cupy_problem():
                working.append(device)
    return devices.thread_for_each(working) if len(working) > 1 else nullcontext()


def _or_on_the_cpu(call: Callable[..., Outcome], auto: str, named: dict[str, Any]) -> Outcome:
    """A Generator is wound back for the second attempt, which so has the same seed."""
    rng = named.get("rng")
    stream = rng.bit_generator if isinstance(rng, np.random.Generator) else None
    state = stream.state if stream else {}
    try:
        return call(backend=auto)
    except Exception as error:
        if not memory.ran_out(error) or _choice(auto) != "auto":
            raise
    # Out here the error is gone, and with it the arrays that its frames held.
    memory.release()
    if stream:
        stream.state = state
    return call(backend="numpy")


def _suits(backend: str, values: int | None) -> bool:
    if isinstance(backend, rule.Demand):
        whole = max(values or 0, backend.values)
        return rule.suits_the_gpu(whole, backend.repeats, backend.own_metric)
    return values is None or rule.suits_the_gpu(values, 1, own_metric=False)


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
