"""Repeat a whole search on altered targets. Each repeat is a small task that can be pickled."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from gpuval import kernels
from gpuval.backend import (
    Array,
    map_threads,
    progress,
    select,
    take,
    thread_count,
    to_host,
    workers,
)
from gpuval.backend.threads import thread_limit
from gpuval.cvse import together
from gpuval.cvse.components import Components
from gpuval.cvse.pool import Pool, SearchPlan, wants_kernel
from gpuval.cvse.problem import Problem
from gpuval.cvse.rounds import Subset, shortlist

Outcome = TypeVar("Outcome")

# Ctrl-C waits for the searches that other threads are running, so those must be short: about a
# second of `SearchPlan.work`, which the portable code does some twenty times more slowly.
_SHORT = 10_000_000
_PORTABLE_COST = 20
# Searches that go to a GPU together. Their rounds are listed on the host, some 100 kB each.
_TOGETHER = 256


@dataclass(frozen=True)
class Task:
    """One search of `X` (predictors, years) for `y`. In a fold, the year `held_out` has no y.

    `done` is the search's pool and shortlist, if it has been made together with others.
    """

    X: Array
    y: np.ndarray
    plan: SearchPlan
    tuned: bool
    backend: str
    held_out: int = 0
    done: tuple[Pool, dict[Subset, float]] | None = None


def first_task(problem: Problem, searches: int, client: Any, backend: str) -> tuple[Task, Pool]:
    """The search of the real target, from which the `searches` repeats are made, and its pool.

    A `client`'s workers are given `backend` as it was asked for, and each decides for itself.
    """
    workers.check_client(client)
    here, tuned = problem.record.backend, wants_kernel(problem.plan, searches)
    y = to_host(problem.y)
    if client is not None:
        return Task(to_host(problem.X), y, problem.plan, tuned, backend), problem.pool(False)
    pool = problem.pool(tuned)
    if pool.table is not None:
        # Compile here, where Ctrl-C is heard.
        pool.score(np.zeros((1, 1), dtype=np.int64))
    X, name = (to_host(problem.X), here.name) if here.host_results else (problem.X, "auto")
    return Task(X, y, problem.plan, pool.table is not None, name), pool


def fold(task: Task, year: int) -> Task:
    y = task.y.copy()
    y[year] = np.nan
    return replace(task, y=y, held_out=year)


def run_all(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    like: Task,
    count: int,
    stage: str,
    client: Any,
) -> tuple[list[Outcome], str]:
    """The outcomes of `count` tasks as large as `like`, in order, and the backends that ran."""
    if client is not None:
        return _run_on_workers(function, iter(tasks), like, count, stage, client)
    outcomes: list[Outcome] = []
    with thread_limit(thread_count() if _suits_threads(like) else 1):
        progress.report(stage, 0.0)
        for outcome in map_threads(function, _searched_on_a_gpu(iter(tasks), like)):
            outcomes.append(outcome)
            progress.report(stage, len(outcomes) / count)
    return outcomes, select(like.backend, like.X).name


def _run_on_workers(
    function: Callable[[Task], Outcome],
    tasks: Iterator[Task],
    like: Task,
    count: int,
    stage: str,
    client: Any,
) -> tuple[list[Outcome], str]:
    """Small searches go several to a message, which would otherwise cost more than they do."""
    size = max(1, min(_SHORT // _cost(like), count // (4 * workers.slots(client))))
    messages = math.ceil(count / size)
    bundles = ((function, tuple(islice(tasks, size))) for _ in range(messages))
    found = dict(workers.as_finished(client, _run_bundle, bundles, messages, stage))
    outcomes = [outcome for i in range(messages) for outcome in found[i][0]]
    return outcomes, "+".join(sorted({ran for _, ran in found.values()}))


def _run_bundle(
    function: Callable[[Task], Outcome], tasks: tuple[Task, ...]
) -> tuple[list[Outcome], str]:
    outcomes = [function(task) for task in _searched_on_a_gpu(iter(tasks), tasks[0])]
    return outcomes, select(tasks[0].backend, tasks[0].X).name


def _searched_on_a_gpu(tasks: Iterator[Task], like: Task) -> Iterator[Task]:
    """The tasks as they are for a CPU. On a GPU their searches are done, many at a time."""
    backend = select(like.backend, like.X)
    if backend.name != "cupy":
        yield from tasks
        return
    X = to_host(like.X)
    while some := list(islice(tasks, _TOGETHER)):
        pools = [Pool(X, task.y, task.plan, tuned=False) for task in some]
        found = together.shortlists(pools, backend)
        for task, pool, best in zip(some, pools, found, strict=True):
            yield replace(task, X=X, done=(pool, best))


def best_cvse(task: Task) -> float:
    """The winner's CVSE in the units of `Pool.score`, or infinity when there is no model."""
    return next(iter(_search(task)[-1].values()), np.inf)


@np.errstate(all="ignore")
def predict_held_out(task: Task) -> tuple[float, Subset]:
    """The held-out year's prediction by the best model that has its predictors in that year.

    With no such model, the prediction is the mean of the other years and the subset is empty.
    """
    X, y, pool, best = _search(task)
    new = X[:, task.held_out : task.held_out + 1]
    known = np.isfinite(to_host(new)[:, 0])
    for subset in best:
        if known[list(subset)].all():
            columns = np.array([subset])
            fit = Components(take(X, columns), y[None, :])
            count = fit.count(take(pool.signs, columns), task.plan.rules)
            return float(to_host(fit.predict(count, take(new, columns)))[0, 0]), subset
    return float(task.y[np.isfinite(task.y)].mean()), ()


def _search(task: Task) -> tuple[Array, Array, Pool, dict[Subset, float]]:
    if task.done:
        return task.X, task.y, *task.done
    backend = select(task.backend, task.X)
    X, y = backend.asarray(task.X), backend.asarray(task.y)
    pool = Pool(X, y, task.plan, task.tuned and kernels.enabled())
    with progress.listening(None):
        return X, y, pool, shortlist(pool)


def _suits_threads(task: Task) -> bool:
    """A device is kept busy by one thread."""
    return task.backend == "numpy" and _cost(task) <= _SHORT


def _cost(task: Task) -> int:
    cost = 1 if task.tuned else _PORTABLE_COST * (len(task.y) if task.plan.rules.refit else 1)
    return max(1, cost * task.plan.work)
