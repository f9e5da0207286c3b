"""Group series for the CUDA kernels, and bound what float32 can do to any of their sums.

With u = 2⁻²⁴, rounding the values and adding RUN terms in float32 moves a sum by at most
(RUN + 8)·u times the sum of its terms' sizes. Whatever the order, that sum is at most ‖x‖·‖y‖ for
products (Cauchy–Schwarz). For powers it is the sum itself, since no term is negative.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuval.backend import Array, namespace
from gpuval.kernels.sums import AGREEMENT, PRODUCT, SumProblem

RUN = 64
"""Terms added in float32 before their sum joins a float64 total."""

TERMS = ("PRODUCT", "AGREEMENT", "DISTANCE", "ROOT", "CUBE", "POWER")
_EXPONENTS = {1.0: "DISTANCE", 0.5: "ROOT", 3.0: "CUBE"}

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


def error_bound(band: SumProblem) -> tuple[float, float]:
    """The relative error of a screened sum, and what each term may lose to underflow.

    Both include the error of the float64 sum that the screened one stands for.
    """
    rounding = (RUN + 8) * _U + band.n * 2.0**-52
    if term_of(band) in ("PRODUCT", "AGREEMENT", "DISTANCE"):
        return rounding, _TINY64
    relative = math.expm1(min(rounding + (band.exponent + _POWER_ERROR) * _U, 700))
    # A GPU flushes to 0 any difference, or power of one, that is too small for float32.
    return relative, 2 * _TINY32 ** min(band.exponent, 1) * (1 + relative) + _TINY64


def split(problems: Sequence[SumProblem]) -> Iterator[SumProblem]:
    """The same rows in the same order, as bands: series of nearly one length, shortest first."""
    lengths = np.concatenate([problem.row_lengths for problem in problems])
    firsts = np.cumsum([0, *(problem.size for problem in problems)]).tolist()
    start = 0
    while start < len(lengths):
        rest = lengths[start:]
        apart = (rest > rest[0] * (1 + _BAND_WIDTH)) | (np.diff(rest, prepend=0) < 0)
        stop = start + (int(apart.argmax()) if apart.any() else len(rest))
        yield _joined(
            [
                problem.part(slice(max(start - first, 0), stop - first))
                for problem, first in zip(problems, firsts, strict=False)
                if first < stop and start < first + problem.size
            ]
        )
        start = stop


def _joined(parts: list[SumProblem]) -> SumProblem:
    if len(parts) == 1:
        return parts[0]
    xp = namespace(parts[0].x)
    arrays = {side: _padded([getattr(p, side) for p in parts]) for side in "xy"}
    for name in ("weight", "low", "high"):
        arrays[name] = xp.concat([getattr(p, name) for p in parts])
    return replace(parts[0], **arrays, lengths=np.concatenate([p.row_lengths for p in parts]))


def _padded(parts: list[Array]) -> Array:
    xp, start = namespace(parts[0]), 0
    whole = xp.zeros((sum(len(part) for part in parts), parts[-1].shape[1]), dtype=xp.float64)
    for part in parts:
        whole[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return whole
