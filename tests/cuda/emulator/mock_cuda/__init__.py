"""The mock devices' settings and counts, for a program that `.ci/emulated-gpu` runs.

with mock_cuda.counting() as counted:
    gpuval.fit_indices(observed, predicted, backend="cupy")
print(counted.operations, counted.waits, counted.places.most_common(10))
"""

import ctypes
import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

_Observer = ctypes.CFUNCTYPE(None, ctypes.c_char_p)
_COUNTS = "operations", "waits", "uploaded", "downloaded", "modules", "refusals"


class Machine(ctypes.Structure):
    """As in driver.cpp. Sizes are in bytes, and `capacity` is each device's."""

    _fields_ = (
        *((name, ctypes.c_uint64) for name in _COUNTS),
        ("operations_on", ctypes.c_uint64 * 2),
        ("capacity", ctypes.c_uint64),
        ("largest_allocation", ctypes.c_uint64),
        ("compute_capability", ctypes.c_uint64),
        ("used", ctypes.c_uint64 * 2),
        ("observer", _Observer),
    )


_driver = ctypes.CDLL("libcuda.so.1")
machine = Machine.in_dll(_driver, "machine")


@dataclass
class Counted:
    """`names` are of the operations, in order. The counters are by line of gpuval's source."""

    names: list[str] = field(default_factory=list)
    places: Counter = field(default_factory=Counter)
    wait_places: Counter = field(default_factory=Counter)

    @property
    def operations(self):
        return len(self.names)

    @property
    def waits(self):
        return self.wait_places.total()


@contextmanager
def counting():
    """Count launches, copies and library calls as operations, and synchronisations as waits."""
    counted = Counted()

    def observe(name):
        if name == b"wait":
            counted.wait_places[_place()] += 1
        else:
            counted.names.append(name.decode())
            counted.places[_place()] += 1

    machine.observer = _Observer(observe)
    try:
        yield counted
    finally:
        machine.observer = _Observer()


def _place():
    frame = sys._getframe()
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("gpuval.") and module != "gpuval.backend.arrays":
            return f"{module}:{frame.f_lineno}"
        frame = frame.f_back
    return "elsewhere"


def count_operation(name):
    _driver.count_operation(name.encode())


def view(pointer, shape, dtype, strides=None):
    """Device memory as a NumPy array. `strides` count items."""
    dtype = np.dtype(dtype)
    described = {
        "data": (pointer, False),
        "shape": tuple(shape),
        "typestr": dtype.str,
        "version": 3,
    }
    if strides:
        described["strides"] = tuple(stride * dtype.itemsize for stride in strides)
    return np.asarray(type("Memory", (), {"__array_interface__": described})())
