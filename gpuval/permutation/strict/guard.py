"""The guard: a test on what is left of each series once all that the calendar knows is out.

1. Take from each side its own weekday and seasonal means and trend, and any shared step.
2. Find F, by which persistence that outlasts the pieces raises the variance of the residuals'
   cross-product over that of their rearrangements (Bartlett's formula).
3. Count the rearranged cross-products that reach the real one divided by √F.

Arrays are `(series, block, part, slot)`, as in `Pieces`, with 0 in the gaps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, sums_by_group, to_host
from gpuval.boundary.pairs import Mask
from gpuval.metrics.ranks import mid_ranks
from gpuval.permutation.nulls.dependence import fast_length
from gpuval.permutation.strict.pieces import DAYS, MONTHS, SHUFFLE, Pieces

_ALL = (1, 2, 3)
_WEEK = np.arange(7, dtype=np.int8)
_NOISE = 1e-9
"""A share of a sum of squares, or a correlation, that is only rounding."""
_BINS_PER_PIECE = 16
_BLOCKS_FOR_OWN_TRENDS = 8
_DAYS_PER_DEGREE = 8
_SAMPLES_PER_DEGREE = (4, 12, 30)
_SHARED_STEP, _SHARED_TREND, _FOR_SKILL = 3.75, 1.5, 1.25
"""Limits on `_evidence`, and its weight for skill: set by simulation, for level and power."""
_CUT_SEASON = 1.15
"""Thirds and quarters of a year cut a flood season, where F is too low. Set on real gauges."""
_SPREAD_BY_CHANCE = 4.0
"""Over the number of values, about twice the standard error of the covariance of two spreads."""


@dataclass(frozen=True)
class Residuals:
    """Each side has a sum of squares of 1 or 0. `present` is 1 or 0, and `inflation` is F."""

    o: Array
    p: Array
    present: Array
    inflation: Array
    share_a_cycle: Array

    @property
    def product(self) -> Array:
        return namespace(self.o).sum(self.o * self.p, axis=_ALL)


class _GramSchmidt:
    """Both sides less the regressors given so far, by Gram–Schmidt, within the sums of `total`."""

    def __init__(self, sides: list[Array], present: Array, total: Callable[[Array], Array]) -> None:
        self.sides, self.present, self.total = sides, present, total
        self.basis: list[tuple[Array, Array]] = []

    def remove(self, regressor: Array, total: Callable[[Array], Array] | None = None) -> Array:
        """Returns what was new in the regressor."""
        xp, total = namespace(regressor), total or self.total
        new = regressor * self.present
        size = total(new * new)
        for known, coefficient in self.basis:
            new = new - known * coefficient(new)
        squares = total(new * new)
        weight = xp.where(squares > _NOISE * size, _over(1.0, squares), 0.0)

        def fit(values: Array) -> Array:
            return total(values * new) * weight

        self.basis.append((new, fit))
        self.sides = [side - new * fit(side) for side in self.sides]
        return new


def residuals(pieces: Pieces, observed: Array, predicted: Array) -> Residuals:
    """`observed` and `predicted` are the values at `pieces.cells`, NaN in the gaps."""
    xp = namespace(observed)
    if pieces.name == MONTHS:
        observed, predicted = ranks(observed), ranks(predicted)
    there = xp.isfinite(observed) & xp.isfinite(predicted)
    sides, present = [xp.where(there, x, 0.0) for x in (observed, predicted)], _ones(there)
    before = [_sum(side * side, _ALL) for side in sides]
    if pieces.name == MONTHS and pieces.when is not None:
        sides, present = _by_month(sides, present, beside(present, pieces.when.astype(float)))
    if (weekdays := pieces.weekdays) is not None:
        sides = _less_weekday_means(sides, present, weekdays)
    sides, fitted = _detrended(pieces, sides, present)
    o, p = map(_unit_length, sides, before)
    inflation, independent, cycle = _persistence(o, p, present)
    inflation = inflation * _narrowing(pieces, fitted, independent)
    inflation = inflation * _shared_spread(o, p, present, _block_times(pieces))
    if pieces.cells.shape[2] in (3, 4):
        inflation = inflation * _CUT_SEASON
    return Residuals(o, p, present, inflation, cycle)


def _shared_spread(o: Array, p: Array, present: Array, time: np.ndarray) -> Array:
    """1 + the covariance of the trends in the two sides' squares, as when both grow by a share."""
    xp, counts = namespace(o), _sum(present, (2, 3))
    n, time = _sum(counts, 1), beside(o, time)
    time = time - _over(_sum(time * counts, 1), n)
    slopes = [_sum(_sum(side * side, (2, 3)) * time, 1) for side in (o, p)]
    shared = _over(slopes[0] * slopes[1] * n, _sum(time * time * counts, 1))
    return 1 + xp.clip(shared - _over(_SPREAD_BY_CHANCE, n), 0.0, None)[:, 0, 0, 0]


def _less_weekday_means(sides: list[Array], present: Array, weekdays: np.ndarray) -> list[Array]:
    """A week does not keep its dates from year to year, so the seasonal means leave it in."""
    xp, series = namespace(present), present.shape[0]
    rows = [xp.reshape(x, (series, -1)) for x in (present, *sides)]
    day = weekdays.reshape(series, -1)
    if isinstance(present, np.ndarray):
        days, *sums = sums_by_group(day, 7, *rows)
        means = [_over(x, days).take(day + 7 * np.arange(series)[:, None]) for x in sums]
    else:
        # The standard has no sum by group.
        on_day = _ones(beside(present, day[:, None]) == beside(present, _WEEK[:, None]))
        totals = xp.stack(rows, axis=1) @ xp.matrix_transpose(on_day)
        means = xp.unstack(_over(totals[:, 1:, :], totals[:, :1, :]) @ on_day, axis=1)
    return [x - xp.reshape(mean, x.shape) * present for x, mean in zip(sides, means, strict=True)]


def _by_month(sides: list[Array], present: Array, day: Array) -> tuple[list[Array], Array]:
    """One value for each month of each year, less the seasons' course within the month.

    The sum of m samples with correlation ρ has variance m + m(m − 1)ρ, by whose root it is divided.
    """
    xp, m = namespace(present), _sum(present, 3)
    fit = _GramSchmidt(sides, present, lambda values: _sum(values, (1, 3)))
    term = fit.remove(present)
    for samples in _SAMPLES_PER_DEGREE:
        term = fit.remove(term * (day / 16 - 1) * _ones(_sum(m, 1) >= samples))
    values = []
    for side in fit.sides:
        sums, squares = _sum(side, 3), _sum(side * side, _ALL)
        products = _over(_sum(sums * sums, _ALL) - squares, _sum(m * (m - 1), _ALL))
        rho = xp.clip(products * _over(_sum(m, _ALL), squares), 0.0, 1.0)
        values.append(_over(sums, xp.sqrt(m + m * (m - 1) * rho)))
    return values, _ones(m > 0)


def _detrended(
    pieces: Pieces, sides: list[Array], present: Array
) -> tuple[list[Array], np.ndarray]:
    """The residuals, and how many terms were fitted beside the seasonal means."""
    xp, blocks = namespace(present), pieces.moving.sum(axis=1)
    by_season = beside(present, _has_seasonal_trends(pieces)[:, None, None, None])

    def total(values: Array) -> Array:
        sums = _sum(values, 1)
        return xp.where(by_season, sums, _sum(sums, _ALL))

    fit, time = _GramSchmidt(sides, present, total), beside(present, _block_times(pieces))
    fit.remove(present, lambda values: _sum(values, 1))
    plain = fit.sides
    term, degree = fit.remove(time), np.ones(len(blocks), dtype=int)
    if pieces.name == DAYS:
        # Within a season the calendar knows any slow rise and fall.
        degree = np.maximum(blocks[:, 0] // _DAYS_PER_DEGREE, 1)
        for power in range(2, degree.max() + 1):
            term = fit.remove(
                term * time * beside(time, 1.0 * (degree >= power))[:, None, None, None]
            )
    if (found := _shared_step(fit.sides, present))[1].any():
        fit.remove(found[0])
    if pieces.name != SHUFFLE:
        return fit.sides, degree + found[1]
    # Among a few yearly values each fitted term costs power, so a trend must show in both sides.
    o, p, line = (_unit_length(x, 0.0) for x in (*plain, term))
    a, b, r = (_sum(x, _ALL) for x in (o * line, p * line, o * p))
    shared = found[1] | to_host(_evidence(a, b, r, _sum(present, _ALL)) > _SHARED_TREND)[:, 0, 0, 0]
    fitted = beside(present, shared[:, None, None, None])
    sides = [xp.where(fitted, *both) for both in zip(fit.sides, plain, strict=True)]
    return sides, (degree + found[1]) * shared


def _evidence(a: Array, b: Array, r: Array, n: Array) -> Array:
    """About the product of the two sides' t statistics for a term that they correlate with by a
    and b. Skill alone makes them seem to share it, so their partial correlation counts against it.
    """
    xp = namespace(a)
    rest = _over(r - a * b, xp.sqrt(abs((1 - a * a) * (1 - b * b))))
    return n * abs(a * b) / (1 + _FOR_SKILL * xp.clip(rest * xp.sign(a * b), 0.0, 1.0))


def _has_seasonal_trends(pieces: Pieces) -> np.ndarray:
    """In a long record each season has its own trend, as when flows grow by a share a year."""
    sizes = pieces.sizes
    return np.asarray(sizes.sum(axis=1) >= _BLOCKS_FOR_OWN_TRENDS * (sizes > 0).sum(axis=1))


def _narrowing(pieces: Pieces, fitted: np.ndarray, independent: Array) -> Array:
    """Fitting k terms to ν free values narrows the rearrangements by ν/(ν − k) in variance.

    A trend of the whole record takes the slowest swing, which counts as two `independent` values.
    """
    xp, moving, parts = namespace(independent), pieces.sizes.sum(axis=1), (pieces.sizes > 0).sum(1)
    own, free = _has_seasonal_trends(pieces), 1.0 * (moving - parts)
    within = independent * beside(independent, ~own * free / moving / 2)
    values = xp.maximum(beside(independent, free), within)
    used = beside(independent, fitted * np.where(own, parts, 1.0))
    return values / xp.clip(values - used, 0.5, None)


def _block_times(pieces: Pieces) -> np.ndarray:
    """From −1 to 1."""
    _, blocks, parts, _ = pieces.cells.shape
    when = pieces.when if parts == 1 else None
    time = np.arange(float(blocks)) if when is None else when[:, :, 0, 0]
    time = time * pieces.moving.any(axis=2)
    return np.asarray(2 * time / np.maximum(time.max(axis=1, keepdims=True), 1e-300) - 1)[
        ..., None, None
    ]


def _shared_step(sides: list[Array], present: Array) -> tuple[Array, np.ndarray]:
    """The step that best fits both sides, as 0 before and 1 after, and whether there is one."""
    xp, (counts, which) = namespace(present), _binned(present)
    n, before = _sum(counts, 1), xp.cumulative_sum(counts, axis=1)
    place = beside(counts, np.arange(float(counts.shape[1])))
    time = (before - counts / 2 - n / 2) * counts
    slope = _over(xp.cumulative_sum(time, axis=1) ** 2, n**3 / 12)
    squares = before * _over(n - before, n) - slope
    binned = [_binned(side)[0] for side in sides]
    o, p = (_over(x, xp.sqrt(_sum(_over(x * x, counts), 1))) for x in binned)
    length = xp.sqrt(xp.where(squares > _NOISE * n, squares, 0.0))
    a, b = (_over(xp.cumulative_sum(x, axis=1), length) for x in (o, p))
    evidence = _evidence(a, b, _sum(_over(o * p, counts), 1), _sum(_ones(counts > 0), 1))
    evidence = xp.round(evidence * 1e6) / 1e6  # So that rounding never chooses among equals.
    found = xp.max(evidence, axis=1) > _SHARED_STEP
    last = xp.where(found, xp.astype(xp.argmax(evidence, axis=1), xp.float64), math.inf)
    return _ones(beside(place, which) > last[:, None, None, None]), to_host(found)


def _persistence(o: Array, p: Array, present: Array) -> tuple[Array, Array, Array]:
    """F, the number of independent values, and whether the two sides share a cycle.

    F = (1 + 2Σw(k)) / (1 + 2Σmax(1 − k/L, 0)·w(k)), for pieces of L bins.
    """
    xp, filled = namespace(o), _binned(present)[0] > 0
    mask = Mask(to_host(xp.count_nonzero(filled, axis=1)).astype(np.int64), o)
    n = beside(o, mask.lengths[:, None] * 1.0)
    r = [
        _autocorrelations(mask.filled(x), n)
        for x in mask.packed(filled, _binned(o)[0], _binned(p)[0])
    ]
    lags = beside(o, np.arange(1.0, r[0].shape[1] + 1))
    w = _unbiased(r[0], n) * _unbiased(r[1], n)
    length = n / _sum(_ones(_sum(present, 3) > 0), _ALL)[:, :, 0, 0]
    whole = 1 + 2 * _sum(w, 1)
    inflation = whole / (1 + 2 * _sum(xp.clip(1 - lags / length, 0.0, None) * w, 1))
    return inflation[:, 0], (n / whole)[:, 0], _share_a_cycle(r, whole, n)


def _autocorrelations(values: Array, n: Array) -> Array:
    """r(1), r(2)…, and 0 beyond n/3."""
    xp, lags = namespace(values), values.shape[1] // 3 + 1
    length = fast_length(values.shape[1] + lags + 1)
    spectrum = xp.fft.rfft(values, n=length, axis=1)
    sums = xp.fft.irfft(spectrum * xp.conj(spectrum), n=length, axis=1)
    wanted = beside(values, np.arange(1.0, lags + 1)) <= n / 3
    return _over(sums[:, 1 : lags + 1], sums[:, :1]) * _ones(wanted)


def _unbiased(r: Array, n: Array) -> Array:
    """Fitting lowers r by about b = 2τ/n, where τ = 1 + 2Σr(k)."""
    xp = namespace(r)
    b = xp.clip(2 * (1 + 2 * _sum(_while_positive(r), 1)) / n, None, 0.5)
    wanted = beside(r, np.arange(1.0, r.shape[1] + 1)) <= n / 3
    return _while_positive((r * (1 - b) + b) * _ones(wanted))


def _while_positive(r: Array) -> Array:
    xp = namespace(r)
    return xp.where(xp.cumulative_sum(_ones(r <= _NOISE), axis=1) > 0, 0.0, r)


def _share_a_cycle(r: list[Array], variance: Array, n: Array) -> Array:
    """Whether both autocorrelations die out and then come back, further than chance takes them."""
    xp = namespace(n)
    both = xp.minimum(*r)
    z = (xp.sqrt(2 * xp.log(n)) + 0.7) / xp.sqrt(n)
    chance = xp.maximum(z, xp.clip(z * xp.sqrt(variance), None, 0.25))
    return xp.any(both - _while_positive(both) > chance, axis=1)


def _binned(values: Array) -> tuple[Array, np.ndarray]:
    """Sums over a few slots, `(series, bins)` in order of time, and the bin of each cell."""
    xp, (series, blocks, parts, slots) = namespace(values), values.shape
    slot = np.arange(slots) * min(slots, _BINS_PER_PIECE) // slots
    bins = slot[-1] + 1
    if bins < slots:
        members = beside(values, 1.0 * (slot[:, None] == np.arange(bins)))
        # A product for each series is too small for BLAS to start threads that fight with ours.
        values = xp.reshape(values, (series, -1, slots)) @ members
    first = np.arange(blocks * parts).reshape(blocks, parts, 1) * bins
    return xp.reshape(values, (series, -1)), 1.0 * (first + slot)


def ranks(values: Array) -> Array:
    """Mid-ranks within each series. Gaps stay NaN."""
    xp, there = namespace(values), namespace(values).isfinite(values)
    flat = xp.reshape(xp.where(there, values, math.inf), (values.shape[0], -1))
    return xp.where(there, xp.reshape(mid_ranks(flat), values.shape), math.nan)


def _unit_length(values: Array, before: Array) -> Array:
    """0 if no more than rounding is left, as of a model that is all seasons and trend."""
    xp, squares = namespace(values), _sum(values * values, _ALL)
    return values * xp.where(squares > 1e-22 * before, _over(1.0, xp.sqrt(squares)), 0.0)


def _sum(values: Array, axis: int | tuple[int, ...]) -> Array:
    return namespace(values).sum(values, axis=axis, keepdims=True)


def _ones(marked: Array) -> Array:
    xp = namespace(marked)
    return xp.astype(marked, xp.float64)


def _over(top: Array, bottom: Array) -> Array:
    """0 where `bottom` is not positive."""
    return top / namespace(bottom).where(bottom > 0, bottom, math.inf)
