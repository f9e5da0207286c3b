"""Whether CuPy works here. Counting devices is not enough, so a tiny job is run and compared."""

import functools
import math
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import numpy as np

from gpuval.backend import devices, driver

# Before this, a sort that ran short of memory could give a wrong order and no error.
OLDEST_CUPY = (14, 1)
_OLDEST_FOR_CUDA_13 = 75

_INITIALISATION_ERROR, _INSUFFICIENT_DRIVER, _NO_DEVICE = 3, 35, 100
_LIBRARIES = re.compile(r"nvrtc|cublas|cufft|cusolver|cudart|CUDA (headers|root)|\.h\b", re.I)

_lock = threading.RLock()
_told: set[str] = set()
_quiet = ContextVar("gpuval_quiet", default=False)


def cupy_problem() -> str | None:
    """Why CuPy cannot be used on the current device, and how to mend that. None if it can."""
    # A forked child cannot use the CUDA that its parent started, so answers hold for one process.
    process = os.getpid()
    with _lock:
        if problem := _start(process):
            return problem
        try:
            devices.take_own()
            return _try_device(process, import_module("cupy").cuda.Device().id)
        except (RuntimeError, MemoryError) as error:
            return _explain(error)


def cupy_namespace() -> Any:
    return import_module("array_api_compat.cupy")


def warn_once(message: str) -> None:
    with _lock:
        if message not in _told and not _quiet.get():
            _told.add(message)
            warnings.warn(message, RuntimeWarning, stacklevel=2)


@contextmanager
def keeping_quiet() -> Iterator[None]:
    """Hold back `warn_once`, for a caller that reports the same things itself."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def summary(error: BaseException) -> str:
    """An error on one line. CuPy's can be pages long, with the cause at either end."""
    text = " ".join(re.sub("={4,}", "", str(error)).split()).rstrip(".")
    text = text if len(text) <= 400 else f"{text[:200]} ... {text[-200:]}"
    return f"{type(error).__name__}: {text}"


@functools.cache
def _start(process: int) -> str | None:
    try:
        cupy = import_module("cupy")
        if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < OLDEST_CUPY:
            return f"CuPy {cupy.__version__} is older than 14.1. {_install()}"
        cupy.cuda.Device()
    except Exception as error:
        return _explain(error)
    return None


@functools.cache
def _try_device(process: int, device: int) -> str | None:
    values = np.sin(np.arange(48.0) ** 2).reshape(2, 3, 8)
    try:
        xp = cupy_namespace()
        if problem := _too_old(xp.cuda):
            return problem
        found = [result.get() for result in _tiny_job(xp, xp.asarray(values))]
    except MemoryError:
        raise  # Memory may be free later, so this answer is not kept.
    except Exception as error:
        return _explain(error)
    if all(map(functools.partial(np.allclose, rtol=1e-9, atol=1e-9), found, _tiny_job(np, values))):
        return None
    return (
        "CuPy and NumPy give different results for a small test job. Check the GPU and its "
        "driver, and reinstall CuPy."
    )


def _too_old(cuda: Any) -> str | None:
    """CUDA 13 has dropped the older cards, though its driver may still run CUDA 12's code."""
    capability = int(cuda.Device().compute_capability)
    if capability >= _OLDEST_FOR_CUDA_13 or cuda.runtime.runtimeGetVersion() < 13_000:
        return None
    return (
        f"This GPU has compute capability {capability / 10}, and CUDA 13 needs 7.5. Keep the "
        "driver, and change to gpuval's extra cuda12: pip uninstall cupy-cuda13x, then "
        'pip install "cupy-cuda12x[ctk]>=14.1".'
    )


def _tiny_job(xp: Any, values: Any) -> list[Any]:
    """A call into each part of CUDA that gpuval needs: NVRTC, Thrust, cuBLAS, cuSOLVER, cuFFT."""
    return [
        xp.sum(values * values, axis=-1),
        xp.argsort(values, axis=-1, stable=True),
        xp.linalg.eigh(values @ values.mT)[0],
        xp.fft.rfft(values),
    ]


def _explain(error: Exception) -> str:
    status, said = getattr(error, "status", None), summary(error)
    if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
        return f"CuPy is not installed. {_install()}"
    if isinstance(error, MemoryError):
        return f"The GPU's memory is full ({said}). Free some, or set CUDA_VISIBLE_DEVICES."
    if isinstance(error, OSError) and error.filename and not _LIBRARIES.search(f"{error.filename}"):
        return (
            f"CuPy cannot write its kernel cache ({said}). Set CUPY_CACHE_DIR to a folder that "
            "you can write to."
        )
    if type(error).__name__ == "CUDARuntimeError":
        return _explain_status(status, said)
    if _LIBRARIES.search(str(error)):
        return f"CuPy lacks NVRTC or another part of CUDA ({said}). {_install()}"
    return f"CuPy failed ({said}). `python -c 'import cupy; cupy.show_config()'` may say more."


def _explain_status(status: int | None, said: str) -> str:
    if status == _INSUFFICIENT_DRIVER:
        # CUDA says the same of an old driver as of none.
        if (version := driver.cuda_version()) is None:
            return (
                "No NVIDIA driver was found. If this machine has an NVIDIA GPU, install its "
                "driver, and start a container with --gpus all."
            )
        cure = f"Update it, or uninstall CuPy. {_install()}" if version >= (12, 0) else "Update it."
        return (
            "The NVIDIA driver, for CUDA {}.{}, is too old for this CuPy. ".format(*version) + cure
        )
    if status == _NO_DEVICE:
        return "No CUDA device is visible. Check nvidia-smi and CUDA_VISIBLE_DEVICES."
    if status == _INITIALISATION_ERROR:
        return (
            f"CUDA could not start ({said}). A process forked after CUDA started cannot use it: "
            'start workers with the "spawn" method.'
        )
    return f"CUDA failed ({said}). Check that nvidia-smi works."


def _install() -> str:
    """gpuval's extras bring CuPy with all the CUDA libraries, and must match the driver."""
    version = driver.cuda_version()
    if version is None:
        return "A machine with an NVIDIA GPU needs gpuval's extra cuda12 or cuda13."
    if version < (12, 0):
        return "Update the NVIDIA driver to one for CUDA 12 or 13, and install CuPy for it."
    major = min(version[0], 13)
    if major == 13 and (driver.lowest_capability() or math.inf) < _OLDEST_FOR_CUDA_13:
        major = 12
    return f'Install gpuval\'s extra cuda{major}: pip install "cupy-cuda{major}x[ctk]>=14.1".'
