"""The permutation stream: permutation j of n items is a function of (seed, j, n) alone.

It is an inside-out Fisher–Yates shuffle. Step i draws a place in 0…i, moves the item there to
place i, and puts item i in its stead. With `mix` the SplitMix64 finaliser and γ its increment,

    key   = mix(mix(seed + γ) + (j + 1)·γ)
    word  = mix(key + (⌊i/2⌋ + 1)·γ)
    place = ⌊half · (i + 1) / 2³²⌋, half being the word's low 32 bits at even i, else its high

so any thread, device or worker can make any slice, and the shuffle of n items is the shuffle of
more items stopped early. A place's probability is off by a factor of n/2³² at most. Stored
results depend on this definition: it must never change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpuval import kernels
from gpuval.kernels.splitmix import GAMMA, mix

_WORDS_AT_ONCE = 2**14
SECONDS_PER_INDEX = 15e-9


@dataclass(frozen=True)
class Draws:
    """Arrangements `start` to `stop` of the stream of `seed`; with no seed, of an enumeration."""

    seed: int | None
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, size: int) -> Iterator["Draws"]:
        size = max(size, 1)
        for start in range(self.start, self.stop, size):
            yield replace(self, start=start, stop=min(start + size, self.stop))

    def keys(self) -> np.ndarray:
        """A number per arrangement that determines it: its key, or its rank when enumerating."""
        if self.seed is None:
            return np.arange(self.start, self.stop, dtype=np.uint64)
        return self.keys_under(np.array([self.seed], dtype=np.uint64))

    def keys_under(self, seeds: np.ndarray) -> np.ndarray:
        """The keys of this range in the streams of `seeds`. A column of seeds gives a row each."""
        ranks = np.arange(self.start, self.stop, dtype=np.uint64)
        return np.asarray(mix(mix(seeds + GAMMA) + (ranks + 1) * GAMMA))


class Shuffles:
    """Some shuffles side by side, which grow to serve ever longer series.

    When `enumerating`, the places are the key's factorial digits, so that keys 0…n! − 1 give
    every order of n items once.
    """

    def __init__(self, keys: np.ndarray, longest: int, enumerating: bool) -> None:
        self._keys, self._enumerating = keys, enumerating
        self._items = np.zeros((longest, len(keys)), dtype=np.min_scalar_type(longest))
        self._length = 0

    def at(self, n: int) -> np.ndarray:
        """The orders of `n` items, a row each. `n` must not fall from call to call."""
        items, count = self._items, len(self._keys)
        flat, lanes = items.reshape(-1), np.arange(count)
        while self._length < n:
            stop = min(n, self._length + 2 * max(1, _WORDS_AT_ONCE // max(count, 1)))
            cells = self._places(self._length, stop).astype(np.intp) * count + lanes
            for step, cell in enumerate(cells, self._length):
                items[step] = flat[cell]
                flat[cell] = step
            self._length = stop
        return items[:n].T

    def _places(self, start: int, stop: int) -> np.ndarray:
        choices = np.arange(start + 1, stop + 1, dtype=np.uint64)[:, None]
        if self._enumerating:
            factorials = np.cumprod(np.maximum(np.arange(stop, dtype=np.uint64), 1))
            return np.asarray(self._keys // factorials[start:, None] % choices)
        counters = np.arange(start // 2 + 1, (stop + 1) // 2 + 1, dtype=np.uint64)
        words = mix(self._keys + counters[:, None] * GAMMA)
        halves = np.stack([words & 0xFFFFFFFF, words >> 32], axis=1).reshape(2 * len(words), -1)
        return np.asarray(halves[start % 2 :][: stop - start] * choices >> 32)


def prepare(draws: Draws, n: int) -> bool:
    """Load the kernel if all these draws merit it, so that `orders` uses it for each part."""
    seconds = len(draws) * n * SECONDS_PER_INDEX
    return draws.seed is not None and kernels.worthwhile(seconds, "shuffles.rehearse")


def orders(draws: Draws, n: int) -> np.ndarray:
    """The drawn permutations of `n` items, a row each."""
    if prepare(draws, n):
        from gpuval.kernels.cpu import shuffles

        return shuffles.orders(draws.keys(), n)
    return Shuffles(draws.keys(), n, draws.seed is None).at(n)


def permutations(seed: int, start: int, stop: int, n: int) -> np.ndarray:
    """Permutations `start` to `stop` of the stream of `seed`, as a `(stop − start, n)` array."""
    return np.ascontiguousarray(orders(Draws(seed, start, stop), n), dtype=np.int64)
