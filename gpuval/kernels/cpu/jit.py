"""How every CPU kernel is compiled and kept. Importing this module imports Numba."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from gpuval.kernels import store

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the code in `store`.

    Kernels are serial and release the GIL; `backend.map_threads` spreads them. Numba's own
    `parallel=True` aborts when called from several threads or after a fork.
    """
    jit = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher: Any = jit(function)
    dispatcher._cache = _Stored(function)
    return cast(Function, dispatcher)


class _Stored(caching.NullCache):  # type: ignore[misc]
    """In place of Numba's cache. Whatever goes wrong with it, the kernel is compiled anew."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        self._identity = function.__module__, function.__qualname__, cells

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Not `target_context.refresh()`: its half second of imports serves only the compiler.
        rtsys.initialize(target_context)
        with suppress(Exception):
            if content := store.read(self._entry(sig, target_context.codegen())):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            if not cres.library.has_dynamic_globals:
                store.write(self._entry(sig, cres.codegen), serialize.dumps(cres._reduce()))

    def _entry(self, sig: Any, codegen: Any) -> str:
        """`magic_tuple` is the system, the processor and its features."""
        key = self._identity, str(sig), codegen.magic_tuple(), numba.__version__
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"
