"""Float64 sums, one series at a time. The plain twin is `engines.gather.sums`."""

import math

import numpy as np

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import LOW, WORDS_AT_ONCE, U, advance, draw, place
from gpuval.kernels.sums import AGREEMENT, PRODUCT


@kernel
def direct_sums(
    kind: int,
    exponent: float,
    x: np.ndarray,
    y: np.ndarray,
    offsets: np.ndarray,
    weight: np.ndarray,
    keys: np.ndarray,
    orders: np.ndarray,
    given: bool,
    sums: np.ndarray,
) -> None:
    """Fill `sums[j, row]`. Row r is `x[offsets[r]:offsets[r + 1]]`, and rows never get shorter.

    `orders` holds every order if `given`; otherwise it is room for a few shuffles at a time.
    """
    for first in range(0, len(keys), len(orders)):
        block, done = keys[first : first + len(orders)], 0
        for row in range(len(offsets) - 1):
            start, stop = offsets[row], offsets[row + 1]
            if not given:
                advance(orders, block, done, stop - start)
                done = stop - start
            xs, ys = x[start:stop], y[start:stop]
            for j in range(len(block)):
                if kind == PRODUCT:
                    total = product_sum(xs, ys, orders[j])
                elif kind == AGREEMENT:
                    total = _agreement_sum(xs, ys, orders[j], weight[row])
                elif exponent == 1:
                    total = distance_sum(xs, ys, orders[j])
                else:
                    total = _power_sum(xs, ys, orders[j], exponent)
                sums[first + j, row] = total


@kernel
def lone_sums(x: np.ndarray, y: np.ndarray, keys: np.ndarray, sums: np.ndarray) -> None:
    """Σ x·y of one series under each key's shuffle, with no array of indices.

    The last step of a shuffle gives y's last item its partner for good, and so on backwards. So
    each step takes a partner out of a copy of x, and fills the hole with the last one left.
    """
    n, left, words = len(x), np.empty_like(x), np.empty(WORDS_AT_ONCE, np.uint64)
    for j in range(len(keys)):
        for i in range(n):
            left[U(i)] = x[U(i)]
        odd = _take(left, U(n - 1), place(keys[j], U(n - 1))) * y[n - 1] if n % 2 else 0.0
        even = 0.0
        for stop in range(n // 2, 0, -WORDS_AT_ONCE):
            first = max(stop - WORDS_AT_ONCE, 0)
            draw(words, keys[j], U(first), stop - first)
            for i in range(stop - first - 1, -1, -1):
                step, word = U(2 * (first + i)), words[U(i)]
                odd += _take(left, step + U(1), word >> U(32)) * y[step + U(1)]
                even += _take(left, step, word & LOW) * y[step]
        sums[j, 0] = even + odd


@kernel
def _take(left: np.ndarray, last: np.uint64, drawn: np.uint64) -> float:
    taken: float = left[drawn]
    left[drawn] = left[last]
    return taken


# The two hot sums keep four running totals, because one would wait on each addition.
@kernel
def product_sum(x: np.ndarray, y: np.ndarray, order: np.ndarray) -> float:
    a = b = c = d = 0.0
    for quad in range(len(x) // 4):
        i = U(4 * quad)
        a += x[i] * y[order[i]]
        b += x[i + U(1)] * y[order[i + U(1)]]
        c += x[i + U(2)] * y[order[i + U(2)]]
        d += x[i + U(3)] * y[order[i + U(3)]]
    for rest in range(len(x) // 4 * 4, len(x)):
        a += x[rest] * y[order[rest]]
    return (a + b) + (c + d)


@kernel
def distance_sum(x: np.ndarray, y: np.ndarray, order: np.ndarray) -> float:
    a = b = c = d = 0.0
    for quad in range(len(x) // 4):
        i = U(4 * quad)
        a += abs(x[i] - y[order[i]])
        b += abs(x[i + U(1)] - y[order[i + U(1)]])
        c += abs(x[i + U(2)] - y[order[i + U(2)]])
        d += abs(x[i + U(3)] - y[order[i + U(3)]])
    for rest in range(len(x) // 4 * 4, len(x)):
        a += abs(x[rest] - y[order[rest]])
    return (a + b) + (c + d)


@kernel
def _agreement_sum(x: np.ndarray, y: np.ndarray, order: np.ndarray, weight: float) -> float:
    signed = unsigned = 0.0
    for i in range(len(x)):
        product = x[i] * y[order[i]]
        signed += product
        unsigned += abs(product)
    return signed + weight * unsigned


@kernel
def _power_sum(x: np.ndarray, y: np.ndarray, order: np.ndarray, exponent: float) -> float:
    total = 0.0
    for i in range(len(x)):
        distance = abs(x[i] - y[order[i]])
        # The paper's other two exponents need no call to pow, which is ten times slower.
        if exponent == 0.5:
            total += math.sqrt(distance)
        elif exponent == 3:
            total += distance * distance * distance
        else:
            total += distance**exponent
    return total
