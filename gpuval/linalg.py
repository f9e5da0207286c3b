"""Least squares for a batch of small problems, written on the array API.

The design is factored as X = QR by Gram–Schmidt, each column orthogonalised twice, which leaves Q
orthogonal to rounding (Giraud, Langou and Rozložník 2005). The loop is over columns, so a batch
costs a few array operations per coefficient. CuPy's own `qr` loops over the batch instead, and
none of its solvers notices a singular matrix.
"""

import sys
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, on_gpu, to_host

ROUNDING = 64 * sys.float_info.epsilon
"""A difference is taken for zero when it is below this share of the terms that made it."""
OVERFLOW_NOTE = "a value beyond 1e150 is too large to square"


@dataclass(frozen=True)
class LeastSquares:
    """Fits with batch shape `...`, n rows and p coefficients, the intercept first if there is one.

    A column that the earlier ones already span is flagged in `dependent` and left out: its
    coefficient is 0 and the rest describe the fit without it. Check `full_rank` before reporting.
    """

    coefficients: Array  # (..., p)
    residuals: Array  # (..., n), 0 in gaps
    leverages: Array  # (..., n), the diagonal of X(XᵀX)⁻¹Xᵀ, 0 in gaps
    used: Array  # (..., n), False in gaps
    dependent: Array  # (..., p)
    _origin: Array | None  # (..., 1, predictors), the means taken off when there is an intercept
    _solution: Array  # (..., p), the coefficients about that origin
    _r_inverse: Array  # (..., p, p)

    @property
    def n(self) -> Array:
        """The number of rows used, as float64."""
        xp = namespace(self.used)
        return xp.sum(xp.astype(self.used, xp.float64), axis=-1)

    @property
    def sse(self) -> Array:
        return namespace(self.residuals).sum(self.residuals**2, axis=-1)

    @property
    def full_rank(self) -> Array:
        return ~namespace(self.dependent).any(self.dependent, axis=-1)

    def predict(self, rows: Array) -> Array:
        """The fitted value at each of `rows`, which is (..., m, predictors)."""
        return _times(_design(rows, self._origin), self._solution)

    def leverage(self, rows: Array) -> Array:
        """x(XᵀX)⁻¹xᵀ = ‖xR⁻¹‖² for each of `rows`, which is (..., m, predictors)."""
        return namespace(rows).sum((_design(rows, self._origin) @ self._r_inverse) ** 2, axis=-1)


def least_squares(
    X: Array, y: Array, *, intercept: bool = True, eps: Array | None = None
) -> LeastSquares:
    """Regress float64 `y` (..., n) on `X` (..., n, predictors). The batch axes broadcast.

    A row with any value that is not finite is a gap, and has weight zero in that fit alone.
    `eps` (..., predictors) is the relative precision of columns that were not stored as float64.
    """
    xp = namespace(X)
    used = xp.all(xp.isfinite(X), axis=-1) & xp.isfinite(y)
    X, y = xp.where(used[..., None], X, 0.0), xp.where(used, y, 0.0)
    origin = masked_mean(X, used[..., None], axis=-2) if intercept else None
    level = masked_mean(y, used) if intercept else xp.zeros_like(y[..., :1])
    design, raw = (
        xp.where(used[..., None], _design(X, shift), 0.0)
        for shift in (origin, None if origin is None else xp.zeros_like(origin))
    )
    sizes = _norm(raw.mT)
    noise = ROUNDING * sizes
    if eps is not None:
        noise[..., int(intercept) :] += eps * sizes[..., int(intercept) :]
    q, r_inverse, dependent = _factor(design, noise)

    target = xp.where(used, y - level, 0.0)
    solution = _times(r_inverse, _times(q, target))
    # One step of refinement wins back the digits that an ill-conditioned R costs.
    solution = solution + _times(r_inverse, _times(q, target - _times(design, solution)))
    residuals = target - _times(q.mT, _times(q, target))
    coefficients = solution
    if origin is not None:
        constant, slopes = solution[..., :1], solution[..., 1:]
        coefficients = xp.concat([level - _times(origin, slopes) + constant, slopes], axis=-1)
        solution = xp.concat([level + constant, slopes], axis=-1)
    leverages = xp.sum(q**2, axis=-2)
    return LeastSquares(
        coefficients, residuals, leverages, used, dependent, origin, solution, r_inverse
    )


def eigh(matrices: Array) -> tuple[Array, Array]:
    """The rising eigenvalues, and the eigenvectors, of a batch of symmetric matrices.

    CuPy uses Jacobi's method, and says nothing when that has not converged. So A·V = V·Λ is
    checked, and the host solves any matrix that fails.
    """
    xp = namespace(matrices)
    values, vectors = xp.linalg.eigh(matrices)
    if on_gpu(matrices):
        error = xp.max(abs(matrices @ vectors - vectors * values[..., None, :]), axis=(-2, -1))
        allowed = ROUNDING * matrices.shape[-1] * xp.max(abs(matrices), axis=(-2, -1))
        # Negated, to catch NaN. A matrix that is not finite has no answer on the host either.
        failed = ~(error <= allowed) & xp.isfinite(allowed)
        if to_host(failed).any():
            again = np.linalg.eigh(to_host(matrices[failed]))
            values[failed], vectors[failed] = (beside(matrices, part) for part in again)
    return values, vectors


def masked_mean(values: Array, used: Array, axis: int = -1) -> Array:
    """The mean of `values` where `used`, or 0 where none is. The axis is kept."""
    xp = namespace(values)
    count = xp.sum(xp.astype(used, xp.float64), axis=axis, keepdims=True)
    total = xp.sum(xp.where(used, values, 0.0), axis=axis, keepdims=True)
    return total / xp.where(count > 0, count, 1.0)


def _design(rows: Array, origin: Array | None) -> Array:
    """The rows about `origin`, after a column of ones. With no origin there is no intercept."""
    if origin is None:
        return rows
    xp = namespace(rows)
    # Centre first: raw cross-products of dates or stage data lose every digit that varies.
    centred = rows - origin
    ones = xp.ones_like(xp.sum(centred, axis=-1, keepdims=True))
    return xp.concat([ones, centred], axis=-1)


def _factor(design: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Qᵀ, R⁻¹ and the dependent columns. `noise` is the norm of each column's rounding error."""
    xp = namespace(design)
    q = xp.zeros_like(design.mT)
    r_inverse = xp.zeros_like(noise[..., None] + noise[..., None, :])
    dependent = xp.zeros_like(noise, dtype=xp.bool)
    for j in range(design.shape[-1]):
        # `rest` is what the earlier columns leave of this one, and equals design @ recipe.
        rest, recipe = design[..., j], xp.zeros_like(noise)
        recipe[..., j] = 1.0
        for _ in range(2 if j else 0):
            overlap = _times(q[..., :j, :], rest)
            rest = rest - _times(q[..., :j, :].mT, overlap)
            recipe = recipe - _times(r_inverse[..., :j], overlap)
        length = _norm(rest)
        # Negated, so that a norm that overflowed is not taken for a sound column.
        spanned = ~(length > xp.sum(xp.abs(recipe) * noise, axis=-1))
        length = xp.where(spanned, xp.inf, length)[..., None]
        q[..., j, :], r_inverse[..., j], dependent[..., j] = rest / length, recipe / length, spanned
    return q, r_inverse, dependent


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _norm(vectors: Array) -> Array:
    xp = namespace(vectors)
    return xp.sqrt(xp.sum(vectors**2, axis=-1))
