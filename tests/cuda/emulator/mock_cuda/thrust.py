"""NumPy in the place of `cupy.cuda.thrust`. Its sorts are stable, and put NaN last."""

import numpy as np

from mock_cuda import count_operation, view

available = True


def get_build_version():
    return 0


def sort(dtype, data, keys, shape):
    count_operation("thrust.sort")
    view(data, shape, dtype).sort(kind="stable")


def argsort(dtype, order, data, keys, shape):
    count_operation("thrust.argsort")
    values = view(data, shape, dtype)
    view(order, shape, np.int64)[...] = np.argsort(values, kind="stable")
    values.sort(kind="stable")


def lexsort(dtype, order, keys, k, n):
    count_operation("thrust.lexsort")
    view(order, (n,), np.int64)[...] = np.lexsort(view(keys, (k, n), dtype))
