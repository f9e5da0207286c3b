"""p-values adjusted for testing many series at once. NaN takes no part in the family."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from gpuval.backend import progress, to_host
from gpuval.boundary import verdicts
from gpuval.hints import Adjustment
from gpuval.kernels.stream import Draws
from gpuval.permutation import distribute
from gpuval.permutation.distribute import Job, Team
from gpuval.permutation.nulls.base import Scheme
from gpuval.permutation.subject import Subject

METHODS = get_args(Adjustment)
MOST_PERMUTATIONS_FOR_MAX = 10**7
_TIE = 1e-9
# Up to this many gains are kept for the second pass. More are scored again.
_MOST_KEPT = 2**24


def adjust(p: np.ndarray, method: str) -> np.ndarray:
    """Benjamini–Hochberg (`bh`, false discovery rate) or Holm (`holm`, family-wise error)."""
    adjusted, family = np.full(p.shape, np.nan), ~np.isnan(p)
    if family.any():
        adjusted[family] = (_benjamini_hochberg if method == "bh" else _holm)(p[family])
    return adjusted


def _benjamini_hochberg(p: np.ndarray) -> np.ndarray:
    from scipy.stats import false_discovery_control

    return np.asarray(false_discovery_control(p))


def _holm(p: np.ndarray) -> np.ndarray:
    """The i-th smallest of m becomes the greatest (m − j + 1)·p_j for j ≤ i. SciPy has none."""
    order, adjusted = np.argsort(p, kind="stable"), np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.asarray(np.minimum(adjusted, 1))


def standard_scores(
    subject: Subject,
    schemes: Sequence[Scheme],
    statistic: np.ndarray,
    draws: Draws,
    team: Team | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The standard score of each series' real order, and the best score of each arrangement.

    Every series gets the same arrangement, so their dependence is kept (Westfall and Young's
    single-step max-T). Each is standardised over all k + 1 arrangements, the real one included.
    """
    real, best = np.full(len(statistic), np.nan), np.full(len(draws), -np.inf)
    jobs = [Job(scheme, draws) for scheme in schemes]
    for job, found in distribute.run(_job_scores, subject, jobs, statistic, team, whole_draws=True):
        real[job.scheme.rows], best = found[0], np.maximum(best, found[1])
    return real, best


def max_statistic(real: np.ndarray, best: np.ndarray, pvalue: np.ndarray) -> np.ndarray:
    """How often the best series of an arrangement does as well as each series really did."""
    as_good = len(best) - np.searchsorted(np.sort(best), real - _TIE)
    adjusted = np.where(np.isnan(real), np.nan, verdicts.pvalue(as_good, len(best)))
    return np.asarray(np.maximum(adjusted, pvalue))


def _job_scores(subject: Subject, job: Job, statistic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scheme, draws, best = job.scheme, job.draws, np.empty(len(job.draws))

    def gains() -> Iterator[tuple[slice, np.ndarray]]:
        start = 0
        for values in scheme.scores(subject, draws):
            gain = subject.metric.merit(to_host(values)) - subject.metric.merit(statistic)
            yield slice(start, start := start + len(gain)), np.where(np.isfinite(gain), gain, 0)

    total, squares = np.zeros(len(statistic)), np.zeros(len(statistic))
    kept, passes = [], 1 if len(draws) * len(statistic) <= _MOST_KEPT else 2
    for some, gain in gains():
        total, squares = total + gain.sum(axis=0), squares + (gain**2).sum(axis=0)
        if passes == 1:
            kept.append((some, gain))
        progress.report("Family-wise p", some.stop / len(draws) / passes)
    mean = total / (len(draws) + 1)
    sd = np.sqrt(np.maximum(squares / (len(draws) + 1) - mean**2, 0))
    varies = sd > 1e-13 * np.abs(statistic)
    for some, gain in kept or gains():
        scores = np.where(varies, (gain - mean) / sd, -np.inf)
        best[some] = scores.max(axis=1)
        progress.report("Family-wise p", (1 + some.stop / len(draws)) / 2 if passes == 2 else 1)
    return np.where(varies, -mean / sd, -np.inf), best
