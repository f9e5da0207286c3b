"""Tuned twins of portable code. Each kernel names the plain function whose answer it gives."""

import functools
import os
from importlib import import_module
from typing import Literal

from gpuval.errors import InputError

_LOADING_SECONDS = 0.5

loaded: set[Literal["permutation", "pcr"]] = set()
"""The families of CPU kernels that have been imported. Each enters itself."""


def enabled() -> bool:
    """Whether tuned kernels may run: `GPUVAL_KERNELS=off` asks for portable code only."""
    setting = os.environ.get("GPUVAL_KERNELS", "").lower() or "on"
    if setting not in ("on", "off"):
        raise InputError(f"GPUVAL_KERNELS must be on or off, but is {setting!r}.")
    return setting == "on"


@functools.cache
def numba_works() -> bool:
    """Whether Numba imports and compiles. The import takes a while, so ask for large jobs only."""
    try:
        return not import_module("numba").config.DISABLE_JIT
    except (ImportError, OSError):
        return False


def worthwhile(portable_seconds: float) -> bool:
    """Whether to run a CPU kernel for a job that portable code would do in about this time.

    A small job does not wait for Numba to load, let alone compile. Once a larger job has loaded
    the permutation kernels, they serve every job.
    """
    wanted = "permutation" in loaded or portable_seconds >= _LOADING_SECONDS
    return enabled() and wanted and numba_works()
