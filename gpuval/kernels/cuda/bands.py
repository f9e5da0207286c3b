"""Lay problems out for the CUDA kernels, and bound what float32 can do to any of their sums.

With u = 2⁻²⁴, rounding the values and adding RUN terms in float32 moves a sum by at most
(RUN + 8)·u times the sum of its terms' sizes. Whatever the order, that sum is at most ‖x‖·‖y‖ for
products (Cauchy–Schwarz). For powers it is the sum itself, since no term is negative.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace
from gpuval.kernels.sums import AGREEMENT, PRODUCT, SumProblem

LANES = 32
"""Series in a tile: the threads of a warp."""
RUN = 64
"""Terms added in float32 before their sum joins a float64 total."""

TERMS = ("PRODUCT", "AGREEMENT", "DISTANCE", "ROOT", "CUBE", "POWER")
_EXPONENTS = {1.0: "DISTANCE", 0.5: "ROOT", 3.0: "CUBE"}

# With fewer series than this, most lanes of a tile would be idle.
_FEWEST_IN_TILES = 12
# A series that is shorter than its band by this share pays for as many second look-ups.
_BAND_WIDTH = 1 / 16

_U = 2.0**-24
_TINY32, _TINY64 = 2.0**-126, 2.0**-1022
# In units of u: 8 for CUDA's powf, and 88 for a rounded exponent, over float32's range of e^±88.
_POWER_ERROR = 96


def term_of(problem: SumProblem) -> str:
    """Which of the `TERMS` the kernels must be compiled for."""
    if problem.kind in (PRODUCT, AGREEMENT):
        return "PRODUCT" if problem.kind == PRODUCT else "AGREEMENT"
    return _EXPONENTS.get(problem.exponent, "POWER")


@dataclass(frozen=True)
class _Screen:
    """Values whose sum, times `unit`, is within `absolute` + `relative`·|itself| of the truth."""

    x: Array
    y: Array
    unit: Array
    absolute: Array
    relative: float


class Band:
    """Series of nearly one length, padded with zeros to `height`, which share their orders."""

    def __init__(self, problems: Sequence[SumProblem]) -> None:
        first, xp = problems[0], namespace(problems[0].x)
        self.term, self.height = term_of(first), problems[-1].n
        self.x, self.y = (_padded([getattr(p, side) for p in problems]) for side in "xy")
        self.rows: int = self.x.shape[0]
        self.in_tiles = self.rows >= _FEWEST_IN_TILES
        lengths = np.repeat([float(p.n) for p in problems], [p.size for p in problems])
        n = beside(self.x, lengths)
        weight, low, high = (
            xp.concat([getattr(p, name) for p in problems]) for name in ("weight", "low", "high")
        )
        if first.kind in (PRODUCT, AGREEMENT):
            parameter, screen = weight, _screen_products(self.x, self.y, weight)
        else:
            parameter = xp.full_like(n, first.exponent)
            screen = _screen_powers(self.x, self.y, n, first.exponent)
        absolute, relative = screen.absolute + n * _TINY64, xp.full_like(n, screen.relative)
        self.series = xp.stack([n, parameter, low, high, screen.unit, absolute, relative], axis=1)
        self.screen = [_tiled(side) if self.in_tiles else side for side in (screen.x, screen.y)]


def split(problems: Sequence[SumProblem]) -> Iterator[Band]:
    """Problems, which come shortest first, as bands in the same order."""
    problems = [part for problem in problems for part in problem.by_length()]
    start = 0
    for stop in range(1, len(problems) + 1):
        if stop == len(problems) or problems[stop].n > problems[start].n * (1 + _BAND_WIDTH):
            yield Band(problems[start:stop])
            start = stop


def _padded(parts: list[Array]) -> Array:
    xp, start = namespace(parts[0]), 0
    whole = xp.zeros((sum(len(part) for part in parts), parts[-1].shape[1]), dtype=xp.float64)
    for part in parts:
        whole[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return whole


def _tiled(values: Array) -> Array:
    """`(rows, height)` as `(tiles, height, LANES)`."""
    xp, (rows, height) = namespace(values), values.shape
    whole = xp.concat([values, xp.zeros((-rows % LANES, height), dtype=values.dtype)])
    return xp.ascontiguousarray(xp.reshape(whole, (-1, LANES, height)).mT)


def _rounding(height: int) -> float:
    """The relative error of a screened sum, with that of the float64 sum that it stands for."""
    return (RUN + 8) * _U + height * 2.0**-52


def _screen_products(x: Array, y: Array, weight: Array) -> _Screen:
    xp = namespace(x)
    x_peak, y_peak = _peak(x), _peak(y)
    x, y, unit = x / x_peak[:, None], y / y_peak[:, None], x_peak * y_peak
    size = xp.sqrt(xp.sum(x * x, axis=1) * xp.sum(y * y, axis=1)) * (1 + abs(weight))
    error = _rounding(x.shape[1]) * size * unit
    return _Screen(xp.astype(x, xp.float32), xp.astype(y, xp.float32), unit, error, 0.0)


def _screen_powers(x: Array, y: Array, n: Array, exponent: float) -> _Screen:
    xp, rounding = namespace(x), _rounding(x.shape[1])
    if exponent != 1:
        relative = math.expm1(min(rounding + (exponent + _POWER_ERROR) * _U, 700))
        # A GPU flushes to 0 any difference, or power of one, that is too small for float32.
        flushed = 2 * _TINY32 ** min(exponent, 1) * (1 + relative)
        return _Screen(x, y, xp.ones_like(n), n * flushed, relative)
    # Centre first: float32 would round stage data to fewer digits than vary.
    centre = (xp.sum(x, axis=1) / n)[:, None]
    inside = xp.arange(x.shape[1]) < n[:, None]
    x, y = xp.where(inside, x - centre, 0.0), xp.where(inside, y - centre, 0.0)
    unit = _peak(xp.maximum(abs(x), abs(y)))
    error = 2 * _U * xp.sum(abs(x) + abs(y), axis=1)
    x, y = (xp.astype(side / unit[:, None], xp.float32) for side in (x, y))
    return _Screen(x, y, unit, error, rounding)


def _peak(values: Array) -> Array:
    """Each row's greatest magnitude, or 1 for a row of zeros."""
    xp = namespace(values)
    peak = xp.max(abs(values), axis=1)
    return xp.where(peak > 0, peak, 1.0)
