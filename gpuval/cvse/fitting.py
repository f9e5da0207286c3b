"""Fit a batch by least squares or by components, and gather what a result shows of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, namespace, progress, slices
from gpuval.boundary import Notes
from gpuval.cvse import components, criteria, transforms
from gpuval.cvse.components import Components, Rules
from gpuval.linalg import OVERFLOW_NOTE, least_squares

TILE = 2**18
"""The number of predictor values fitted at once."""

LEVERAGE_NOTE = "a year has a leverage of 1, so there is no leave-one-out error"
TOO_FEW_NOTE = "too few complete years"
CONSTANT_TARGET_NOTE = "the target is constant"


@dataclass(frozen=True)
class Fit:
    """Per-series arrays on the fitted scale. Per-year ones are 0 in gaps."""

    coefficients: Array
    used: Array
    residuals: Array
    loo_residuals: Array
    leverages: Array
    n_coefficients: Array
    full_variance: Array
    intercept: bool
    failures: dict[str, Array]
    remarks: dict[str, Array]


Fitter = Callable[[Array, Array], Fit]


def fit_least_squares(X: Array, y: Array, *, intercept: bool) -> Fit:
    xp = namespace(X)
    fit = least_squares(X.mT, y, intercept=intercept)
    p = xp.full_like(fit.n, fit.coefficients.shape[-1])
    return Fit(
        fit.coefficients,
        fit.used,
        fit.residuals,
        criteria.loo_residuals(fit.residuals, fit.leverages),
        fit.leverages,
        p,
        criteria.standard_error(fit.sse, fit.n, p) ** 2,
        intercept,
        failures={
            TOO_FEW_NOTE: fit.n <= p,
            "a predictor is constant, a duplicate or a combination of others (singular design)": (
                ~fit.full_rank
            ),
        },
        remarks={CONSTANT_TARGET_NOTE: components.standardise(y, fit.used).constant},
    )


def fit_components(X: Array, y: Array, *, rules: Rules) -> Fit:
    xp = namespace(X)
    fit = Components(X, y)
    count = fit.count(components.correlation_signs(X, y), rules)
    slopes = fit.slopes(count)
    intercept = fit.y.mean - xp.vecdot(slopes, fit.x.mean)
    rank = xp.sum(xp.astype(fit.exists, xp.float64), axis=-1)
    full_sse = criteria.sum_of_squares(fit.residuals(rank))
    fixed = rules.n_components is not None
    return Fit(
        xp.concat([intercept[:, None], slopes], axis=-1),
        fit.used,
        fit.residuals(count),
        components.loo_residuals(fit, count, X, y, rules.refit),
        fit.leverages(count),
        count + 1,
        criteria.standard_error(full_sse, fit.n, rank + 1) ** 2,
        intercept=True,
        failures={
            TOO_FEW_NOTE: fit.n < rules.min_years,
            CONSTANT_TARGET_NOTE: fit.y.constant,
            "a predictor is constant": xp.any(fit.x.constant, axis=-1),
            "too few years or independent predictors for that many components"
            if fixed
            else "no number of components passes the t and sign rules": count == 0,
        },
        remarks={
            "a predictor duplicates another": xp.any(components.has_duplicate(fit.x.z), axis=-1)
        },
    )


def overflows(X: Array, y: Array) -> Array:
    """Whether each series holds a value whose sums of squares would not fit in float64."""
    xp = namespace(X)
    sizes = xp.abs(xp.concat([X, y[:, None, :]], axis=1))
    return xp.any(xp.isfinite(sizes) & (sizes > 1e150), axis=(1, 2))


def fit_batch(
    fitter: Fitter, X: Array, y: Array, transform: str | None, variance: Array | None
) -> tuple[dict[str, Array], np.ndarray]:
    """The numeric fields of a result and its notes, computed in tiles of bounded size."""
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
    failures = {f"a target value has no {transform}": outside, OVERFLOW_NOTE: overflows(X, y)}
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


def _statistics(fit: Fit, target: Array, n: Array, variance: Array) -> dict[str, Array]:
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


def _verdicts(fit: Fit, failures: dict[str, Array]) -> tuple[Array, np.ndarray]:
    """Which series have no model, and the notes. A failed series gets its first cause alone."""
    xp = namespace(fit.used)
    failed = xp.zeros_like(fit.used[:, 0])
    notes = Notes(failed.shape[0])
    for text, where in (failures | fit.failures).items():
        notes.add(where & ~failed, text)
        failed = failed | where
    saturated = xp.any(xp.isnan(fit.loo_residuals), axis=-1)
    for text, where in (fit.remarks | {LEVERAGE_NOTE: saturated}).items():
        notes.add(where & ~failed, text)
    return failed, notes.texts
