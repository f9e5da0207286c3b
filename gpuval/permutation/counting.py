"""Count the arrangements that fit as well as the real order, or better."""

from collections.abc import Sequence

import numpy as np

from gpuval.backend import progress, to_host
from gpuval.errors import InputError
from gpuval.kernels.stream import Draws
from gpuval.permutation import distribute
from gpuval.permutation.distribute import Job, Team
from gpuval.permutation.engines.rescore import OwnTrial, null_values
from gpuval.permutation.nulls.base import ENUMERATED_BY_DEFAULT, Scheme, Trial
from gpuval.permutation.subject import OwnMetric, Subject

MOST_NULL_VALUES = 50_000_000


def plan(subject: Subject, scheme: Scheme, method: str, random: Draws) -> Job:
    limit = scheme.enumerated_by_default if method == "auto" else scheme.enumerated_at_most
    if isinstance(subject.metric, OwnMetric):
        limit = min(limit, ENUMERATED_BY_DEFAULT)
    if method != "random" and scheme.arrangements <= limit:
        return Job(scheme, Draws(None, 0, scheme.arrangements))
    if method == "exact":
        raise InputError(
            f'method "exact" scores at most {limit:,} arrangements here (it takes up to 14 pairs '
            f"or blocks, and 11 with your own metric), but a series has {scheme.size:,} "
            f'{scheme.unit}. Use method "auto" or "random".'
        )
    return Job(scheme, random)


def count(
    subject: Subject, jobs: Sequence[Job], statistic: np.ndarray, team: Team | None
) -> tuple[np.ndarray, set[str]]:
    """Each series' count, and the engines that took part."""
    counts, engines = np.zeros(len(statistic), dtype=np.int64), set()
    for job, (found, name) in distribute.run(count_job, subject, jobs, statistic, team):
        counts[job.scheme.rows] += found
        engines.add(name)
    return counts, engines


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


def null_distribution(
    subject: Subject, jobs: Sequence[Job], statistic: np.ndarray, team: Team | None
) -> np.ndarray:
    """The metric of every arrangement scored, `(series, arrangements)`, padded with NaN."""
    values = room_for_nulls(len(subject.n), max((len(job.draws) for job in jobs), default=0))
    for job, found in distribute.run(_job_values, subject, jobs, statistic, team):
        values[job.scheme.rows, job.draws.start : job.draws.stop] = found.T
    return values


def room_for_nulls(series: int, arrangements: int) -> np.ndarray:
    if series * arrangements > MOST_NULL_VALUES:
        raise InputError(
            f"return_null=True returns at most {MOST_NULL_VALUES:,} values, but {series:,} "
            f"series × {arrangements:,} arrangements are more. Pass fewer series, or "
            'method="random" with a smaller n_permutations.'
        )
    return np.full((series, arrangements), np.nan)


def _job_values(subject: Subject, job: Job, statistic: np.ndarray) -> np.ndarray:
    values, start = np.empty((len(job.draws), len(statistic))), 0
    for block in null_values(subject, job.scheme, job.draws):
        values[start : (start := start + block.shape[0])] = to_host(block)
    return values
