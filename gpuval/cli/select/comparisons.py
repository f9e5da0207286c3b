"""What `gpuval select` sets beside its equation: an existing one, and a split-sample check."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval import cvse
from gpuval.boundary.time_axis import time_order
from gpuval.cli.select.inputs import Issue
from gpuval.cli.shared.frames import side_by_side
from gpuval.cvse import transforms
from gpuval.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Existing:
    """`rmse` and `new_rmse` are in the target's units, over the `n` years that both predict."""

    description: str
    is_refitted: bool
    predictions: np.ndarray
    se: float
    cvse: float
    n: int
    rmse: float
    new_rmse: float


@dataclass(frozen=True, kw_only=True)
class Split:
    """The later years as the chosen predictors give them, and as a search without them does."""

    n_calibration: int
    n_validation: int
    predictions: np.ndarray
    rmse: float
    search_predictions: np.ndarray
    search_rmse: float


def saved_equation(issue: Issue, equation: cvse.Equation, name: str, new: Any) -> Existing:
    """The equation as it stands. It has no SE: the file does not hold one."""
    predictions = _median(issue, equation)
    return Existing(
        description=f"{name}, on the {equation.transform or 'plain'} scale",
        is_refitted=False,
        predictions=predictions,
        se=np.nan,
        cvse=equation.cvse,
        **_on_shared_years(issue, predictions, new),
    )


def regression_on(issue: Issue, names: list[str], transform: Any, new: Any) -> Existing:
    """Ordinary least squares, as the paper's older equations were made."""
    columns = {name: issue.column(name) for name in names}
    known = {name: x for name, x in columns.items() if np.isfinite(x).any()}
    if not known:
        raise InputError(f"{issue.source}: no predictor of --existing has a value.")
    fit = cvse.regress(side_by_side(known, issue.y.index), issue.y, transform=transform)
    if np.isnan(fit.cvse):
        raise InputError(f"{issue.source}: --existing gives no equation: {fit.notes}.")
    predictions = np.asarray(fit.loo_predictions)
    return Existing(
        description=f"least squares on {' + '.join(known)}",
        is_refitted=True,
        predictions=predictions,
        se=float(fit.se),
        cvse=float(fit.cvse),
        **_on_shared_years(issue, predictions, new),
    )


def refitted_early(issue: Issue, model: cvse.ComponentRegression, share: float) -> cvse.SplitSample:
    """`model`'s predictors and count of components, fitted on the first `share` of the years."""
    y = issue.y.copy()
    y[:] = transforms.forward(y.to_numpy(), model.transform)
    early = cvse.split_sample(
        issue.X[list(model.predictors)],
        y,
        calibration=share,
        method="pcr",
        n_components=int(model.n_components),
    )
    if np.isnan(early.rmse):
        raise InputError(f"{issue.source}: --split-sample {share:g} gives no fit: {early.notes}.")
    return early


def before_the_split(issue: Issue, early: cvse.SplitSample) -> Any:
    """The target, with every year from the first predicted one on left out."""
    order = time_order(issue.y.index)
    order = np.arange(len(issue.y)) if order is None else order
    first = np.isfinite(np.asarray(early.predictions))[order].argmax()
    return issue.y.where(np.argsort(order) < first)


def split(issue: Issue, early: cvse.SplitSample, transform: str | None, blind: Any) -> Split:
    """`blind` is the winner of a search on the calibration years, or None."""
    predictions = transforms.backward(np.asarray(early.predictions), transform)
    searched = np.full(len(predictions), np.nan)
    if blind is not None:
        searched = np.where(np.isnan(predictions), np.nan, _median(issue, blind.equation()))
    observed = issue.y.to_numpy()
    return Split(
        n_calibration=int(early.n_calibration),
        n_validation=int(early.n_validation),
        predictions=predictions,
        rmse=_rmse(observed - predictions),
        search_predictions=searched,
        search_rmse=_rmse(observed - searched),
    )


def _median(issue: Issue, equation: cvse.Equation) -> np.ndarray:
    values = {name: issue.column(str(name)) for name in equation.predictors}
    return np.asarray(equation.forecast(values).exceedance_50)


def _on_shared_years(issue: Issue, old: np.ndarray, new: Any) -> dict[str, Any]:
    errors = issue.y.to_numpy() - np.stack([old, np.asarray(new)])
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    if not errors.size:
        raise InputError(f"{issue.source}: --existing and the new equation share no year.")
    return {"n": errors.shape[1], "rmse": _rmse(errors[0]), "new_rmse": _rmse(errors[1])}


def _rmse(errors: np.ndarray) -> float:
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan
