"""The sums of circular shifts, for series that each have a span of their own.

Arrays are `(series, width)`, and hold a row's span and then padding. See `gaps` for the gaps.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, beside, map_beside, namespace, on_gpu, slices, tile_size, to_host
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import AGREEMENT, POWER, SumProblem
from gpuval.metrics.catalogue import Metric, PowerMetric
from gpuval.metrics.sample import EPS
from gpuval.permutation import statistic
from gpuval.permutation.engines.trial import Trial
from gpuval.permutation.nulls import dependence, gaps
from gpuval.permutation.nulls.margins import margins
from gpuval.permutation.subject import Subject

_SECONDS_PER_TERM = 10e-9
_TERMS_PER_TASK = 2**27


def trial(subject: Subject, metric: Metric, scheme: gaps.InPlace) -> Trial:
    if not isinstance(metric, PowerMetric):
        return _AllShifts(scheme.lengths, *scheme.reduced(_by_fft, subject, metric))
    x, y, *rest = scheme.reduced(_but_for_terms, subject, metric)
    first, _ = statistic.sum_problem(metric, subject.sample(scheme.rows[:1]))
    return _EachShift(replace(first, x=x, y=y, lengths=scheme.lengths), *rest)


def shifts(draws: Draws, spans: Array) -> Array:
    """`(series, draws)`, beside `spans`. An enumeration goes round again past a row's span."""
    keys = draws.keys()
    if draws.seed is None:
        return beside(spans, keys.astype(np.int64)) % spans[:, None]
    return beside(spans, (keys >> 32).astype(np.int64)) * spans[:, None] >> 32


def along_rows(values: Array, places: Array) -> Array:
    """Each row's values at its own `places`. What a place past its end gives is arbitrary."""
    xp, (series, width) = namespace(values), values.shape
    cells = xp.minimum(places, width - 1) + beside(values, np.arange(series)[:, None] * width)
    return xp.reshape(xp.take(xp.reshape(values, (-1,)), xp.reshape(cells, (-1,))), cells.shape)


class _AllShifts(Trial):
    """`table[series, shift]` is the metric's sum, and NaN past the span."""

    def __init__(self, spans: np.ndarray, table: Array, low: Array, high: Array) -> None:
        self.spans, self.table, self.low, self.high = beside(table, spans), table, low, high

    def sums(self, draws: Draws) -> Iterator[Array]:
        for task in draws.split(4 * tile_size(self.table) // self.table.shape[0]):
            if draws.seed is None:
                yield self.table[:, task.start : task.stop].T
            else:
                yield along_rows(self.table, shifts(task, self.spans)).T


def _by_fft(problem: SumProblem, real: Array) -> tuple[Array, Array, Array]:
    """For terms that are sums of products: the metric's sum at every shift, and its bounds."""
    xp, spans = namespace(real), problem.row_lengths
    (x, in_x), (y, in_y) = gaps.filled(problem.x), gaps.filled(problem.y)
    sums = _correlate(gaps.anomalies(x, in_x, 1), gaps.anomalies(y, in_y, 1), spans)
    if problem.kind == AGREEMENT:
        sizes = gaps.anomalies(abs(x), in_x, 1), gaps.anomalies(abs(y), in_y, 1)
        sums += problem.weight[:, None] * _correlate(*sizes, spans)
    rounding, pairs = 64 * EPS * xp.max(abs(sums), axis=1), _pairs(in_x, in_y, spans)
    sums = gaps.as_real_sums(sums, pairs, (sums[:, :1], pairs[:, :1]), real[:, None])
    return _up_to(sums, spans, math.nan), problem.low + rounding, problem.high - rounding


class _EachShift(Trial):
    """Terms that must be summed shift by shift. `effects` and `pairs` are known for all shifts."""

    def __init__(
        self, problem: SumProblem, effects: Array, pairs: Array, real: Array, *bounds: Array
    ) -> None:
        self.problem, self.effects, self.pairs, self.real = problem, effects, pairs, real
        self.low, self.high = bounds
        self.spans = beside(real, problem.row_lengths)

    def sums(self, draws: Draws) -> Iterator[Array]:
        width = self.problem.n
        if draws.seed is None or len(draws) <= width:
            return self._visited(draws)
        table = namespace(self.real).concat(list(self._visited(Draws(None, 0, width)))).T
        return _AllShifts(self.problem.row_lengths, table, self.low, self.high).sums(draws)

    def _visited(self, draws: Draws) -> Iterator[Array]:
        xp, values = namespace(self.real), self.problem.size * self.problem.n
        self.engine, add_up = _summing(self.problem, len(draws) * values)
        unmoved = add_up(0 * self.spans[:, None]) - self.effects[:, :1], self.pairs[:, :1]

        def run(task: Draws) -> Array:
            by = shifts(task, self.spans)
            sums, pairs = add_up(by) - along_rows(self.effects, by), along_rows(self.pairs, by)
            sums = gaps.as_real_sums(sums, pairs, unmoved, self.real[:, None])
            if task.seed is None:
                sums = xp.where(by == beside(by, task.keys().astype(np.int64)), sums, math.nan)
            return sums.T

        size = _TERMS_PER_TASK * (16 if self.engine == "cuda" else 1) // values
        return map_beside(self.real, run, draws.split(size))


def _but_for_terms(problem: SumProblem, real: Array) -> Sequence[Array]:
    """x, y and the other arguments of `_EachShift`."""
    xp, spans = namespace(real), problem.row_lengths
    (_, in_x), (_, in_y) = gaps.filled(problem.x), gaps.filled(problem.y)
    with_x, with_y = (xp.sum(present, axis=1, keepdims=True) for present in (in_x, in_y))
    effects, rounding = xp.zeros_like(in_x), 0.0
    # Without gaps, the effects of single values are the same at every shift.
    if (to_host(xp.minimum(with_x, with_y))[:, 0] < spans).any():
        of_x, of_y = margins(problem)
        grand = xp.sum(of_x, axis=1, keepdims=True) / (with_x * with_y)
        x_effect, y_effect = (of_x / with_y - grand) * in_x, of_y / with_x
        has_gap = xp.minimum(with_x, with_y) < beside(real, spans[:, None] * 1.0)
        effects = _correlate(x_effect, in_y, spans) + _correlate(in_x, y_effect, spans)
        effects = xp.where(has_gap, effects, 0.0)
        rounding = 64 * EPS * xp.max(abs(effects), axis=1)
    pairs = _pairs(in_x, in_y, spans) + xp.zeros_like(in_x)
    bounds = problem.low + rounding, problem.high - rounding
    return problem.x, problem.y, effects, pairs, real, *bounds


def _summing(problem: SumProblem, terms: int) -> tuple[str, Callable[[Array], Array]]:
    """An engine's name, and its `_term_sums` of this problem."""
    is_power, seconds = problem.kind == POWER, terms * _SECONDS_PER_TERM
    on_host = isinstance(problem.x, np.ndarray)
    if is_power and on_host and kernels.worthwhile(seconds, "shifts.rehearse"):
        from gpuval.kernels.cpu.shifts import power_sums

        x, y, lengths = map(np.ascontiguousarray, (problem.x, problem.y, problem.row_lengths))
        return "numba", partial(power_sums, x, y, lengths, float(problem.exponent))
    if is_power and on_gpu(problem.x) and kernels.enabled():
        from gpuval.kernels.cuda import nulls

        if nulls.works(problem.x.device.id):
            return "cuda", partial(
                nulls.power_sums, problem, beside(problem.x, problem.row_lengths)
            )
    return Trial.engine, partial(_term_sums, problem)


def _term_sums(problem: SumProblem, by: Array) -> Array:
    """Σᵢ term(x[i], y[(i + shift) mod span]) over complete pairs, for `(series, k)` shifts."""
    xp, (series, width) = namespace(by), problem.x.shape
    x, in_x = (side[:, None, :] for side in gaps.filled(problem.x))
    steps, spans = beside(by, np.arange(width)), beside(by, problem.row_lengths[:, None])
    twice = along_rows(problem.y, beside(by, np.arange(2 * width)) % spans)
    parts = []
    for some in slices(by.shape[1], tile_size(x) // (series * width)):
        moved = along_rows(twice, xp.reshape(by[:, some, None] + steps, (series, -1)))
        y, in_y = gaps.filled(xp.reshape(moved, (series, -1, width)))
        parts.append(xp.sum(problem.terms(x, y) * (in_x * in_y), axis=2))
    return xp.concat(parts, axis=1)


def _pairs(in_x: Array, in_y: Array, spans: np.ndarray) -> Array:
    """Of each shift. Where either side has no gap, all have as many as the real order."""
    xp = namespace(in_x)
    with_x, with_y = (xp.sum(present, axis=1, keepdims=True) for present in (in_x, in_y))
    if (to_host(xp.maximum(with_x, with_y))[:, 0] < spans).any():
        return xp.round(_correlate(in_x, in_y, spans))
    return xp.minimum(with_x, with_y)


def _correlate(a: Array, b: Array, spans: np.ndarray) -> Array:
    """Σᵢ a[i]·b[(i + s) mod span] for every s, by an FFT of a quick length. Padding is 0."""
    xp, width = namespace(a), a.shape[1]
    length = dependence.fast_length(2 * width)
    spectrum = xp.conj(xp.fft.rfft(a, n=length)) * xp.fft.rfft(b, n=length)
    linear = xp.fft.irfft(spectrum, n=length)
    if (spans == width).all():
        return linear[:, :width] + linear[:, length - width :]
    wrapped = beside(a, length - spans[:, None]) + beside(a, np.arange(width))
    return _up_to(linear[:, :width] + along_rows(linear, wrapped), spans, 0.0)


def _up_to(values: Array, spans: np.ndarray, padding: float) -> Array:
    if (spans == values.shape[1]).all():
        return values
    inside = beside(values, np.arange(values.shape[1])) < beside(values, spans[:, None])
    return namespace(values).where(inside, values, padding)
