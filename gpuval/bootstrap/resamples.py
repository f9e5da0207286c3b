"""The resampling stream: replicate j of m units is a function of (seed, j, m, block length) alone.

A unit is a complete pair or a whole year. A replicate is a list of runs of consecutive units, which
wrap round from the last unit to the first. With key, mix and γ as in `kernels.splitmix`, run i has

    word   = mix(key + (i + 1)·γ)
    start  = ⌊low 32 bits · m / 2³²⌋
    length = 1 + ⌊ln u / ln(1 − 1/L)⌋, with u = (high 32 bits + ½) / 2³²

and the runs stop at m units in all. The lengths are geometric with mean L, which is the stationary
bootstrap of Politis and Romano (1994); at L = 1 units are drawn independently. Stored results
depend on this definition: it must never change.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpuval.kernels.splitmix import GAMMA, mix
from gpuval.kernels.stream import Draws


@dataclass(frozen=True)
class Runs:
    """`(replicates, runs)` starts and lengths among `units`. No `lengths` means all are 1."""

    units: int
    starts: np.ndarray
    lengths: np.ndarray | None = None

    def picks(self) -> np.ndarray:
        """The units of each replicate in the order drawn, `(replicates, units)`."""
        if self.lengths is None:
            return self.starts
        unwrapped = expand(self.starts, self.lengths).reshape(-1, self.units)
        return np.asarray(unwrapped % self.units)

    def counts(self) -> np.ndarray:
        """How often each replicate holds each unit, `(replicates, units)`."""
        replicates = len(self.starts)
        cells = self.picks() + self.units * np.arange(replicates)[:, None]
        counts = np.bincount(cells.reshape(-1), minlength=replicates * self.units)
        return counts.reshape(replicates, self.units).astype(np.float64)


def expand(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges start…start + length − 1, one after another."""
    starts, lengths = starts.reshape(-1), lengths.reshape(-1)
    offsets = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return np.asarray(offsets + np.arange(len(offsets)))


def likely_runs(units: int, block_length: int) -> int:
    """As many runs as nearly every replicate needs."""
    mean = units / block_length
    return min(units, math.ceil(mean + 5 * math.sqrt(mean)) + 2)


def draw(draws: Draws, units: int, block_length: int) -> Runs:
    keys, count = draws.keys()[:, None], likely_runs(units, block_length)
    while True:
        words = mix(keys + np.arange(1, count + 1, dtype=np.uint64) * GAMMA)
        starts = ((words & 0xFFFFFFFF) * np.uint64(units) >> 32).view(np.int64)
        if block_length == 1:
            return Runs(units, starts)
        uniform = ((words >> 32) + 0.5) / 2**32
        lengths = 1 + (np.log(uniform) / math.log1p(-1 / block_length)).astype(np.int64)
        ends = np.minimum(np.cumsum(lengths, axis=1), units)
        if (ends[:, -1] == units).all():
            return Runs(units, starts, np.diff(ends, axis=1, prepend=0))
        count *= 2
