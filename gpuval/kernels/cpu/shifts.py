"""Power sums of circular shifts, with gaps. The plain twin is `shift_sums._term_sums`."""

import math

import numpy as np

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U

# Each lane has a total of its own, so that the loops are vectorised.
_LANES = 256


def rehearse() -> None:
    one = np.ones((1, 1), dtype=np.int64)
    power_sums(np.zeros((1, 1)), np.zeros((1, 1)), one[0], 1.0, 0 * one)


@kernel
def power_sums(
    x: np.ndarray, y: np.ndarray, spans: np.ndarray, c: float, shifts: np.ndarray
) -> np.ndarray:
    """Σᵢ|x[i] − y[(i + shift) mod span]|^c for each of a row's shifts. NaN adds nothing."""
    sums, totals = np.empty(shifts.shape), np.empty(_LANES)
    for row in range(len(x)):
        span = spans[row]
        for j in range(shifts.shape[1]):
            shift = shifts[row, j]
            for lane in range(_LANES):
                totals[lane] = 0.0
            _add(totals, x[row, : span - shift], y[row, shift:span], c)
            _add(totals, x[row, span - shift : span], y[row, :shift], c)
            total = 0.0
            for lane in range(min(span, _LANES)):
                total += totals[lane]
            sums[row, j] = total
    return sums


@kernel
def _add(totals: np.ndarray, x: np.ndarray, y: np.ndarray, c: float) -> None:
    for first in range(U(0), U(len(x)), U(_LANES)):
        lanes = min(U(_LANES), U(len(x)) - first)
        if c == 1:
            for i in range(lanes):
                totals[i] += _distance(x[first + i], y[first + i])
        elif c == 0.5:
            for i in range(lanes):
                totals[i] += math.sqrt(_distance(x[first + i], y[first + i]))
        elif c == 3:
            for i in range(lanes):
                totals[i] += _distance(x[first + i], y[first + i]) ** 3
        else:
            for i in range(lanes):
                totals[i] += _distance(x[first + i], y[first + i]) ** c


@kernel
def _distance(a: float, b: float) -> float:
    distance = abs(a - b)
    return distance if distance > 0 else 0.0
