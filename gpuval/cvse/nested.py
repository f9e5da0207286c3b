"""Nested validation: the error of the whole procedure, search included."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from gpuval.backend import on_input_device, to_host
from gpuval.boundary import Note, Result
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.cvse import repeats, transforms
from gpuval.cvse.problem import KEEP, SearchOptions, read_problem
from gpuval.hints import ArrayLike, Values

_NO_SKILL = Note(
    "no-skill", "no skill: the search predicts unseen years no better than their mean does"
)
_FALLBACK = Note("fallback", "some years had no usable model and were predicted by the mean")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NestedValidation(Result):
    """Each year's prediction by a search that never saw it.

    Attributes
    ----------
    predictions, predictors
        Each year's prediction, and the predictors that its search chose.
    n, rmse, baseline_rmse
        The years, and the errors of those predictions and of the other years' mean, in the target's
        own units.
    skill
        1 − (rmse/baseline_rmse)².
    error
        The RMSE on the fitted scale, to set beside a CVSE. It is `rmse` unless there is a
        transform.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.nested_validation(X, y).skill > 0.9
    True
    """

    predictions: Values = field(metadata=NOT_A_COLUMN)
    predictors: tuple[tuple[Hashable, ...], ...] = field(metadata=NOT_A_COLUMN)
    n: int
    rmse: float
    baseline_rmse: float
    skill: float
    error: float
    notes: str
    backend: str


@on_input_device
def nested_validation(
    X: ArrayLike,
    y: ArrayLike,
    *,
    keep: int = KEEP,
    client: Any = None,
    **options: Unpack[SearchOptions],
) -> NestedValidation:
    """Leave out each year, repeat the whole `search` on the others, and predict it (Stone 1974).

    The year is predicted by the best listed model whose predictors it has, and failing that by the
    mean of the other years.

    Parameters
    ----------
    X, y
        The candidates, `(years, predictors)`, and the target.
    keep
        The length of the list of best subsets.
    client
        A Dask client or a `concurrent.futures` executor to work on. It is left open.
    **options
        Those of `search`.

    Returns
    -------
    NestedValidation
        Its `error` is the one to expect of a new year.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> round(cvse.nested_validation(X, y).error, 2)
    0.19
    """
    problem = read_problem(X, y, keep, options, spare=1)
    record, years, n = problem.record, problem.years.tolist(), len(problem.years)
    whole, pool = repeats.first_task(problem, n, client, options.get("backend", "auto"))
    folds = (repeats.fold(whole, year) for year in years)
    outcomes, ran = repeats.run_all(
        repeats.predict_held_out, folds, whole, n, "Nested validation", client
    )

    predicted, subsets = np.full(len(whole.y), np.nan), [outcome[1] for outcome in outcomes]
    predicted[years] = [outcome[0] for outcome in outcomes]
    chosen = dict(zip(years, subsets, strict=True))
    observed, predictions = to_host(record.y)[0], transforms.backward(predicted, problem.transform)
    rmse = _rmse(observed[years] - predictions[years])
    # A year lies n/(n − 1) times further from the mean of the others than from the mean of all.
    baseline = float(observed[years].std()) * n / (n - 1)
    skill = 1 - (rmse / baseline) ** 2
    return NestedValidation(
        predictions=record.by_year(predictions[None, :]),
        predictors=tuple(
            tuple(record.names[j] for j in chosen.get(year, ())) for year in range(len(whole.y))
        ),
        n=n,
        rmse=rmse,
        baseline_rmse=baseline,
        skill=skill,
        error=_rmse(whole.y[years] - predicted[years]),
        backend=ran,
        **problem.noted(pool, {_NO_SKILL: skill <= 1e-12, _FALLBACK: () in subsets}),
    )


def _rmse(errors: np.ndarray) -> float:
    """Every year counts, even one whose prediction overflowed on the way back from a logarithm."""
    return float(np.linalg.norm(errors) / np.sqrt(len(errors)))
