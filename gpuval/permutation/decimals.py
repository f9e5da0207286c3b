"""Give float32 and packed series the decimals that they stand for, so that their ties are ties.

In float32, 0.1 + 0.2 misses 0.3 by 1e-8. A tolerance that wide would also take in orders that
really fit worse. So a series is restored if all its values are short decimals, and otherwise left.
"""

import numpy as np

from gpuval.backend import Array, beside, slices, tile_size, to_host
from gpuval.boundary.precision import FLOAT64, Precision

_FIRST_LOOK = 16
_EPS32 = float(np.finfo(np.float32).eps)


def as_written(values: Array, precision: Precision) -> Array:
    """`values` are `(series, time)`, and are not written to."""
    if precision == FLOAT64:
        return values
    rows = np.flatnonzero(_restored(to_host(values[:, :_FIRST_LOOK]), precision)[1])
    if not rows.size:
        return values
    written = np.array(to_host(values))
    for part in slices(len(rows), tile_size(written) // max(written.shape[1], 1)):
        restored, fits = _restored(written[rows[part]], precision)
        written[rows[part][fits]] = restored[fits]
    return beside(values, written)


def _restored(values: np.ndarray, precision: Precision) -> tuple[np.ndarray, np.ndarray]:
    """The nearest values that could have been written, and the rows that were stored from them."""
    if precision.step:
        packing = np.array([[precision.step], [precision.offset]])
        step, offset = as_written(packing, Precision("float32"))[:, 0]
        near = offset + step * np.round((values - offset) / step)
        same = abs(near - values) <= 2 * _EPS32 * (abs(values) + abs(offset))
    else:
        near = _to_digits(values, np.finfo(precision.dtype).precision)
        same = near.astype(precision.dtype) == values
    missing = ~np.isfinite(values)
    return np.where(missing, values, near), (same | missing).all(axis=1)


def _to_digits(values: np.ndarray, digits: int) -> np.ndarray:
    places = digits - 1 - np.floor(np.log10(np.where(values == 0, 1, abs(values))))
    # Whole powers of ten are exact, and their reciprocals are not.
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    return np.asarray(np.round(values * up / down) * down / up)
