"""The engines for `DistanceProblem`s. Each prepares a few series at a time, which bounds memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, beside, map_threads, namespace, slices, thread_count, to_host
from gpuval.kernels.distances import DistanceProblem
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import Arrange, SumProblem, reaches
from gpuval.permutation.engines import gather

_SECONDS_PER_PAIRING = 20e-9
_VALUES_AT_ONCE, _LARGEST_TABLES = 2**21, 2**23
_INDICES_OF_ALL_THREADS, _MOST_INDICES, _MOST_DRAWS = 2**24, 2**22, 2**11


@dataclass(frozen=True)
class _InGroups:
    """`add_up` gives the sums of a group, which holds a limited `weight` of series."""

    add_up: Callable[[list[Any], Draws, Arrange | None], Iterator[Array]]
    weight: Callable[[Any], float]

    def sums(
        self, problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
    ) -> Iterator[Array]:
        xp, groups = namespace(problems[0].x), self._groups(problems)
        for task in draws.split(_VALUES_AT_ONCE // sum(problem.size for problem in problems)):
            blocks = [xp.concat(list(self.add_up(group, task, arrange))) for group in groups]
            yield xp.concat(blocks, axis=1)

    def counts(
        self, problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
    ) -> Iterator[tuple[Any, np.ndarray]]:
        xp, series, done = namespace(problems[0].x), sum(p.size for p in problems), 0
        for group in self._groups(problems):
            low, high = xp.concat([p.low for p in group]), xp.concat([p.high for p in group])
            rows = slice(done, done := done + low.shape[0])
            for block in self.add_up(group, draws, arrange):
                found = np.zeros(series, dtype=np.int64)
                found[rows] = to_host(xp.count_nonzero(reaches(block, low, high), axis=0))
                yield block.shape[0] * low.shape[0] / series, found

    def _groups(self, problems: Sequence[SumProblem]) -> list[list[SumProblem]]:
        """Each has a weight of about 1 at most, or is a single series."""
        parts = [
            alike.part(rows)
            for problem in problems
            for alike in problem.by_length()
            for rows in slices(alike.size, int(0.5 / self.weight(alike)))
        ]
        groups: dict[int, list[SumProblem]] = {}
        weights = np.cumsum([part.size * self.weight(part) for part in parts])
        for part, weight in zip(parts, weights, strict=True):
            groups.setdefault(int(2 * weight), []).append(part)
        return list(groups.values())


def choose(
    problems: Sequence[SumProblem], draws: Draws, arrange: Arrange | None
) -> tuple[bool, _InGroups]:
    """Whether the engine is the kernel, and the engine."""
    seconds = len(draws) * sum(p.size * p.n for p in problems) * _SECONDS_PER_PAIRING
    has_kernel = draws.seed is not None or arrange is not None
    on_host = isinstance(problems[0].x, np.ndarray)
    if has_kernel and on_host and kernels.worthwhile(seconds, "sweep.rehearse"):
        return True, _InGroups(
            _swept, lambda p: p.n * (p.forecasts.members.shape[1] + 16) / _VALUES_AT_ONCE
        )
    return False, _InGroups(_gathered, lambda p: p.n**2 / _LARGEST_TABLES)


def _swept(group: list[DistanceProblem], draws: Draws, arrange: Arrange | None) -> Iterator[Array]:
    from gpuval.kernels.cpu import shuffles, sweep

    def course_of(problem: DistanceProblem) -> sweep.Course:
        x, y = problem.x.astype(np.intp), problem.y.astype(np.intp)
        return sweep.course(problem.forecasts.observed[x], problem.forecasts.members[y])

    courses, longest = list(map_threads(course_of, group)), group[-1].n
    kind = shuffles.index_type(longest)

    def run(task: Draws) -> np.ndarray:
        if arrange:
            orders = np.ascontiguousarray(arrange(task), dtype=kind)
            return np.hstack([sweep.sums(course, orders) for course in courses])
        orders, keys, grown, found = np.empty((len(task), longest), kind), task.keys(), 0, []
        for problem, course in zip(group, courses, strict=True):
            shuffles.advance(orders, keys, grown, grown := problem.n)
            found.append(sweep.sums(course, orders))
        return np.hstack(found)

    indices = min(_MOST_INDICES, _INDICES_OF_ALL_THREADS // thread_count())
    size = min(indices // (longest + 4 * sum(p.size for p in group)), _MOST_DRAWS)
    return map_threads(run, draws.split(size))


def _gathered(group: list[SumProblem], draws: Draws, arrange: Arrange | None) -> Iterator[Array]:
    """Where there are more draws than times, and room, each distance is found only once."""
    tabled = [_tabled(p) if p.n < len(draws) and p.n**2 <= _LARGEST_TABLES else p for p in group]
    return gather.sums(tabled, draws, arrange)


@dataclass(frozen=True)
class _TableProblem(SumProblem):
    """x is where a row of the flat `table` starts, and y is a column."""

    table: Array = field(kw_only=True)

    def terms(self, x: Array, y: Array) -> Array:
        xp = namespace(y)
        return xp.reshape(xp.take(self.table, xp.reshape(x + y, (-1,))), y.shape)


def _tabled(problem: SumProblem) -> _TableProblem:
    xp, size, n = namespace(problem.x), problem.size, problem.n
    x, rows = xp.reshape(problem.x, (-1, 1)), beside(problem.x, np.repeat(np.arange(size), n))
    parts = slices(size * n, _VALUES_AT_ONCE // n)
    table = [problem.terms(x[i, :], xp.take(problem.y, rows[i], axis=0)) for i in parts]
    starts = beside(x, n * np.arange(size * n).reshape(size, n))
    columns = beside(x, np.tile(np.arange(n), (size, 1)))
    bounds = problem.weight, problem.low, problem.high
    flat = xp.reshape(xp.concat(table), (-1,))
    return _TableProblem(problem.kind, starts, columns, *bounds, table=flat)
