"""Run jobs here, or cut them up for workers: by series, and by ranges of draws."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from gpuval.backend import memory, on_gpu, progress, select, slices, workers
from gpuval.hints import BackendName
from gpuval.kernels.stream import Draws
from gpuval.permutation.nulls.base import Scheme
from gpuval.permutation.subject import Subject

Outcome = TypeVar("Outcome")

PAIRINGS_PER_TASK = 2**38
"""Several seconds of the kernels' time: little to lose with a worker, and much beside a message."""
_TASKS_PER_SLOT = 4
_VALUES_PER_TASK = 2**21


@dataclass(frozen=True)
class Job:
    """A scheme, and which of its arrangements to score."""

    scheme: Scheme
    draws: Draws

    @property
    def exact(self) -> bool:
        return self.draws.seed is None


@dataclass(frozen=True)
class Team:
    """A client's workers, the `backend` asked of them, and the names of those that `ran`."""

    client: Any
    backend: str
    ran: set[str] = field(default_factory=set)


def run(
    function: Callable[[Subject, Job, np.ndarray], Outcome],
    subject: Subject,
    jobs: Sequence[Job],
    statistic: np.ndarray,
    team: Team | None,
    whole_draws: bool = False,
) -> Iterator[tuple[Job, Outcome]]:
    """Pieces that cover the jobs, each with `function(subject, piece, its rows' statistic)`."""
    work = [int(subject.n[job.scheme.rows].sum()) for job in jobs]
    edges = np.cumsum([0, *work]) / max(sum(work), 1)
    if team is None:
        for job, start, stop in zip(jobs, edges, edges[1:], strict=False):
            with progress.portion(start, stop):
                call = partial(function, subject, job, statistic[job.scheme.rows])
                outcome = memory.with_smaller_tiles(call, on_gpu(subject.observed))
            yield job, outcome
        return
    wanted = np.ceil(np.diff(edges) * _TASKS_PER_SLOT * workers.slots(team.client)).astype(int)
    pieces = [
        piece
        for job, count in zip(jobs, wanted.tolist(), strict=True)
        for piece in _cut(job, subject.observed.shape[1], count, whole_draws or job.exact)
    ]
    tasks = ((function, *_alone(subject, piece, statistic), team.backend) for piece in pieces)
    for i, (outcome, ran) in workers.as_finished(
        team.client, _work, tasks, len(pieces), "Permuting"
    ):
        team.ran.add(ran)
        yield pieces[i], outcome


def _cut(job: Job, width: int, count: int, whole_draws: bool) -> Iterator[Job]:
    """About `count` pieces. Series stay together if they can, since they share each order."""
    rows, size = job.scheme.rows, _VALUES_PER_TASK // width
    parts = slices(len(rows), min(size, math.ceil(len(rows) / count)) if whole_draws else size)
    for part in parts:
        short = PAIRINGS_PER_TASK // ((part.stop - part.start + 100) * width)
        length = min(short, math.ceil(len(job.draws) / math.ceil(count / len(parts))))
        for draws in [job.draws] if whole_draws else job.draws.split(length):
            yield Job(job.scheme.only(part), draws)


def _with_rows(scheme: Scheme, rows: np.ndarray) -> Scheme:
    scheme = copy.copy(scheme)
    scheme.rows = rows
    return scheme


def _alone(subject: Subject, job: Job, statistic: np.ndarray) -> tuple[Subject, Job, np.ndarray]:
    """The job as if its series were the whole batch."""
    rows = job.scheme.rows
    alone = Job(_with_rows(job.scheme, np.arange(len(rows))), job.draws)
    return subject.only(rows), alone, statistic[rows]


@np.errstate(all="ignore")
def _work(
    function: Callable[[Subject, Job, np.ndarray], Outcome],
    subject: Subject,
    job: Job,
    statistic: np.ndarray,
    backend: BackendName,
) -> tuple[Outcome, str]:
    chosen = select(backend)
    here = subject.on(chosen)
    call = partial(function, here, job, statistic)
    return memory.with_smaller_tiles(call, on_gpu(here.observed)), chosen.name
