"""The permutation stream in Numba. Its plain twin is `stream.Shuffles`."""

from typing import Any

import numpy as np

from gpuval import kernels
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.splitmix import GAMMA, MULTIPLIERS

# Indices are unsigned throughout: Numba checks each signed one for wrap-around.
U = np.uint64
LOW = U(0xFFFFFFFF)
WORDS_AT_ONCE = 256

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
    words = np.empty(WORDS_AT_ONCE, np.uint64)
    for j in range(len(keys)):
        order, key = orders[j], keys[j]
        if start % 2:
            insert(order, U(start), place(key, U(start)))
        for first in range((start + 1) // 2, stop // 2, WORDS_AT_ONCE):
            pairs = min(WORDS_AT_ONCE, stop // 2 - first)
            draw(words, key, U(first), pairs)
            for i in range(pairs):
                step, word = U(2 * (first + i)), words[U(i)]
                insert(order, step, word & LOW)
                insert(order, step + U(1), word >> U(32))
        if stop % 2:
            insert(order, U(stop - 1), place(key, U(stop - 1)))


@kernel
def draw(words: np.ndarray, key: Any, first_pair: Any, pairs: int) -> None:
    """The places of some pairs of steps, the even one's in the low half of a word.

    Kept apart from the moves, this loop is vectorised.
    """
    state, choices = key + first_pair * GAMMA, U(2) * first_pair
    for i in range(pairs):
        state += GAMMA
        choices += U(2)
        word = _mix(state)
        even = ((word & LOW) * ((choices - U(1)) & LOW)) >> U(32)
        words[U(i)] = even | ((word >> U(32)) * (choices & LOW)) & ~LOW


@kernel
def place(key: Any, step: Any) -> Any:
    """The place in 0…step that the shuffle draws at `step`."""
    half = _mix(key + ((step >> U(1)) + U(1)) * GAMMA) >> (U(32) * (step & U(1)))
    return ((half & LOW) * (step + U(1))) >> U(32)


@kernel
def insert(order: np.ndarray, step: Any, place: Any) -> None:
    order[step] = order[place]
    order[place] = step


@kernel
def _mix(word: Any) -> Any:
    word = (word ^ (word >> U(30))) * MULTIPLIERS[0]
    word = (word ^ (word >> U(27))) * MULTIPLIERS[1]
    return word ^ (word >> U(31))
