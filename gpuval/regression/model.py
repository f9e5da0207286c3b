"""The predictive model: a polynomial in time plus covariates, fitted by least squares."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuval.backend import (
    Array,
    beside,
    map_beside,
    namespace,
    progress,
    slices,
    tile_size,
    to_host,
)
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.stamps import show
from gpuval.linalg import OVERFLOW_NOTE, ROUNDING, least_squares, masked_mean
from gpuval.regression.samples import Points

HIGHEST_DEGREE = 10
_PERFECT_FIT = Note(
    "perfect-fit", "the fit is perfect (s = 0), so there are no limits to test against"
)
_OVERFLOW = Note("overflow", OVERFLOW_NOTE)


@dataclass(frozen=True)
class Trend:
    """What is known per series is on the host, and what is known per point on the device.

    A series with no usable model says why in `faults`, and is NaN in all but `n`.
    """

    n: np.ndarray
    df: np.ndarray  # n less the number of coefficients
    s: np.ndarray  # √(SSE / df)
    coefficients: np.ndarray
    fitted: Array  # Ŷ at the fitting points
    predicted: Array  # Ŷ at the new points
    leverage: Array  # H = x(XᵀX)⁻¹xᵀ at the new points, in one row if every series has the same
    faults: Notes


class _TrendTile(NamedTuple):
    """Least squares for a tile of series, before any is judged usable."""

    n: Array
    sse: Array
    size: Array  # the sum over the points of the squared terms of Y − Ŷ
    dependent: Array
    centre: Array
    coefficients: Array
    fitted: Array
    predicted: Array
    leverage: Array


def fit_model(fit: Points, new: Points, degree: int) -> Trend:
    line = degree == 1 and not fit.covariates
    solution = _line(fit, new) if line else _in_tiles(fit.spread(), new.spread(), degree)
    n, sse, size, dependent, centre, coefficients = map(to_host, solution[:6])
    df = n - dependent.shape[1]
    # Residuals no larger than the rounding of their terms are no evidence of scatter.
    rounding = np.maximum(ROUNDING**2 * size, _storage_error(fit))
    usable = (df > 0) & ~dependent.any(axis=1) & (sse > rounding)
    faults = Notes(len(n))
    for row in np.flatnonzero(~usable):
        fault = design_fault(fit, int(n[row]), dependent[row], centre[row], degree)
        cause = Note("unusable-design", fault) if fault else _PERFECT_FIT
        faults.found[row] = (cause if np.isfinite(size[row]) else _OVERFLOW,)
    df, blank = np.where(usable, df, np.nan), np.where(usable, 0.0, np.nan)[:, None]
    coefficients = _in_powers_of_time(coefficients, centre[:, 0], degree) + blank
    fitted, predicted, leverage = (
        x if usable.all() else x + beside(x, blank) for x in solution[6:]
    )
    s = np.sqrt(sse / df)
    return Trend(n.astype(np.int64), df, s, coefficients, fitted, predicted, leverage, faults)


def _storage_error(fit: Points) -> np.ndarray | float:
    """The most that storing the values in a narrow type can add to the sum of squared residuals."""
    xp, precision = namespace(fit.values), fit.precisions[1]
    if precision.dtype == "float64":
        return 0.0
    squares = xp.where(fit.present(), fit.values, 0.0) ** 2
    eps = precision.eps_of(xp.sqrt(xp.max(squares, axis=1)))
    return to_host(eps**2 * xp.sum(squares, axis=1))


def predictors(sample: Points, centre: Array, degree: int) -> Array:
    """(series, point, predictor): t, (t − centre)², …, then the covariates.

    Plain powers of a year or a date are too nearly alike to be told apart.
    """
    higher = [(sample.times - centre) ** k for k in range(2, degree + 1)]
    columns = namespace(centre).stack([sample.times, *higher, *sample.covariates.values()], axis=-1)
    return columns if degree else columns[..., 1:]


def design_fault(
    fit: Points, n: int, dependent: np.ndarray, centre: np.ndarray, degree: int
) -> str | None:
    """Why one series' `n` fitting points cannot give a model and an s, whatever their values."""
    if n <= len(dependent):
        return f"too few fitting points: {n}, and the model needs at least {len(dependent) + 1}"
    if not dependent.any():
        return None
    first = int(np.argmax(dependent))
    if first > degree:
        name = list(fit.covariates)[first - degree - 1]
        return f"the covariate {name} is constant, or follows from time and the other covariates"
    if first == 1:
        time = show(fit.shown_times(centre)[0])
        return f"the fitting points have one distinct time ({time}), so they show no trend"
    return f"too few distinct fitting times: degree {degree} needs at least {degree + 1}"


def _in_tiles(fit: Points, new: Points, degree: int) -> _TrendTile:
    size, points = fit.values.shape[0], fit.values.shape[1] + new.values.shape[1]
    tiles = slices(size, tile_size(fit.values) // points) or [slice(None)]

    def one_tile(rows: slice) -> _TrendTile:
        return _any_model(fit.map(lambda x: x[rows, :]), new.map(lambda x: x[rows, :]), degree)

    solved = []
    for solution in map_beside(fit.values, one_tile, tiles):
        solved.append(solution)
        progress.report("Fitting", len(solved) / len(tiles))
    return _TrendTile(*map(namespace(fit.values).concat, zip(*solved, strict=True)))


def _line(fit: Points, new: Points) -> _TrendTile:
    """What `_any_model` gives for a straight line: b = Sₜᵧ/Sₜₜ and H = 1/n + (t − t̄)²/Sₜₜ."""
    xp, design = namespace(fit.values), fit.design()
    used = design.present()
    weight = xp.astype(used, xp.float64)
    n = xp.vecdot(weight, weight)
    share = (1 / xp.clip(n, min=1.0))[:, None]
    (centre, t), (level, y) = (_centred(x, used, weight, share) for x in (design.times, fit.values))
    spread, offset = xp.vecdot(t, t), n * centre[:, 0] ** 2
    one_time = spread <= ROUNDING**2 * offset
    divisor = xp.where(one_time, xp.inf, spread)[:, None]
    slope = xp.vecdot(t, y)[:, None] / divisor
    squares, fitted, ahead = xp.vecdot(y, y), slope * t, new.times - centre
    # In place: for a large batch, fresh memory costs more than the arithmetic.
    y -= fitted
    fitted += level
    n, one_time = (xp.broadcast_to(x, level.shape[:1]) for x in (n, one_time))
    return _TrendTile(
        n=n,
        sse=xp.vecdot(y, y),
        size=squares + n * level[:, 0] ** 2 + slope[:, 0] ** 2 * (spread + offset),
        dependent=xp.stack([n == 0, one_time], axis=1),
        centre=xp.broadcast_to(centre, level.shape),
        coefficients=xp.concat([level - slope * centre, slope], axis=1),
        fitted=fitted if to_host(xp.all(used)) else xp.where(used, fitted, xp.nan),
        predicted=level + slope * ahead,
        leverage=share + ahead * ahead / divisor,
    )


def _centred(values: Array, used: Array, weight: Array, share: Array) -> tuple[Array, Array]:
    """The mean, and the values about it with 0 in gaps. A second pass takes off its rounding."""
    xp = namespace(values)
    gaps = not to_host(xp.all(used))
    rest = xp.where(used, values, 0.0) if gaps else values
    mean = xp.vecdot(rest, weight)[:, None] * share
    rest = rest - mean
    step = xp.vecdot(rest, weight)[:, None] * share
    rest -= step
    return mean + step, rest * weight if gaps else rest


def _any_model(fit: Points, new: Points, degree: int) -> _TrendTile:
    xp = namespace(fit.values)
    centre = masked_mean(fit.times, fit.present())
    known, wanted = predictors(fit, centre, degree), predictors(new, centre, degree)
    eps = [0.0] * degree + [precision.eps for precision in fit.precisions[2:]]
    solved = least_squares(known, fit.values, eps=beside(known, np.array(eps)))
    squares = fit.values**2 + (known**2 @ solved.coefficients[:, 1:, None] ** 2)[..., 0]
    in_gaps = 0.0 * new.values
    return _TrendTile(
        n=solved.n,
        sse=solved.sse,
        size=xp.sum(xp.where(solved.used, squares, 0.0), axis=1),
        dependent=solved.dependent,
        centre=centre,
        coefficients=solved.coefficients,
        fitted=fit.values - solved.residuals,
        predicted=solved.predict(wanted) + in_gaps,
        leverage=solved.leverage(wanted) + in_gaps,
    )


def _in_powers_of_time(coefficients: np.ndarray, centre: np.ndarray, degree: int) -> np.ndarray:
    """Expand each (t − centre)ᵏ of `predictors` by the binomial theorem."""
    expanded = coefficients.copy()
    for k in range(2, degree + 1):
        for j in range(k):
            expanded[:, j] += coefficients[:, k] * math.comb(k, j) * (-centre) ** (k - j)
    return expanded
