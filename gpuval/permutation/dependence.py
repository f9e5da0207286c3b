"""Spot series whose persistence or seasons make the plain shuffle's p too small.

The shuffle takes the variance of Σ(O − Ō)(P − P̄) to be that of independent values. For series
with autocorrelations ρ it is really Σₖ ρ_O(k)·ρ_P(k) times that (Bartlett's formula), which is the
mean product of their normalised periodograms. That covers every lag and any length of season.
"""

import math

import numpy as np

from gpuval.backend import Array, namespace, to_host
from gpuval.metrics import formulas
from gpuval.metrics.sample import Sample

NOTE = (
    "persistence or seasons make the shuffle's p too small: use --null years or --null blocks:N "
    "(null=Years(dates) or Blocks(N))"
)
NOTE_FOR_EVENTS = (
    "seasons or a trend in the events make the shuffle's p too small: use --null within:month or "
    "--null blocks:N"
)

_SHORTEST = 12
# With a quarter more variance, a test at 5% passes 7% of models that have no skill.
TOLERATED = 1.25
_STANDARD_ERRORS = 3.5


def is_suspect(sample: Sample) -> np.ndarray:
    if sample.n < _SHORTEST:
        return np.zeros(sample.o.values.shape[0], dtype=bool)
    noise = _STANDARD_ERRORS * math.sqrt(2 / sample.n)
    return to_host(variance_inflation(sample) > max(TOLERATED, 1 + noise))


def variance_inflation(sample: Sample) -> Array:
    xp, m = sample.xp, sample.moments
    length = fast_length(sample.n)
    o, p = (
        _periodogram(sample.o.deviations, m.soo, length),
        _periodogram(sample.p.deviations, m.spp, length),
    )
    inflation = xp.astype(xp.sum(o * p, axis=1), xp.float64) * 2 / length
    # Skill makes the two periodograms rise and fall together, even for independent values.
    return inflation / (1 + formulas.r2(m))


def fast_length(n: int) -> int:
    """The least length from `n` up of the form 2^a times 1, 3, 5, 9 or 15: quick for any FFT."""
    return min(odd << (math.ceil(n / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


def _periodogram(deviations: Array, squares: Array, length: int) -> Array:
    xp = namespace(deviations)
    unit_length = xp.astype(deviations * formulas.ratio(1.0, squares**0.5)[:, None], xp.float32)
    spectrum = xp.fft.rfft(unit_length, n=length, axis=1)
    return xp.real(spectrum) ** 2 + xp.imag(spectrum) ** 2
