"""Score a sample, and say why an index is undefined or misleading."""

from collections.abc import Sequence
from functools import cache
from typing import assert_never

import numpy as np

from gpuval.backend import Array, namespace, to_host
from gpuval.boundary.notes import NO_PAIRS, Note, Notes
from gpuval.metrics import formulas
from gpuval.metrics.catalogue import METRICS, Metric, Need
from gpuval.metrics.sample import Sample, surely_none

ONE_PAIR = Note("one-pair", "only one complete pair")
NOT_FINITE = Note("not-finite", "the metric is not finite")
CONSTANT_OBSERVED = Note("constant-observed", "observations are constant")
CONSTANT_PREDICTED = Note("constant-predicted", "predictions are constant")
OUT_OF_RANGE = Note("out-of-range", "an index overflows or underflows on these values")
_NO_LOGARITHM = "a value plus epsilon is not above 0"
_NO_CURVE = (
    "in its part of the duration curve, a flow is not above 0 or the observed ones are equal"
)

# Bardsley's failure case is r² = 1 at slope 0. These bounds take in its neighbourhood.
_FLAT_R2, _FLAT_SLOPE = 0.8, 0.1


def score(sample: Sample, metrics: Sequence[Metric]) -> tuple[dict[str, np.ndarray], Notes]:
    """Each metric's values, on the host, and the series' notes."""
    table = stacked_on_host([metric.score(sample) for metric in metrics])
    defined = np.isfinite(table)
    all_defined = np.count_nonzero(defined) == defined.size
    if not all_defined:
        table = np.where(defined, table, np.nan)
    scores = {metric.name: table[i] for i, metric in enumerate(metrics)}
    notes = Notes(len(sample.lengths))
    notes.add(sample.o.constant, CONSTANT_OBSERVED)
    notes.add(sample.p.constant, CONSTANT_PREDICTED)
    for metric in metrics:
        for need in metric.needs:
            _note_unmet(need, metric, sample, scores[metric.name], notes)
    if not all_defined:
        notes.add(~defined.all(axis=0) & notes.blank, OUT_OF_RANGE)
    if any(metric.sign_blind for metric in metrics):
        notes.add(sample.moments.sop < 0, _REVERSED)
    if dividing := [metric.name for metric in metrics if "mean O" in metric.needs]:
        _note_arbitrary_zero(sample, dividing, notes)
    if not notes.untouched:
        _note_too_few(sample.lengths, notes)
    return scores, notes


def stacked_on_host(columns: Sequence[Array]) -> np.ndarray:
    """Values per series as `(columns, series)`, in one trip."""
    xp = namespace(columns[0])
    return np.array(columns).reshape(len(columns), -1) if xp is np else to_host(xp.stack(columns))


def _note_too_few(lengths: np.ndarray, notes: Notes) -> None:
    """This replaces the note that such a series has already, as constant or undefined."""
    notes.found[lengths < 2] = Notes(1).found
    notes.add(lengths == 0, NO_PAIRS)
    notes.add(lengths == 1, ONE_PAIR)


def _note_arbitrary_zero(sample: Sample, names: Sequence[str], notes: Notes) -> None:
    """Observations lie well to both sides of 0, with a mean within a standard deviation of it."""
    o, m = sample.o, sample.moments
    if surely_none(o.least < 0):
        return
    sd = formulas.root(m.soo / m.n)
    both_signs = (o.least < -sd / 2) & (o.greatest > sd / 2)
    is_near = to_host(both_signs & (abs(o.mean) < sd) & (o.mean != 0))
    for name in names:
        notes.add(is_near, _near_zero(name))


def is_reversed(sample: Sample) -> np.ndarray:
    return to_host(sample.moments.sop < 0)


def _note_unmet(
    need: Need, metric: Metric, sample: Sample, scores: np.ndarray, notes: Notes
) -> None:
    o, p, name = sample.o, sample.p, metric.name
    match need:
        case "mean O":
            notes.add(o.mean == 0, _zero_mean("observed", name))
        case "mean P":
            notes.add(p.mean == 0, _zero_mean("predicted", name))
        case "nonzero O":
            zeros = sample.xp.any(o.values == 0, axis=1)
            notes.add(zeros, Note("zero-observed", f"{name} is undefined: an observation is 0"))
        case "positive":
            negative = Note("negative-values", f"{name} met negative values")
            notes.add((o.least < 0) | (p.least < 0), negative)
            text = f"{name} is undefined: {_NO_LOGARITHM if metric.of == 'logs' else _NO_CURVE}"
            notes.add(np.isnan(scores) & ~to_host(o.constant), Note("not-positive", text))
        case "slope":
            m = sample.moments
            flat = (formulas.r2(m) >= _FLAT_R2) & (abs(formulas.slope(m)) <= _FLAT_SLOPE)
            text = f"predictions barely vary (slope near 0) yet r2 is high, so {name} overstates"
            notes.add(flat, Note("flat", f"{text} the fit"))
        case _:
            assert_never(need)


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _with_its_like(name: str) -> str:
    """The two usual indices that divide by the observed mean share a note."""
    return "kge and pbias" if name in ("kge", "kge2012", "pbias") else name


@cache
def _zero_mean(side: str, name: str) -> Note:
    names = _with_its_like(name) if side == "observed" else name
    verb = "are" if " and " in names else "is"
    return Note(f"zero-{side}-mean", f"the {side} mean is 0, so {names} {verb} undefined")


def _near_zero(name: str) -> Note:
    names = _with_its_like(name)
    s = "" if " and " in names else "s"
    return Note(
        "mean-near-zero",
        f"the observed mean is near 0, so {names}, which divide{s} by it, depend{s} on where the "
        "scale starts (as with degrees Celsius or kelvin)",
    )


_REVERSED = Note(
    "reversed",
    "predictions fall as observations rise (r < 0), "
    f"which {_listed([name for name, metric in METRICS.items() if metric.sign_blind])} cannot see",
)
