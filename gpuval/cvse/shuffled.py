"""Could the search have found as good a model in a target that has nothing to do with X?"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from gpuval.backend import on_input_device
from gpuval.boundary import Note, Result, checks, verdicts
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.cvse import repeats
from gpuval.cvse.problem import KEEP, SearchOptions, read_problem
from gpuval.cvse.rounds import NO_MODEL, TIE
from gpuval.hints import ArrayLike, Values
from gpuval.kernels.stream import permutations

_DRAWN_AT_ONCE = 256
_TOO_FEW = Note("too-few-permutations", "too few permutations for any p to reach alpha")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PermutationTest(Result):
    """Whether a search found more than it would in shuffled targets.

    Attributes
    ----------
    n, statistic
        The years, and the winner's CVSE.
    count, n_permutations
        The shuffled targets that did as well, and those tried.
    pvalue, pvalue_upper, verdict
        As in `gpuval.InvalidationResult`.
    null_statistics
        Each shuffled target's best CVSE, NaN where it gave no model.
    seed
        Pass it as `rng` to repeat the call.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.permutation_test(X, y, n_permutations=19, rng=1).count
    0
    """

    statistic: float
    count: int
    n_permutations: int
    pvalue: float
    pvalue_upper: float
    n: int
    verdict: str
    null_statistics: Values = field(metadata=NOT_A_COLUMN)
    notes: str
    seed: int
    backend: str


@on_input_device
def permutation_test(
    X: ArrayLike,
    y: ArrayLike,
    *,
    keep: int = KEEP,
    n_permutations: int = 199,
    alpha: float = 0.05,
    rng: checks.Rng = None,
    client: Any = None,
    **options: Unpack[SearchOptions],
) -> PermutationTest:
    """Repeat the whole `search` on `n_permutations` shuffles of y among the years that have it.

    p = (count + 1)/(n_permutations + 1). The search is "not invalidated" when p ≤ `alpha`, as in
    `gpuval.invalidation_test`. Years are taken to be exchangeable.

    Parameters
    ----------
    X, y
        The candidates, `(years, predictors)`, and the target.
    keep
        The length of the list of best subsets.
    n_permutations
        The shuffles.
    alpha
        The level of the test.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    client
        A Dask client or a `concurrent.futures` executor to work on. It is left open.
    **options
        Those of `search`.

    Returns
    -------
    PermutationTest
        The count, p and the verdict.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.permutation_test(X, y, n_permutations=19, rng=1).pvalue
    0.05
    """
    total = checks.whole_number("n_permutations", n_permutations, 1)
    alpha, seed = checks.fraction("alpha", alpha), checks.seed(rng)
    problem = read_problem(X, y, keep, options)
    real, pool = repeats.first_task(problem, total + 1, client, options.get("backend", "auto"))
    tasks = _real_then_shuffled(real, problem.years, seed, total)
    found, ran = repeats.run_all(
        repeats.best_cvse, tasks, real, total + 1, "Shuffled searches", client
    )
    scores = np.array(found)

    count = int(np.sum(scores[1:] <= scores[0] + TIE))
    p, decidable = verdicts.pvalue(count, total), bool(verdicts.pvalue(0, total) <= alpha)
    cvse = np.where(np.isfinite(scores), scores * pool.unit, np.nan)
    return PermutationTest(
        statistic=float(cvse[0]),
        count=count,
        n_permutations=total,
        pvalue=float(p),
        pvalue_upper=float(verdicts.upper_bound(count, total)),
        n=len(problem.years),
        verdict=verdicts.verdict(p, alpha, decidable).item(),
        null_statistics=problem.record.backend.deliver(cvse[1:]),
        seed=seed,
        backend=ran,
        **problem.noted(pool, {NO_MODEL: bool(np.isnan(cvse[0])), _TOO_FEW: not decidable}),
    )


def _real_then_shuffled(
    real: repeats.Task, years: np.ndarray, seed: int, total: int
) -> Iterator[repeats.Task]:
    yield real
    for start in range(0, total, _DRAWN_AT_ONCE):
        for order in permutations(seed, start, min(start + _DRAWN_AT_ONCE, total), len(years)):
            y = real.y.copy()
            y[years] = real.y[years[order]]
            yield replace(real, y=y)
