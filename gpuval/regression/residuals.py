"""Spot fits whose residuals are not independent, as the limits take them to be."""

from dataclasses import replace

import numpy as np
from scipy import special

from gpuval.backend import Array, namespace, to_host
from gpuval.boundary.advice import advice
from gpuval.boundary.notes import Notes
from gpuval.regression.model import Trend
from gpuval.regression.replicates import find_replicates
from gpuval.regression.samples import Points

TIME_EFFECT = advice(
    "time-effect",
    "fitted values of one time lie off the model together (a year effect, or the wrong curve), "
    "which makes false alarms likelier than alpha: test each time's mean as one value, or raise "
    "--degree if the trend bends",
)
SERIAL = advice(
    "serial-residuals",
    "the fit's residuals run together in time (persistence, or the wrong curve), which makes "
    "false alarms likelier than alpha: test means over longer spans, name the cause in "
    "--covariates, or raise --degree if the trend bends",
)
_LEVEL = 0.02
_FEWEST_DEGREES = 4


@np.errstate(all="ignore")
def note_dependence(fit: Points, model: Trend, degree: int, notes: Notes) -> None:
    """The F test for lack of fit, and Durbin and Watson's test on the mean residual by time."""
    sets = find_replicates(replace(fit, covariates={}))
    means, within = sets.moments(fit.values - model.fitted)
    xp, within = namespace(means), to_host(within)
    times = to_host(xp.count_nonzero(xp.isfinite(means), axis=1))
    df_between = times - (degree + 1)
    df_within = model.df - df_between
    between = model.s**2 * model.df - within
    lack_of_fit = special.fdtrc(df_between, df_within, between / df_between / (within / df_within))
    notes.add((lack_of_fit <= _LEVEL) & (times < model.n), TIME_EFFECT)
    serial = _durbin_watson(_squares(means[:, 1:] - means[:, :-1]) / _squares(means), times, degree)
    notes.add((serial <= _LEVEL) & (df_between >= _FEWEST_DEGREES), SERIAL)


def _squares(values: Array) -> np.ndarray:
    xp = namespace(values)
    known = xp.where(xp.isnan(values), 0.0, values)
    return to_host(xp.vecdot(known, known))


def _durbin_watson(d: np.ndarray, n: np.ndarray, degree: int) -> np.ndarray:
    """The chance of so low a d, from its mean and variance.

    d is a random mean of λⱼ = 2 − 2cos(πj/n). A polynomial takes up very nearly the first
    `degree` + 1 of them, and all n have Σλ = 2(n − 1) and Σλ² = 6n − 8.
    """
    taken = 2 - 2 * np.cos(np.pi * np.arange(degree + 1) / n[:, None])
    df = n - (degree + 1)
    mean = (2 * (n - 1) - taken.sum(axis=1)) / df
    variance = 2 * ((6 * n - 8 - (taken**2).sum(axis=1)) / df - mean**2) / (df + 2)
    return np.asarray(special.ndtr((d - mean) / np.sqrt(variance)))
