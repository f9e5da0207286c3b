"""Tuned twins of portable code. Each kernel names the plain function whose answer it gives."""

import functools
import os
from importlib import import_module


def enabled() -> bool:
    """Whether tuned kernels may run: `GPUVAL_KERNELS=off` asks for portable code only."""
    setting = os.environ.get("GPUVAL_KERNELS", "").lower() or "on"
    if setting not in ("on", "off"):
        raise ValueError(f"GPUVAL_KERNELS must be on or off, but is {setting!r}.")
    return setting == "on"


@functools.cache
def numba_works() -> bool:
    """Whether Numba imports and compiles. The import takes a while, so ask for large jobs only."""
    try:
        return not import_module("numba").config.DISABLE_JIT
    except (ImportError, OSError):
        return False
