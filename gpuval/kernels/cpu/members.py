"""Sums over each forecast's sorted members. The plain twin is `ensemble.scores.member_sums`.

A sorting network makes the same comparisons whatever the values, so it sorts the forecasts of many
times side by side in vector registers, with no branch.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gpuval.kernels.cpu.jit import kernel

U = np.uint64
_LANES, _SUMS = 32, 7


def member_sums(
    observed: np.ndarray, members: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The fields of `MemberSums`, stacked."""
    sums, network = np.zeros((_SUMS, *observed.shape)), _network(members.shape[1])
    for row in range(len(observed)):
        y, x, least, most = (_read_only(v[row]) for v in (observed, members, low, high))
        _add_up(y, x, least, most, network, sums, row)
    return sums


def rehearse() -> None:
    y = np.zeros((1, 2))
    member_sums(y, np.zeros((1, 2, 2)), y, y)


def _read_only(values: np.ndarray) -> np.ndarray:
    """Contiguous too, so that the kernel is compiled for one type."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


@functools.cache
def _network(count: int) -> np.ndarray:
    """The pairs that Batcher's merge exchange compares (Knuth's algorithm 5.2.2M)."""
    pairs: list[tuple[int, int]] = []
    top = p = 2 ** (count - 1).bit_length() // 2
    while p:
        q, r, d = top, 0, p
        while d:
            pairs += [(i, i + d) for i in range(count - d) if i & p == r]
            q, r, d = q // 2, p, q - p
        p //= 2
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


@intrinsic
def _exchange(typing, block, first, second):  # type: ignore[no-untyped-def]
    """In each lane, put the lesser of two rows in the first. Numba cannot see that they differ."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, b, values[0]).data
        rows = b.bitcast(data, ir.VectorType(ir.DoubleType(), _LANES).as_pointer())
        kind = ir.VectorType(ir.DoubleType(), _LANES)
        places = [b.gep(rows, [row], source_etype=kind) for row in values[1:]]
        x, y = (b.load(place, align=8, typ=kind) for place in places)
        b.store(b.select(b.fcmp_ordered("<", x, y), x, y), places[0], align=8)
        b.store(b.select(b.fcmp_ordered("<", y, x), x, y), places[1], align=8)

    return types.none(block, first, second), generate


@kernel
def _add_up(
    y: np.ndarray,
    x: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    network: np.ndarray,
    sums: np.ndarray,
    row: int,
) -> None:
    block = np.zeros((len(x), _LANES))
    m, error, distance = sums[0, row], sums[1, row], sums[2, row]
    apart, squares, below, tied = sums[3, row], sums[4, row], sums[5, row], sums[6, row]
    errors = np.empty(x.shape)
    for k in range(len(x)):
        _errors(x[k], y, errors[k], m)
        _ranks(x[k], errors[k], low, high, below, tied)
    for start in range(0, len(y), _LANES):
        width = U(min(_LANES, len(y) - start))
        for k in range(len(x)):
            for lane in range(width):
                block[k, lane] = errors[k, U(start) + lane]
        for pair in range(len(network)):
            _exchange(block, network[pair, 0], network[pair, 1])
        for k in range(len(x)):
            for lane in range(width):
                errors[k, U(start) + lane] = block[k, lane]
    for k in range(len(x)):
        _about_zero(errors[k], error, distance)
    mean = error / m
    for k in range(len(x)):
        _about_mean(errors[k], mean, m, 2.0 * k + 1, apart, squares)


@kernel
def _errors(x: np.ndarray, y: np.ndarray, errors: np.ndarray, m: np.ndarray) -> None:
    """One that is missing is infinite, so that it sorts last."""
    for t in range(len(y)):
        error = x[t] - y[t]
        present = abs(error) < np.inf
        errors[t] = error if present else np.inf
        m[t] += 1.0 if present else 0.0


@kernel
def _ranks(
    x: np.ndarray,
    errors: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    below: np.ndarray,
    tied: np.ndarray,
) -> None:
    for t in range(len(x)):
        present, under = errors[t] < np.inf, x[t] < low[t]
        below[t] += 1.0 if present & under else 0.0
        tied[t] += 1.0 if present & (x[t] >= low[t]) & (x[t] <= high[t]) else 0.0


@kernel
def _about_zero(errors: np.ndarray, error: np.ndarray, distance: np.ndarray) -> None:
    for t in range(len(errors)):
        value = errors[t] if errors[t] < np.inf else 0.0
        error[t] += value
        distance[t] += abs(value)


@kernel
def _about_mean(
    errors: np.ndarray,
    mean: np.ndarray,
    m: np.ndarray,
    odd: float,
    apart: np.ndarray,
    squares: np.ndarray,
) -> None:
    for t in range(len(errors)):
        difference = errors[t] - mean[t]
        deviation = difference if errors[t] < np.inf else 0.0
        apart[t] += deviation * (odd - m[t])
        squares[t] += deviation * deviation
