"""`Auto`: the strict test as a null, and what it has to say of each series."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import on_gpu, slices, to_host
from gpuval.boundary import Batch, Notes
from gpuval.boundary.advice import advice
from gpuval.boundary.notes import Note
from gpuval.boundary.pairs import is_complete
from gpuval.boundary.timeline import read_times
from gpuval.metrics.catalogue import Metric, lookup
from gpuval.permutation.engines import exact
from gpuval.permutation.nulls import base
from gpuval.permutation.nulls.base import Null, Scheme
from gpuval.permutation.strict import pieces as layout
from gpuval.permutation.strict.pieces import DAYS, MONTHS, PART_YEARS, SHUFFLE, YEARS, Pieces
from gpuval.permutation.strict.schemes import GuardedPieces, GuardedShuffle
from gpuval.permutation.subject import OwnMetric, Subject

TOO_SHORT = Note("too-short", "under two years of dates: skill cannot be told from the seasons")
_WHOLE_DAYS = Note(
    "whole-days", "the strict test exchanged whole days, so it speaks for this season alone"
)
_CYCLE = Note(
    "undated-cycle",
    "both series follow one cycle, and the strict test needs dates to tell skill from it",
)
_BY_PRODUCTS = Note(
    "guard-by-products",
    "the allowance for trend and persistence has no form for this metric, and uses correlation",
)
MAX_AS_HOLM = advice("max-as-holm", "for the strict test, --adjust max is done as Holm's method")
_TOO_LONG = Note("too-many-blocks", "too many years for the strict test")
_UNITS = {YEARS: "whole years", PART_YEARS: "parts of years", MONTHS: "months", DAYS: "whole days"}
_CELLS_AT_ONCE, _MOST_TERMS = 2**23, 2**24


@dataclass(frozen=True, eq=False)
class Auto(Null):
    """The strict test, of whether the model knows more than the calendar.

    The dates of each series' complete pairs choose what is exchanged: whole years, parts of years,
    months, days or single pairs. p is the larger of the metric's p and that of a guard, which takes
    out seasons, trend and shared steps and allows for persistence.

    Parameters
    ----------
    dates : array_like, optional
        Dates or numbered times, one for each time or for each value of the batch. Labelled input
        brings its own. Without any, the values are taken to be in order of time.

    Examples
    --------
    >>> import numpy as np, gpuval
    >>> months = np.arange("2000-01", "2012-01", dtype="datetime64[M]")
    >>> seasons = np.sin(np.arange(144) * np.pi / 6)
    >>> flows = seasons + np.random.default_rng(1).normal(size=144)
    >>> gpuval.invalidation_test(flows, seasons, null=gpuval.nulls.Auto(months), rng=1).verdict
    'invalidated'
    """

    dates: Any = None

    def _schemes(
        self, batch: Batch, axis: int, n: np.ndarray, testable: np.ndarray, notes: Notes
    ) -> Iterator[Scheme]:
        sets, complete = read_times(self.dates, batch, axis), to_host(is_complete(*batch.arrays))
        timed, left = self.dates is not None or batch.times is not None, testable.copy()
        for pieces in _gathered(layout.lay_out(sets, complete, testable, timed), n):
            left[pieces.rows] = False
            if pieces.name == DAYS:
                notes.add(pieces.rows, _WHOLE_DAYS)
            if pieces.name == SHUFFLE:
                yield from _shuffles(pieces, batch, n, notes)
            else:
                yield from _exchanges(pieces, notes, on_gpu(batch.arrays[0]))
        notes.add(left, TOO_SHORT)


def cautions(metric: Metric | OwnMetric) -> tuple[Note, ...]:
    """What the guard does for a metric that does not follow the cross-product."""
    return () if isinstance(metric, Metric) and "product" in metric.changes else (_BY_PRODUCTS,)


def _gathered(found: Iterator[Pieces], n: np.ndarray) -> Iterator[Pieces]:
    """Pieces of about one shape as one, shortest first, so that their series share the draws."""
    waiting: dict[Any, list[Pieces]] = defaultdict(list)
    for pieces in found:
        _, blocks, parts, slots = pieces.cells.shape
        like = slots.bit_length() if pieces.name == MONTHS else slots
        key = pieces.name, pieces.is_dated, parts, like, max(blocks, 63).bit_length()
        waiting[key].append(pieces)
        if sum(x.cells.size for x in waiting[key]) > _CELLS_AT_ONCE:
            yield Pieces.join(waiting.pop(key), n)
    yield from (Pieces.join(parts, n) for parts in waiting.values())


def _shuffles(pieces: Pieces, batch: Batch, n: np.ndarray, notes: Notes) -> Iterator[Scheme]:
    cyclic = np.zeros(len(pieces.rows), dtype=bool)
    if not pieces.is_dated:
        subject = Subject(batch.arrays[0], batch.arrays[1], n, lookup("r"), None, batch.precisions)
        whole = GuardedShuffle(pieces, int(n[pieces.rows[0]]))
        cyclic = to_host(whole.map_residuals(subject, lambda _, left: [left.share_a_cycle])[0])
    notes.add(pieces.rows[cyclic], _CYCLE)
    lengths = np.minimum(n[pieces.rows], exact.LONGEST + 1)
    for some in base.alike(np.flatnonzero(~cyclic), lengths[~cyclic]):
        yield GuardedShuffle(pieces[some], int(n[pieces.rows[some[0]]]))


def _exchanges(pieces: Pieces, notes: Notes, for_a_gpu: bool) -> Iterator[Scheme]:
    """Series that could be enumerated go by the sizes of their parts.

    So do those that have one part, for the CPU's kernel.
    """
    sizes, (_, blocks, parts, _) = pieces.sizes, pieces.cells.shape
    factorials = np.array([float(base.factorial(k)) for k in range(sizes.max() + 1)])
    arrangements = np.minimum(factorials[sizes].prod(axis=1), 2.0**62)
    apart = (arrangements <= GuardedPieces.enumerated_at_most) | (parts == 1 and not for_a_gpu)
    too_long = parts * sizes[:, 0] ** 2 > _MOST_TERMS
    notes.add(pieces.rows[too_long], _TOO_LONG)
    notes.add(pieces.rows[arrangements < 2], base.too_few(_UNITS[pieces.name]))
    usable = (arrangements > 1) & ~too_long
    for same in base.alike(np.flatnonzero(usable), (sizes * apart[:, None])[usable]):
        for some in slices(len(same), base.VALUES_AT_ONCE // (parts * blocks**2)):
            fewest = int(arrangements[same[some]].min())
            yield GuardedPieces(pieces[same[some]], fewest, _UNITS[pieces.name])
