"""Yes/no forecasts: the contingency table, its five proportions, and whether they show skill."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import on_input_device
from gpuval.binomial import dependence
from gpuval.binomial.fisher import fisher_pvalue
from gpuval.binomial.inputs import Cases, Outcomes, Threshold, read_counts, read_pairs
from gpuval.binomial.intervals import IntervalRule, ratio
from gpuval.binomial.strict import NEEDS_DATES, strict_fields
from gpuval.boundary import Layout, Note, Notes, Result, checks
from gpuval.boundary.notes import NO_PAIRS
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.boundary.verdicts import verdict
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, IntervalMethod, Values

CELLS = ("hits", "false_alarms", "misses", "correct_negatives")

_NO_EVENTS = Note("no-events", "the event was never observed")
_ONLY_EVENTS = Note("only-events", "the event was observed every time")
_TOO_FEW = Note("too-few-cases", "too few cases for even perfect forecasts to pass")
_ALWAYS_NO = Note("always-no", "the forecast is always no")
_ALWAYS_YES = Note("always-yes", "the forecast is always yes")
_NO_SKILL = Note("no-skill", "right no more often than always giving the commoner answer")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proportion(Result):
    """A share of `n` cases, and its interval. With no cases, all three are NaN.

    Attributes
    ----------
    estimate, n
        The share, and the cases that it is of.
    low, high
        The ends of its interval.

    Examples
    --------
    >>> found = binomial.from_counts(hits=300, false_alarms=100, misses=50, correct_negatives=1000)
    >>> float(found.occurrence_correct.estimate)
    0.75
    """

    estimate: Values
    low: Values
    high: Values
    n: Values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """What `verify` or `from_counts` found, with a value for each series.

    Attributes
    ----------
    n, hits, false_alarms, misses, correct_negatives
        The cases, and the four counts: a, b, c and d.
    correct
        (a + d)/n. This and the next four are each a `Proportion`.
    occurrence_correct, non_occurrence_correct
        a/(a + b) and d/(c + d): how far to trust a "yes", and a "no".
    events_predicted, non_events_predicted
        a/(a + c) and d/(b + d).
    pod, far, csi, frequency_bias
        a/(a + c), b/(a + b), a/(a + b + c) and (a + b)/(a + c).
    peirce_skill, heidke_skill
        Both are 1 for perfect forecasts, and 0 for those with no skill.
    baseline_correct
        The share that always giving the commoner answer would get right.
    pvalue, verdict
        Fisher's exact test, one-sided: the share of reorderings of the forecasts that do as well or
        better. At most `alpha` is "not invalidated". Seasons and persistence alone can earn that.
    strict_null, strict_pvalue, strict_verdict, seed
        Of the strict test, which seasons and persistence cannot pass. None unless there are dates.
    confidence, method, alpha
        As they were given.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> found = binomial.from_counts(hits=300, false_alarms=100, misses=50, correct_negatives=1000)
    >>> float(found.far), found.verdict
    (0.25, 'not invalidated')
    """

    n: Values
    hits: Values
    false_alarms: Values
    misses: Values
    correct_negatives: Values
    correct: Proportion
    occurrence_correct: Proportion
    non_occurrence_correct: Proportion
    events_predicted: Proportion
    non_events_predicted: Proportion
    pod: Values
    far: Values
    csi: Values
    frequency_bias: Values
    peirce_skill: Values
    heidke_skill: Values
    baseline_correct: Values
    pvalue: Values
    verdict: Values
    confidence: float
    method: str
    alpha: float
    backend: str
    notes: Values
    strict_null: Values | None = None
    strict_pvalue: Values | None = None
    strict_verdict: Values | None = None
    seed: int | None = field(default=None, metadata=NOT_A_COLUMN)

    def _columns(self) -> dict[str, Any]:
        columns = {}
        for name, value in super()._columns().items():
            if isinstance(value, Proportion):
                columns[name] = value.estimate
                columns |= {f"{name}_{x}": getattr(value, x) for x in ("low", "high", "n")}
            else:
                columns[name] = value
        return columns


@on_input_device
def verify(
    observed: ArrayLike,
    forecast: ArrayLike,
    *,
    confidence: float = 0.95,
    method: IntervalMethod = "exact",
    threshold: Threshold = None,
    observed_threshold: Threshold = None,
    forecast_threshold: Threshold = None,
    alpha: float = 0.05,
    dependent: bool = False,
    dates: ArrayLike | None = None,
    rng: checks.Rng = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Verification:
    """Verify yes/no forecasts, given as 1/0, yes/no or true/false in any case.

    It gives five proportions with intervals (Bolognesi 1998), the usual scores, Fisher's exact
    test, and with dates the strict test. Missing pairs are dropped. Any other value raises, or in
    a batch leaves its series undetermined.

    Parameters
    ----------
    observed, forecast
        What happened and what was forecast, in order of time along `axis` or `dim`.
    confidence, method
        Of the intervals: Clopper–Pearson, Wilson, or the paper's ± K/√n.
    threshold, observed_threshold, forecast_threshold
        Turn the numbers of both sides, or of one, into events: 5 means above 5, and ">=5", "<0"
        and "<=0" mean what they say.
    alpha
        The level of the tests.
    dependent
        Widen the intervals to allow for neighbouring cases that are alike.
    dates, rng
        The cases' dates, unless the index has them, and the seed of the strict test.
    axis, dim, backend
        As in `gpuval.fit_indices`.

    Returns
    -------
    Verification
        The four counts, the proportions, the scores and the verdicts.

    Examples
    --------
    >>> int(binomial.verify([1, 0, 1, 0], [1, 0, 0, 0]).hits)
    1
    """
    rule, alpha = IntervalRule(confidence, method), checks.fraction("alpha", alpha)
    if all(x is not None for x in (threshold, observed_threshold, forecast_threshold)):
        raise InputError("Each side has a threshold of its own, so leave out threshold.")
    sides = (
        Outcomes(name, values, threshold if own is None else own)
        for name, values, own in [
            ("observed", observed, observed_threshold),
            ("forecast", forecast, forecast_threshold),
        ]
    )
    pairs = read_pairs(*sides, axis=axis, dim=dim, backend=backend, dates=dates)
    return verify_pairs(pairs, rule, alpha, dependent, checks.seed(rng))


@on_input_device
def from_counts(
    *,
    hits: ArrayLike,
    false_alarms: ArrayLike,
    misses: ArrayLike,
    correct_negatives: ArrayLike,
    confidence: float = 0.95,
    method: IntervalMethod = "exact",
    alpha: float = 0.05,
    backend: BackendName = "auto",
) -> Verification:
    """What `verify` gives, from the four counts. Arrays of counts broadcast to a batch.

    Parameters
    ----------
    hits, false_alarms, misses, correct_negatives
        The events that were both forecast and observed, only forecast, only observed, and neither.
    confidence, method
        Of the intervals: Clopper–Pearson, Wilson, or the paper's ± K/√n.
    alpha
        The level of the test.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    Verification
        The proportions with their intervals, the scores and Fisher's test.

    Examples
    --------
    >>> found = binomial.from_counts(hits=300, false_alarms=100, misses=50, correct_negatives=1000)
    >>> round(float(found.correct.estimate), 2)
    0.9
    """
    rule, alpha = IntervalRule(confidence, method), checks.fraction("alpha", alpha)
    counts = dict(zip(CELLS, (hits, false_alarms, misses, correct_negatives), strict=True))
    return verify_counts(counts, rule, alpha, backend)


def verify_counts(
    counts: dict[str, Any],
    rule: IntervalRule,
    alpha: float,
    backend: BackendName,
    place: Callable[[int], str] | None = None,
) -> Verification:
    """`place` says where a table came from, for the note on a count that cannot be used."""
    return _verification(*read_counts(counts, backend, place), rule, alpha)


def verify_pairs(
    pairs: Cases, rule: IntervalRule, alpha: float, dependent: bool, seed: int
) -> Verification:
    sides = pairs.observed * pairs.forecast, pairs.observed, pairs.forecast, pairs.valid
    hits, events, yes, n = map(dependence.by_stretch, sides)
    cells = np.stack([hits, yes - hits, events - hits, n - yes - events + hits])
    shares, worth, remarks = _shares(cells), {}, Notes(pairs.layout.size)
    sums = np.stack([dependence.clustering(*share) for share in shares.values()], axis=-1)
    clustered = dependence.is_clustered(sums).any(axis=1)
    if dependent:
        runs = dependence.runs(n)
        worth = {name: dependence.worth(*x, runs, rule.confidence) for name, x in shares.items()}
    else:
        remarks.add(clustered, dependence.NARROW)
    if pairs.dates is None:
        remarks.add(clustered, NEEDS_DATES)
    remarks.add_to_all(pairs.notes)
    strict = strict_fields(pairs, alpha, seed, remarks)
    totals = cells.sum(axis=2)
    return _verification(totals, pairs.layout, pairs.faults, rule, alpha, worth, remarks, **strict)


def _shares(cells: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The successes and the trials of each proportion."""
    a, b, c, d = cells
    return {
        "correct": (a + d, a + b + c + d),
        "occurrence_correct": (a, a + b),
        "non_occurrence_correct": (d, c + d),
        "events_predicted": (a, a + c),
        "non_events_predicted": (d, b + d),
    }


def _verification(
    cells: np.ndarray,
    layout: Layout,
    notes: Notes,
    rule: IntervalRule,
    alpha: float,
    worth: dict[str, np.ndarray] | None = None,
    remarks: Notes | None = None,
    **strict: Any,
) -> Verification:
    """`worth` is what each proportion's cases count for in its interval, if not for 1 each."""
    n, worth = cells.sum(axis=0), worth or {}
    columns = {
        **dict(zip(CELLS, cells.astype(np.int64), strict=True)),
        "n": n.astype(np.int64),
        **_scores(cells),
        **_judgement(cells, alpha, notes),
    }
    if remarks is not None:
        notes.extend(remarks.found)
    fields = {name: layout.restore(values) for name, values in columns.items()}
    for name, share in _shares(cells).items():
        fields[name] = _proportion(*share, worth.get(name, 1), rule, layout)
    return Verification(
        **fields,
        **strict,
        confidence=rule.confidence,
        method=rule.method,
        alpha=alpha,
        backend=layout.backend.name,
        notes=layout.restore(notes.texts),
        _layout=layout,
        _notes=notes.found,
    )


def _proportion(
    k: np.ndarray, n: np.ndarray, worth: Any, rule: IntervalRule, layout: Layout
) -> Proportion:
    parts = (ratio(k, n), *rule.limits(k * worth, n * worth), n.astype(np.int64))
    estimate, low, high, cases = map(layout.restore, parts)
    return Proportion(estimate=estimate, low=low, high=high, n=cases, _layout=layout)


def _scores(cells: np.ndarray) -> dict[str, np.ndarray]:
    """The usual names. FAR is the false alarm ratio, not the rate b/(b + d)."""
    a, b, c, d = cells
    return {
        "pod": ratio(a, a + c),
        "far": ratio(b, a + b),
        "csi": ratio(a, a + b + c),
        "frequency_bias": ratio(a + b, a + c),
        "peirce_skill": ratio(a * d - b * c, (a + c) * (b + d)),
        "heidke_skill": ratio(2 * (a * d - b * c), (a + c) * (c + d) + (a + b) * (b + d)),
        "baseline_correct": ratio(np.maximum(a + c, b + d), a + b + c + d),
    }


def _judgement(cells: np.ndarray, alpha: float, notes: Notes) -> dict[str, np.ndarray]:
    """The p-value and the verdict, with notes on what a high share of correct forecasts hides."""
    a, b, c, d = cells
    events, non_events, none = a + c, b + d, np.zeros_like(a)
    empty = events + non_events == 0
    both = (events > 0) & (non_events > 0)
    # An exact p of 1/20 is at most 0.05, whichever way it rounds.
    level = alpha * (1 + 1e-10)
    pvalue = np.where(both, fisher_pvalue(cells), np.nan)
    too_few = both & (fisher_pvalue(np.stack([events, none, none, non_events])) > level)

    notes.add(empty & notes.blank, NO_PAIRS)
    notes.add(~empty & (events == 0), _NO_EVENTS)
    notes.add(~empty & (non_events == 0), _ONLY_EVENTS)
    notes.add(too_few, _TOO_FEW)
    notes.add(~empty & (a + b == 0), _ALWAYS_NO)
    notes.add(~empty & (c + d == 0), _ALWAYS_YES)
    notes.add(both & (a + d <= np.maximum(events, non_events)), _NO_SKILL)
    return {"pvalue": pvalue, "verdict": verdict(pvalue, level, both & ~too_few)}
