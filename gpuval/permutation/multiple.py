"""p-values adjusted for testing many series at once. NaN takes no part in the family."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpuval.backend import progress, to_host
from gpuval.kernels.stream import Draws
from gpuval.permutation import pvalues
from gpuval.permutation.scheme import Scheme
from gpuval.permutation.subject import Subject
from gpuval.permutation.values import null_values

METHODS = ("bh", "holm", "max")
MOST_PERMUTATIONS_FOR_MAX = 10**7
_TIE = 1e-9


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


def max_statistic(
    subject: Subject, schemes: Sequence[Scheme], statistic: np.ndarray, draws: Draws
) -> np.ndarray:
    """How often the best series of an arrangement does as well as each series really did.

    Every series gets the same arrangement, so their dependence is kept (Westfall and Young's
    single-step max-T). Each is standardised over all k + 1 arrangements, the real one included.
    """
    best, real = np.full(len(draws), -np.inf), np.full(len(statistic), np.nan)
    for done, scheme in enumerate(schemes):
        with progress.portion(done / len(schemes), (done + 1) / len(schemes)):
            real[scheme.rows] = _raise_best(subject, scheme, statistic[scheme.rows], draws, best)
    as_good = len(best) - np.searchsorted(np.sort(best), real - _TIE)
    return np.where(np.isnan(real), np.nan, pvalues.pvalue(as_good, len(best)))


def _raise_best(
    subject: Subject, scheme: Scheme, statistic: np.ndarray, draws: Draws, best: np.ndarray
) -> np.ndarray:
    """Raise `best` to these series' standard scores, and return those of their real order."""

    def gains() -> Iterator[tuple[slice, np.ndarray]]:
        start = 0
        for values in null_values(subject, scheme, draws):
            gain = subject.direction * (to_host(values) - statistic)
            yield slice(start, start := start + len(gain)), np.where(np.isfinite(gain), gain, 0)

    total, squares = np.zeros(len(statistic)), np.zeros(len(statistic))
    for some, gain in gains():
        total, squares = total + gain.sum(axis=0), squares + (gain**2).sum(axis=0)
        progress.report("Family-wise p", some.stop / len(draws) / 2)
    mean = total / (len(draws) + 1)
    spread = np.sqrt(np.maximum(squares / (len(draws) + 1) - mean**2, 0))
    varies = spread > 1e-13 * np.abs(statistic)
    for some, gain in gains():
        scores = np.where(varies, (gain - mean) / spread, -np.inf)
        best[some] = np.maximum(best[some], scores.max(axis=1))
        progress.report("Family-wise p", (1 + some.stop / len(draws)) / 2)
    return np.where(varies, -mean / spread, -np.inf)
