"""Spot series whose persistence or seasons make a null's p too small.

The shuffle takes the variance of Σ(O − Ō)(P − P̄) to be that of independent values. For series
with autocorrelations ρ it is really Σₖ ρ_O(k)·ρ_P(k) times that (Bartlett's formula), which is the
mean product of their normalised periodograms. That covers every lag and any length of season.
"""

import math

import numpy as np

from gpuval.backend import Array, beside, namespace, take, to_host
from gpuval.boundary.notes import Note
from gpuval.metrics import formulas
from gpuval.metrics.sample import Sample

CODE = "dependence"


def _warning(cause: str) -> Note:
    """The strict test is the one remedy that takes any series: it says when one is too short."""
    start = f"{cause} p too small: use "
    return Note(CODE, start + 'null="auto", with dates if there are any', start + "--null auto")


NOTE = _warning("persistence or seasons make the shuffle's")
NOTE_WITHIN = _warning("persistence within the groups makes")
NOTE_BLOCKS = _warning("seasons, or persistence that outlasts the blocks, make")
NOTE_SHIFT = _warning("seasons or slow swings in both series can make")
NOTE_TREND = _warning("a trend in both series makes")
FOR_EVENTS = _warning("seasons or persistence in the events make")

_SHORTEST, _SHORTEST_FOR_CYCLES = 12, 20
_FEWEST_CYCLES, _NEIGHBOURS = 3, np.arange(-5, 7)
# A line's share of its neighbourhood, and of the whole.
_SHARP, _MUCH, _MOST = 0.8, 0.25, 0.75
# With a quarter more variance, a test at 5% passes 7% of models that have no skill.
TOLERATED = 1.25
_STANDARD_ERRORS, _TREND_T, _FEWEST_FOR_A_TREND = 3.5, 2.5, 5
_SLOW, _FEW_FOR_BLOCKS, _FEW_FOR_SHIFTS = 1.5, 40, 30


def is_suspect(sample: Sample, allowed: Array = 1.0) -> np.ndarray:
    """`allowed` is the inflation that the null itself accounts for."""
    n, inflation = sample.lengths, np.zeros(len(sample.lengths))
    lengths = fast_lengths(n)
    odd = np.where(n < _SHORTEST, 0, lengths // (lengths & -lengths))
    for factor in np.unique(odd[odd > 0]):
        rows = np.flatnonzero(odd == factor)
        inflation[rows] = to_host(_mean_product(sample, rows, lengths[rows]))
    inflation /= (1 + to_host(formulas.r2(sample.moments))) * to_host(allowed)
    return _exceeds(inflation, np.maximum(n, 1))


def _mean_product(sample: Sample, rows: np.ndarray, lengths: np.ndarray) -> Array:
    """Of the periodograms. One of half the length is every other term, so one FFT serves all."""
    xp, m, longest = sample.xp, sample.moments, int(lengths.max())
    o, p = (
        _periodogram(take(side.deviations, rows), take(squares, rows), longest)
        for side, squares in ((sample.o, m.soo), (sample.p, m.spp))
    )
    both = o * p
    if lengths.min() < longest:
        own = beside(o, np.arange(o.shape[1])) % beside(o, longest // lengths)[:, None] == 0
        both = xp.where(own, both, 0.0)
    return xp.astype(xp.sum(both, axis=1), xp.float64) * beside(o, 2 / lengths)


def outlasts_blocks(sample: Sample, length: int) -> np.ndarray:
    """Whether dependence reaches so far that exchanging blocks of this length loses much of it.

    `sample` is whole blocks, less the mean of each place in a block. The exchange keeps the share
    1 − k/length of lag k's term. Here and in `shares_a_cycle`, the rows have one `fast_length`.
    """
    if sample.mask.width < _SHORTEST:
        return np.zeros(sample.o.values.shape[0], dtype=bool)
    xp, spectra = sample.xp, _periodograms(sample)
    o, p = (
        xp.fft.irfft(xp.astype(side, xp.complex64), n=fast_length(sample.mask.width), axis=1)[
            :, :length
        ]
        for side in spectra
    )
    weights = beside(sample.unit, 1 - np.arange(length) / length)
    kept = 2 * xp.sum(xp.astype(o * p, xp.float64) * weights, axis=1) - 1
    blocks = sample.n / length
    lost = _inflation(sample, *spectra) / kept * (blocks - 1) / blocks
    found = _exceeds(lost, sample.n / kept) | _swings_few_times(sample, *spectra, _FEW_FOR_BLOCKS)
    return np.asarray(found & (sample.lengths >= _SHORTEST))


def _swings_few_times(sample: Sample, o: Array, p: Array, few: int) -> np.ndarray:
    """Whether dependence leaves too few independent values to tell seasons from persistence."""
    inflation = _inflation(sample, o, p) * (1 + formulas.r2(sample.moments))
    return to_host((inflation > _SLOW) & (inflation * few > sample.n))


def shares_a_cycle(sample: Sample) -> np.ndarray:
    """Whether one frequency holds most of the variance of the shifted cross-products.

    Shifts then test little but that cycle's phase, which any model of the seasons has right.
    A sharp season spreads over harmonics, so a line that stands out from its neighbours will do.
    """
    if sample.mask.width < _SHORTEST_FOR_CYCLES:
        return np.zeros(sample.o.values.shape[0], dtype=bool)
    xp, (o, p) = sample.xp, _periodograms(sample)
    both = o * p
    # A cycle that falls between two frequencies shows in both.
    lines = both[:, _FEWEST_CYCLES:-1] + both[:, _FEWEST_CYCLES + 1 :]
    peak, total = xp.max(lines, axis=1), xp.sum(both, axis=1)
    around = to_host(xp.argmax(lines, axis=1))[:, None] + _FEWEST_CYCLES + _NEIGHBOURS
    inside = beside(both, (around >= 0) & (around < both.shape[1]))
    near = xp.take_along_axis(both, beside(both, around % both.shape[1]), axis=1)
    stands_out = peak > _SHARP * xp.sum(xp.where(inside, near, 0.0), axis=1)
    is_line = to_host((peak > _MOST * total) | (stands_out & (peak > _MUCH * total)))
    found = is_line | _swings_few_times(sample, o, p, _FEW_FOR_SHIFTS)
    return np.asarray(found & (sample.lengths >= _SHORTEST_FOR_CYCLES))


def share_a_trend(means: list[Array], years: np.ndarray) -> np.ndarray:
    """Whether the two sides' yearly means, padded after each row's `years`, slope the same way."""
    place = np.arange(means[0].shape[1])
    inside = place < years[:, None]
    time = (place - (years[:, None] - 1) / 2) * inside
    t = []
    for side in (to_host(x) * inside for x in means):
        side = (side - side.sum(axis=1, keepdims=True) / years[:, None]) * inside
        r = formulas.ratio(
            np.vecdot(side, time), np.sqrt(np.vecdot(side, side) * np.vecdot(time, time))
        )
        t.append(r * np.sqrt((years - 2) / np.maximum(1 - r * r, 1e-12)))
    steep = np.minimum(*np.abs(t)) > _TREND_T
    return np.asarray(steep & (t[0] * t[1] > 0) & (years >= _FEWEST_FOR_A_TREND))


def _exceeds(inflation: Array, independent_values: Array) -> np.ndarray:
    noise = _STANDARD_ERRORS * (2 / independent_values) ** 0.5
    return to_host((inflation > TOLERATED) & (inflation > 1 + noise))


def _inflation(sample: Sample, o: Array, p: Array) -> Array:
    xp = sample.xp
    inflation = xp.astype(xp.sum(o * p, axis=1), xp.float64) * 2 / fast_length(sample.mask.width)
    # Skill makes the two periodograms rise and fall together, even for independent values.
    return inflation / (1 + formulas.r2(sample.moments))


def _periodograms(sample: Sample) -> tuple[Array, Array]:
    m, length = sample.moments, fast_length(sample.mask.width)
    return (
        _periodogram(sample.o.deviations, m.soo, length),
        _periodogram(sample.p.deviations, m.spp, length),
    )


def fast_length(n: int) -> int:
    """The least length from `n` up of the form 2^a times 1, 3, 5, 9 or 15: quick for any FFT."""
    return min(odd << (math.ceil(n / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


def fast_lengths(n: np.ndarray) -> np.ndarray:
    distinct, which = np.unique(np.maximum(n, 1), return_inverse=True)
    return np.array([fast_length(x) for x in distinct.tolist()], dtype=np.int64)[which]


def _periodogram(deviations: Array, squares: Array, length: int) -> Array:
    xp = namespace(deviations)
    unit_length = xp.astype(deviations * formulas.ratio(1.0, squares**0.5)[:, None], xp.float32)
    spectrum = xp.fft.rfft(unit_length, n=length, axis=1)
    return xp.real(spectrum) ** 2 + xp.imag(spectrum) ** 2
