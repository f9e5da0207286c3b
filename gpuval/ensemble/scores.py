"""The scores of each single forecast, `(series, time)`, from `(series, member, time)` values."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from gpuval import kernels
from gpuval.backend import Array, beside, map_beside, namespace, slices, tile_size
from gpuval.boundary.notes import Note
from gpuval.metrics.formulas import ratio

Outcome = TypeVar("Outcome")

MISSING_MEMBERS = Note("missing-members", "some forecasts lack members, and are scored on the rest")
MISSING_QUANTILES = Note("missing-quantiles", "forecasts that lack a quantile are left out")
CROSSING = Note("crossing-quantiles", "some quantiles cross, and are scored as given")

_SECONDS_PER_VALUE = 15e-9
_MOST_MEMBERS_FOR_KERNEL = 1024
_TILES_AT_ONCE = 16


class MemberSums(NamedTuple):
    """Sums over the members x that meet an observation y. Without either, all are 0."""

    members: Array
    error: Array  # Σ(x − y)
    distance: Array  # Σ|x − y|
    apart: Array  # ½ΣΣ|xᵢ − xⱼ|
    squares: Array  # Σ(x − x̄)²
    below: Array
    tied: Array

    def crps(self, fair: bool = False) -> Array:
        """mean|x − y| − ΣΣ|xᵢ − xⱼ|/2K, with K = m², or m(m − 1) if `fair`. NaN where K is 0."""
        m = self.members
        return ratio(self.distance, m) - ratio(self.apart, m * (m - 1 if fair else m))


def member_sums(observed: Array, members: Array, low: Array, high: Array) -> MemberSums:
    """Members from `low` to `high` tie with the observation. The kernel is `cpu.members`."""
    xp = namespace(members)
    present = xp.isfinite(members) & xp.isfinite(observed)[:, None, :]

    def count(where: Array) -> Array:
        return xp.sum(xp.astype(where & present, xp.float64), axis=1)

    m, below = count(present), count(members < low[:, None, :])
    errors = xp.where(present, members - observed[:, None, :], math.inf)
    errors = xp.sort(errors, axis=1, stable=False)
    rank = beside(members, np.arange(float(members.shape[1]))[:, None])
    counted = rank < m[:, None, :]
    errors = xp.where(counted, errors, 0.0)
    error = xp.sum(errors, axis=1)
    deviations = xp.where(counted, errors - ratio(error, m)[:, None, :], 0.0)
    return MemberSums(
        members=m,
        error=error,
        distance=xp.sum(abs(errors), axis=1),
        apart=xp.sum(deviations * (2 * rank + 1 - m[:, None, :]), axis=1),
        squares=xp.sum(deviations * deviations, axis=1),
        below=below,
        tied=count(members <= high[:, None, :]) - below,
    )


def summer(members: Array) -> Callable[[Array, Array, Array, Array], MemberSums]:
    """`member_sums`, or its kernel if all these members merit it."""
    fits = isinstance(members, np.ndarray) and members.shape[1] <= _MOST_MEMBERS_FOR_KERNEL
    if not (fits and kernels.worthwhile(members.size * _SECONDS_PER_VALUE, "members.rehearse")):
        return member_sums
    from gpuval.kernels.cpu import members as cpu

    return lambda *arrays: MemberSums(*cpu.member_sums(*arrays))


def by_parts(members: Array, function: Callable[[slice], Outcome]) -> list[Outcome]:
    """`function(rows)` of a few series at a time, and of none if the batch is empty."""
    series, count, times = members.shape
    parts = slices(series, _TILES_AT_ONCE * tile_size(members) // max(count * times, 1))
    return list(map_beside(members, function, parts or [slice(0, 0)]))


def crps(observed: Array, members: Array, fair: bool = False) -> Array:
    add_up = summer(members)

    def score(rows: slice) -> Array:
        y = observed[rows, :]
        return add_up(y, members[rows, ...], y, y).crps(fair)

    return namespace(members).concat(by_parts(members, score))


def pinball(observed: Array, quantiles: Array, levels: np.ndarray) -> Array:
    """The mean over the levels τ of (y − q)·(τ − [y < q]). NaN unless all are there."""
    xp, tau = namespace(quantiles), beside(quantiles, levels[:, None])

    def score(rows: slice) -> Array:
        errors = observed[rows, :][:, None, :] - quantiles[rows, ...]
        loss = xp.mean(xp.maximum(tau * errors, (tau - 1) * errors), axis=1)
        return xp.where(xp.isfinite(loss), loss, math.nan)

    return xp.concat(by_parts(quantiles, score))


def flaws(observed: Array, values: Array, levels: np.ndarray | None) -> dict[Note, Array]:
    """The series that each note applies to. Without `levels`, the values are members."""
    xp, seen = namespace(values), namespace(values).isfinite(observed)
    present = xp.isfinite(values)
    whole = xp.all(present, axis=1)
    partial = xp.any(seen & xp.any(present, axis=1) & ~whole, axis=1)
    if levels is None:
        return {MISSING_MEMBERS: partial}
    rising = xp.take(values, beside(values, np.argsort(levels)), axis=1)
    crossed = xp.any(xp.diff(rising, axis=1) < 0, axis=1)
    return {MISSING_QUANTILES: partial, CROSSING: xp.any(seen & whole & crossed, axis=1)}


def mean_over_time(values: Array, where: Array) -> Array:
    xp = namespace(values)
    total = xp.sum(xp.where(where, values, 0.0), axis=-1)
    return ratio(total, xp.sum(xp.astype(where, xp.float64), axis=-1))
