"""What can be learnt of the machine's GPU without CuPy."""

import ctypes
import functools
import os
import sys
from pathlib import Path

_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_DEVICE_FILES = Path("/dev")
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76


@functools.cache
def cuda_version() -> tuple[int, int] | None:
    """The newest CUDA that the NVIDIA driver supports, or None when there is no driver."""
    version = ctypes.c_int(0)
    try:
        ctypes.CDLL(_LIBRARY).cuDriverGetVersion(ctypes.byref(version))
    except (OSError, AttributeError):
        return None
    return split_version(version.value) if version.value else None


def lowest_capability() -> int | None:
    """The oldest visible GPU's compute capability, as 61 for 6.1. This alone starts CUDA."""
    count, major, minor, found = ctypes.c_int(0), ctypes.c_int(0), ctypes.c_int(0), []
    try:
        cuda = ctypes.CDLL(_LIBRARY)
        if cuda.cuInit(0) or cuda.cuDeviceGetCount(ctypes.byref(count)):
            return None
        for device in range(count.value):
            cuda.cuDeviceGetAttribute(ctypes.byref(major), _CAPABILITY_MAJOR, device)
            cuda.cuDeviceGetAttribute(ctypes.byref(minor), _CAPABILITY_MINOR, device)
            found.append(10 * major.value + minor.value)
    except (OSError, AttributeError):
        return None
    return min(found, default=None)


def split_version(number: int) -> tuple[int, int]:
    """CUDA writes 12.8 as 12080."""
    return number // 1000, number % 1000 // 10


def has_gpu() -> bool:
    """Whether this process has been given a GPU. A login node may have the driver alone."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1") or cuda_version() is None:
        return False
    return sys.platform == "win32" or any(
        any(_DEVICE_FILES.glob(pattern)) for pattern in ("nvidia[0-9]*", "dxg")
    )
