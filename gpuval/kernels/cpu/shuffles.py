"""The permutation stream in Numba. Its plain twin is `stream.Shuffles`."""

from typing import Any

import numpy as np

from gpuval import kernels
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.splitmix import GAMMA, MULTIPLIERS

# Indices are unsigned throughout: Numba checks each signed one for wrap-around.
U = np.uint64
_WORDS_AT_ONCE = 256

kernels.loaded.add("permutation")


def index_type(n: int) -> Any:
    return np.uint16 if n <= 2**16 else np.uint32


def orders(keys: np.ndarray, n: int) -> np.ndarray:
    shuffled = np.empty((len(keys), n), dtype=index_type(n))
    advance(shuffled, keys, 0, n)
    return shuffled


def rehearse() -> None:
    orders(np.zeros(0, dtype=np.uint64), 1)


@kernel
def advance(orders: np.ndarray, keys: np.ndarray, start: int, stop: int) -> None:
    """Grow each key's shuffle, a row of `orders`, from `start` items to `stop`."""
    if start >= stop:
        return
    places = np.empty(2 * _WORDS_AT_ONCE, np.uint32)
    for j in range(len(keys)):
        order, key = orders[j], keys[j]
        for first in range(start - start % 2, stop, len(places)):
            last = min(first + len(places), stop)
            _draw(places, key, U(first // 2), (last - first + 1) // 2)
            for step in range(max(first, start), last):
                insert(order, U(step), places[U(step - first)])


@kernel
def _draw(places: np.ndarray, key: Any, first_pair: Any, pairs: int) -> None:
    """The places of some pairs of steps. Kept apart from the moves, this loop is vectorised."""
    for i in range(pairs):
        pair = first_pair + U(i)
        word = _word(key, pair)
        places[U(2 * i)] = _scaled(word & U(0xFFFFFFFF), U(2) * pair)
        places[U(2 * i + 1)] = _scaled(word >> U(32), U(2) * pair + U(1))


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
