"""Replicates: new points of one series that share a time and every covariate."""

from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.linalg import ROUNDING
from gpuval.regression.samples import Points


@dataclass(frozen=True)
class Replicates:
    """The sets of replicates in order of time, as (series, set), with NaN after a series' last.

    `order` sorts each series' points so that a set is a run. `set_of` numbers the sorted points'
    sets, with the gaps after them all, and `last` is where each set ends. When all series share
    one design, each field has one row.
    """

    order: Array
    set_of: Array
    last: Array
    counts: Array

    def shared(self, values: Array) -> Array:
        """Per set, a value that its points have in common."""
        return _pick(values, _pick(self.order, self.last)) + 0 * self.counts

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Each set's mean Ȳₜ, and per series Σₜ Σⱼ (Yₜⱼ − Ȳₜ)²."""
        xp, in_order = namespace(values), _pick(values, self.order)
        means = self._sums(in_order) / self.counts
        in_order -= _pick(means, xp.clip(self.set_of, max=means.shape[1] - 1))
        in_order[xp.isnan(in_order)] = 0.0
        return means, xp.vecdot(in_order, in_order)

    def _sums(self, in_order: Array) -> Array:
        # Doubling sums within runs. Differences of a running total would let one wild value
        # swamp every set after it.
        xp = namespace(in_order)
        sums, shift = xp.asarray(in_order, copy=True), 1
        while shift < sums.shape[1]:
            same_set = self.set_of[:, shift:] == self.set_of[:, :-shift]
            if not to_host(xp.any(same_set)):
                break
            sums[:, shift:] += xp.where(same_set, sums[:, :-shift], 0.0)
            shift *= 2
        return _pick(sums, self.last)


def find_replicates(sample: Points) -> Replicates:
    sample = sample.design()
    xp, present = namespace(sample.values), sample.present()
    keys = [sample.times, *sample.covariates.values()]
    order = _sort_order([xp.where(present, key, xp.inf) for key in keys])
    present = _pick(present, order)
    # Nothing is near NaN, so each gap starts a set of its own.
    same = xp.all(xp.stack([_repeats(_pick(key, order)) for key in keys]), axis=0)
    set_of = xp.cumulative_sum(xp.astype(~same, xp.int64), axis=1, include_initial=True)
    n_sets = xp.max(xp.where(present, set_of + 1, 0), axis=1, keepdims=True)

    size, width = set_of.shape
    sets = beside(order, np.arange(to_host(n_sets).max(initial=1)))
    row_start = beside(order, np.arange(size)[:, None] * width)
    flat, wanted = xp.reshape(set_of + row_start, (-1,)), xp.reshape(sets + row_start, (-1,))
    first, end = (
        xp.reshape(xp.searchsorted(flat, wanted, side=side), (size, sets.shape[0])) - row_start
        for side in ("left", "right")
    )
    counts = xp.where(sets < n_sets, xp.astype(end - first, xp.float64), xp.nan)
    return Replicates(order, set_of, end - 1, counts)


def _sort_order(keys: list[Array]) -> Array:
    """By the first key, then by the second, and so on."""
    xp = namespace(keys[0])
    order = xp.argsort(keys[-1], axis=1, stable=True)
    for key in reversed(keys[:-1]):
        order = _pick(order, xp.argsort(_pick(key, order), axis=1, stable=True))
    return order


def _repeats(key: Array) -> Array:
    """Whether each value but the first equals the one before, up to rounding."""
    xp = namespace(key)
    return xp.abs(key[:, 1:] - key[:, :-1]) <= ROUNDING * xp.abs(key[:, 1:])


def _pick(values: Array, columns: Array) -> Array:
    """`take_along_axis`, which NumPy does at a third of this speed."""
    xp, (size, width) = namespace(values), values.shape
    if columns.shape[0] == 1:
        return xp.take(values, columns[0, :], axis=1)
    flat = xp.reshape(columns + beside(columns, np.arange(size)[:, None] * width), (-1,))
    return xp.reshape(xp.take(xp.reshape(values, (-1,)), flat), columns.shape)
