"""Split-sample validation, the older practice that leave-one-out replaces."""

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from gpuval.backend import Array, namespace, on_input_device, take
from gpuval.boundary import Result, checks
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.boundary.time_axis import time_order
from gpuval.cvse import criteria
from gpuval.cvse.components import T_CRITICAL
from gpuval.cvse.fitting import Fitter, fit_batch, fit_components, fit_least_squares
from gpuval.cvse.inputs import Record, read_record
from gpuval.cvse.models import component_rules
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, Values
from gpuval.linalg import ROUNDING


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SplitSample(Result):
    """What `split_sample` found, with a value for each series.

    Attributes
    ----------
    n_calibration, se
        The years that were fitted, and their standard error.
    n_validation, rmse, predictions
        The later years, their error, and the value predicted for each.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> int(cvse.split_sample(X, y, calibration=0.75).n_validation)
    5
    """

    n_calibration: Values
    n_validation: Values
    se: Values
    rmse: Values
    predictions: Values = field(metadata=NOT_A_COLUMN)
    notes: Values
    backend: str


@on_input_device
def split_sample(
    X: ArrayLike,
    y: ArrayLike,
    *,
    calibration: float = 0.5,
    method: Literal["regress", "pcr"] = "regress",
    n_components: int | None = None,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> SplitSample:
    """Fit the first `calibration` share of each series' complete years, and predict the rest.

    The first years are the earliest by the index, or else by row.

    Parameters
    ----------
    X, y
        The predictors, `(..., years, predictors)`, and the target, `(..., years)`.
    calibration
        The share, which is rounded down to whole years.
    method, n_components
        The kind of fit, each with an intercept, and for `pcr` its components.
    dim
        The name of the years' dimension, for xarray input.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    SplitSample
        The error on each part.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> round(float(cvse.split_sample(X, y).rmse), 2)
    0.28
    """
    share = checks.fraction("calibration", calibration)
    record = read_record(X, y, dim, backend)
    xp, layout = record.backend.xp, record.layout
    complete = xp.all(xp.isfinite(record.X), axis=-2) & xp.isfinite(record.y)
    later = _later(complete, share, time_order(record.years))
    fitter = _fitter(record, method, n_components)
    values, notes = fit_batch(fitter, record.X, xp.where(later, xp.nan, record.y), None, None)
    b = values["coefficients"]
    with np.errstate(invalid="ignore"):
        predictions = xp.where(later, b[:, :1] + (b[:, None, 1:] @ record.X)[:, 0, :], xp.nan)
    n_validation = xp.sum(xp.astype(later, xp.float64), axis=-1)
    squares = criteria.sum_of_squares(xp.where(later, record.y - predictions, 0.0))
    return SplitSample(
        n_calibration=layout.restore(values["n"]),
        n_validation=layout.restore(xp.astype(n_validation, xp.int64)),
        se=layout.restore(values["se"]),
        rmse=layout.restore(criteria.standard_error(squares, n_validation, 0)),
        predictions=record.by_year(predictions),
        backend=record.backend.name,
        **record.noted(notes),
    )


def _later(complete: Array, share: float, order: np.ndarray | None) -> Array:
    """The complete years that come after the first `share` of them, in this `order` of time."""
    if order is not None:
        return take(_later(take(complete, order, 1), share, None), np.argsort(order), 1)
    xp = namespace(complete)
    so_far = xp.cumulative_sum(xp.astype(complete, xp.float64), axis=-1)
    return complete & (so_far > share * so_far[:, -1:] * (1 + ROUNDING))


def _fitter(record: Record, method: str, n_components: int | None) -> Fitter:
    if checks.one_of("method", method, ("regress", "pcr")) == "pcr":
        rules = component_rules(record, n_components, T_CRITICAL, refit=False)
        return partial(fit_components, rules=rules)
    if n_components is not None:
        raise InputError(f'n_components={n_components!r} needs method="pcr".')
    return partial(fit_least_squares, intercept=True, precision=record.precision)
