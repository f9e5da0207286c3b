"""NumPy in the place of `cupy.cuda.cufft`, along one axis. cuFFT never scales its output."""

import cupy
import numpy as np

from mock_cuda import count_operation, view

CUFFT_FORWARD, CUFFT_INVERSE = -1, 1
CUFFT_R2C, CUFFT_C2R, CUFFT_C2C, CUFFT_D2Z, CUFFT_Z2D, CUFFT_Z2Z = (
    0x2A,
    0x2C,
    0x29,
    0x6A,
    0x6C,
    0x69,
)
_OUTPUTS = {
    CUFFT_R2C: "F",
    CUFFT_C2R: "f",
    CUFFT_C2C: "F",
    CUFFT_D2Z: "D",
    CUFFT_Z2D: "d",
    CUFFT_Z2Z: "D",
}


def get_current_plan():
    return None


class Plan1d:
    gpus = work_area = None

    def __init__(self, nx, fft_type, batch, *, devices=None):
        self.nx, self.fft_type, self.batch = nx, fft_type, batch

    def get_output_array(self, a):
        length = self.nx // 2 + 1 if a.dtype.kind == "f" else self.nx
        return cupy.empty((*a.shape[:-1], length), _OUTPUTS[self.fft_type])

    def fft(self, a, out, direction):
        count_operation("cufft")
        given, result = (view(x.data.ptr, x.shape, x.dtype) for x in (a, out))
        with np.errstate(all="ignore"):
            if given.dtype.kind == "f":
                result[...] = np.fft.rfft(given)
            elif result.dtype.kind == "f":
                result[...] = np.fft.irfft(given, self.nx, norm="forward")
            elif direction == CUFFT_FORWARD:
                result[...] = np.fft.fft(given)
            else:
                result[...] = np.fft.ifft(given, norm="forward")
