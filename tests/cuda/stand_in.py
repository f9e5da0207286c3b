"""A stand-in for CuPy and two GPUs: NumPy computes, and `RawModule` runs through the shim.

It is strict where CuPy is. Arrays do not mix with NumPy's or convert to them, reductions give
0-d arrays, and an array is usable only while its device is current. With the real CuPy installed,
only the names that it has exist, and each call must fit its signature.
"""

import functools
import inspect
import operator
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType, SimpleNamespace

import array_api_compat
import numpy as np

from tests.cuda import shim

try:
    real = import_module("cupy")
except (ImportError, OSError):
    real = None


@dataclass
class Machine:
    """What a test may set or look at. It is made anew for each test."""

    sanitizer: str | None = None
    current: int = 0
    free_bytes: int = 2**33
    pool_limit: int = 0
    largest_allocation: float = np.inf
    refusals: int = 0
    uploaded: int = 0
    downloaded: int = 0
    launches: list[str] = field(default_factory=list)


machine = Machine()


class OutOfMemoryError(MemoryError):
    pass


class Device:
    def __init__(self, device=None):
        self.id = machine.current if device is None else int(device)
        self.attributes, self.compute_capability = {"MultiProcessorCount": 1}, "00"

    def __int__(self):
        return self.id

    def __eq__(self, other):
        return self.id == other.id

    def __repr__(self):
        return f"<Stand-in Device {self.id}>"

    def __enter__(self):
        self._before, machine.current = machine.current, self.id
        return self

    def __exit__(self, *_):
        machine.current = self._before

    def synchronize(self):
        pass

    @property
    def mem_info(self):
        return machine.free_bytes, 2**33


def _plain(value):
    if isinstance(value, ndarray):
        if value.device.id != machine.current:
            raise ValueError(f"The array is on {value.device}, which is not the current device.")
        return value._values
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    return type(value)(map(_plain, value)) if type(value) in (list, tuple) else value


def _wrapped(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    return tuple(map(_wrapped, value)) if isinstance(value, tuple) else value


def _on_device(function, twin=None):
    signature = None
    with suppress(TypeError, ValueError):
        signature = inspect.signature(twin) if inspect.isfunction(twin) else None

    @functools.wraps(function)
    def call(*arguments, **options):
        if signature:
            signature.bind(*arguments, **options)
        with np.errstate(all="ignore"):
            plain = {name: _plain(value) for name, value in options.items()}
            return _wrapped(function(*_plain(arguments), **plain))

    return call


class ndarray:
    __array_ufunc__ = __hash__ = None

    def __init__(self, values):
        if values.dtype.kind not in "biufc":
            raise ValueError(f"Unsupported dtype {values.dtype}")
        if values.flags.owndata and values.nbytes > machine.largest_allocation:
            machine.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
        self._values, self.device = values, Device()

    def __getattr__(self, name):
        if name.startswith("_") or name == "to_device" or not hasattr(_ARRAY_TWIN, name):
            raise AttributeError(name)
        value = getattr(self._values, name)
        if callable(value):
            return functools.partial(_on_device(getattr(np.ndarray, name)), self)
        return _wrapped(value)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use `.get()`.")

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __repr__(self):
        return repr(self._values)

    def get(self):
        machine.downloaded += self.nbytes
        return self._values.copy()


_ARRAY_TWIN = real.ndarray if real else np.ndarray
for _name in "add sub mul truediv floordiv mod pow matmul and or xor lshift rshift".split():  # noqa: SIM905
    for _form in ("__{}__", "__r{}__", "__i{}__"):
        _method = _form.format(_name)
        setattr(ndarray, _method, _on_device(getattr(np.ndarray, _method)))
for _name in "lt le eq ne gt ge neg pos abs invert getitem setitem".split():  # noqa: SIM905
    setattr(ndarray, f"__{_name}__", _on_device(getattr(operator, _name)))
for _type in (bool, int, float):
    setattr(ndarray, f"__{_type.__name__}__", lambda self, to=_type: to(self.get()))


def _array(values, dtype=None, copy=True):
    if isinstance(values, ndarray):
        same = dtype in (None, values.dtype) and values.device.id == machine.current
        return values if same and not copy else ndarray(np.array(values._values, dtype))
    array = ndarray(np.array(values, dtype))
    machine.uploaded += array.nbytes
    return array


def _empty(shape, dtype=float):
    """Garbage, as memory from a pool is."""
    values = np.empty(shape, dtype)
    values.reshape(-1).view(np.uint8)[:] = 0xA5
    return ndarray(values)


_programs = {}


class RawModule:
    def __init__(self, *, code, options):
        self._key = code, options

    def get_function(self, name):
        def launch(grid, block, arguments, *, shared_mem=0):
            if (key := (*self._key, machine.sanitizer)) not in _programs:
                _programs[key] = shim.Program(*key)
            machine.launches.append(name)
            _programs[key].launch(name, grid, block, _plain(arguments), shared_mem)

        return launch


def close():
    while _programs:
        _programs.popitem()[1].close()


def _mirror(name, source, twin):
    module = ModuleType(name)
    for key in set(source.__all__) - {"vecdot", "test"}:
        value = getattr(source, key)
        if key.startswith("_") or inspect.ismodule(value) or (twin and key not in vars(twin)):
            continue
        is_function = callable(value) and not isinstance(value, type)
        setattr(module, key, _on_device(value, twin and vars(twin)[key]) if is_function else value)
    return module


def _build():
    cupy, cuda = _mirror("cupy", np, real), ModuleType("cupy.cuda")
    cupy.linalg = _mirror("cupy.linalg", np.linalg, real and real.linalg)
    cupy.fft = _mirror("cupy.fft", np.fft, real and real.fft)
    pool = SimpleNamespace(
        free_bytes=lambda: 0, used_bytes=lambda: 0, get_limit=lambda: machine.pool_limit
    )
    vars(cupy).update(
        __version__="14.1.0+stand.in",
        __path__=[],
        ndarray=ndarray,
        array=_array,
        asarray=functools.partial(_array, copy=False),
        empty=_empty,
        cuda=cuda,
        RawModule=RawModule,
        get_default_memory_pool=lambda: pool,
    )
    cuda.Device, cuda.nvrtc = Device, SimpleNamespace(getVersion=lambda: (0, 0))
    cuda.runtime = SimpleNamespace(
        runtimeGetVersion=lambda: 0,
        getDeviceCount=lambda: 2,
        getDeviceProperties=lambda device: {"name": b"CPU stand-in"},
    )
    parts = {"linalg": cupy.linalg, "fft": cupy.fft, "cuda": cuda, "cuda.device": cuda}
    return {"cupy": cupy} | {f"cupy.{name}": module for name, module in parts.items()}


_modules = _build()


def _swap(modules):
    """Put `modules` in the place of CuPy and its array-API wrapper, and return those."""
    names = [n for n in sys.modules if f"{n}.".startswith(("cupy.", "array_api_compat.cupy."))]
    before = {name: sys.modules.pop(name) for name in names}
    sys.modules.update(modules)
    vars(array_api_compat).pop("cupy", None)
    if "array_api_compat.cupy" in modules:
        array_api_compat.cupy = modules["array_api_compat.cupy"]
    return before


@contextmanager
def installed(sanitizer=None):
    """Within this, `import cupy` gives the stand-in."""
    global machine, _modules
    machine, before = Machine(sanitizer), _swap(_modules)
    try:
        yield machine
    finally:
        _modules = _swap(before)
