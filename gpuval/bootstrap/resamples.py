"""The resampling stream: replicate j of m units is a function of (seed, j, m, block length) alone.

A unit is a complete pair or a whole year. A replicate is a list of runs of consecutive units, which
wrap round from the last unit to the first. With key, mix and γ as in `kernels.splitmix`, run i has

    word   = mix(key + (i + 1)·γ)
    start  = ⌊low 32 bits · m / 2³²⌋
    length = 1 + ⌊ln u / ln(1 − 1/L)⌋, with u = (high 32 bits + ½) / 2³²

and the runs stop at m units in all. The lengths are geometric with mean L, which is the stationary
bootstrap of Politis and Romano (1994); at L = 1 units are drawn independently. Stored results
depend on this definition: it must never change.

The words and lengths do not depend on m, so series of any length share one set of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.kernels.splitmix import GAMMA, mix
from gpuval.kernels.stream import Draws


@dataclass(frozen=True)
class Runs:
    """`(replicates, runs)` arrays that serve series of up to `width` units.

    `fractions` are the words' low 32 bits. `edges` has one more column: the units before each run,
    up to `width`. Without it every run is one unit.
    """

    width: int
    fractions: Array
    edges: Array | None = None

    def spans(self, units: Array) -> tuple[Array, Array]:
        """The starts and lengths, `(..., replicates, runs)`, for `units` of shape `(..., 1, 1)`."""
        xp = namespace(self.fractions)
        edges = (
            _steps(self.fractions, self.width + 1)[None, :] if self.edges is None else self.edges
        )
        edges = xp.minimum(edges, units)
        return self.fractions * units >> 32, edges[..., 1:] - edges[..., :-1]

    def unit_by_unit(self) -> tuple[Array, Array | None]:
        """For each place of each replicate, its run's fraction and how far into that run it is."""
        if self.edges is None:
            return self.fractions, None
        xp = namespace(self.edges)
        run = xp.cumulative_sum(_tally(self.edges[:, 1:], self.width + 1)[:, :-1], axis=1)
        fractions, first = (
            xp.take_along_axis(x, run, axis=1) for x in (self.fractions, self.edges)
        )
        return fractions, _steps(run, self.width) - first

    def picks(self) -> Array:
        """The units of each replicate of `width` units, in the order drawn."""
        return picked(*self.unit_by_unit(), self.width)

    def counts(self) -> Array:
        """How often each replicate of `width` units holds each."""
        xp = namespace(self.fractions)
        if self.edges is None:
            return xp.astype(_tally(self.picks(), self.width), xp.float64)
        starts, twice = self.fractions * self.width >> 32, 2 * self.width
        ends = starts + self.edges[:, 1:] - self.edges[:, :-1]
        open_runs = xp.cumulative_sum(_tally(starts, twice) - _tally(ends, twice), axis=1)
        return xp.astype(open_runs[:, : self.width] + open_runs[:, self.width :], xp.float64)


def picked(fractions: Array, offsets: Array | None, units: Array) -> Array:
    """The unit at each place, from `Runs.unit_by_unit`. Places from `units` on mean nothing."""
    starts = fractions * units >> 32
    if offsets is None:
        return starts
    starts += offsets
    return namespace(starts).where(starts < units, starts, starts - units)


def likely_runs(units: int, block_length: int) -> int:
    """As many runs as nearly every replicate needs."""
    mean = units / block_length
    return min(units, math.ceil(mean + 5 * math.sqrt(mean)) + 2)


def draw(draws: Draws, width: int, block_length: int, like: Array) -> Runs:
    """Made on the device that holds `like`."""
    xp, keys = namespace(like), beside(like, draws.keys()[:, None])
    count = width if block_length == 1 else likely_runs(width, block_length)
    while True:
        words = mix(keys + beside(like, np.arange(1, count + 1, dtype=np.uint64) * GAMMA))
        fractions = xp.astype(words & 0xFFFFFFFF, xp.int64)
        if block_length == 1:
            return Runs(width, fractions)
        uniform = (xp.astype(words >> 32, xp.float64) + 0.5) / 2**32
        lengths = 1 + xp.astype(xp.log(uniform) / math.log1p(-1 / block_length), xp.int64)
        edges = xp.cumulative_sum(lengths, axis=1, include_initial=True)
        if to_host(xp.all(edges[:, -1] >= width)):
            return Runs(width, fractions, xp.where(edges < width, edges, width))
        count *= 2


def given(units: np.ndarray, like: Array) -> Runs:
    """The runs that pick these `(replicates, width)` units."""
    width = units.shape[1]
    return Runs(width, beside(like, -(-(units.astype(np.int64) << 32) // width)))


def _steps(like: Array, count: int) -> Array:
    return namespace(like).arange(count, dtype=like.dtype, device=like.device)


def _tally(values: Array, size: int) -> Array:
    """How often each row holds each of 0…size − 1."""
    xp, rows = namespace(values), values.shape[0]
    cells = xp.reshape(values + size * _steps(values, rows)[:, None], (-1,))
    if xp is np:
        return np.bincount(cells, minlength=rows * size).reshape(rows, size)
    below = xp.searchsorted(xp.sort(cells), _steps(values, rows * size + 1))
    return xp.reshape(below[1:] - below[:-1], (rows, size))
