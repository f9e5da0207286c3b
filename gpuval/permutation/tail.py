"""An upper bound on the chance that a plain shuffle fits as well as the real order.

Let a sum Σᵢ g(aᵢ, b_π(i)) have terms that rise with b. A permutation's values are negatively
associated, so Markov's inequality gives, for any λ > 0,

    P(sum ≥ t) ≤ exp(−λt) · Πᵢ meanⱼ exp(λ·g(aᵢ, bⱼ))

With x₀ and y₀ the least values, g = term(x, y) − term(x₀, y) − term(x, y₀) + term(x₀, y₀) changes
every order's sum by one constant, and rises with both x and y, which may therefore change places.
That holds for the terms of `SumProblem`, but for |x − y|^c with c < 1.

Values are moved to a few knots in a way that can only raise the bound, which then takes O(n).
"""

import math
from dataclasses import replace

import numpy as np

from gpuval.backend import (
    Array,
    beside,
    map_beside,
    namespace,
    slices,
    sums_by_group,
    tile_size,
    to_host,
)
from gpuval.kernels.sums import AGREEMENT, POWER, PRODUCT, SumProblem

RISK = 1e-15
"""The greatest chance that drawing would have given a series a count other than 0."""

_KNOTS = 64
# Drawing fewer pairings than this is quicker than bounding them.
_FEWEST_PAIRINGS = 2**22
_NEWTON_STEPS = 10
_SCRAMBLER = 2_654_435_761  # a prime


def out_of_reach(problem: SumProblem, k: int) -> np.ndarray:
    """The rows for which k times the bound is under `RISK`."""
    needed = math.log(RISK / k)
    found = np.zeros(problem.size, dtype=bool)
    long_enough = problem.row_lengths >= max(-needed, _FEWEST_PAIRINGS / k)
    rises = problem.exponent >= 1 if problem.kind == POWER else problem.kind in (PRODUCT, AGREEMENT)
    if not (rises and long_enough.any()):
        return found
    rows = np.flatnonzero(long_enough & _promising(problem, -needed))
    # A row's table of terms may be larger than the row.
    at_once = tile_size(problem.x) // max(problem.n, _KNOTS**2)
    parts = [rows[some] for some in slices(len(rows), at_once)]
    bounds = map_beside(problem.x, lambda part: log_bound(problem.part(part), needed), parts)
    for part, bound in zip(parts, bounds, strict=True):
        found[part] = bound < needed
    return found


def _promising(problem: SumProblem, nats: float) -> np.ndarray:
    """Whether the bound may reach exp(−nats). Passing a row over only means that it is drawn."""
    xp, n, x, y = namespace(problem.x), problem.row_lengths, problem.x, problem.y
    if problem.kind == PRODUCT:
        nearest = xp.minimum(problem.high, -problem.low)
        squared_r = to_host(nearest * abs(nearest) / (xp.vecdot(x, x) * xp.vecdot(y, y)))
        return np.asarray(n * squared_r > nats)  # a normal tail would need twice this
    # One scrambled order shows about where the others lie. The zeros of the padding stay put.
    places, ends = beside(x, np.arange(problem.n)), beside(x, n[:, None])
    order = xp.where(places < ends, places * _SCRAMBLER % ends, places)
    terms = problem.terms(x.T, xp.take_along_axis(y, order, axis=1).T)
    total, squares = to_host(xp.sum(terms, axis=0)), to_host(xp.sum(terms * terms, axis=0))
    beyond = np.minimum(to_host(problem.high) - total, total - to_host(problem.low))
    return np.asarray(beyond > 4 * np.sqrt(squares - total**2 / n))


def log_bound(problem: SumProblem, enough: float = -math.inf) -> np.ndarray:
    """The logarithm of the bound on both tails. The search for λ stops once it is `enough`."""
    if problem.kind == POWER:
        return _upper_tail(problem, -1, -problem.low, enough)
    if not np.isfinite(to_host(problem.low)).any():
        return _upper_tail(problem, 1, problem.high, enough)
    # Only a sign-blind metric has both, and Σ x·y ≤ low is Σ x·(−y) ≥ −low.
    upper = _upper_tail(problem, 1, problem.high, enough - 1)
    lower = _upper_tail(replace(problem, y=-problem.y), 1, -problem.low, enough - 1)
    return np.asarray(np.logaddexp(upper, lower))


def _upper_tail(problem: SumProblem, sign: int, threshold: Array, enough: float) -> np.ndarray:
    """Of Σ sign·term ≥ `threshold`."""
    xp, n = namespace(problem.x), beside(problem.x, problem.row_lengths.astype(np.float64))
    present = beside(problem.x, np.arange(problem.n, dtype=np.float64)) < n[:, None]
    (x, x_counts), (y, y_counts) = (
        _on_knots(values, present, spread=problem.kind == PRODUCT)
        for values in (problem.x, problem.y)
    )

    def term(x: Array, y: Array) -> Array:
        x, y = (xp.moveaxis(side, 0, -1) for side in (x, y))
        return sign * xp.moveaxis(problem.terms(x, y + xp.zeros_like(x)), -1, 0)

    table = term(x[:, :, None], y[:, None, :])
    corner = table[:, :1, :1]
    g = table - table[:, :1, :] - table[:, :, :1] + corner
    edges = term(problem.x, y[:, :1]) + term(x[:, :1], problem.y) - corner[:, 0, :]
    edges = xp.where(present, edges, 0.0)
    # The allowance is far above any rounding, here or in a drawn sum.
    allowance = 1e-9 * (xp.sum(abs(edges), axis=1) + abs(threshold))
    t = threshold - xp.sum(edges, axis=1) - allowance
    bound = _chernoff(g, x_counts, y_counts / n[:, None], t, enough)
    if (bound >= enough).any():
        swapped = _chernoff(xp.matrix_transpose(g), y_counts, x_counts / n[:, None], t, enough)
        bound = np.minimum(bound, swapped)
    return np.where(to_host(problem.low >= problem.high), 0.0, bound)


def _on_knots(values: Array, present: Array, spread: bool) -> tuple[Array, Array]:
    """Knots from each row's least value to its greatest, and how many values stand on each.

    A value goes up to the next knot, where g is no less. If exp(λ·g) is convex it is `spread`
    over both neighbours instead, keeping its mean. Knots crowd at the bottom, as flows do.
    """
    xp, last = namespace(values), _KNOTS - 1
    values = xp.where(present, values, values[:, :1])
    least, greatest = xp.min(values, axis=1, keepdims=True), xp.max(values, axis=1, keepdims=True)
    unit = xp.where(greatest > least, greatest - least, 1.0) / last**2
    height = (values - least) / unit  # knot i stands at i²
    below = xp.floor(xp.sqrt(xp.minimum(height, (last - 1.0) ** 2)))
    share = xp.clip((height - below * below) / (2 * below + 1), 0.0, 1.0)
    knots = least + unit * beside(values, np.arange(_KNOTS, dtype=np.float64) ** 2)
    return knots, _tally(below, share if spread else xp.ceil(share), present)


def _tally(below: Array, share: Array, present: Array) -> Array:
    """Each value puts its `share` on the knot above it, and the rest on the one `below`."""
    xp = namespace(below)
    if isinstance(below, np.ndarray):
        whole, up = sums_by_group(below, _KNOTS, present, share * present)
        return whole - up + np.roll(up, 1, axis=1)
    place = xp.where(present, below + share, -1.0)
    hats = (xp.maximum(1 - abs(place - knot), 0.0) for knot in range(_KNOTS))
    return xp.stack([xp.sum(hat, axis=1) for hat in hats], axis=1)


def _chernoff(g: Array, counts: Array, shares: Array, t: Array, enough: float) -> np.ndarray:
    """The least of −λt + Σᵢ counts[i]·log Σⱼ shares[j]·exp(λ·g[i, j]) along Newton's steps in λ.

    Any λ gives a true bound, so the steps need not converge.
    """
    xp = namespace(g)
    top = g[:, :, -1]
    below_top, shares = g - top[:, :, None], shares[:, :, None]
    rate, least = xp.zeros_like(t), np.zeros(t.shape[0])
    under, over = xp.zeros_like(t), xp.full_like(t, math.inf)
    for _ in range(_NEWTON_STEPS + 1):
        tilted = xp.exp(rate[:, None, None] * below_top)
        total = (tilted @ shares)[..., 0]
        value = xp.vecdot(counts, rate[:, None] * top + xp.log(total)) - rate * t
        least = np.fmin(least, to_host(xp.where(xp.isfinite(value), value, 0.0)))
        if (least < enough).all():
            break
        mean = ((tilted := tilted * below_top) @ shares)[..., 0] / total
        variance = ((tilted * below_top) @ shares)[..., 0] / total - mean**2
        slope = xp.vecdot(counts, top + mean) - t
        under, over = xp.where(slope < 0, rate, under), xp.where(slope < 0, over, rate)
        step = rate - slope / xp.vecdot(counts, variance)
        # Heavy tails make a step overshoot many times over.
        middle = xp.where(under > 0, xp.sqrt(under * over), over / 8)
        rate = xp.where((under < step) & (step < under + 0.8 * (over - under)), step, middle)
    return least
