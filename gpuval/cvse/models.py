"""One regression per series, judged by its cross-validation standard error."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np

from gpuval.backend import Array, on_input_device, to_host
from gpuval.boundary import Result
from gpuval.boundary.batch import read_values
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.cvse import transforms
from gpuval.cvse.components import MIN_YEARS, T_CRITICAL, Rules, read_rules
from gpuval.cvse.equation import Equation
from gpuval.cvse.fitting import fit_batch, fit_components, fit_least_squares
from gpuval.cvse.inputs import Record, read_record
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, TargetTransform, Values

_YEARLY = ("fitted", "loo_predictions", "leverages")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Regression(Result):
    """A fitted equation for each series.

    With a `transform`, all but `fitted` and `loo_predictions` are on the transformed scale.

    Attributes
    ----------
    predictors, coefficients
        The predictors' names or positions, and their coefficients after the intercept.
    n
        The complete years.
    cvse, se, press, cv_mse
        As `regress` defines them.
    adjusted_r2, aic, bic, cp
        The usual criteria. `cp` is Mallows'.
    fitted, loo_predictions
        Each year's value from all the years, and from the others alone. NaN in gaps.
    leverages
        Each year's h.
    transform
        That of the target, or None.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> model = cvse.regress([[0], [0], [2], [2]], [0, 2, 4, 6])
    >>> model.coefficients.round(9).tolist()
    [1.0, 2.0]
    """

    predictors: tuple[Hashable, ...] = field(metadata=NOT_A_COLUMN)
    coefficients: Values = field(metadata=NOT_A_COLUMN)
    n: Values
    cvse: Values
    se: Values
    press: Values
    cv_mse: Values
    adjusted_r2: Values
    aic: Values
    bic: Values
    cp: Values
    fitted: Values = field(metadata=NOT_A_COLUMN)
    loo_predictions: Values = field(metadata=NOT_A_COLUMN)
    leverages: Values = field(metadata=NOT_A_COLUMN)
    transform: str | None
    notes: Values
    backend: str
    _target: str | None = field(metadata=NOT_A_COLUMN)
    _ranges: tuple[Array, Array] = field(metadata=NOT_A_COLUMN)

    def _columns(self) -> dict[str, Any]:
        values = np.moveaxis(to_host(self.coefficients), -1, 0)
        names = ["intercept", *(f"coefficient_{name}" for name in self.predictors)][-len(values) :]
        return dict(zip(names, values, strict=True)) | super()._columns()

    def equation(self, *, nested_error: float | None = None) -> Equation:
        """The equation of a single series, to forecast with or to save.

        `nested_error` is the `error` of the `nested_validation` of the search that found it.
        """
        if self._layout.shape:
            raise InputError(
                f"An equation is one series, but these have shape {self._layout.shape}."
            )
        if np.isnan(to_host(self.cvse)):
            raise InputError(f"This fit gives no equation: {np.asarray(self.notes).item()}.")
        coefficients = to_host(self.coefficients).tolist()
        lowest, highest = (tuple(to_host(values)[0].tolist()) for values in self._ranges)
        return Equation(
            target=self._target,
            predictors=tuple(p if isinstance(p, int) else str(p) for p in self.predictors),
            coefficients=tuple([0.0, *coefficients][-len(self.predictors) - 1 :]),
            lowest=lowest,
            highest=highest,
            transform=self.transform,
            n=int(to_host(self.n)),
            cvse=float(to_host(self.cvse)),
            loo_error=float(np.sqrt(to_host(self.cv_mse))),
            nested_error=None if nested_error is None else float(to_host(nested_error)),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ComponentRegression(Regression):
    """A regression on the first principal components.

    It has the fields of a `Regression`, and one more.

    Attributes
    ----------
    n_components
        The components used. 0 when there is no model.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> int(cvse.pcr(X, y, n_components=2).n_components)
    2
    """

    n_components: Values


Model = TypeVar("Model", bound=Regression)


@on_input_device
def regress(
    X: ArrayLike,
    y: ArrayLike,
    *,
    intercept: bool = True,
    transform: TargetTransform | None = None,
    full_variance: Any = None,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Regression:
    """Least squares of `y` (..., years) on `X` (..., years, predictors), cross-validated.

    With residuals e, leverages h and p coefficients, PRESS = Σ(e/(1 − h))² (Allen 1971), CV MSE =
    PRESS/n, SE = √(Σe²/(n − p)) and CVSE = √(PRESS/(n − p)).

    Parameters
    ----------
    X, y
        The predictors, `(..., years, predictors)`, and the target, `(..., years)`.
    intercept
        Whether to fit one.
    transform
        Of the target.
    full_variance
        The σ² of Mallows' Cp: the SE² of the fullest model under comparison. By default that is
        this model, so Cp = p.
    dim
        The name of the years' dimension, for xarray input.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    Regression
        Each series is fitted on its own complete years.

    Examples
    --------
    >>> model = cvse.regress([[0], [0], [2], [2]], [0, 2, 4, 6])
    >>> round(float(model.press), 9)
    16.0
    """
    record = read_record(X, y, dim, backend)
    fitter = partial(fit_least_squares, intercept=bool(intercept), precision=record.precision)
    variance = _per_series(full_variance, record)
    values, notes = fit_batch(fitter, record.X, record.y, transforms.check(transform), variance)
    return build(Regression, record, values, notes, transform)


@on_input_device
def pcr(
    X: ArrayLike,
    y: ArrayLike,
    *,
    n_components: int | None = None,
    t_critical: float = T_CRITICAL,
    refit_components: bool = False,
    transform: TargetTransform | None = None,
    full_variance: Any = None,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> ComponentRegression:
    """Principal components regression, with coefficients in the predictors' original units.

    Components are added by falling eigenvalue while the newest has `|t|` ≥ `t_critical` and 4
    degrees of freedom remain. The model kept is the longest in which every coefficient has the sign
    of its predictor's correlation with y (Garen 1992). For k components p = k + 1.

    Parameters
    ----------
    X, y
        The predictors, `(..., years, predictors)`, and the target, `(..., years)`.
    n_components, t_critical
        Fix the number of components, or else the `|t|` that each must reach.
    refit_components
        Leave-one-out finds the same number anew without each year. By default it holds them fixed.
    transform, full_variance
        As in `regress`. By default Cp is against all the components.
    dim
        The name of the years' dimension, for xarray input.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    ComponentRegression
        With no valid model, its fields are NaN and a note says why.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.pcr(X[:, [1]], y).coefficients.round(1).tolist()
    [10.0, 2.0]
    """
    record = read_record(X, y, dim, backend)
    rules = component_rules(record, n_components, t_critical, refit_components)
    fitter, variance = partial(fit_components, rules=rules), _per_series(full_variance, record)
    values, notes = fit_batch(fitter, record.X, record.y, transforms.check(transform), variance)
    return build(ComponentRegression, record, values, notes, transform)


def component_rules(record: Record, n_components: Any, t_critical: Any, refit: Any) -> Rules:
    rules = read_rules(n_components, t_critical, MIN_YEARS, refit, record.precision)
    if (rules.n_components or 0) > len(record.names):
        raise InputError(
            f"n_components must be at most the number of predictors, {len(record.names)}, "
            f"but is {n_components}."
        )
    return rules


def build(
    kind: type[Model],
    record: Record,
    values: dict[str, Array],
    notes: np.ndarray,
    transform: str | None,
) -> Model:
    """A result from the flat output of `fit_batch`, labelled like `record`."""
    layout = record.layout
    restored = {
        name: (record.by_year if name in _YEARLY else layout.restore)(values[name])
        for name in (f.name for f in fields(kind))
        if name in values and name != "coefficients"
    }
    terms = ["intercept", *map(str, record.names)][-values["coefficients"].shape[1] :]
    return kind(
        **restored,
        predictors=record.names,
        coefficients=layout.restore_along(values["coefficients"], "term", terms),
        transform=transform,
        **record.noted(notes),
        backend=record.backend.name,
        _target=record.target,
        _ranges=(values["lowest"], values["highest"]),
    )


def _per_series(variance: Any, record: Record) -> Array | None:
    if variance is None:
        return None
    shape = record.layout.shape
    series = record.layout.restore(np.zeros(record.layout.size))
    (_, values), layout = read_values({"y": series, "full_variance": variance}, "numpy")
    if layout.shape != shape or (values <= 0).any():
        raise InputError(
            f"full_variance must be a positive number, or one per series (shape {shape}), "
            f"but is {variance!r}."
        )
    return record.backend.asarray(values)
