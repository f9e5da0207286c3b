"""Arrays that start on a cache line, so that no vector load straddles two."""

import math

import numpy as np

_LINE = 64


def aligned_zeros(*shape: int, dtype: type = np.float64, boundary: int = _LINE) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + boundary, dtype=np.uint8)
    start = -memory.ctypes.data % boundary
    return memory[start : start + size].view(dtype).reshape(shape)
