"""How every CPU kernel is compiled. Importing this module imports Numba."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk where there is somewhere to write.

    Kernels are serial and release the GIL; `backend.map_threads` spreads them. Numba's own
    `parallel=True` aborts when called from several threads or after a fork.
    """
    function.__qualname__ += f"_{_fingerprint()}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


@functools.cache
def _fingerprint() -> str:
    """Of the sources that a kernel may draw on.

    It goes into the name of the cache file. Numba itself watches only the kernel's own file, so
    after an update it could mix old and new code.
    """
    folder = Path(__file__).parent
    files = sorted([*folder.rglob("*.py"), *folder.parent.glob("*.py")])
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in files)):08x}"
