"""Tuned twins of portable code. Each kernel names the plain function whose answer it gives."""

import functools
import os
from collections import defaultdict
from importlib import import_module
from importlib.util import find_spec
from typing import Literal

from gpuval.errors import InputError

_LOADING_SECONDS = 0.5
_COMPILING_OVER_LOADING = 10

loaded: set[Literal["permutation", "pcr"]] = set()
"""The families of CPU kernels that have been imported. Each enters itself."""
waits_for_compiler = False
"""Set where the kernels are themselves what is being checked or timed."""
_rehearsed: set[str] = set()
_spent: dict[str | None, float] = defaultdict(float)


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


def worthwhile(portable_seconds: float, rehearsal: str | None = None) -> bool:
    """Whether to run CPU kernels for a job that portable code would do in about this time.

    A job waits neither for Numba to load nor for the kernels of a `rehearsal` to compile (see
    `ahead`), until the jobs that went without them add up to the time that this takes. If the
    answer is yes, they are loaded.
    """
    if not enabled():
        return False
    if rehearsal in _rehearsed:
        return True
    _spent[rehearsal] += portable_seconds
    if _spent[rehearsal] < _LOADING_SECONDS and "permutation" not in loaded:
        return False
    if rehearsal is None:
        return numba_works()
    from gpuval.kernels import ahead

    if not (waits_for_compiler or ahead.is_stored(rehearsal)):
        if _spent[rehearsal] < _LOADING_SECONDS or not find_spec("numba"):
            return False
        if ahead.owed(rehearsal) + portable_seconds < _COMPILING_OVER_LOADING * _LOADING_SECONDS:
            ahead.defer(rehearsal, portable_seconds)
            return False
    if numba_works():
        ahead.rehearse(rehearsal)  # on the caller's thread, where Ctrl-C can reach
        _rehearsed.add(rehearsal)
    return numba_works()
