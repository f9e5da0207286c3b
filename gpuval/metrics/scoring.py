"""Score a sample, and say why an index is undefined or misleading."""

from collections.abc import Sequence

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary import Notes
from gpuval.metrics import formulas
from gpuval.metrics.catalogue import SIGN_BLIND, Metric
from gpuval.metrics.sample import Sample

NO_PAIRS = "no complete pairs"
ONE_PAIR = "only one complete pair"
REVERSED = "predictions fall as observations rise (r < 0), which v, r2 and wr2 cannot see"
FLAT = "predictions barely vary (slope near 0) yet r2 is high, so v overstates the fit"

# Bardsley's failure case is r² = 1 at slope 0. These bounds take in its neighbourhood.
_FLAT_R2, _FLAT_SLOPE = 0.8, 0.1
_NEED_A_MEAN = ("kge", "kge2012", "pbias")


def score(sample: Sample, metrics: Sequence[Metric]) -> tuple[dict[str, np.ndarray], Notes]:
    """Each metric's values, on the host, and the series' notes."""
    scores = {}
    for metric in metrics:
        values = to_host(metric.score(sample))
        scores[metric.name] = np.where(np.isfinite(values), values, np.nan)
    notes = Notes(sample.o.values.shape[0])
    _explain_undefined(sample, scores, notes)
    if SIGN_BLIND & scores.keys():
        notes.add(is_reversed(sample), REVERSED)
    if "v" in scores:
        m = sample.moments
        notes.add((formulas.r2(m) >= _FLAT_R2) & (abs(formulas.slope(m)) <= _FLAT_SLOPE), FLAT)
    return scores, notes


def is_reversed(sample: Sample) -> np.ndarray:
    return to_host(sample.moments.sop < 0)


def _explain_undefined(sample: Sample, scores: dict[str, np.ndarray], notes: Notes) -> None:
    undefined = np.isnan(sum(scores.values(), np.zeros(len(notes.texts))))
    if sample.n == 1:
        notes.add(np.arange(len(undefined)), ONE_PAIR)
        return
    o, p = sample.o, sample.p
    notes.add(o.constant, "observations are constant")
    notes.add(p.constant, "predictions are constant")
    if scores.keys() & _NEED_A_MEAN:
        notes.add(o.mean == 0, "the observed mean is 0, so kge and pbias are undefined")
    if "kge2012" in scores:
        notes.add(p.mean == 0, "the predicted mean is 0, so kge2012 is undefined")
    if "log_nse" in scores:
        negative, no_log = to_host((o.least < 0) | (p.least < 0)), np.isnan(scores["log_nse"])
        notes.add(negative, "log_nse met negative values")
        notes.add(
            no_log & ~to_host(o.constant),
            "log_nse is undefined: a value plus epsilon is not above 0",
        )
    notes.add(undefined & (notes.texts == ""), "an index overflows or underflows on these values")
