"""Yes/no forecasts: the contingency table, its five proportions, and whether they show skill."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device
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

CELLS = ("hits", "false_alarms", "misses", "correct_negatives")

_NO_EVENTS = Note("no-events", "the event was never observed")
_ONLY_EVENTS = Note("only-events", "the event was observed every time")
_TOO_FEW = Note("too-few-cases", "too few cases for even perfect forecasts to pass")
_ALWAYS_NO = Note("always-no", "the forecast is always no")
_ALWAYS_YES = Note("always-yes", "the forecast is always yes")
_NO_SKILL = Note("no-skill", "right no more often than always giving the commoner answer")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proportion(Result):
    """A share of `n` cases, and its interval. With no cases, all three are NaN."""

    estimate: Array
    low: Array
    high: Array
    n: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """With a = hits, b = false alarms, c = misses and d = correct negatives:

    correct                 (a + d) / n
    occurrence_correct      a / (a + b), how far to trust a "yes"
    non_occurrence_correct  d / (c + d), how far to trust a "no"
    events_predicted        a / (a + c), also called `pod`
    non_events_predicted    d / (b + d)

    `baseline_correct` is the share that always giving the commoner answer would get right.
    `pvalue` is Fisher's exact test, one-sided: the share of reorderings of the forecasts that do as
    well or better. The verdict is "not invalidated" when it is at most alpha. Seasons and
    persistence alone can earn that. They cannot earn `strict_verdict`, which with `strict_null`,
    `strict_pvalue` and `seed` is None unless there are dates.
    """

    n: Array
    hits: Array
    false_alarms: Array
    misses: Array
    correct_negatives: Array
    correct: Proportion
    occurrence_correct: Proportion
    non_occurrence_correct: Proportion
    events_predicted: Proportion
    non_events_predicted: Proportion
    pod: Array
    far: Array
    csi: Array
    frequency_bias: Array
    peirce_skill: Array
    heidke_skill: Array
    baseline_correct: Array
    pvalue: Array
    verdict: Array
    confidence: float
    method: str
    alpha: float
    backend: str
    notes: Array
    strict_null: Array | None = None
    strict_pvalue: Array | None = None
    strict_verdict: Array | None = None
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
    observed: Any,
    forecast: Any,
    *,
    confidence: float = 0.95,
    method: str = "exact",
    threshold: Threshold = None,
    observed_threshold: Threshold = None,
    forecast_threshold: Threshold = None,
    alpha: float = 0.05,
    dependent: bool = False,
    dates: Any = None,
    rng: checks.Rng = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> Verification:
    """Verify yes/no forecasts, given as 1/0, yes/no or true/false in any case.

    It gives five proportions with intervals (Bolognesi 1998), the usual scores, Fisher's exact
    test, and with dates the strict test. Missing pairs are dropped. Any other value raises, or in
    a batch leaves its series undetermined.

    Parameters
    ----------
    observed, forecast
        What happened and what was forecast, in order of time along `axis` or `dim`.
    confidence, method : float, {"exact", "wilson", "bolognesi"}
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

    Returns
    -------
    Verification

    Examples
    --------
    >>> int(verify([1, 0, 1, 0], [1, 0, 0, 0]).hits)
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
    hits: Any,
    false_alarms: Any,
    misses: Any,
    correct_negatives: Any,
    confidence: float = 0.95,
    method: str = "exact",
    alpha: float = 0.05,
    backend: str = "auto",
) -> Verification:
    """What `verify` gives, from the four counts. Arrays of counts broadcast to a batch."""
    rule, alpha = IntervalRule(confidence, method), checks.fraction("alpha", alpha)
    counts = dict(zip(CELLS, (hits, false_alarms, misses, correct_negatives), strict=True))
    return verify_counts(counts, rule, alpha, backend)


def verify_counts(
    counts: dict[str, Any],
    rule: IntervalRule,
    alpha: float,
    backend: str,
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
    return Verification(
        **{name: layout.restore(values) for name, values in columns.items()},
        **{
            name: _proportion(*share, worth.get(name, 1), rule, layout)
            for name, share in _shares(cells).items()
        },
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
