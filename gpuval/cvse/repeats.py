"""Repeat a whole search on altered targets. Each repeat is a small task that can be pickled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gpuval.backend import Array, map_threads, progress, select, thread_count, to_host
from gpuval.backend.threads import thread_limit
from gpuval.cvse.components import Components
from gpuval.cvse.pool import Plan, Pool, take, wants_kernel
from gpuval.cvse.problem import Problem
from gpuval.cvse.rounds import Subset, shortlist

Outcome = TypeVar("Outcome")

# Ctrl-C waits for the searches that other threads are running, so those must be short: about a
# second of `Plan.work`, which the portable code does some twenty times more slowly.
_SHORT = 10_000_000
_PORTABLE_COST = 20


@dataclass(frozen=True)
class Task:
    """One search of `X` (predictors, years) for `y`. In a fold, the year `held_out` has no y."""

    X: Array
    y: np.ndarray
    plan: Plan
    tuned: bool
    backend: str
    held_out: int = 0


def first_task(problem: Problem, searches: int) -> tuple[Task, Pool]:
    """The search of the real target, from which the `searches` repeats are made, and its pool."""
    backend, tuned = problem.record.backend, wants_kernel(problem.plan, searches)
    pool = problem.pool(tuned)
    if pool.table is not None:
        # Compile here, where Ctrl-C is heard.
        pool.score(np.zeros((1, 1), dtype=np.int64))
    X, name = (to_host(problem.X), backend.name) if backend.host_results else (problem.X, "auto")
    return Task(X, to_host(problem.y), problem.plan, pool.table is not None, name), pool


def fold(task: Task, year: int) -> Task:
    y = task.y.copy()
    y[year] = np.nan
    return replace(task, y=y, held_out=year)


def run_all(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], like: Task, count: int, stage: str
) -> list[Outcome]:
    """The outcomes of `count` tasks that are as large as `like`, in order."""
    outcomes: list[Outcome] = []
    with thread_limit(thread_count() if _suits_threads(like) else 1):
        progress.report(stage, 0.0)
        for outcome in map_threads(function, tasks):
            outcomes.append(outcome)
            progress.report(stage, len(outcomes) / count)
    return outcomes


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
    backend = select(task.backend, task.X)
    X, y = backend.asarray(task.X), backend.asarray(task.y)
    pool = Pool(X, y, task.plan, task.tuned)
    with progress.listening(None):
        return X, y, pool, shortlist(pool).cvse


def _suits_threads(task: Task) -> bool:
    """A device is kept busy by one thread, and the current device belongs to the caller's."""
    cost = 1 if task.tuned else _PORTABLE_COST * (len(task.y) if task.plan.rules.refit else 1)
    return task.backend == "numpy" and cost * task.plan.work <= _SHORT
