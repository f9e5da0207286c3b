"""Score each arrangement in full: for a metric that does not come down to a sum."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpuval.backend import Array, beside, namespace, slices, take, tile_size, to_host
from gpuval.boundary.pairs import by_length, pair_counts
from gpuval.kernels import stream
from gpuval.kernels.stream import Draws
from gpuval.metrics.sample import EPS
from gpuval.permutation.engines.trial import Rearrangeable, Trial
from gpuval.permutation.subject import OwnMetric, Subject

# Any fixed draws serve to gauge how large a metric's terms are.
_PILOT = Draws(seed=0, start=0, stop=32)


@dataclass(frozen=True)
class Limited(Rearrangeable):
    """Series whose enumeration ends after `arrangements`, while others' may go on."""

    arrangements: int


class RescoredTrial(Trial):
    """Its sums are the metric, turned so that greater is better. NaN counts as a tie."""

    def __init__(
        self, subject: Subject, parts: Sequence[Rearrangeable], n: np.ndarray, real: np.ndarray
    ) -> None:
        self.subject, self.parts = subject, parts
        # The terms are hidden inside the function, but other orders' values show their size.
        pilot = np.abs(np.concatenate([*map(to_host, scores(subject, parts, _PILOT))]))
        size = np.maximum(np.abs(real), np.median(np.where(np.isfinite(pilot), pilot, 0), axis=0))
        tolerance = 32 * (n + 32) * EPS * size
        self.high = beside(subject.observed, subject.metric.merit(real) - tolerance)
        self.low = beside(subject.observed, np.full(len(real), -math.inf))

    def sums(self, draws: Draws) -> Iterator[Array]:
        xp = namespace(self.high)

        def merit(values: Array) -> Array:
            signed = xp.where(xp.isnan(values), math.inf, self.subject.metric.merit(values))
            return xp.maximum(signed, -sys.float_info.max)

        return scores(self.subject, self.parts, draws, merit)


def scores(
    subject: Subject,
    parts: Sequence[Rearrangeable],
    draws: Draws,
    finish: Callable[[Array], Array] = lambda values: values,
) -> Iterator[Array]:
    """`finish` of each drawn arrangement's metric, as consecutive `(draws, series)` blocks."""
    xp, shapes = namespace(subject.observed), [part.observed.shape for part in parts]
    longest = max(width for _, width in shapes)
    ends = [x.arrangements if isinstance(x, Limited) else draws.stop for x in parts]
    stream.prepare(draws, longest)
    size = 32 * tile_size(subject.observed) // (sum(map(math.prod, shapes)) + 8 * longest)
    for task in draws.split(size):
        values = finish(xp.concat([_score_orders(part, subject, task) for part in parts], axis=1))
        if task.seed is None and task.stop > min(ends):
            within = task.keys()[:, None] < np.repeat(ends, [series for series, _ in shapes])
            values = xp.where(beside(values, within), values, math.nan)
        yield values


def _score_orders(part: Rearrangeable, subject: Subject, task: Draws) -> Array:
    xp, (series, width) = namespace(part.observed), part.observed.shape
    orders = part.arrange(task)
    has_gaps = (pair_counts(part.observed, part.predicted) < width).any()
    score = partial(_on_pairs, subject) if has_gaps else subject.score
    blocks = []
    for some in slices(len(orders), tile_size(part.observed) // (series * width)):
        count = some.stop - some.start
        observed = take(part.observed, np.repeat(np.arange(series), count))
        predicted = xp.reshape(take(part.predicted, orders[some], axis=1), observed.shape)
        blocks.append(xp.reshape(score(observed, predicted), (series, count)).T)
    return xp.concat(blocks)


def _on_pairs(subject: Subject, observed: Array, predicted: Array) -> Array:
    """Score each row on the pairs that its arrangement left complete."""
    counts = pair_counts(observed, predicted)
    if not isinstance(subject.metric, OwnMetric):
        values = subject.score(observed, predicted)
        return namespace(values).where(beside(values, counts > 1), values, math.nan)
    values = np.full(len(counts), np.nan)
    for group in by_length(observed, np.where(counts > 1, counts, 0)):
        values[group.rows] = to_host(subject.score(*group.pairs(observed, predicted)))
    return beside(observed, values)
