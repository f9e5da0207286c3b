"""Principal components regression by Garen's procedure (Garen 1992), for a batch of subsets.

`X` is (subsets, predictors, years) and `y` is (subsets or 1, years). This is the portable
definition; `kernels.cpu.pcr` is its tuned twin.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import Array, namespace
from gpuval.boundary import Precision, checks
from gpuval.boundary.precision import FLOAT64
from gpuval.cvse import criteria
from gpuval.cvse.inputs import column_eps
from gpuval.errors import InputError
from gpuval.linalg import ROUNDING, eigh, masked_mean

MIN_YEARS = 6
MIN_DEGREES_OF_FREEDOM = 4
T_CRITICAL = 1.2

# An eigenvalue, correlation or standardised coefficient below this is rounding, and has no sign.
NEGLIGIBLE = 1e-10
# However coarse their storage, predictors with a lower correlation are different ones.
_LEAST_DUPLICATE = 0.9999


@dataclass(frozen=True)
class Rules:
    """How components are chosen (by t and sign, unless `n_components` is set) and validated.

    `precision` is that in which the predictors were stored.
    """

    n_components: int | None = None
    t_critical: float = T_CRITICAL
    min_years: int = MIN_YEARS
    refit: bool = False
    precision: Precision = FLOAT64


def read_rules(
    n_components: Any, t_critical: Any, min_years: Any, refit: Any, precision: Precision
) -> Rules:
    if checks.number("t_critical", t_critical) < 0:
        raise InputError(f"t_critical must be 0 or more, but is {t_critical!r}.")
    return Rules(
        None if n_components is None else checks.whole_number("n_components", n_components, 1),
        float(t_critical),
        checks.whole_number("min_years", min_years, MIN_YEARS),
        bool(refit),
        precision,
    )


@dataclass(frozen=True)
class Standardised:
    """Series as mean + length × z, where z has unit length and is 0 in gaps."""

    z: Array
    mean: Array
    length: Array
    constant: Array


def standardise(values: Array, used: Array) -> Standardised:
    """Unit length differs from unit variance by √(n − 1), which cancels in every result."""
    xp = namespace(values)
    mean = masked_mean(values, used)
    centred = xp.where(used, values - mean, 0.0)
    # Under a large offset the mean is rounded, and a second pass removes what it left.
    centred = xp.where(used, centred - masked_mean(centred, used), 0.0)
    length = xp.sqrt(xp.vecdot(centred, centred))
    constant = length <= ROUNDING * xp.abs(mean[..., 0]) * values.shape[-1] ** 0.5
    length = xp.where(constant, xp.inf, length)
    return Standardised(centred / length[..., None], mean[..., 0], length, constant)


def correlation_signs(X: Array, y: Array) -> Array:
    """The sign of each predictor's correlation with y, over every year that has both."""
    xp = namespace(X)
    y = y[..., None, :]
    used = xp.isfinite(X) & xp.isfinite(y)
    r = xp.vecdot(standardise(X, used).z, standardise(y, used).z)
    return xp.where(xp.abs(r) > NEGLIGIBLE, xp.sign(r), 0.0)


def rounding_angle(X: Array, scaled: Standardised, precision: Precision) -> Array:
    """How far storage in a type narrower than float64 may have turned each predictor's z."""
    xp = namespace(X)
    if (eps := column_eps(X, precision)) is None:
        return xp.zeros_like(scaled.mean)
    return eps / 2 * (1 + xp.abs(scaled.mean) * X.shape[-1] ** 0.5 / scaled.length)


def has_duplicate(z: Array, angles: Array) -> Array:
    """Whether each standardised predictor repeats an earlier one, perhaps in other units."""
    xp = namespace(z)
    cosine = xp.cos(angles[..., None] + angles[..., None, :])
    least = xp.where(cosine > _LEAST_DUPLICATE, cosine, _LEAST_DUPLICATE) - NEGLIGIBLE
    return xp.any(xp.tril(xp.abs(z @ z.mT), k=-1) > least, axis=-1)


class Components:
    """The principal components of each subset on its complete years, by falling eigenvalue.

    The components are orthogonal, so each one's coefficient is the same in every model that holds
    it, and the model of the first k is a partial sum.
    """

    def __init__(self, X: Array, y: Array) -> None:
        xp = self.xp = namespace(X)
        self.used = xp.all(xp.isfinite(X), axis=-2) & xp.isfinite(y)
        self.n = xp.sum(xp.astype(self.used, xp.float64), axis=-1)
        self.x, self.y = standardise(X, self.used[:, None, :]), standardise(y, self.used)
        eigenvalues, vectors = eigh(self.x.z @ self.x.z.mT)
        eigenvalues = xp.flip(eigenvalues, axis=-1)
        varies = ~(xp.any(self.x.constant, axis=-1) | self.y.constant)
        self.exists = (eigenvalues > NEGLIGIBLE) & varies[:, None]
        # Scaled so that each component's scores have unit length.
        scale = xp.sqrt(xp.where(self.exists, eigenvalues, xp.inf))
        self.loadings = xp.flip(vectors, axis=-1).mT / scale[..., None]
        self.scores = self.loadings @ self.x.z
        self.effects = xp.vecdot(self.scores, self.y.z[:, None, :])
        self.order = xp.cumulative_sum(xp.ones_like(eigenvalues), axis=-1)

    def count(self, signs: Array, rules: Rules) -> Array:
        """How many components each subset keeps. 0 means that it has no valid model."""
        xp = self.xp
        freedom = self.n[:, None] - self.order - 1
        if rules.n_components is None:
            valid = self._significant(freedom, rules.t_critical) & self._signs_agree(signs)
        else:
            wanted = min(rules.n_components, self.order.shape[-1])
            valid = (self.order == wanted) & self.exists & (freedom >= 1)
        valid = valid & (self.n[:, None] >= rules.min_years)
        return xp.max(xp.where(valid, self.order, 0.0), axis=-1)

    def _significant(self, freedom: Array, t_critical: float) -> Array:
        """Whether each component, and every one before it, passes the t test as the newest."""
        xp = self.xp
        sse = 1 - xp.cumulative_sum(self.effects**2, axis=-1)
        sse = xp.where(sse > ROUNDING, sse, ROUNDING)
        passes = self.effects**2 * freedom >= t_critical**2 * sse
        passes = passes & self.exists & (freedom >= MIN_DEGREES_OF_FREEDOM)
        return xp.cumulative_sum(xp.astype(passes, xp.float64), axis=-1) == self.order

    def _signs_agree(self, signs: Array) -> Array:
        """Whether the model that ends at each component gives every predictor its own sign."""
        coefficients = self.xp.cumulative_sum(self.loadings * self.effects[..., None], axis=-2)
        return self.xp.all(coefficients * signs[:, None, :] > NEGLIGIBLE, axis=-1)

    def slopes(self, count: Array) -> Array:
        """The coefficients of the predictors in their original units."""
        return self._total(self.loadings, count) * self.y.length[:, None] / self.x.length

    def predict(self, count: Array, X: Array) -> Array:
        """The prediction for each year of `X`, or NaN if the model does not exist."""
        xp = self.xp
        change = (self.slopes(count)[:, None, :] @ (X - self.x.mean[..., None]))[:, 0, :]
        exists = xp.any(self.exists & (self.order == count[:, None]), axis=-1)
        return xp.where(exists[:, None], self.y.mean[:, None] + change, xp.nan)

    def residuals(self, count: Array) -> Array:
        return (self.y.z - self._total(self.scores, count)) * self.y.length[:, None]

    def leverages(self, count: Array) -> Array:
        """h = 1/n + Σ score², the diagonal of the hat matrix of the components kept."""
        kept = self._kept(count)[:, None, :] @ self.scores**2
        return self.xp.where(self.used, 1 / self.n[:, None] + kept[:, 0, :], 0.0)

    def _kept(self, count: Array) -> Array:
        return self.xp.astype(self.order <= count[:, None], self.xp.float64)

    def _total(self, per_component: Array, count: Array) -> Array:
        return ((self._kept(count) * self.effects)[:, None, :] @ per_component)[:, 0, :]


def loo_residuals(fit: Components, count: Array, X: Array, y: Array, refit: bool) -> Array:
    """Each year's error when left out, with the components held fixed or found without it."""
    if not refit:
        return criteria.loo_residuals(fit.residuals(count), fit.leverages(count))
    xp = fit.xp
    errors = xp.zeros_like(fit.y.z)
    for year in range(X.shape[-1]):
        others = xp.asarray(y, copy=True)
        others[:, year] = xp.nan
        predicted = Components(X, others).predict(count, X[..., year : year + 1])
        errors[:, year] = y[:, year] - predicted[:, 0]
    return xp.where(fit.used, errors, 0.0)


@np.errstate(all="ignore")
def subset_cvse(X: Array, y: Array, signs: Array, rules: Rules) -> Array:
    """Each subset's CVSE: NaN if it has no valid model, and infinite if a leverage is 1."""
    fit = Components(X, y)
    xp, count = fit.xp, fit.count(signs, rules)
    press = criteria.sum_of_squares(loo_residuals(fit, count, X, y, rules.refit))
    cvse = criteria.standard_error(press, fit.n, count + 1)
    return xp.where(count > 0, xp.where(xp.isnan(cvse), xp.inf, cvse), xp.nan)
