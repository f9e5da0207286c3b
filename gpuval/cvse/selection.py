"""The search for the predictors that give the lowest CVSE."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device, progress, take, to_host
from gpuval.boundary import Note, Result
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.cvse import criteria
from gpuval.cvse.components import MIN_YEARS, T_CRITICAL
from gpuval.cvse.fitting import fit_batch, fit_components
from gpuval.cvse.inputs import column_eps
from gpuval.cvse.models import ComponentRegression, build
from gpuval.cvse.pool import Pool, wants_kernel
from gpuval.cvse.problem import KEEP, Names, Problem, SearchOptions, read_problem
from gpuval.cvse.rounds import NO_MODEL, Subset, shortlist
from gpuval.hints import ArrayLike, BackendName, DataFrame, TargetTransform
from gpuval.linalg import least_squares

_PERFECT = 1e-7
_COLUMNS = (
    *("n_components", "n", "cvse", "se", "press", "cv_mse"),
    *("adjusted_r2", "aic", "bic", "cp", "notes"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Search(Result):
    """The best models that `search` found.

    The winner's CVSE flatters it, because it won. `nested_validation` gives the error to expect.

    Attributes
    ----------
    models
        Each a `ComponentRegression`, best first.
    n, n_subsets
        The years, and the subsets that were tried.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.search(X, y).n_subsets
    6
    """

    models: tuple[ComponentRegression, ...] = field(metadata=NOT_A_COLUMN)
    n: int
    n_subsets: int
    notes: str
    backend: str

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row per model, indexed by rank from 1."""
        import pandas as pd

        index = pd.RangeIndex(1, len(self.models) + 1, name="rank")
        return pd.DataFrame(model_columns(self.models), index=index)

    def _columns(self) -> dict[str, Any]:
        best = {
            name: values[0] for name, values in model_columns(self.models[:1]).items() if values
        }
        shown = {f"best {name}": best[name] for name in ("predictors", "cvse") if best}
        return {"models": len(self.models), **shown, **super()._columns()}


def model_columns(models: Sequence[ComponentRegression]) -> dict[str, list[Any]]:
    """The columns of a table with a row per model."""
    return {
        "predictors": [" + ".join(map(str, model.predictors)) for model in models],
        "n_predictors": [len(model.predictors) for model in models],
        **{name: [to_host(getattr(model, name)).item() for model in models] for name in _COLUMNS},
    }


@on_input_device
def search(
    X: ArrayLike,
    y: ArrayLike,
    *,
    keep: int = KEEP,
    force: Names = None,
    exclude: Names = None,
    max_predictors: int | None = None,
    min_years: int = MIN_YEARS,
    n_components: int | None = None,
    t_critical: float = T_CRITICAL,
    refit_components: bool = False,
    transform: TargetTransform | None = None,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Search:
    """Find the subsets of `X` (years, predictors) whose `pcr` has the lowest CVSE (Garen 1992).

    Every single predictor is scored, and one list holds the best subsets of any size. Each round
    extends the list's newest members by one predictor, until a round puts nothing on it. Cp is
    against least squares on all the candidates, and NaN if there are too few years for that.

    Parameters
    ----------
    X, y
        The candidates, `(years, predictors)`, and the target.
    keep
        The length of the list of best subsets.
    force, exclude
        Predictors that every subset has, and that none has: a frame's names, or an array's column
        positions.
    max_predictors, min_years
        The most predictors in a subset, and the fewest complete years that it needs.
    n_components, t_critical, refit_components, transform
        As in `pcr`. A subset with fewer than `n_components` predictors uses all its components.
    dim
        The name of the years' dimension, for xarray input.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    Search
        The list, best first.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.search(X, y).models[0].predictors
    (1,)
    """
    options = SearchOptions(
        force=force,
        exclude=exclude,
        max_predictors=max_predictors,
        min_years=min_years,
        n_components=n_components,
        t_critical=t_critical,
        refit_components=refit_components,
        transform=transform,
        dim=dim,
        backend=backend,
    )
    problem = read_problem(X, y, keep, options)
    pool = problem.pool(wants_kernel(problem.plan, searches=1))
    found = shortlist(pool)
    usable = sorted({*problem.plan.forced, *problem.plan.optional} - set(pool.unusable()))
    with progress.listening(None):
        models = _fit_models(problem, list(found), _full_variance(problem, usable))
    return Search(
        models=models,
        n=len(problem.years),
        n_subsets=pool.tried,
        backend=problem.record.backend.name,
        **problem.noted(pool, _list_notes(found, pool, models, len(problem.years))),
    )


def _fit_models(
    problem: Problem, subsets: list[Subset], variance: float
) -> tuple[ComponentRegression, ...]:
    """The full `pcr` result of each subset, a batch per size."""
    record, xp = problem.record, problem.record.backend.xp
    fitter, models = partial(fit_components, rules=problem.plan.rules), {}
    for size in set(map(len, subsets)):
        batch = [subset for subset in subsets if len(subset) == size]
        y = xp.broadcast_to(record.y, (len(batch), record.y.shape[-1]))
        X, variances = take(problem.X, np.array(batch)), xp.full_like(y[:, 0], variance)
        values, notes = fit_batch(fitter, X, y, problem.transform, variances)
        for i, subset in enumerate(batch):
            one: dict[str, Array] = {name: x[i : i + 1, ...] for name, x in values.items()}
            labelled = replace(record, names=tuple(record.names[j] for j in subset), notes=())
            models[subset] = build(
                ComponentRegression, labelled, one, notes[i : i + 1], problem.transform
            )
    return tuple(models[subset] for subset in subsets)


def _full_variance(problem: Problem, usable: list[int]) -> float:
    if not 0 < len(usable) < len(problem.years) - 1:
        return np.nan
    xp = problem.record.backend.xp
    X = take(problem.X, np.array(usable))
    fit = least_squares(X.mT, problem.y, eps=column_eps(X, problem.record.precision))
    rank = xp.sum(xp.astype(~fit.dependent, xp.float64))
    return float(to_host(criteria.standard_error(fit.sse, fit.n, rank))) ** 2


def _list_notes(
    found: dict[Subset, float], pool: Pool, models: Sequence[ComponentRegression], n: int
) -> dict[Note, bool]:
    fewest = min((int(to_host(model.n)) for model in models), default=n)
    perfect = "the winner fits perfectly: check that no predictor is the target in another form"
    gaps = f"gaps leave a model {fewest} of the {n} years, and a short record can win by luck"
    return {
        NO_MODEL: not models,
        Note("perfect-fit", perfect): any(score < _PERFECT for score in found.values()),
        Note("leverage", "subsets with a leverage of 1 were not ranked"): pool.saturated,
        Note("short-record", gaps): fewest < n,
    }
