"""Probability forecasts: observed frequency per class, and the Brier score with its parts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np
from scipy import special

from gpuval.backend import Array, on_input_device, progress, to_host
from gpuval.backend.dispatch import NUMPY
from gpuval.binomial import dependence
from gpuval.binomial.inputs import ROUNDING, Cases, Outcomes, Probabilities, Threshold, read_pairs
from gpuval.binomial.intervals import IntervalRule, ratio
from gpuval.binomial.strict import strict_fields
from gpuval.boundary import Note, Notes, Result, as_float, checks
from gpuval.boundary.notes import NO_PAIRS
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, DataFrame, IntervalMethod, Values
from gpuval.metrics.ranks import mid_ranks

MOST_CLASSES = 2000

_ONE_OUTCOME = Note("one-outcome", "only one outcome was observed, so skill is undefined")
_NO_SKILL = Note("no-skill", "no better than always forecasting the base rate")
_OFF = Note("miscalibrated", "frequencies differ from the probabilities by more than chance")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Classes(Result):
    """The reliability diagram. Fields have the batch's shape and then an axis of classes.

    Attributes
    ----------
    start, stop
        A class holds the probabilities from `start` up to but not including `stop`; the last
        includes it. These are the same for every series.
    n, events
        Its cases, and those in which the event happened.
    probability, frequency
        Its mean probability, and events over cases.
    low, high, off
        The interval of the frequency, and whether the probability lies outside it.

    Examples
    --------
    >>> found = binomial.reliability([0, 0, 1, 0, 1, 1], [0.2, 0.2, 0.2, 0.8, 0.8, 0.8], bins=2)
    >>> found.classes.events.tolist()
    [1, 2]
    """

    start: np.ndarray
    stop: np.ndarray
    n: Values
    events: Values
    probability: Values
    frequency: Values
    low: Values
    high: Values
    off: Values

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row per series and class."""
        import pandas as pd

        shape = (*self._layout.shape, len(self.start))
        columns = {
            k: np.broadcast_to(to_host(x), shape).ravel() for k, x in self._columns().items()
        }
        return pd.DataFrame(columns, index=self._layout.index().repeat(shape[-1]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reliability(Result):
    """What `reliability` found, with a value for each series.

    brier = reliability − resolution + uncertainty, exactly, for any classes. This is Murphy's
    (1973) decomposition with the generalised resolution of Stephenson, Coelho and Jolliffe (2008).
    Below, p is the probability, o the outcome, and means are over a class (k) or over everything.

    Attributes
    ----------
    n, base_rate
        The cases, and ō.
    brier, brier_skill
        Mean (p − o)², and 1 − brier / uncertainty.
    reliability
        Mean (p̄ₖ − ōₖ)².
    resolution
        Mean (ōₖ − ō)² + within_class.
    within_class
        Mean 2(p − p̄ₖ)(o − ōₖ) − (p − p̄ₖ)², which is 0 for classes of one value.
    uncertainty
        ō(1 − ō).
    roc_area
        The chance that an event got a higher probability than a non-event, with ties as a half.
    classes, n_off
        The reliability diagram, and how many of its classes are off.
    calibration_pvalue
        Among ten classes, one is often off by chance. This is the smallest two-sided exact binomial
        p-value of a class, times the number of classes in use.
    strict_null, strict_pvalue, strict_verdict, seed
        Of the strict test, which seasons and persistence cannot pass. None unless there are dates.
    confidence, method
        Of the intervals.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> found = binomial.reliability([0, 0, 1, 0, 1, 1], [0.2, 0.2, 0.2, 0.8, 0.8, 0.8], bins=2)
    >>> round(float(found.brier), 2), round(float(found.roc_area), 2)
    (0.24, 0.67)
    """

    n: Values
    base_rate: Values
    brier: Values
    brier_skill: Values
    reliability: Values
    resolution: Values
    uncertainty: Values
    within_class: Values
    n_off: Values
    calibration_pvalue: Values
    classes: Classes = field(metadata=NOT_A_COLUMN)
    confidence: float
    method: str
    backend: str
    notes: Values
    strict_null: Values | None = None
    strict_pvalue: Values | None = None
    strict_verdict: Values | None = None
    roc_area: Values
    seed: int | None = field(default=None, metadata=NOT_A_COLUMN)


@on_input_device
def reliability(
    observed: ArrayLike,
    probability: ArrayLike,
    *,
    bins: int | Literal["distinct"] | ArrayLike = 10,
    confidence: float = 0.95,
    method: IntervalMethod = "exact",
    threshold: Threshold = None,
    alpha: float = 0.05,
    dependent: bool = False,
    dates: ArrayLike | None = None,
    rng: checks.Rng = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Reliability:
    """Compare forecast probabilities with how often the event then happened.

    Parameters
    ----------
    observed, probability
        What happened, and its forecast probability from 0 to 1, in order of time.
    bins
        A number of equal classes, their edges from 0 to 1, or "distinct" for a class per value.
    confidence, method
        As in `verify`.
    threshold
        Turns the observed numbers into events.
    alpha, dependent, dates, rng, axis, dim, backend
        As in `verify`. `alpha` is the level of the strict test alone.

    Returns
    -------
    Reliability
        The Brier score with its parts (Murphy 1973), and the frequency in each class.

    Examples
    --------
    >>> float(binomial.reliability([1, 0], [0.5, 0.5]).brier)
    0.25
    """
    rule, alpha = IntervalRule(confidence, method), checks.fraction("alpha", alpha)
    sides = Outcomes("observed", observed, threshold), Probabilities("probability", probability)
    pairs = read_pairs(*sides, axis=axis, dim=dim, backend=backend, dates=dates)
    return reliability_of_pairs(pairs, bins, rule, alpha, dependent, checks.seed(rng))


def reliability_of_pairs(
    pairs: Cases, bins: Any, rule: IntervalRule, alpha: float, dependent: bool, seed: int
) -> Reliability:
    layout, xp = pairs.layout, pairs.layout.backend.xp
    start, stop = _class_edges(bins, pairs)
    runs = dependence.runs(dependence.by_stretch(pairs.valid)) if dependent else None
    sums = [_class_sums(pairs, inside, runs, rule) for inside in _members(pairs, start)]
    n, events, expected, worth, *clustering = np.stack(sums, axis=-1)
    error = pairs.forecast - pairs.observed
    classes = _classes(n, events, expected, worth, rule)
    columns = _brier_parts(n, events, expected, to_host(xp.sum(error * error, axis=1)))
    columns["roc_area"] = _roc_area(pairs)
    columns["n_off"] = classes["off"].sum(axis=1)
    columns["calibration_pvalue"] = _calibration_pvalue(
        n * worth, events * worth, classes["probability"]
    )
    notes = _notes(pairs, columns, rule)
    if not dependent:
        each_and_all = np.dstack([clustering, np.sum(clustering, axis=2)])
        notes.add(dependence.is_clustered(each_and_all).any(axis=1), dependence.NARROW)
    strict = strict_fields(pairs, alpha, seed, notes)
    by_class = {k: layout.restore_along(x, "class", start.tolist()) for k, x in classes.items()}
    return Reliability(
        **{name: layout.restore(values) for name, values in columns.items()},
        classes=Classes(start=start, stop=stop, **by_class, _layout=layout),
        **strict,
        confidence=rule.confidence,
        method=rule.method,
        backend=layout.backend.name,
        notes=layout.restore(notes.texts),
        _layout=layout,
        _notes=notes.found,
    )


def _class_edges(bins: Any, pairs: Cases) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(bins, str) and bins == "distinct":
        values = _distinct_values(pairs)
        return values, values
    if isinstance(bins, Real):
        count = checks.whole_number("bins", bins, 1, MOST_CLASSES)
        edges = np.arange(count + 1) / count
    else:
        edges = np.empty(0) if isinstance(bins, str) else as_float("bins", bins, NUMPY).copy()
    rising = edges.ndim == 1 and edges.size > 1 and (np.diff(edges) > 0).all()
    if not rising or edges[0] != 0 or abs(edges[-1] - 1) > ROUNDING:
        raise InputError(
            f'bins must be a count, "distinct", or edges that rise from 0 to 1, but is {bins!r}.'
        )
    return edges[:-1], edges[1:]


def _distinct_values(pairs: Cases) -> np.ndarray:
    xp = pairs.layout.backend.xp
    values = np.unique(to_host(xp.unique_values(pairs.forecast[pairs.valid])).round(12))
    values = values[np.diff(values, prepend=-1) > ROUNDING * values]
    if values.size > MOST_CLASSES:
        raise InputError(
            f"There are {values.size:,} distinct probabilities, and at most {MOST_CLASSES:,} "
            "classes. Give bins as a count or as edges."
        )
    return values if values.size else np.zeros(1)


def _members(pairs: Cases, start: np.ndarray) -> Iterator[Array]:
    """Where the cases of each class are."""
    left = pairs.valid
    stops = np.minimum(start * (1 - ROUNDING) - 1e-12, pairs.precision.bounds(start)[0])[1:]
    for done, stop in enumerate([*stops.tolist(), np.inf]):
        progress.report("Classes", done / len(start))
        inside = left & (pairs.forecast < stop)
        left = left ^ inside
        yield inside


def _class_sums(
    pairs: Cases, inside: Array, runs: np.ndarray | None, rule: IntervalRule
) -> np.ndarray:
    """Rows: its cases, events and sum of probabilities, a case's worth, and clustering."""
    xp = pairs.layout.backend.xp
    weight = xp.astype(inside, xp.float64)
    n, events = dependence.by_stretch(weight), dependence.by_stretch(weight * pairs.observed)
    sums = [n.sum(axis=1), events.sum(axis=1), to_host(xp.vecdot(weight, pairs.forecast))]
    worth = np.ones(len(n)) if runs is None else dependence.worth(events, n, runs, rule.confidence)
    return np.stack([*sums, worth, *dependence.clustering(events, n)])


def _classes(
    n: np.ndarray, events: np.ndarray, expected: np.ndarray, worth: np.ndarray, rule: IntervalRule
) -> dict[str, np.ndarray]:
    probability = np.minimum(ratio(expected, n), 1)
    low, high = rule.limits(events * worth, n * worth)
    return {
        "n": n.astype(np.int64),
        "events": events.astype(np.int64),
        "probability": probability,
        "frequency": ratio(events, n),
        "low": low,
        "high": high,
        "off": (probability < low) | (probability > high),
    }


def _brier_parts(
    n: np.ndarray, events: np.ndarray, expected: np.ndarray, squared_error: np.ndarray
) -> dict[str, np.ndarray]:
    total = n.sum(axis=1)

    def mean_square(class_values: np.ndarray) -> np.ndarray:
        return ratio(np.nansum(n * class_values**2, axis=1), total)

    base_rate, brier = ratio(events.sum(axis=1), total), ratio(squared_error, total)
    uncertainty = base_rate * (1 - base_rate)
    miscalibration = mean_square(ratio(expected - events, n))
    resolution = miscalibration + uncertainty - brier
    return {
        "n": total.astype(np.int64),
        "base_rate": base_rate,
        "brier": brier,
        "brier_skill": 1 - ratio(brier, uncertainty),
        "reliability": miscalibration,
        "resolution": resolution,
        "uncertainty": uncertainty,
        "within_class": resolution - mean_square(ratio(events, n) - base_rate[:, None]),
    }


def _roc_area(pairs: Cases) -> np.ndarray:
    """Mann and Whitney's U over its greatest value. Probabilities are compared to six decimals."""
    xp = pairs.layout.backend.xp
    if 0 in pairs.valid.shape:
        return np.full(pairs.valid.shape[0], np.nan)
    ranks = mid_ranks(xp.where(pairs.valid, xp.round(pairs.forecast * 1e6), math.inf))
    sums = (xp.astype(pairs.valid, xp.float64), pairs.observed, ranks * pairs.observed)
    n, events, total = (to_host(xp.sum(x, axis=1)) for x in sums)
    return ratio(total - events * (events + 1) / 2, events * (n - events))


def _calibration_pvalue(n: np.ndarray, events: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Bonferroni over the classes. Probabilities that vary within one only make it cautious."""
    at_least = np.where(events == 0, 1, special.betainc(events, n - events + 1, p))
    at_most = np.where(events == n, 1, special.betainc(n - events, events + 1, 1 - p))
    smallest = np.minimum(at_least, at_most).min(axis=1)
    used = np.count_nonzero(n, axis=1)
    return np.where(used > 0, np.minimum(2 * smallest * used, 1), np.nan)


def _notes(pairs: Cases, columns: dict[str, np.ndarray], rule: IntervalRule) -> Notes:
    notes = pairs.faults
    notes.add((columns["n"] == 0) & notes.blank, NO_PAIRS)
    notes.add(columns["uncertainty"] == 0, _ONE_OUTCOME)
    notes.add(columns["brier_skill"] <= 1e-12, _NO_SKILL)
    notes.add(columns["calibration_pvalue"] <= 1 - rule.confidence, _OFF)
    notes.add_to_all(pairs.notes)
    return notes
