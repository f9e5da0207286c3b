"""Quicker ways to a `Sample`'s sums on the host. They change the time taken, and no digit."""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, read_only
from gpuval.boundary.pairs import is_complete

_SECONDS_PER_PAIR, _SECONDS_PER_CALL = 10e-9, 50e-6
# Who has spent this long in portable code, and asks again, is taken to go on for that long.
_ADDED_UP, _STILL_TO_COME = 0.025, 2.0

_kernel: ModuleType | None = None
_spent = 0.0


class Gathered(NamedTuple):
    """A value per series. The extremes and means are two: the observed and the predicted."""

    lengths: np.ndarray
    least: Array
    greatest: Array
    mean: Array
    bias: Array
    soo: Array
    spp: Array
    sop: Array
    sse: Array


def prepare(values: Array) -> None:
    """Load the kernel for a call on these values if it is long, or if short ones have added up."""
    global _kernel, _spent
    if _kernel is not None or not isinstance(values, np.ndarray):
        return
    seconds = _SECONDS_PER_CALL + values.size * _SECONDS_PER_PAIR
    is_due = _spent >= _ADDED_UP
    _spent = seconds if is_due else _spent + seconds
    if is_due or seconds >= _ADDED_UP:
        expected = max(seconds, _STILL_TO_COME) if is_due else seconds
        if kernels.worthwhile(expected, "moments.rehearse"):
            from gpuval.kernels.cpu import moments

            _kernel = moments


def serves(values: Array) -> bool:
    return _kernel is not None and isinstance(values, np.ndarray) and kernels.enabled()


def summary(observed: np.ndarray, predicted: np.ndarray) -> Gathered:
    """By the kernel."""
    assert _kernel is not None
    lengths, found = np.empty(len(observed), dtype=np.int64), np.empty((11, len(observed)))
    _kernel.summarise(read_only(observed), read_only(predicted), lengths, found)
    return Gathered(lengths, found[:2], found[2:4], found[4:6], *found[6:])


def summary_of_one(observed: np.ndarray, predicted: np.ndarray) -> Gathered:
    """As scalars, whose arithmetic takes a tenth of the time of arrays of one value."""
    if not serves(observed):
        return _in_few_steps(observed, predicted)
    assert _kernel is not None
    lengths, table = np.empty(1, dtype=np.int64), np.empty((11, 1))
    _kernel.summarise(observed[None], predicted[None], lengths, table)
    found = list(table.flat)
    return Gathered(lengths, found[:2], found[2:4], found[4:6], *found[6:])


def _in_few_steps(observed: np.ndarray, predicted: np.ndarray) -> Gathered:
    """The time goes in calling NumPy, so terms are stacked to share the calls."""
    n = len(observed)
    terms = np.empty((4, n))
    sides, o, p, e, squares = terms[:2], terms[0], terms[1], terms[2], terms[3]
    o[:], p[:] = observed, predicted
    least = np.minimum.reduce(sides, 1, initial=math.inf)
    greatest = np.maximum.reduce(sides, 1, initial=-math.inf)
    if not all(map(math.isfinite, least.tolist() + greatest.tolist())):
        if not n:
            nothing = np.full(5, np.nan)
            return Gathered(np.zeros(1, dtype=np.int64), nothing, nothing, nothing, *nothing)
        complete = is_complete(observed, predicted)
        return _in_few_steps(observed[complete], predicted[complete])
    np.square(np.subtract(p, o, e), squares)
    o -= observed[0]
    p -= predicted[0]
    sums = np.add.reduce(terms, 1)
    offset_o, offset_p, bias, sse = sums[0] / n, sums[1] / n, sums[2] / n, sums[3]
    o -= offset_o
    p -= offset_p
    np.multiply(o, p, e)
    np.square(sides, sides)
    sums, means = np.add.reduce(terms[:3], 1), (observed[0] + offset_o, predicted[0] + offset_p)
    return Gathered(np.array([n]), least, greatest, means, bias, sums[0], sums[1], sums[2], sse)


def packed(observed: np.ndarray, predicted: np.ndarray, width: int) -> list[np.ndarray]:
    assert _kernel is not None
    sides = np.empty((2, len(observed), width))
    _kernel.pack(read_only(observed), read_only(predicted), sides)
    return list(sides)
