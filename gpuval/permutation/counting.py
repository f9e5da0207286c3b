"""Count the arrangements of a job that fit as well, with no more draws than the answer needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gpuval.backend import progress
from gpuval.kernels.stream import Draws
from gpuval.permutation import sequential, tail
from gpuval.permutation.distribute import Job
from gpuval.permutation.engines.rescore import RescoredTrial
from gpuval.permutation.engines.trial import SumTrial, Trial
from gpuval.permutation.nulls.base import Scheme
from gpuval.permutation.subject import Subject


@dataclass(frozen=True)
class Counted:
    """Per series: its `count` of `total` arrangements, and whether the tail bound gave it."""

    count: np.ndarray
    total: np.ndarray
    bounded: np.ndarray
    engines: set[str]

    @classmethod
    def nothing(cls, size: int) -> "Counted":
        count, total = np.zeros((2, size), dtype=np.int64)
        return cls(count, total, np.zeros(size, dtype=bool), set())

    def add(self, rows: np.ndarray, part: "Counted") -> None:
        self.count[rows] += part.count
        self.total[rows] += part.total
        self.bounded[rows] |= part.bounded
        self.engines.update(part.engines)


def in_full(subject: Subject, job: Job, statistic: np.ndarray, k: int) -> Counted:
    """The count of all the job's draws, which are some or all of a test's k."""
    trial, found = _trial(subject, job.scheme, statistic), Counted.nothing(len(statistic))
    found.total[:] = job.scheme.row_arrangements if job.exact else len(job.draws)
    if isinstance(trial, SumTrial) and trial.arrange is None and not job.exact:
        found.bounded[:] = np.concatenate([tail.out_of_reach(part, k) for part in trial.problems])
        trial = trial.only(np.flatnonzero(~found.bounded))
    if not found.bounded.all():
        found.count[~found.bounded] = _count(trial, job.draws)
    found.engines.add(trial.engine)
    return found


def until_sure(subject: Subject, job: Job, statistic: np.ndarray, alpha: float) -> Counted:
    """The count of as many of the job's draws as `sequential` asks of each series."""
    k = len(job.draws)
    if job.exact:
        return in_full(subject, job, statistic, k)
    found, rows = Counted.nothing(len(statistic)), np.arange(len(statistic))
    trial_of = _trials_of_rows(subject, job.scheme, statistic)
    for start, m in pairwise([0, *sequential.looks(k)]):
        trial = trial_of(rows)
        with progress.portion(start / k, m / k):
            found.count[rows] += _count(trial, replace(job.draws, start=start, stop=m))
        found.total[rows] = m
        found.engines.add(trial.engine)
        passes, fails = sequential.limits(m, alpha)
        rows = rows[(passes < found.count[rows]) & (found.count[rows] < fails)]
        if not len(rows):
            break
    return found


def stricter(one: Counted, other: Counted, alpha: float) -> Counted:
    """For each series, that of two tests which has the greater p."""
    keep = one.count >= other.count
    if (apart := (one.total != other.total) & (other.total > 0)).any():
        p = [sequential.pvalue(x.count[apart], x.total[apart], alpha) for x in (one, other)]
        keep[apart] = p[0] >= p[1]
    count, total = np.where(keep, [one.count, one.total], [other.count, other.total])
    return Counted(count, total, one.bounded & other.bounded, one.engines | other.engines)


def _trials_of_rows(
    subject: Subject, scheme: Scheme, statistic: np.ndarray
) -> Callable[[np.ndarray], Trial]:
    whole = _trial(subject, scheme, statistic)
    if isinstance(whole, SumTrial):
        return whole.only

    def trial_of(rows: np.ndarray) -> Trial:
        if len(rows) == len(statistic):
            return whole
        return _trial(subject, scheme.only(rows), statistic[rows])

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
