"""NumPy in the place of cuBLAS's matrix products. Matrices are stored by columns."""

import numpy as np

from mock_cuda import count_operation, view

CUBLAS_OP_N, CUBLAS_OP_T, CUBLAS_GEMM_DEFAULT, CUBLAS_GEMM_DEFAULT_TENSOR_OP = 0, 1, -1, 99
CUBLAS_COMPUTE_32F, CUBLAS_COMPUTE_32F_PEDANTIC, CUBLAS_COMPUTE_32F_FAST_TF32 = 68, 69, 77
CUBLAS_COMPUTE_64F, CUBLAS_COMPUTE_64F_PEDANTIC = 70, 71
_DTYPES = {0: np.float32, 1: np.float64, 4: np.complex64, 5: np.complex128}


def create():
    return 1


def destroy(handle):
    pass


def _matrices(pointer, kind, leading, stride, shape, transposed=False):
    strides = (stride, leading, 1) if transposed else (stride, 1, leading)
    return view(pointer, shape, _DTYPES[kind], strides)


def gemmStridedBatchedEx(handle, a_transposed, b_transposed, m, n, k, alpha, *rest):
    a, b, beta, c, batch = rest[:4], rest[4:8], rest[8], rest[9:13], rest[13]
    count_operation("cublas.gemm")
    left = _matrices(*a, (batch, m, k), a_transposed)
    right = _matrices(*b, (batch, k, n), b_transposed)
    out = _matrices(*c, (batch, m, n))
    assert (view(alpha, (), out.dtype), view(beta, (), out.dtype)) == (1, 0)
    with np.errstate(all="ignore"):
        out[...] = left @ right


def gemmEx(handle, *given):
    sizes, a, b, beta, c = given[:6], given[6:9], given[9:12], given[12], given[13:16]
    gemmStridedBatchedEx(handle, *sizes, *a, 0, *b, 0, beta, *c, 0, 1)


def _by_pointers(kind):
    def gemm(handle, a_transposed, b_transposed, m, n, k, alpha, *rest):
        a, lda, b, ldb, _, c, ldc, batch = rest
        count_operation("cublas.gemm")
        for x, y, z in zip(
            *(view(p, (batch,), np.uint64).tolist() for p in (a, b, c)), strict=True
        ):
            left = _matrices(x, kind, lda, 0, (1, m, k), a_transposed)
            right = _matrices(y, kind, ldb, 0, (1, k, n), b_transposed)
            with np.errstate(all="ignore"):
                _matrices(z, kind, ldc, 0, (1, m, n))[...] = left @ right

    return gemm


sgemmBatched, dgemmBatched, cgemmBatched, zgemmBatched = map(_by_pointers, _DTYPES)
