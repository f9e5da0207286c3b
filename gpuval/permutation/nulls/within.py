"""Shuffle within groups, such as months or regions. A pair keeps its group when others drop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import beside, slices, tile_size, to_host
from gpuval.baselines import calendar_groups, means_by_code
from gpuval.boundary import Batch
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.pairs import by_length, is_complete, take_rows
from gpuval.boundary.timeline import read_groups
from gpuval.errors import InputError
from gpuval.kernels import splitmix, stream
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import Arrange
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import Sample
from gpuval.permutation.engines.trial import Rearrangeable, SumTrial, Trial
from gpuval.permutation.nulls import base, dependence
from gpuval.permutation.nulls.base import Null, Scheme
from gpuval.permutation.subject import Subject

_OF_DATES = {"month": "month", "day": "day_of_year"}
_NO_GROUP = Note("no-group", "pairs that have no group stay in place")


@dataclass(frozen=True, eq=False)
class Within(Null):
    """Shuffle predictions only among times that share a label in `groups`.

    A model then earns nothing for knowing the groups' means. `groups` has a label for each time,
    or for each value of the batch. For labelled input it may be "month", or "day" of the year.
    A pair with no label stays in place.
    """

    groups: Any

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        complete = to_host(is_complete(*batch.arrays))
        for rows, codes in read_groups("groups", self._labels(batch), batch, axis):
            rows = rows[testable[rows]]
            unlabelled = complete[rows][:, codes < 0].any(axis=1)
            notes.add(rows[unlabelled], _NO_GROUP)
            _note_persistence(batch, rows, codes, complete, notes)
            for same in base.alike(rows, np.packbits(complete[rows], axis=1)):
                for part in slices(len(same), base.VALUES_AT_ONCE // len(codes)):
                    yield _WithinScheme(same[part], codes, complete[same[0]])

    def _labels(self, batch: Batch) -> Any:
        if not isinstance(self.groups, str):
            return self.groups
        if self.groups not in _OF_DATES or batch.times is None:
            raise InputError(
                "Groups can be named only as month or day, of input that has a time index, but "
                f"are {self.groups!r}. Pass null=Within(groups), with a label for each time."
            )
        return calendar_groups(batch.times.to_series(), _OF_DATES[self.groups])


def _note_persistence(
    batch: Batch, rows: np.ndarray, codes: np.ndarray, complete: np.ndarray, notes: Notes
) -> None:
    """The shuffle's warning, on what is left of each side without its groups' means."""
    xp = batch.backend.xp
    for part in slices(len(rows), tile_size(batch.arrays[0]) // max(len(codes), 1)):
        some, paired = rows[part], complete[rows[part]] & (codes >= 0)
        mask = beside(batch.arrays[0], paired)
        sides = [xp.where(mask, take_rows(side, some), xp.nan) for side in batch.arrays]
        sides = [side - means_by_code(side, codes) for side in sides]
        n = paired.sum(axis=1)
        free = n - [np.count_nonzero(np.bincount(codes[row])) for row in paired]
        for group in by_length(sides[0], n * (free > 0)):
            # Taking out means makes the members of a small group look dependent.
            allowed = beside(mask, group.n / free[group.rows])
            suspect = dependence.is_suspect(Sample(*group.pairs(*sides)), allowed)
            notes.add(some[group.rows[suspect]], dependence.NOTE_WITHIN)


class _WithinScheme(Scheme):
    # No shortcut here: every arrangement is visited.
    enumerated_by_default, enumerated_at_most = 10**6, 10**8

    def __init__(self, rows: np.ndarray, codes: np.ndarray, complete: np.ndarray) -> None:
        self.rows, self.codes, self.complete = rows, codes, complete
        self.size, self.unit = int(complete.sum()), "pairs within groups"
        self.arrangements = 1
        for members in self._members():
            self.arrangements = min(self.arrangements * base.factorial(len(members)), 2**62)

    def trial(self, subject: Subject, metric: Metric) -> Trial:
        return SumTrial(base.sum_problems(subject, metric, self.rows), self._arranger())

    def rearrangeable(self, subject: Subject) -> Iterator[Rearrangeable]:
        arrange = self._arranger()
        for group in subject.groups(self.rows):
            yield Rearrangeable(*group.pairs(subject.observed, subject.predicted), arrange)

    def _members(self) -> list[np.ndarray]:
        """The places, among the complete pairs, of each group that has more than one."""
        codes = self.codes[self.complete]
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        return [members for members in groups if len(members) > 1 and codes[members[0]] >= 0]

    def _arranger(self) -> Arrange:
        groups = self._members()

        def arrange(draws: Draws) -> np.ndarray:
            if groups and stream.prepare(draws, self.size):
                return _by_kernel(groups, draws, self.size)
            orders = np.tile(np.arange(self.size, dtype=np.uint32)[:, None], (1, len(draws)))
            for members, shuffled in zip(groups, _shuffles(groups, draws), strict=True):
                orders[members] = members.astype(np.uint32)[shuffled.T]
            return orders.T

        return arrange


def _shuffles(groups: list[np.ndarray], draws: Draws) -> Iterator[np.ndarray]:
    """Orders for each group: from a stream of its own, or from its digit of the rank."""
    if draws.seed is None:
        ranks = draws.keys()
        for members in groups:
            ranks, digit = np.divmod(ranks, np.uint64(base.factorial(len(members))))
            yield stream.Shuffles(digit, len(members), enumerating=True).at(len(members))
    else:
        for members, seed in zip(groups, _seeds(draws.seed, len(groups)).tolist(), strict=True):
            yield stream.orders(replace(draws, seed=seed), len(members))


def _seeds(seed: int, groups: int) -> np.ndarray:
    return np.asarray(np.uint64(seed) ^ splitmix.mix(np.arange(groups, dtype=np.uint64)))


def _by_kernel(groups: list[np.ndarray], draws: Draws, n: int) -> np.ndarray:
    from gpuval.kernels.cpu import shuffles, within

    assert draws.seed is not None
    keys = draws.keys_under(_seeds(draws.seed, len(groups))[:, None])
    orders = np.tile(np.arange(n, dtype=shuffles.index_type(n)), (len(draws), 1))
    edges = np.cumsum([0, *map(len, groups)])
    within.shuffle_groups(orders, np.concatenate(groups).astype(orders.dtype), edges, keys)
    return orders
