"""`invalidation_test`: Bardsley and Purdie (2007), "An invalidation test for predictive models"."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from gpuval.backend import Array, on_input_device, workers
from gpuval.backend.dispatch import CHOICES
from gpuval.boundary import Batch, Notes, Result, checks, chunks, read_batch, verdicts
from gpuval.boundary.notes import texts
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.hints import Adjustment, ArrayLike, BackendName, Method, Values
from gpuval.kernels.stream import Draws
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.transforms import Transform, read_transform
from gpuval.permutation import multiple, power, sequential
from gpuval.permutation.distribute import Team
from gpuval.permutation.engines.choose import PORTABLE
from gpuval.permutation.nulls.base import Null
from gpuval.permutation.nulls.catalogue import read_null
from gpuval.permutation.run import Question, Tally, tally, tally_chunks
from gpuval.permutation.strict import auto
from gpuval.permutation.subject import OwnMetric, read_metric

MOST_PERMUTATIONS = 10**9
METHODS = get_args(Method)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InvalidationResult(Result):
    """What `invalidation_test` found, with a value for each series.

    Attributes
    ----------
    n, metric, statistic
        The complete pairs, the metric's name, and its value in the real order.
    count, n_permutations, exact
        `count` of the arrangements scored fitted as well as the real order. If `exact`, those were
        all that there are.
    pvalue, pvalue_upper
        (count + 1)/(n_permutations + 1), or the exact share, and a 95% upper bound on it.
    pvalue_adjusted, null_distribution
        None unless they were asked for.
    verdict
        "not invalidated", "invalidated" or "undetermined".
    rearrangement
        What `null="auto"` chose for each series, and None under any other null.
    bounded
        Marks a series that was not permuted, since a bound showed that its count is 0.
    engine
        The tuned code that took part, or "portable". It never changes a count.
    seed
        Pass it as `rng` to repeat the call.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> test = gpuval.invalidation_test([1, 2, 3, 4], [1, 3, 5, 9])
    >>> int(test.count), int(test.n_permutations)
    (1, 24)
    """

    n: Values
    metric: str
    statistic: Values
    count: Values
    n_permutations: Values
    exact: Values
    pvalue: Values
    pvalue_upper: Values
    pvalue_adjusted: Values | None
    verdict: Values
    notes: Values
    seed: int
    backend: str
    engine: str = field(metadata=NOT_A_COLUMN)
    null_distribution: Values | None = field(metadata=NOT_A_COLUMN)
    rearrangement: Values | None = None
    bounded: Values
    # With adjust="max", what `multiple.max_statistic` needs if the family has series elsewhere.
    _standard_scores: Array = field(default=None, metadata=NOT_A_COLUMN)
    _best_scores: Array = field(default=None, metadata=NOT_A_COLUMN)


@on_input_device
@np.errstate(all="ignore")
def invalidation_test(
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    metric: str | Callable[..., Any] = "nse",
    greater_is_better: bool | None = None,
    n_permutations: int = 100_000,
    method: Method = "auto",
    null: str | Null = "shuffle",
    alpha: float = 0.05,
    adjust: Adjustment | None = None,
    return_null: bool = False,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    rng: checks.Rng = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
    client: Any = None,
) -> InvalidationResult:
    """Test whether predictions fit better than the same predictions in another order.

    This is the test of Bardsley and Purdie (2007): p is the share of reorderings that fit as well
    or better. A model is "not invalidated" when p ≤ `alpha`, which shows some predictive ability
    but not a good model, and "invalidated" otherwise. It holds only for data that the model was not
    fitted to.

    Parameters
    ----------
    observed, predicted
        Arrays, or pandas or xarray objects, which are paired by label. Missing pairs are dropped.
    metric
        A name as in `fit_indices`, or a function of two `(series, n)` arrays that returns a value
        per series.
    greater_is_better
        The direction of a function that is given as `metric`.
    n_permutations
        The random orders to draw.
    method
        "random" draws them, "exact" counts all orders (up to 14 pairs), and "auto" is exact up to
        11 pairs. "sequential" is "auto", but stops drawing for a series once its verdict is sure.
        Its p is valid but coarse, so it refuses `adjust`.
    null
        "shuffle", for independent values; "auto", the strict test, for any; or "years",
        "water-years", "years:10", "blocks:30", "shift" or "within:month". These read the dates of
        labelled input. For arrays, pass one of `gpuval.nulls` with its dates or groups.
    alpha
        The level of the test.
    adjust
        Allow for many series. `pvalue_adjusted` then decides the verdicts.
    return_null
        Keep the metric of every arrangement in `null_distribution`.
    transform, log_epsilon
        As in `gpuval.fit_indices`.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.
    client
        A Dask client or a `concurrent.futures` executor, whose workers do the permuting. It is left
        open. Dask-backed input is loaded a block of series at a time.

    Returns
    -------
    InvalidationResult
        A series that cannot be tested is "undetermined", with a note.

    Examples
    --------
    >>> test = gpuval.invalidation_test([3, 1, 4, 1, 5, 9, 2, 6], [2, 2, 5, 1, 4, 8, 3, 5])
    >>> test.verdict, round(float(test.pvalue), 4)
    ('not invalidated', 0.0017)
    """
    chosen, null = read_metric(metric, greater_is_better), read_null(null)
    options = n_permutations, method, alpha, adjust, return_null, rng, transform
    question, team = read_question(chosen, log_epsilon, null, *options), read_team(client, backend)
    inputs = {"observed": observed, "predicted": predicted}
    if any(map(chunks.is_chunked, inputs.values())):
        chunked = chunks.read_chunked(inputs, axis, dim)
        batch, found = chunked.outline, tally_chunks(chunked, axis, null, question, backend, team)
    else:
        batch = read_batch(inputs, axis=axis, dim=dim, backend="numpy" if team else backend)
        found = tally(batch, axis, null, question, team)
    return conclude(batch, found, question, null, adjust)


def read_question(
    metric: Metric | OwnMetric,
    log_epsilon: float | None,
    null: Null,
    n_permutations: int,
    method: str,
    alpha: float,
    adjust: str | None,
    return_null: bool,
    rng: checks.Rng,
    transform: Transform | None = None,
) -> Question:
    method = checks.one_of("method", method, METHODS)
    alpha = checks.fraction("alpha", alpha)
    adjust = adjust if adjust is None else checks.one_of("adjust", adjust, multiple.METHODS)
    if method == "sequential":
        sequential.check_options(adjust, return_null)
    if isinstance(null, auto.Auto) and adjust == "max":
        adjust = "holm"
    limit = multiple.MOST_PERMUTATIONS_FOR_MAX if adjust == "max" else MOST_PERMUTATIONS
    k = checks.whole_number("n_permutations", n_permutations, 1, limit)
    epsilon = None if log_epsilon is None else checks.number("log_epsilon", log_epsilon)
    draws, transform = Draws(checks.seed(rng), 0, k), read_transform(transform)
    return Question(metric, epsilon, method, draws, alpha, adjust, return_null, transform)


def read_team(client: Any, backend: BackendName) -> Team | None:
    checks.one_of("backend", backend, CHOICES)
    workers.check_client(client)
    return None if client is None else Team(client, backend)


def conclude(
    batch: Batch, found: Tally, question: Question, null: Null, adjust_asked: str | None
) -> InvalidationResult:
    """From counts to p-values and verdicts, in the batch's shape."""
    alpha, adjust, seed = question.alpha, question.adjust, question.random.seed
    assert seed is not None
    notes = Notes(len(found.n))
    notes.extend(found.notes, np.arange(len(found.n)))
    if adjust != adjust_asked:
        notes.add(found.decidable, auto.MAX_AS_HOLM)
    pvalue, upper = _pvalues(found, question)
    deciding = _adjusted(found, pvalue, adjust) if adjust else pvalue
    verdict = verdicts.verdict(np.where(found.reversed, 1.0, deciding), alpha, found.decidable)
    power.note_short_records(found.n, found.rearrangement, pvalue, verdict, notes)
    restore = batch.layout.restore
    return InvalidationResult(
        n=restore(found.n),
        metric=question.metric.name,
        statistic=restore(found.statistic),
        count=restore(found.count),
        n_permutations=restore(found.total),
        exact=restore(found.exact),
        pvalue=restore(pvalue),
        pvalue_upper=restore(upper),
        pvalue_adjusted=restore(deciding) if adjust else None,
        verdict=restore(verdict),
        notes=restore(texts(notes.found)),
        seed=seed,
        backend="+".join(sorted(found.backends)),
        engine="+".join(sorted(found.engines - {PORTABLE})) or PORTABLE,
        null_distribution=restore(found.nulls, "arrangement") if question.return_null else None,
        rearrangement=restore(found.rearrangement) if isinstance(null, auto.Auto) else None,
        bounded=restore(found.bounded),
        _layout=batch.layout,
        _notes=notes.found,
        _standard_scores=found.score,
        _best_scores=found.best if adjust == "max" else None,
    )


def _pvalues(found: Tally, question: Question) -> tuple[np.ndarray, np.ndarray]:
    """p, and its upper confidence bound."""
    pvalue = verdicts.pvalue(found.count, found.total, found.exact)
    if question.method != "sequential":
        return pvalue, verdicts.upper_bound(found.count, found.total, found.exact)
    upper, drawn = pvalue.copy(), ~found.exact & (found.total > 0)
    count, total = found.count[drawn], found.total[drawn]
    pvalue[drawn] = sequential.pvalue(count, total, question.alpha)
    upper[drawn] = sequential.upper_bound(count, total, len(question.random))
    return pvalue, upper


def _adjusted(found: Tally, pvalue: np.ndarray, adjust: str) -> np.ndarray:
    if adjust == "max":
        return multiple.max_statistic(found.score, found.best, pvalue)
    return multiple.adjust(np.where(found.decidable, pvalue, np.nan), adjust)
