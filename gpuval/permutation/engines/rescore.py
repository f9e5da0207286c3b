"""The metric itself for each arrangement: for a user's function, and for null distributions."""

import math
import sys
from collections.abc import Callable, Iterator

import numpy as np

from gpuval.backend import Array, beside, namespace, slices, take, tile_size, to_host
from gpuval.boundary.pairs import by_length, pair_counts
from gpuval.kernels import stream
from gpuval.kernels.stream import Draws
from gpuval.metrics.catalogue import AgreementMetric
from gpuval.metrics.sample import EPS, Sample
from gpuval.permutation import statistic
from gpuval.permutation.nulls.base import Rearrangeable, Scheme, Trial
from gpuval.permutation.subject import OwnMetric, Subject

Score = Callable[[Array, Array], Array]

# Any fixed draws serve to gauge how large a metric's terms are.
_PILOT = Draws(seed=0, start=0, stop=32)


def null_values(subject: Subject, scheme: Scheme, draws: Draws) -> Iterator[Array]:
    """The metric of each drawn arrangement, as consecutive `(draws, series)` blocks."""
    metric = subject.metric
    if isinstance(metric, OwnMetric):
        yield from _scored(subject, scheme, metric, draws)
    elif isinstance(metric, AgreementMetric):
        yield from _scored(subject, scheme, lambda o, p: metric.score(Sample(o, p)), draws)
    else:
        groups = subject.map_samples(lambda rows, sample: (len(rows), sample), scheme.rows)
        edges = np.cumsum([0, *(size for size, _ in groups)]).tolist()
        for sums in scheme.trial(subject, metric).sums(draws):
            values = [
                statistic.metric_of_sums(metric, sample, sums[:, start : start + size])
                for start, (size, sample) in zip(edges, groups, strict=False)
            ]
            yield namespace(sums).concat(values, axis=1)


class OwnTrial(Trial):
    """A user's metric, signed so that greater is better. Where it is NaN, it counts as a tie."""

    def __init__(self, subject: Subject, scheme: Scheme, real: np.ndarray) -> None:
        self.subject, self.scheme = subject, scheme
        # The terms are hidden inside the function, but other orders' values show their size.
        pilot = np.abs(np.concatenate([*map(to_host, null_values(subject, scheme, _PILOT))]))
        size = np.maximum(np.abs(real), np.median(np.where(np.isfinite(pilot), pilot, 0), axis=0))
        tolerance = 32 * (subject.n[scheme.rows] + 32) * EPS * size
        self.high = beside(subject.observed, subject.direction * real - tolerance)
        self.low = beside(subject.observed, np.full(len(real), -math.inf))

    def sums(self, draws: Draws) -> Iterator[Array]:
        for values in null_values(self.subject, self.scheme, draws):
            xp = namespace(values)
            signed = xp.where(xp.isnan(values), math.inf, self.subject.direction * values)
            yield xp.clip(signed, -sys.float_info.max, None)


def _scored(subject: Subject, scheme: Scheme, score: Score, draws: Draws) -> Iterator[Array]:
    xp, parts = namespace(subject.observed), list(scheme.rearrangeable(subject))
    widths = [part.observed.shape for part in parts]
    longest = max(width for _, width in widths)
    stream.prepare(draws, longest)
    size = 32 * tile_size(subject.observed) // (sum(map(math.prod, widths)) + 8 * longest)
    for task in draws.split(size):
        yield xp.concat([_score_orders(part, score, task) for part in parts], axis=1)


def _score_orders(part: Rearrangeable, score: Score, task: Draws) -> Array:
    xp, (series, width) = namespace(part.observed), part.observed.shape
    orders = part.arrange(task)
    has_gaps = (pair_counts(part.observed, part.predicted) < width).any()
    blocks = []
    for some in slices(len(orders), tile_size(part.observed) // (series * width)):
        count = some.stop - some.start
        observed = take(part.observed, np.repeat(np.arange(series), count))
        predicted = xp.reshape(take(part.predicted, orders[some], axis=1), observed.shape)
        values = _on_pairs(score, observed, predicted) if has_gaps else score(observed, predicted)
        blocks.append(xp.reshape(values, (series, count)).T)
    return xp.concat(blocks)


def _on_pairs(score: Score, observed: Array, predicted: Array) -> Array:
    """Score each row on the pairs that its arrangement left complete."""
    counts = pair_counts(observed, predicted)
    values = np.full(len(counts), np.nan)
    for group in by_length(observed, np.where(counts > 1, counts, 0)):
        values[group.rows] = to_host(score(*group.pairs(observed, predicted)))
    return beside(observed, values)
