"""Sums of distances to members, at a cost that hardly depends on how many members there are.

A forecast's mean distance from y is a line in y between one member and the next. The observations
are visited in rising order, and each member that they pass bends its forecast's line. A pairing is
then one look-up of a line. The plain twin is `engines.gather` on a `DistanceProblem`.
"""

from typing import NamedTuple

import numpy as np

from gpuval.kernels.cpu import shuffles
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U

_BLOCK = 32


class Course(NamedTuple):
    """What a sweep meets, for each series. Values are measured from its first observation."""

    observed: np.ndarray  # rising
    place: np.ndarray  # of each of those in time
    members: np.ndarray  # of all the forecasts, rising, and then infinite
    owner: np.ndarray  # the forecast of each of those
    lines: np.ndarray  # each forecast's slope and intercept below all its members
    bend: np.ndarray  # what a member adds to that slope


def course(observed: np.ndarray, members: np.ndarray) -> Course:
    """Of `(series, n)` observations and `(series, n, member)` forecasts."""
    members = members - observed[:, :1, None]
    observed, missing = observed - observed[:, :1], np.isnan(members)
    count = members.shape[2] - np.count_nonzero(missing, axis=2)
    mean = members.sum(axis=2, where=~missing) / count
    members[missing] = np.inf
    flat = np.hstack([members.reshape(len(members), -1), np.full((len(members), 1), np.inf)])
    place, order = np.argsort(observed, axis=1), np.argsort(flat, axis=1)
    return Course(
        observed=np.take_along_axis(observed, place, axis=1),
        place=place,
        members=np.take_along_axis(flat, order, axis=1),
        owner=(order // members.shape[2]).astype(np.uint32),
        lines=np.stack([np.full(mean.shape, -1.0), mean], axis=2),
        bend=2 / count,
    )


def sums(ahead: Course, orders: np.ndarray) -> np.ndarray:
    """`(draws, series)`. `orders` has a row for each draw, and may be wider than the series."""
    across = np.empty((ahead.observed.shape[1], len(orders)), dtype=orders.dtype)
    _transpose(orders, across)
    found = np.zeros((len(ahead.observed), len(orders)))
    _sweep(*ahead, across, found)
    return found.T


def rehearse() -> None:
    sums(course(np.zeros((1, 2)), np.zeros((1, 2, 2))), shuffles.orders(np.zeros(2, np.uint64), 2))
    cells = np.zeros(2, dtype=np.int64)
    distances(np.zeros(2), np.zeros((2, 2)), cells, cells)


@kernel
def _transpose(orders: np.ndarray, across: np.ndarray) -> None:
    for first in range(0, len(orders), _BLOCK):
        for i in range(len(across)):
            for j in range(first, min(first + _BLOCK, len(orders))):
                across[U(i), U(j)] = orders[U(j), U(i)]


@kernel
def _sweep(
    observed: np.ndarray,
    place: np.ndarray,
    members: np.ndarray,
    owner: np.ndarray,
    lines: np.ndarray,
    bend: np.ndarray,
    across: np.ndarray,
    found: np.ndarray,
) -> None:
    for s in range(len(found)):
        line, total, passed = lines[s].copy().reshape(-1), found[s], U(0)
        for rank in range(observed.shape[1]):
            y, meets = observed[s, rank], across[place[s, rank]]
            while members[s, passed] < y:
                j = U(owner[s, passed])
                line[U(2) * j] += bend[s, j]
                line[U(2) * j + U(1)] -= bend[s, j] * members[s, passed]
                passed += U(1)
            for draw in range(len(total)):
                at = U(2) * U(meets[draw])
                total[draw] += line[at] * y + line[at + U(1)]


@kernel
def distances(
    observed: np.ndarray, members: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The twin of `Forecasts._plain`."""
    found = np.empty(len(x))
    for i in range(len(x)):
        value, row, total, count = observed[U(x[i])], U(y[i]), 0.0, 0
        for k in range(members.shape[1]):
            apart = abs(members[row, k] - value)
            total += apart if apart < np.inf else 0.0
            count += apart < np.inf
        found[i] = total / max(count, 1)
    return found
