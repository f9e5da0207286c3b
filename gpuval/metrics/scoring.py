"""Score a sample, and say why an index is undefined or misleading."""

from collections.abc import Callable, Sequence
from typing import assert_never

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary.notes import NO_PAIRS, Note, Notes
from gpuval.metrics import formulas
from gpuval.metrics.catalogue import METRICS, Metric, Need
from gpuval.metrics.sample import Sample

ONE_PAIR = Note("one-pair", "only one complete pair")
NOT_FINITE = Note("not-finite", "the metric is not finite")
CONSTANT_OBSERVED = Note("constant-observed", "observations are constant")
CONSTANT_PREDICTED = Note("constant-predicted", "predictions are constant")
OUT_OF_RANGE = Note("out-of-range", "an index overflows or underflows on these values")

# Bardsley's failure case is r² = 1 at slope 0. These bounds take in its neighbourhood.
_FLAT_R2, _FLAT_SLOPE = 0.8, 0.1


def score(sample: Sample, metrics: Sequence[Metric]) -> tuple[dict[str, np.ndarray], Notes]:
    """Each metric's values, on the host, and the series' notes."""
    scores = {}
    for metric in metrics:
        values = to_host(metric.score(sample))
        scores[metric.name] = np.where(np.isfinite(values), values, np.nan)
    notes = Notes(len(sample.lengths))
    notes.add(sample.o.constant, CONSTANT_OBSERVED)
    notes.add(sample.p.constant, CONSTANT_PREDICTED)
    for metric in metrics:
        for need in metric.needs:
            _note_unmet(need, metric.name, sample, scores[metric.name], notes)
    if (undefined := np.isnan(sum(scores.values(), np.zeros(1)))).any():
        notes.add(undefined & notes.blank, OUT_OF_RANGE)
    if any(metric.sign_blind for metric in metrics):
        notes.add(is_reversed(sample), _REVERSED)
    if sample.lengths.min(initial=2) < 2:
        notes.found[sample.lengths < 2] = Notes(1).found
        notes.add(sample.lengths == 0, NO_PAIRS)
        notes.add(sample.lengths == 1, ONE_PAIR)
    return scores, notes


def is_reversed(sample: Sample) -> np.ndarray:
    return to_host(sample.moments.sop < 0)


def _note_unmet(need: Need, name: str, sample: Sample, scores: np.ndarray, notes: Notes) -> None:
    o, p = sample.o, sample.p
    match need:
        case "mean O":
            notes.add(o.mean == 0, _ZERO_OBSERVED)
        case "mean P":
            notes.add(p.mean == 0, _ZERO_PREDICTED)
        case "positive":
            negative = Note("negative-values", f"{name} met negative values")
            notes.add((o.least < 0) | (p.least < 0), negative)
            text = f"{name} is undefined: a value plus epsilon is not above 0"
            notes.add(np.isnan(scores) & ~to_host(o.constant), Note("not-positive", text))
        case "slope":
            m = sample.moments
            flat = (formulas.r2(m) >= _FLAT_R2) & (abs(formulas.slope(m)) <= _FLAT_SLOPE)
            text = f"predictions barely vary (slope near 0) yet r2 is high, so {name} overstates"
            notes.add(flat, Note("flat", f"{text} the fit"))
        case _:
            assert_never(need)


def _names(chosen: Callable[[Metric], bool]) -> str:
    """Such as "kge and pbias", where kge stands for its variants too."""
    names = [name for name, metric in METRICS.items() if chosen(metric)]
    *others, last = (x for x in names if not any(x != y and x.startswith(y) for y in names))
    return f"{', '.join(others)} and {last}" if others else last


def _zero_mean(side: str, need: Need) -> Note:
    names = _names(lambda metric: need in metric.needs)
    verb = "are" if " and " in names else "is"
    return Note(f"zero-{side}-mean", f"the {side} mean is 0, so {names} {verb} undefined")


_ZERO_OBSERVED = _zero_mean("observed", "mean O")
_ZERO_PREDICTED = _zero_mean("predicted", "mean P")
_REVERSED = Note(
    "reversed",
    "predictions fall as observations rise (r < 0), "
    f"which {_names(lambda metric: metric.sign_blind)} cannot see",
)
