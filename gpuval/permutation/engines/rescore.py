"""Score each arrangement in full: for a metric that does not come down to a sum."""

import math
import sys
from collections.abc import Iterator, Sequence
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
        for values in scores(self.subject, self.parts, draws):
            xp = namespace(values)
            signed = xp.where(xp.isnan(values), math.inf, self.subject.metric.merit(values))
            yield xp.maximum(signed, -sys.float_info.max)


def scores(subject: Subject, parts: Sequence[Rearrangeable], draws: Draws) -> Iterator[Array]:
    """The metric of each drawn arrangement, as consecutive `(draws, series)` blocks."""
    xp, shapes = namespace(subject.observed), [part.observed.shape for part in parts]
    longest = max(width for _, width in shapes)
    stream.prepare(draws, longest)
    size = 32 * tile_size(subject.observed) // (sum(map(math.prod, shapes)) + 8 * longest)
    for task in draws.split(size):
        yield xp.concat([_score_orders(part, subject, task) for part in parts], axis=1)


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
