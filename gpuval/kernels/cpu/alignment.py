"""Arrays that start on a cache line, so that no vector load straddles two."""

import math

import numpy as np

_LINE = 64


def aligned_zeros(*shape: int, dtype: type = np.float64) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _LINE
    return memory[start : start + size].view(dtype).reshape(shape)
