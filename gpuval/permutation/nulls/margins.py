"""The sum of each value's terms with every value of the other side, without visiting all pairs."""

import numpy as np

from gpuval.backend import Array, beside, namespace, slices, tile_size, to_host
from gpuval.kernels.sums import POWER, SumProblem
from gpuval.permutation.nulls import gaps

_LEAF = 128
# Each order of the series is at most a third of the last, so these reach float64's rounding.
_ORDERS = 34
_LONGEST_IN_FULL = 1024


def margins(problem: SumProblem) -> tuple[Array, Array]:
    """Σⱼ term(x[i], y[j]) for each i, and Σᵢ for each j. Gaps, which are NaN, add and get 0."""
    x, y = problem.x, problem.y
    if problem.kind == POWER and problem.exponent == 1:
        return _distances(x, y)
    if problem.kind != POWER or problem.n <= _LONGEST_IN_FULL:
        return _in_full(problem)
    rows = list(zip(to_host(x), to_host(y), strict=True))
    of_x = np.stack([_powers(a, b, problem.exponent) for a, b in rows])
    of_y = np.stack([_powers(b, a, problem.exponent) for a, b in rows])
    return beside(x, of_x), beside(x, of_y)


def _in_full(problem: SumProblem) -> tuple[Array, Array]:
    """The definition, for terms that have no weight."""
    xp = namespace(problem.x)
    (x, in_x), (y, in_y) = gaps.filled(problem.x), gaps.filled(problem.y)
    of_x, of_y = [], xp.zeros_like(y)
    for some in slices(problem.n, tile_size(x) // (problem.size * problem.n)):
        present = in_x[:, some, None] * in_y[:, None, :]
        terms = problem.terms(x[:, some, None], y[:, None, :] * present) * present
        of_x.append(xp.sum(terms, axis=2))
        of_y += xp.sum(terms, axis=1)
    return xp.concat(of_x, axis=1), of_y


def _distances(x: Array, y: Array) -> tuple[Array, Array]:
    """With both sides in one rising order, each step between neighbours adds to running sums."""
    xp, width = namespace(x), x.shape[1]
    both = xp.concat([x, y], axis=1)
    present = xp.isfinite(both)
    both = xp.where(present, both, xp.max(xp.where(present, both, -np.inf), axis=1, keepdims=True))
    order = xp.argsort(both, axis=1, stable=False)
    rising, is_there = (xp.take_along_axis(each, order, axis=1) for each in (both, present))
    steps, is_x = rising[:, 1:] - rising[:, :-1], order < width

    def to(marked: Array) -> Array:
        below = xp.cumulative_sum(xp.astype(marked & is_there, xp.float64), axis=1)
        above = xp.flip(steps * (below[:, -1:] - below[:, :-1]), axis=1)
        up = xp.cumulative_sum(steps * below[:, :-1], axis=1, include_initial=True)
        return up + xp.flip(xp.cumulative_sum(above, axis=1, include_initial=True), axis=1)

    sums = xp.where(is_there, xp.where(is_x, to(~is_x), to(is_x)), 0.0)
    sums = xp.take_along_axis(sums, xp.argsort(order, axis=1, stable=False), axis=1)
    return sums[:, :width], sums[:, width:]


def _powers(values: np.ndarray, others: np.ndarray, c: float) -> np.ndarray:
    """Σ|value − other|^c for each value of one series."""
    present, sums = np.isfinite(values), np.zeros(len(values))
    targets, back = np.unique(values[present], return_inverse=True)
    sources, weights = np.unique(others[np.isfinite(others)], return_counts=True)
    sums[present] = _by_halves(targets, sources, weights.astype(np.float64), c)[back]
    return sums


def _by_halves(targets: np.ndarray, sources: np.ndarray, weights: np.ndarray, c: float) -> Array:
    """Both rise. For a target far from all the sources, a binomial series in their moments serves.

    |d − u|^c = |d|^c · Σₖ C(c, k)·(−u/d)^k, with d and u measured from the sources' middle.
    """
    if len(sources) <= _LEAF or not len(targets):
        return (abs(targets[:, None] - sources) ** c * weights).sum(axis=1)
    radius = (sources[-1] - sources[0]) / 2
    d, u = targets - sources[0] - radius, (sources - sources[0] - radius) / radius
    near, sums = abs(d) < 3 * max(c / 2, 1) * radius, np.empty(len(targets))
    halves = slice(len(sources) // 2), slice(len(sources) // 2, None)
    sums[near] = sum(_by_halves(targets[near], sources[x], weights[x], c) for x in halves)
    k = np.arange(1, _ORDERS)
    binomials = np.cumprod([1.0, *((c - k + 1) / k)])
    moments = (np.vander(-u, _ORDERS, increasing=True) * weights[:, None]).sum(axis=0)
    sums[~near] = abs(d[~near]) ** c * np.polyval((binomials * moments)[::-1], radius / d[~near])
    return sums
