"""Fit a batch by least squares or by components, and gather what a result shows of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, namespace, progress, slices
from gpuval.boundary import Note, Notes, Precision
from gpuval.cvse import components, criteria, transforms
from gpuval.cvse.components import Components, Rules
from gpuval.cvse.inputs import column_eps
from gpuval.linalg import OVERFLOW_NOTE, least_squares

TILE = 2**18
"""The number of predictor values fitted at once."""

_LEVERAGE = Note("leverage", "a year has a leverage of 1, so there is no leave-one-out error")
_TOO_FEW = Note("too-few-years", "too few complete years")
_CONSTANT_TARGET = Note("constant-target", "the target is constant")
_CONSTANT = Note("constant-predictor", "a predictor is constant")
_DUPLICATE = Note("duplicate-predictor", "a predictor duplicates another")
_SINGULAR = Note(
    "singular", "a predictor is constant, a duplicate or a combination of others (singular design)"
)
_TOO_MANY = Note("no-model", "too few years or independent predictors for that many components")
_NONE_PASSES = Note("no-model", "no number of components passes the t and sign rules")


@dataclass(frozen=True)
class Solution:
    """Per-series arrays on the fitted scale. Per-year ones are 0 in gaps."""

    coefficients: Array
    used: Array
    residuals: Array
    loo_residuals: Array
    leverages: Array
    n_coefficients: Array
    full_variance: Array
    intercept: bool
    failures: dict[Note, Array]
    remarks: dict[Note, Array]


Fitter = Callable[[Array, Array], Solution]


def fit_least_squares(X: Array, y: Array, *, intercept: bool, precision: Precision) -> Solution:
    xp = namespace(X)
    fit = least_squares(X.mT, y, intercept=intercept, eps=column_eps(X, precision))
    p = xp.full_like(fit.n, fit.coefficients.shape[-1])
    return Solution(
        fit.coefficients,
        fit.used,
        fit.residuals,
        criteria.loo_residuals(fit.residuals, fit.leverages),
        fit.leverages,
        p,
        criteria.standard_error(fit.sse, fit.n, p) ** 2,
        intercept,
        failures={_TOO_FEW: fit.n <= p, _SINGULAR: ~fit.full_rank},
        remarks={_CONSTANT_TARGET: components.standardise(y, fit.used).constant},
    )


def fit_components(X: Array, y: Array, *, rules: Rules) -> Solution:
    xp = namespace(X)
    fit = Components(X, y)
    count = fit.count(components.correlation_signs(X, y), rules)
    slopes = fit.slopes(count)
    intercept = fit.y.mean - xp.vecdot(slopes, fit.x.mean)
    rank = xp.sum(xp.astype(fit.exists, xp.float64), axis=-1)
    full_sse = criteria.sum_of_squares(fit.residuals(rank))
    angles = components.rounding_angle(X, fit.x, rules.precision)
    return Solution(
        xp.concat([intercept[:, None], slopes], axis=-1),
        fit.used,
        fit.residuals(count),
        components.loo_residuals(fit, count, X, y, rules.refit),
        fit.leverages(count),
        count + 1,
        criteria.standard_error(full_sse, fit.n, rank + 1) ** 2,
        intercept=True,
        failures={
            _TOO_FEW: fit.n < rules.min_years,
            _CONSTANT_TARGET: fit.y.constant,
            _CONSTANT: xp.any(fit.x.constant, axis=-1),
            _NONE_PASSES if rules.n_components is None else _TOO_MANY: count == 0,
        },
        remarks={_DUPLICATE: xp.any(components.has_duplicate(fit.x.z, angles), axis=-1)},
    )


def overflows(X: Array, y: Array) -> Array:
    """Whether each series holds a value whose sums of squares would not fit in float64."""
    xp = namespace(X)
    sizes = xp.abs(xp.concat([X, y[:, None, :]], axis=1))
    return xp.any(xp.isfinite(sizes) & (sizes > 1e150), axis=(1, 2))


def fit_batch(
    fitter: Fitter, X: Array, y: Array, transform: str | None, variance: Array | None
) -> tuple[dict[str, Array], np.ndarray]:
    """The numeric fields of a result and its `Remarks`, computed in tiles of bounded size."""
    xp, size = namespace(X), X.shape[0]
    tiles = []
    for rows in slices(size, TILE // (X.shape[1] * max(X.shape[1:]))) or [slice(0, 0)]:
        known = None if variance is None else variance[rows]
        tiles.append(_describe(fitter, X[rows, ...], y[rows, ...], transform, known))
        progress.report("Fitting", rows.stop / max(size, 1))
    fields = {name: xp.concat([tile[name] for tile, _ in tiles]) for name in tiles[0][0]}
    return fields, np.concatenate([notes for _, notes in tiles])


@np.errstate(all="ignore")
def _describe(
    fitter: Fitter, X: Array, y: Array, transform: str | None, variance: Array | None
) -> tuple[dict[str, Array], np.ndarray]:
    xp = namespace(X)
    target = transforms.forward(y, transform)
    fit = fitter(X, target)
    outside = xp.any(transforms.outside_domain(y, transform), axis=-1)
    failures = {
        Note("outside-domain", f"a target value has no {transform}"): outside,
        Note("overflow", OVERFLOW_NOTE): overflows(X, y),
    }
    failed, notes = _verdicts(fit, failures)
    n = xp.sum(xp.astype(fit.used, xp.float64), axis=-1)
    yearly = {
        "fitted": transforms.backward(target - fit.residuals, transform),
        "loo_predictions": transforms.backward(target - fit.loo_residuals, transform),
        "leverages": fit.leverages,
    }
    fields = {
        "coefficients": fit.coefficients,
        **_statistics(fit, target, n, fit.full_variance if variance is None else variance),
        **{name: xp.where(fit.used, values, xp.nan) for name, values in yearly.items()},
        "lowest": xp.min(xp.where(fit.used[:, None, :], X, xp.inf), axis=-1),
        "highest": xp.max(xp.where(fit.used[:, None, :], X, -xp.inf), axis=-1),
    }
    fields = {
        name: xp.where(failed if values.ndim == 1 else failed[:, None], xp.nan, values)
        for name, values in fields.items()
    }
    counts = {"n": n, "n_components": xp.where(failed, 0.0, fit.n_coefficients - 1)}
    return fields | {name: xp.astype(x, xp.int64) for name, x in counts.items()}, notes


def _statistics(fit: Solution, target: Array, n: Array, variance: Array) -> dict[str, Array]:
    xp, p = namespace(target), fit.n_coefficients
    sse = criteria.sum_of_squares(fit.residuals)
    values = criteria.summarise(sse, criteria.sum_of_squares(fit.loo_residuals), n, p)
    if fit.intercept:
        spread = components.standardise(target, fit.used)
        total = xp.where(spread.constant, 0.0, spread.length**2)
    else:
        total = criteria.sum_of_squares(xp.where(fit.used, target, 0.0))
    null_se = criteria.standard_error(total, n, int(fit.intercept))
    return values | {
        "adjusted_r2": criteria.adjusted_r2(values["se"], null_se),
        "cp": criteria.mallows_cp(sse, n, p, variance),
    }


def _verdicts(fit: Solution, failures: dict[Note, Array]) -> tuple[Array, np.ndarray]:
    """Which series have no model, and the notes. A failed series gets its first cause alone."""
    xp = namespace(fit.used)
    failed = xp.zeros_like(fit.used[:, 0])
    notes = Notes(failed.shape[0])
    for note, where in (failures | fit.failures).items():
        notes.add(where & ~failed, note)
        failed = failed | where
    saturated = xp.any(xp.isnan(fit.loo_residuals), axis=-1)
    for note, where in (fit.remarks | {_LEVERAGE: saturated}).items():
        notes.add(where & ~failed, note)
    return failed, notes.found
