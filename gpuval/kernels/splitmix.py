"""SplitMix64, from which the permutation stream and the bootstrap draw. It must never change."""

import numpy as np

from gpuval.backend import Array

GAMMA = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def mix(words: Array) -> Array:
    words = (words ^ (words >> 30)) * int(MULTIPLIERS[0])
    words = (words ^ (words >> 27)) * int(MULTIPLIERS[1])
    return words ^ (words >> 31)
