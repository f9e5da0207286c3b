"""Count the arrangements of a job that fit as well, with no more draws than the answer needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpuval.backend import progress
from gpuval.kernels.stream import Draws
from gpuval.permutation import sequential, tail
from gpuval.permutation.distribute import Job, only
from gpuval.permutation.engines.choose import PORTABLE
from gpuval.permutation.engines.rescore import RescoredTrial
from gpuval.permutation.engines.trial import SumTrial, Trial
from gpuval.permutation.nulls.base import Scheme
from gpuval.permutation.subject import Subject


@dataclass(frozen=True)
class Counted:
    """Per series: its count, the draws that it stopped short of, and whether the bound gave 0."""

    count: np.ndarray
    spared: np.ndarray
    bounded: np.ndarray
    engine: str


def in_full(subject: Subject, job: Job, statistic: np.ndarray, k: int) -> Counted:
    """The count of all the job's draws, which are some or all of a test's k."""
    trial = _trial(subject, job.scheme, statistic)
    count, bounded = np.zeros(len(statistic), dtype=np.int64), np.zeros(len(statistic), dtype=bool)
    if isinstance(trial, SumTrial) and trial.arrange is None and not job.exact:
        bounded = np.concatenate([tail.out_of_reach(problem, k) for problem in trial.problems])
        if bounded.all():
            return Counted(count, np.zeros_like(count), bounded, PORTABLE)
        trial = trial.only(np.flatnonzero(~bounded))
    count[~bounded] = _count(trial, job.draws)
    return Counted(count, np.zeros_like(count), bounded, trial.engine)


def until_sure(subject: Subject, job: Job, statistic: np.ndarray, alpha: float) -> Counted:
    """The count of as many of the job's draws as `sequential` asks of each series."""
    k = len(job.draws)
    if job.exact:
        return in_full(subject, job, statistic, k)
    count, drawn = np.zeros((2, len(statistic)), dtype=np.int64)
    trial_of = _trials_of_rows(subject, job.scheme, statistic)
    rows, start, engine = np.arange(len(statistic)), 0, PORTABLE
    for m in sequential.looks(k):
        trial = trial_of(rows)
        with progress.portion(start / k, m / k):
            count[rows] += _count(trial, replace(job.draws, start=start, stop=m))
        drawn[rows], start = m, m
        engine = engine if trial.engine == PORTABLE else trial.engine
        passes, fails = sequential.limits(m, alpha)
        rows = rows[(passes < count[rows]) & (count[rows] < fails)]
        if not len(rows):
            break
    return Counted(count, k - drawn, np.zeros(len(count), dtype=bool), engine)


def _trials_of_rows(
    subject: Subject, scheme: Scheme, statistic: np.ndarray
) -> Callable[[np.ndarray], Trial]:
    whole = _trial(subject, scheme, statistic)
    if isinstance(whole, SumTrial):
        return whole.only

    def trial_of(rows: np.ndarray) -> Trial:
        if len(rows) == len(statistic):
            return whole
        return _trial(subject, only(scheme, rows), statistic[rows])

    return trial_of


def _trial(subject: Subject, scheme: Scheme, statistic: np.ndarray) -> Trial:
    if subject.summed:
        return scheme.trial(subject, subject.summed)
    parts = list(scheme.rearrangeable(subject))
    return RescoredTrial(subject, parts, subject.n[scheme.rows], statistic)


def _count(trial: Trial, draws: Draws) -> np.ndarray:
    counts, done = np.zeros((), dtype=np.int64), 0.0
    for share, found in trial.counts(draws):
        counts, done = counts + found, done + share
        progress.report("Permuting", done / len(draws))
    return counts
