"""The statistics by which a regression is judged. Years are the last axis.

n is the number of years and p the number of coefficients, the intercept included.
"""

import math

from gpuval.backend import Array, namespace

LEVERAGE_OF_ONE = 1 - 1e-10


def loo_residuals(residuals: Array, leverages: Array) -> Array:
    """e/(1 − h): each year's error when it is left out of the fit (Allen 1971).

    NaN at a leverage of 1, where the other years cannot determine the equation.
    """
    xp = namespace(residuals)
    return residuals / xp.where(leverages < LEVERAGE_OF_ONE, 1 - leverages, xp.nan)


def sum_of_squares(values: Array) -> Array:
    return namespace(values).sum(values * values, axis=-1)


def standard_error(squares: Array, n: Array, p: Array) -> Array:
    """√(squares/(n − p)): SE from the sum of squared residuals, and CVSE from PRESS."""
    xp = namespace(squares)
    return xp.sqrt(squares / xp.where(n > p, n - p, xp.nan))


def summarise(sse: Array, press: Array, n: Array, p: Array) -> dict[str, Array]:
    """SE, PRESS, CV MSE = PRESS/n and CVSE, and AIC and BIC from the Gaussian likelihood."""
    xp = namespace(sse)
    deviance = n * (xp.log(2 * math.pi * xp.where(sse > 0, sse, xp.nan) / n) + 1)
    return {
        "se": standard_error(sse, n, p),
        "press": press,
        "cv_mse": press / n,
        "cvse": standard_error(press, n, p),
        "aic": deviance + 2 * p,
        "bic": deviance + xp.log(n) * p,
    }


def adjusted_r2(se: Array, null_se: Array) -> Array:
    """1 − SE²/s², where s is the SE of the model without predictors."""
    return 1 - (se / namespace(se).where(null_se > 0, null_se, math.nan)) ** 2


def mallows_cp(sse: Array, n: Array, p: Array, variance: Array) -> Array:
    """SSE/σ² − n + 2p, where σ² is the error variance of the fullest model (Mallows 1973)."""
    return sse / namespace(sse).where(variance > 0, variance, math.nan) - n + 2 * p
