"""Shuffle within groups, such as months or regions. A pair keeps its group when others drop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, on_gpu, slices, take, to_host
from gpuval.baselines import calendar_groups, means_by_code
from gpuval.boundary import Batch
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.pairs import is_complete, take_rows, tiles
from gpuval.boundary.timeline import read_groups
from gpuval.errors import InputError
from gpuval.kernels.sums import SumProblem
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import Sample
from gpuval.permutation import statistic
from gpuval.permutation.engines.trial import Rearrangeable, SumTrial, Trial
from gpuval.permutation.nulls import base, dependence
from gpuval.permutation.nulls.base import Null, Scheme
from gpuval.permutation.nulls.group_sums import GroupTrial, arranger
from gpuval.permutation.subject import Subject

_OF_DATES: dict[str, Any] = {"month": "month", "day": "day_of_year"}
_FACTORIALS = np.array([float(base.factorial(n)) for n in range(21)])
_NO_GROUP = Note("no-group", "pairs that have no group stay in place")


@dataclass(frozen=True, eq=False)
class Within(Null):
    """Shuffle predictions only among times that share a label in `groups`.

    A model then earns nothing for knowing the groups' means. A pair with no label stays in place.

    Parameters
    ----------
    groups
        A label for each time, or for each value of the batch. For labelled input it may be "month",
        or "day" of the year.

    Examples
    --------
    >>> seasons = nulls.Within(["dry", "wet"] * 3)
    >>> int(gpuval.invalidation_test(range(6), range(6), null=seasons).n_permutations)
    36
    """

    groups: Any

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        complete = to_host(is_complete(*batch.arrays))
        for rows, codes in read_groups("groups", self._labels(batch), batch, axis):
            if not len(rows := rows[testable[rows]]):
                continue
            own = complete[rows]
            notes.add(rows[own[:, codes < 0].any(axis=1)], _NO_GROUP)
            sizes = _group_sizes(own, codes)
            _note_persistence(batch, rows, codes, sizes, notes)
            yield from _within_schemes(rows, codes, own, _moving(sizes))

    def _labels(self, batch: Batch) -> Any:
        if not isinstance(self.groups, str):
            return self.groups
        if self.groups not in _OF_DATES or batch.times is None:
            raise InputError(
                "Groups can be named only as month or day, of input that has a time index, but "
                f"are {self.groups!r}. Pass null=Within(groups), with a label for each time."
            )
        return calendar_groups(batch.times.to_series(), _OF_DATES[self.groups])


def _group_sizes(complete: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """`(series, groups)`: the complete pairs with each label, in order of label."""
    order = np.argsort(codes, stable=True)[np.count_nonzero(codes < 0) :]
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    return np.add.reduceat(complete.take(order, 1), starts, axis=1, dtype=np.int32)


def _moving(sizes: np.ndarray) -> np.ndarray:
    """The sizes above 1, and then zeros. A group draws from the stream of its place here."""
    first = np.argsort(sizes < 2, axis=1, stable=True)[:, : (sizes > 1).sum(axis=1).max()]
    return np.take_along_axis(sizes * (sizes > 1), first, axis=1)


def _arrangements(sizes: np.ndarray) -> np.ndarray:
    return np.asarray(np.minimum(_FACTORIALS[np.minimum(sizes, 20)].prod(axis=-1), 2.0**62))


def _within_schemes(
    rows: np.ndarray, codes: np.ndarray, complete: np.ndarray, sizes: np.ndarray
) -> Iterator["_WithinScheme"]:
    """Rows whose groups have the same sizes share their orders, as an enumeration needs."""
    places = np.concatenate(base.alike(np.arange(len(rows)), np.packbits(complete, axis=1)))
    is_few = _arrangements(sizes[places]) <= _WithinScheme.enumerated_at_most
    few, many = places[is_few], places[~is_few]
    alike = base.commonest(many, sizes[many])
    for same in (*base.alike(few, sizes[few]), alike, many[~np.isin(many, alike)]):
        width = max(len(codes), sizes[same].max(axis=0, initial=0).sum())
        for part in slices(len(same), base.VALUES_AT_ONCE // width):
            some = same[part]
            yield _WithinScheme(rows[some], codes, complete[some], sizes[some])


def _note_persistence(
    batch: Batch, rows: np.ndarray, codes: np.ndarray, sizes: np.ndarray, notes: Notes
) -> None:
    """The shuffle's warning, on what is left of each side without its groups' means."""
    xp, like, n = batch.backend.xp, batch.arrays[0], sizes.sum(axis=1)
    free = n - np.count_nonzero(sizes, axis=1)
    for some in tiles(like, np.flatnonzero(free)):
        sides = [take_rows(side, rows[some]) for side in batch.arrays]
        paired = is_complete(*sides) & beside(like, codes >= 0)
        sides = [xp.where(paired, side, xp.nan) for side in sides]
        sample = Sample(*(side - means_by_code(side, codes) for side in sides))
        # Taking out means makes the members of a small group look dependent.
        suspect = dependence.is_suspect(sample, n[some] / free[some])
        notes.add(rows[some[suspect]], dependence.NOTE_WITHIN)


class _WithinScheme(Scheme):
    # No shortcut here: every arrangement is visited.
    enumerated_by_default, enumerated_at_most = 10**6, 10**8
    per_row = ("complete", "sizes")

    def __init__(
        self, rows: np.ndarray, codes: np.ndarray, complete: np.ndarray, sizes: np.ndarray
    ) -> None:
        self.rows, self.codes, self.complete, self.sizes = rows, codes, complete, sizes
        self.size, self.unit = int(complete[0].sum()), "pairs within groups"
        self.arrangements = int(_arrangements(sizes).min())

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        sizes = self.sizes[:, self.sizes.any(axis=0)]
        staying = self.complete.sum(axis=1) - sizes.sum(axis=1)
        edges = np.cumsum([0, *sizes.max(axis=0), staying.max()])

        def build(part: _WithinScheme) -> SumProblem:
            problem, _ = statistic.sum_problem(metric, subject.sample(part.rows))
            x, y = part._by_group(problem, edges)
            return replace(problem, x=x, y=y, lengths=None)

        problem = SumProblem.join(self.map_tiles(subject.observed, build))
        drawn_there = on_gpu(problem.x) and self.arrangements > self.enumerated_at_most
        if drawn_there or (sizes != sizes[0]).any():
            return GroupTrial(problem, sizes, edges[:-1])
        groups = np.split(np.arange(problem.n), edges[1:-1])[:-1]
        return SumTrial([problem], arranger(groups, problem.n))

    def _by_group(self, problem: SumProblem, edges: np.ndarray) -> list[Array]:
        """x and y with group g from `edges[g]`, and last the pairs that stay. Zeros pad each."""
        xp, (moving, staying) = namespace(problem.x), self._places()
        sizes = np.column_stack([self.sizes[:, : len(edges) - 2], staying.sum(axis=1)])
        group = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        inside = np.arange(edges[-1]) - edges[group] < sizes.take(group, 1)
        # Pairs are counted from 1 through the tile. Cell 0 is put in front, and holds 0.
        pairs = np.cumsum(self.complete, axis=1) + problem.n * np.arange(len(sizes))[:, None]
        cells, last = np.zeros(inside.shape, dtype=np.int64), edges[-2]
        cells[:, :last][inside[:, :last]] = pairs.take(self._order, 1)[moving]
        cells[:, last:][inside[:, last:]] = pairs.take(self._order, 1)[staying]
        zero = xp.zeros_like(problem.low[:1])
        return [
            take(xp.concat([zero, xp.reshape(v, (-1,))]), cells) for v in (problem.x, problem.y)
        ]

    @property
    def _order(self) -> np.ndarray:
        return np.argsort(self.codes, stable=True)

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Along `_order`: the complete pairs that move, and those that stay."""
        codes, complete = self.codes[self._order], self.complete.take(self._order, 1)
        group = np.cumsum(np.diff(codes, prepend=-1) > 0)
        moves = np.pad(_group_sizes(self.complete, self.codes) > 1, ((0, 0), (1, 0)))
        moving = complete & moves.take(group, 1)
        return moving, complete & ~moving

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        for run in base.runs(self.complete):
            codes = self.codes[self.complete[run.start]]
            order = np.argsort(codes, stable=True)
            groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
            arrange = arranger([x for x in groups if len(x) > 1 and codes[x[0]] >= 0], len(codes))
            for group in subject.groups(self.rows[run]):
                yield Rearrangeable(*group.pairs(subject.observed, subject.predicted), arrange)
