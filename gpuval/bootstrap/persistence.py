"""How persistent a series is, and the blocks that this calls for."""

import numpy as np

from gpuval.backend import Array, map_beside, namespace, to_host
from gpuval.boundary.notes import Note
from gpuval.boundary.pairs import take_rows, tiles
from gpuval.metrics.formulas import ratio
from gpuval.metrics.sample import Sample

_TOO_SURE = "persistence makes the independent bootstrap too sure"
NOTE = Note(
    "persistent-resamples",
    f'{_TOO_SURE}: use resample="stationary" or "years"',
    f"{_TOO_SURE}: use --bootstrap stationary or water-years",
)

# At this autocorrelation the variance of a mean is half as much again.
_TOLERATED, _STANDARD_ERRORS = 0.2, 3


def lag_one(arrays: tuple[Array, ...], n: np.ndarray) -> np.ndarray:
    """The largest lag-one autocorrelation of the observations and each model's errors, from 0."""
    observed, *models = arrays

    def largest(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        xp, o = namespace(observed), take_rows(observed, rows)
        samples = [Sample(o, take_rows(predicted, rows)) for predicted in models]
        errors = [sample.p.deviations - sample.o.deviations for sample in samples]
        total, series = samples[0].total, [samples[0].o.deviations, *errors]
        later = [xp.concat([x[:, 1:], xp.zeros_like(x[:, :1])], axis=1) for x in series]
        each = [ratio(total(x * y), total(x * x)) for x, y in zip(series, later, strict=True)]
        return rows, np.nan_to_num(to_host(xp.stack(each))).max(axis=0)

    rho = np.zeros(len(n))
    for rows, values in map_beside(observed, largest, tiles(observed, np.flatnonzero(n > 1))):
        rho[rows] = np.clip(values, 0, 1 - 1e-9)
    return rho


def is_evident(rho: np.ndarray, n: np.ndarray) -> np.ndarray:
    return np.asarray((rho > _TOLERATED) & (rho * np.sqrt(n) > _STANDARD_ERRORS))


def block_lengths(rho: np.ndarray, n: np.ndarray, fewest_blocks: int) -> np.ndarray:
    """(2ρ / (1 − ρ²))^⅔ · n^⅓, to the nearest power of two.

    That is the optimal length of Politis and White (2004) for an AR(1) series. Rounding lets
    series share draws.
    """
    best = np.maximum((2 * rho / (1 - rho**2)) ** (2 / 3) * np.cbrt(n), 1)
    longest = np.floor(np.log2(np.maximum(n / fewest_blocks, 1)))
    return np.asarray(2 ** np.minimum(np.round(np.log2(best)), longest), dtype=np.int64)
