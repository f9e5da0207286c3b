"""Sums over each forecast's sorted members. The plain twin is `ensemble.scores.member_sums`.

A sorting network makes the same comparisons whatever the values, so it sorts the forecasts of many
times side by side in vector registers, with no branch.
"""

import functools

import numpy as np

from gpuval.backend import read_only
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.lanes import WIDTH, Lanes, aligned, load, rows, spread, where

U = np.uint64
_SUMS = 7
_BLOCKS = 32
"""So many blocks of `WIDTH` times are laid out at once, so that memory is read in long runs."""


def member_sums(
    observed: np.ndarray, members: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The fields of `MemberSums`, stacked."""
    sums, count = np.empty((_SUMS, *observed.shape)), members.shape[1]
    y, x, low, high = (read_only(np.ascontiguousarray(v)) for v in (observed, members, low, high))
    blocks = aligned(min(_BLOCKS, -(-y.shape[1] // WIDTH)), count + 3)
    _add_up(y, x, low, high, _network(count), blocks, aligned(_SUMS), sums)
    return sums


def rehearse() -> None:
    y = np.zeros((1, 2))
    member_sums(y, np.zeros((1, 2, 2)), y, y)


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


@kernel
def _add_up(
    y: np.ndarray,
    x: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    network: np.ndarray,
    blocks: np.ndarray,
    found: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A block's rows are the members, then `y`, `low` and `high`. Spare lanes are ignored."""
    series, count, times = x.shape
    for row in range(series):
        for first in range(0, times, _BLOCKS * WIDTH):
            last = min(first + _BLOCKS * WIDTH, times)
            for k in range(count):
                _lay_out(x[row, k], first, last, blocks, k)
            for k, values in enumerate((y, low, high)):
                _lay_out(values[row], first, last, blocks, count + k)
            for i, start in enumerate(range(first, last, WIDTH)):
                _block_sums(rows(blocks[i]), count, network, rows(found))
                for field in range(_SUMS):
                    for lane in range(U(min(WIDTH, last - start))):
                        sums[field, row, U(start) + lane] = found[field, lane]


@kernel
def _lay_out(values: np.ndarray, first: int, last: int, blocks: np.ndarray, k: int) -> None:
    whole = (last - first) // WIDTH
    for i in range(whole):
        rows(blocks[i])[k] = load(values, first + i * WIDTH)
    for lane in range((last - first) % WIDTH):
        blocks[whole, k, lane] = values[first + whole * WIDTH + lane]


@kernel
def _block_sums(block: Lanes, count: int, network: np.ndarray, found: Lanes) -> None:
    """The members give way to their errors. One that is missing is infinite, and sorts last."""
    y, low, high = block[count], block[count + 1], block[count + 2]
    m = below = above = spread(0.0)
    for k in range(count):
        x = block[k]
        present = abs(x - y) < np.inf
        block[k] = where(present, x - y, np.inf)
        m = m + present
        below = below + where(x < low, present, 0.0)
        above = above + where(x > high, present, 0.0)
    for pair in range(len(network)):
        i, j = network[pair, 0], network[pair, 1]
        a, b = block[i], block[j]
        block[i], block[j] = where(a < b, a, b), where(b < a, a, b)
    error = distance = apart = squares = spread(0.0)
    for k in range(count):
        value = where(block[k] < np.inf, block[k], 0.0)
        error, distance = error + value, distance + abs(value)
    mean = error / m
    for k in range(count):
        deviation = where(block[k] < np.inf, block[k] - mean, 0.0)
        apart = apart + deviation * (2 * k + 1 - m)
        squares = squares + deviation * deviation
    found[0], found[1], found[2], found[3] = m, error, distance, apart
    found[4], found[5], found[6] = squares, below, m - below - above
