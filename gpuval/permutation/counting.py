"""Count the arrangements that fit as well as the real order, or better."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuval.backend import progress, to_host
from gpuval.kernels.stream import Draws
from gpuval.permutation import engine
from gpuval.permutation.scheme import ENUMERATED_BY_DEFAULT, Scheme, Trial
from gpuval.permutation.subject import OwnMetric, Subject
from gpuval.permutation.values import OwnTrial, null_values

MOST_NULL_VALUES = 50_000_000


@dataclass(frozen=True)
class Job:
    """A scheme, and which of its arrangements to score."""

    scheme: Scheme
    draws: Draws

    @property
    def exact(self) -> bool:
        return self.draws.seed is None


def plan(subject: Subject, scheme: Scheme, method: str, random: Draws) -> Job:
    limit = scheme.enumerated_by_default if method == "auto" else scheme.enumerated_at_most
    if isinstance(subject.metric, OwnMetric):
        limit = min(limit, ENUMERATED_BY_DEFAULT)
    if method != "random" and scheme.arrangements <= limit:
        return Job(scheme, Draws(None, 0, scheme.arrangements))
    if method == "exact":
        raise ValueError(
            f'method "exact" scores at most {limit:,} arrangements here (it takes up to 14 pairs '
            f"or blocks, and 11 with your own metric), but a series has {scheme.size:,} "
            f'{scheme.unit}. Use method "auto" or "random".'
        )
    return Job(scheme, random)


def count(subject: Subject, jobs: Sequence[Job], statistic: np.ndarray) -> tuple[np.ndarray, str]:
    """Each series' count, and the engine: `portable` unless a kernel took part."""
    counts, used = np.zeros(len(statistic), dtype=np.int64), engine.PORTABLE
    work = [int(subject.n[job.scheme.rows].sum()) for job in jobs]
    edges = np.cumsum([0, *work]) / max(sum(work), 1)
    for job, start, stop in zip(jobs, edges, edges[1:], strict=False):
        with progress.portion(start, stop):
            counts[job.scheme.rows], name = count_job(subject, job, statistic[job.scheme.rows])
        used = used if name == engine.PORTABLE else name
    return counts, used


def count_job(subject: Subject, job: Job, statistic: np.ndarray) -> tuple[np.ndarray, str]:
    if isinstance(subject.metric, OwnMetric):
        trial: Trial = OwnTrial(subject, job.scheme, statistic)
    else:
        trial = job.scheme.trial(subject, subject.metric)
    counts, done = np.zeros(len(statistic), dtype=np.int64), 0.0
    for share, found in trial.counts(job.draws):
        counts += found
        done += share
        progress.report("Permuting", done / len(job.draws))
    return counts, trial.engine


def null_distribution(subject: Subject, jobs: Sequence[Job]) -> np.ndarray:
    """The metric of every arrangement scored, `(series, arrangements)`, padded with NaN."""
    shape = len(subject.n), max((len(job.draws) for job in jobs), default=0)
    if shape[0] * shape[1] > MOST_NULL_VALUES:
        raise ValueError(
            f"return_null=True returns at most {MOST_NULL_VALUES:,} values, but {shape[0]:,} "
            f"series × {shape[1]:,} arrangements are more. Pass fewer series, or "
            'method="random" with a smaller n_permutations.'
        )
    values = np.full(shape, np.nan)
    for job in jobs:
        start = 0
        for block in null_values(subject, job.scheme, job.draws):
            values[job.scheme.rows, start : start + block.shape[0]] = to_host(block).T
            start += block.shape[0]
    return values
