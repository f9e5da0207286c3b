"""Round series to 16 bits for `screen`, and bound what the rounding can do to any sum.

With X = scale·x and its rounding X̃ = X + e, the Cauchy–Schwarz and triangle inequalities give,
whatever the order π,

    |Σ X̃·Ỹπ − Σ X·Yπ| ≤ ‖eₓ‖·‖Y‖ + ‖X̃‖·‖e_y‖        |Σ|X̃ − Ỹπ| − Σ|X − Yπ|| ≤ Σ|eₓ| + Σ|e_y|
"""

import math

import numpy as np

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.vectors import LANES

BLOCK = 128
"""Rows of x that stay in the first-level cache while every order meets them."""
SHORT = 64
"""Up to this many rows, products are rounded to 16 bits and summed so, in half the steps."""

SURE_LOW, MAYBE_LOW, MAYBE_HIGH, SURE_HIGH = range(4)

_INT16 = 32_767.0
_INT32 = 2.0**31 - 1
# What a block's sum may reach before rounding. The margin covers the rounding itself.
_BLOCK_SUM = 0.98 * _INT32


@kernel
def layout(distance: bool, n: int) -> tuple[int, int]:
    """How many rows are summed in 32 bits, and how many bits that sum then drops.

    Fewer rows leave room for more digits, and the longer a series, the more it needs them.
    """
    if not distance and n <= SHORT:
        return BLOCK, 15
    run = BLOCK if distance or n <= 2**12 else BLOCK // 2 if n <= 2**14 else BLOCK // 4
    shift, rows_that_fit = 0, int(_BLOCK_SUM / _INT16) if distance else run
    while rows_that_fit << shift < n:
        shift += 1
    return run, shift


@kernel
def pack(
    distance: bool,
    x: np.ndarray,
    y: np.ndarray,
    offsets: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tile_starts: np.ndarray,
    x_tiles: np.ndarray,
    y_tiles: np.ndarray,
    bounds: np.ndarray,
    first_tile: int,
    last_tile: int,
) -> None:
    """Fill some tiles, and `bounds[tile, which, lane]`: where a rounded total settles the count."""
    for row in range(first_tile * LANES, min(last_tile * LANES, len(low))):
        tile, lane = row // LANES, row % LANES
        top, bottom = tile_starts[tile], tile_starts[tile + 1]
        xs, ys = x[offsets[row] : offsets[row + 1]], y[offsets[row] : offsets[row + 1]]
        x_lane, y_lane = x_tiles[top:bottom, lane], y_tiles[top:bottom, lane]
        run, shift = layout(distance, bottom - top)
        is_short = not distance and bottom - top <= SHORT
        if distance:
            scale, error = _round_for_distance(xs, ys, x_lane, y_lane)
        else:
            scale, error = _round_for_product(
                xs, ys, x_lane, y_lane, run, _BLOCK_SUM / 2 if is_short else _BLOCK_SUM
            )
        # Each shifted addition loses less than 1: one a run, and three a step of growth.
        shortest = offsets[tile * LANES + 1] - offsets[tile * LANES]
        margin = (
            error / 2**shift + len(xs) / (2 if is_short else run) + 3 * (len(xs) - shortest) + 4
        )
        lowest, highest = low[row] * scale / 2**shift, high[row] * scale / 2**shift
        bounds[tile, SURE_LOW, lane] = _clipped(lowest - margin)
        bounds[tile, MAYBE_LOW, lane] = _clipped(lowest + margin)
        bounds[tile, MAYBE_HIGH, lane] = _clipped(highest - margin)
        bounds[tile, SURE_HIGH, lane] = _clipped(highest + margin)


@kernel
def _round_for_product(
    x: np.ndarray, y: np.ndarray, x_lane: np.ndarray, y_lane: np.ndarray, run: int, most: float
) -> tuple[float, float]:
    """Scaled so that no `run` of rows can sum to more than `most`."""
    x_norm, x_block, x_peak = _norms(x, run)
    y_norm, _, y_peak = _norms(y, run)
    if x_norm == 0 or y_norm == 0:
        return 1.0, 0.0  # the lanes stay 0, as every sum is
    # A run of x meets at worst the largest values of y. Theirs is at most this, for any level.
    level = 1.5 * math.log(1 + len(y) / run) * y_norm**2 / len(y)
    y_squares = run * level
    for value in y:
        y_squares += max(value * value - level, 0.0)
    budget = most / (x_block * min(math.sqrt(y_squares), y_norm))
    x_scale = min(math.sqrt(budget * y_norm / x_norm), _INT16 / x_peak)
    y_scale = min(budget / x_scale, _INT16 / y_peak)
    x_error, y_error = _round(x, 0.0, x_scale, x_lane)[1], _round(y, 0.0, y_scale, y_lane)[1]
    x_norm, y_norm = x_norm * x_scale, y_norm * y_scale
    float_error = 1e-9 * x_norm * y_norm
    return x_scale * y_scale, x_error * y_norm + (x_norm + x_error) * y_error + float_error


@kernel
def _round_for_distance(
    x: np.ndarray, y: np.ndarray, x_lane: np.ndarray, y_lane: np.ndarray
) -> tuple[float, float]:
    least = greatest = x[0]
    for i in range(len(x)):
        least, greatest = min(least, x[i], y[i]), max(greatest, x[i], y[i])
    if greatest == least:
        return 1.0, 0.0  # the lanes stay 0, as every sum is
    scale = _INT16 / (greatest - least)
    float_error = 1e-9 * _INT16 * len(x)
    error = _round(x, least, scale, x_lane)[0] + _round(y, least, scale, y_lane)[0]
    return scale, error + float_error


@kernel
def _norms(values: np.ndarray, run: int) -> tuple[float, float, float]:
    """The norm of all the values, the greatest norm of a run, and the greatest magnitude."""
    total = greatest = peak = 0.0
    for start in range(0, len(values), run):
        squares = 0.0
        for value in values[start : start + run]:
            squares += value * value
            peak = max(peak, abs(value))
        total, greatest = total + squares, max(greatest, squares)
    return math.sqrt(total), math.sqrt(greatest), peak


@kernel
def _round(
    values: np.ndarray, origin: float, scale: float, lane: np.ndarray
) -> tuple[float, float]:
    """Write the rounded values, and return the 1-norm and the 2-norm of their errors."""
    absolute = squares = 0.0
    for i in range(len(values)):
        scaled = (values[i] - origin) * scale
        rounded = np.rint(scaled)
        lane[i] = np.int16(rounded)
        absolute += abs(rounded - scaled)
        squares += (rounded - scaled) ** 2
    return absolute, math.sqrt(squares)


@kernel
def _clipped(bound: float) -> int:
    return int(max(-_INT32, min(_INT32, bound)))
