"""NumPy in the place of cuSOLVER's batched `eigh`, the only solver that gpuval calls."""

import cupy
import numpy as np

from mock_cuda import count_operation, view


def syevj(a, UPLO="L", with_eigen_vector=True):
    """Like the real one, it raises nothing for a matrix that is not finite."""
    a = cupy.ascontiguousarray(a)
    values, vectors = cupy.empty(a.shape[:-1], a.dtype), cupy.empty_like(a)
    given, w, v = (view(x.data.ptr, x.shape, x.dtype) for x in (a, values, vectors))
    count_operation("cusolver.syevj")
    finite = np.isfinite(given).all(axis=(-2, -1))
    w[~finite] = v[~finite] = np.nan
    w[finite], v[finite] = np.linalg.eigh(given[finite], UPLO)
    return (values, vectors) if with_eigen_vector else values


def __getattr__(name):
    if name.startswith("__"):
        raise AttributeError(name)

    def missing(*_, **__):
        raise NotImplementedError(f"the mock lacks cuSOLVER's {name}")

    return missing
