"""The permutation stream in Numba. Its plain twin is `stream.Shuffles`."""

from typing import Any

import numpy as np

from gpuval.kernels.jit import kernel
from gpuval.kernels.stream import GAMMA, MULTIPLIERS

# Indices are unsigned throughout: Numba checks each signed one for wrap-around.
U = np.uint64


def index_type(n: int) -> Any:
    return np.uint16 if n <= 2**16 else np.uint32


def orders(keys: np.ndarray, n: int) -> np.ndarray:
    shuffled = np.empty((len(keys), n), dtype=index_type(n))
    advance(shuffled, keys, 0, n)
    return shuffled


@kernel
def advance(orders: np.ndarray, keys: np.ndarray, start: int, stop: int) -> None:
    """Grow each key's shuffle, a row of `orders`, from `start` items to `stop`."""
    if start >= stop:
        return
    for j in range(len(keys)):
        order, key = orders[j], keys[j]
        if start % 2:
            insert(order, U(start), place(key, U(start)))
        for pair in range((start + 1) // 2, stop // 2):
            step, word = U(2 * pair), _word(key, U(pair))
            insert(order, step, _scaled(word & U(0xFFFFFFFF), step))
            insert(order, step + U(1), _scaled(word >> U(32), step + U(1)))
        if stop % 2:
            insert(order, U(stop - 1), place(key, U(stop - 1)))


@kernel
def place(key: Any, step: Any) -> Any:
    """The place in 0…step that the shuffle draws at `step`."""
    half = _word(key, step >> U(1)) >> (U(32) * (step & U(1)))
    return _scaled(half & U(0xFFFFFFFF), step)


@kernel
def insert(order: np.ndarray, step: Any, place: Any) -> None:
    order[step] = order[place]
    order[place] = step


@kernel
def _word(key: Any, pair: Any) -> Any:
    word = key + (pair + U(1)) * GAMMA
    word = (word ^ (word >> U(30))) * MULTIPLIERS[0]
    word = (word ^ (word >> U(27))) * MULTIPLIERS[1]
    return word ^ (word >> U(31))


@kernel
def _scaled(half: Any, step: Any) -> Any:
    return (half * (step + U(1))) >> U(32)
