"""Percent biases of the flow duration curve, after Yilmaz, Gupta and Wagener (2008).

Each side is sorted by itself, so timing plays no part. Shares of n are rounded half to even.
"""

import math

import numpy as np

from gpuval.backend import Array, beside
from gpuval.metrics.formulas import ratio
from gpuval.metrics.sample import Sample


def high_volume(sample: Sample) -> Array:
    """FHV = 100 · Σ(P − O) / |ΣO|, over the highest 2% of each side, and at least one value."""
    o, p = sample.o.rising, sample.p.rising
    top = _ranks(sample) >= _column(sample, sample.lengths - np.maximum(_share(sample, 0.02), 1))
    return 100 * ratio(_total(sample, top, p - o), abs(_total(sample, top, o)))


def mid_slope(sample: Sample) -> Array:
    """FMS = 100 · (S_p/S_o − 1), with S = ln Q(20% exceedance) − ln Q(70% exceedance)."""
    xp = sample.xp
    ranks = [np.maximum(sample.lengths - 1 - _share(sample, x), 0) for x in (0.2, 0.7)]
    places = beside(sample.o.rising, np.stack(ranks, axis=1))
    o, p = (
        _log(sample, xp.take_along_axis(x.rising, places, axis=1)) for x in (sample.o, sample.p)
    )
    return 100 * (ratio(p[:, 0] - p[:, 1], o[:, 0] - o[:, 1]) - 1)


def low_volume(sample: Sample) -> Array:
    """FLV = −100 · (V_p/V_o − 1), with V = Σ(ln Q − ln Q_min) over the lowest 30%."""
    bottom = _ranks(sample) < _column(sample, _share(sample, 0.3))
    logs = (_log(sample, side.rising) for side in (sample.o, sample.p))
    o, p = (_total(sample, bottom, side - side[:, :1]) for side in logs)
    return 100 * (1 - ratio(p, o))


def _share(sample: Sample, share: float) -> np.ndarray:
    return np.asarray(np.round(share * sample.lengths), np.int64)


def _ranks(sample: Sample) -> Array:
    return beside(sample.o.rising, np.arange(sample.mask.width))


def _column(sample: Sample, counts: np.ndarray) -> Array:
    return beside(sample.o.rising, counts[:, None])


def _total(sample: Sample, chosen: Array, values: Array) -> Array:
    return sample.total(sample.xp.where(chosen, values, 0.0))


def _log(sample: Sample, flows: Array) -> Array:
    return sample.xp.log(sample.xp.where(flows > 0, flows, math.nan))
