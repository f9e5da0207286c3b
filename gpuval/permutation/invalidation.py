"""`invalidation_test`: Bardsley and Purdie (2007), "An invalidation test for predictive models"."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import Array
from gpuval.boundary import Notes, Result, checks, read_batch
from gpuval.boundary.pairs import pair_counts
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.kernels.stream import Draws
from gpuval.permutation import counting, multiple, pvalues
from gpuval.permutation.scheme import Null
from gpuval.permutation.shuffle import Shuffle
from gpuval.permutation.subject import Subject, read_metric

MOST_PERMUTATIONS = 10**9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InvalidationResult(Result):
    """`count` of the `n_permutations` arrangements scored fitted as well as the real order.

    `pvalue_adjusted` and `null_distribution` are None unless they were asked for. `engine` is
    the tuned code that took part, or "portable"; it never changes a count.
    """

    n: Array
    metric: str
    statistic: Array
    count: Array
    n_permutations: Array
    exact: Array
    pvalue: Array
    pvalue_upper: Array
    pvalue_adjusted: Array | None
    verdict: Array
    notes: Array
    seed: int
    backend: str
    engine: str = field(metadata=NOT_A_COLUMN)
    null_distribution: Array | None = field(metadata=NOT_A_COLUMN)


@np.errstate(all="ignore")
def invalidation_test(
    observed: Any,
    predicted: Any,
    *,
    metric: str | Callable[..., Any] = "nse",
    greater_is_better: bool | None = None,
    n_permutations: int = 100_000,
    method: str = "auto",
    null: str | Null = "shuffle",
    alpha: float = 0.05,
    adjust: str | None = None,
    return_null: bool = False,
    log_epsilon: float | None = None,
    rng: checks.Rng = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> InvalidationResult:
    """Test whether predictions fit better than the same predictions in another order.

    p is the share of reorderings that fit as well or better. A model is "not invalidated" when
    p ≤ `alpha`, which shows some predictive ability but not a good model, and "invalidated"
    otherwise. A series that cannot be tested is "undetermined", with a note.

    metric: a name as in `fit_indices`, or a function of two `(series, n)` arrays that returns a
        value per series, with its direction in `greater_is_better`.
    method: "random" draws `n_permutations` orders, "exact" counts all of them (up to 14 pairs),
        and "auto" is exact up to 11 pairs.
    null: "shuffle", or one of `gpuval.nulls` for series with seasons or persistence.
    adjust: "bh", "holm" or "max" adds `pvalue_adjusted`, which then decides the verdicts.
    return_null: keep the metric of every arrangement in `null_distribution`.
    rng: a seed, a Generator or None. One seed gives a series the same count in any batch.

    Time is `axis`, or `dim` for xarray input, and the other axes broadcast.
    """
    chosen, null = read_metric(metric, greater_is_better), _read_null(null)
    method = checks.one_of("method", method, ("auto", "random", "exact"))
    alpha = checks.fraction("alpha", alpha)
    adjust = adjust if adjust is None else checks.one_of("adjust", adjust, multiple.METHODS)
    limit = multiple.MOST_PERMUTATIONS_FOR_MAX if adjust == "max" else MOST_PERMUTATIONS
    k = checks.whole_number("n_permutations", n_permutations, 1, limit)
    epsilon = None if log_epsilon is None else checks.number("log_epsilon", log_epsilon)
    seed = checks.seed(rng)
    inputs = {"observed": observed, "predicted": predicted}
    batch = read_batch(inputs, axis=axis, dim=dim, backend=backend)

    o, p = batch.arrays
    subject, random = Subject(o, p, pair_counts(o, p), chosen, epsilon), Draws(seed, 0, k)
    real = subject.real_order(warn_of_dependence=isinstance(null, Shuffle))
    testable = ~np.isnan(real.statistic) & (subject.n > 1)
    schemes = null._schemes(batch, axis, subject.n, testable, real.notes)
    jobs = [counting.plan(subject, scheme, method, random) for scheme in schemes]
    distribution = counting.null_distribution(subject, jobs) if return_null else None
    count, engine = counting.count(subject, jobs, real.statistic)

    total, exact, decidable = _extent(jobs, alpha, real.notes)
    pvalue, adjusted = pvalues.pvalue(count, total, exact), None
    if adjust == "max":
        family = [job.scheme for job in jobs if decidable[job.scheme.rows[0]]]
        adjusted = np.maximum(
            multiple.max_statistic(subject, family, real.statistic, random), pvalue
        )
    elif adjust:
        adjusted = multiple.adjust(np.where(decidable, pvalue, np.nan), adjust)
    deciding = np.where(real.reversed, 1.0, pvalue if adjusted is None else adjusted)

    restore = batch.layout.restore
    return InvalidationResult(
        n=restore(subject.n),
        metric=chosen.name,
        statistic=restore(real.statistic),
        count=restore(count),
        n_permutations=restore(total),
        exact=restore(exact),
        pvalue=restore(pvalue),
        pvalue_upper=restore(pvalues.upper_bound(count, total, exact)),
        pvalue_adjusted=None if adjusted is None else restore(adjusted),
        verdict=restore(pvalues.verdict(deciding, alpha, decidable)),
        notes=restore(real.notes.texts),
        seed=seed,
        backend=batch.backend.name,
        engine=engine,
        null_distribution=None if distribution is None else restore(distribution, "arrangement"),
        _layout=batch.layout,
    )


def _read_null(null: Any) -> Null:
    if isinstance(null, Null):
        return null
    if isinstance(null, str) and null == "shuffle":
        return Shuffle()
    raise (ValueError if isinstance(null, str) else TypeError)(
        'null must be "shuffle" or one of gpuval.nulls: Years(dates), Blocks(length), '
        f"Within(groups) or Shift(). It is {null!r}."
    )


def _extent(
    jobs: Sequence[counting.Job], alpha: float, notes: Notes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per series: the arrangements scored, whether those are all, and whether p can reach alpha."""
    total = np.zeros(len(notes.texts), dtype=np.int64)
    exact, decidable = np.zeros((2, len(total)), dtype=bool)
    for job in jobs:
        rows = job.scheme.rows
        total[rows], exact[rows] = len(job.draws), job.exact
        if 1 / job.scheme.arrangements > alpha:
            notes.add(rows, f"too few {job.scheme.unit} for any p to reach alpha")
        elif not job.exact and 1 / (len(job.draws) + 1) > alpha:
            notes.add(rows, "too few permutations for any p to reach alpha")
        else:
            decidable[rows] = True
    return total, exact, decidable
