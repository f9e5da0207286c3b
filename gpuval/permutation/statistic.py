"""Reduce "fits as well or better" to a threshold on one sum.

Reordering P leaves its mean and variance alone, so it changes only

    Σ(O − Ō)(P − P̄)     for every index made of second moments, also of logarithms or ranks
    Σ|O − P|^c          for E_c and the mean absolute error
    Σ(o·p + q·|o·p|)    for d ≥ 1 − q, with o = O − Ō and p = P − Ō

Ties count. Their tolerance scales with the terms summed, since the sum itself may be 0.
"""

import math
from dataclasses import replace
from typing import assert_never

from gpuval.backend import Array, namespace
from gpuval.kernels.sums import AGREEMENT, POWER, PRODUCT, SumProblem
from gpuval.metrics import formulas
from gpuval.metrics.catalogue import Metric, MomentMetric, PowerMetric
from gpuval.metrics.ranks import mid_ranks
from gpuval.metrics.sample import EPS, Moments, Sample, View, greater
from gpuval.permutation.distances import DistanceMetric

# Decimals such as 1000.1 are stored with an error that is large beside their spread. Ties among
# them are honoured up to this share of the terms; beyond it the stored values are taken as exact.
_STORAGE_ERROR_LIMIT = 1e-10


def sum_problem(metric: Metric, sample: Sample) -> tuple[SumProblem, Array]:
    """The problem whose count is the metric's, and the sum of the real order."""
    if isinstance(metric, DistanceMetric):
        return metric.problem(sample)
    problem, real = _by_change(metric, metric.view(sample))
    return replace(problem, lengths=None if sample.mask.inside is None else sample.lengths), real


def _by_change(metric: Metric, sample: Sample) -> tuple[SumProblem, Array]:
    match metric.changes:
        case "product" | "|product|" | "product in v":
            return _cross_product(metric, sample)
        case "power sum":
            assert isinstance(metric, PowerMetric)
            return _power(metric.c, sample)
        case "sums of d":
            return _agreement(sample)
        case "nothing" | "anything":
            raise AssertionError(f"{metric.name} does not come down to a sum.")
    assert_never(metric.changes)


def metric_of_sums(metric: MomentMetric | PowerMetric, sample: Sample, sums: Array) -> Array:
    """The metric of the reorderings that have these `(draws, series)` sums."""
    if isinstance(metric, PowerMetric):
        return metric.formula(metric.view(sample), sums, metric.c)
    return metric.formula(metric.view(sample).moments.reordered(sums))


def in_place(metric: Metric, sample: Sample, observed: Array, predicted: Array) -> list[Array]:
    """The problem's x and y for whole series, NaN in gaps, with values that have no partner too.

    Cross-products may be off by a constant each, which the nulls that call this take out.
    """
    if isinstance(metric, DistanceMetric):
        return [observed, predicted]
    x, y = (_viewed(metric.of, sample, side) for side in (observed, predicted))
    sample = metric.view(sample)
    first = sample.o.values[:, :1]
    if metric.changes == "power sum":
        return [values / formulas.power_unit(sample)[:, None] for values in (x, y)]
    if metric.changes == "sums of d":
        return [values - first + sample.o.deviations[:, :1] for values in (x, y)]
    return [x - first, y - sample.p.values[:, :1]]


def _viewed(of: View, sample: Sample, whole: Array) -> Array:
    """A whole series on the scale of `sample.view(of)`."""
    values = sample.xp.where(sample.xp.isfinite(whole), whole, math.nan) / sample.unit[:, None]
    match of:
        case "values":
            return values
        case "logs":
            return sample.logarithm(values)
        case "ranks":
            return _ranks_with_gaps(values, sample.n)
    assert_never(of)


def _cross_product(metric: Metric, sample: Sample) -> tuple[SumProblem, Array]:
    xp, m, o, p = sample.xp, sample.moments, sample.o, sample.p
    level = formulas.ratio(o.magnitude, m.soo**0.5) + formulas.ratio(p.magnitude, m.spp**0.5)
    tolerance = (m.soo * m.spp) ** 0.5 * _relative_error(sample.n, level * sample.n**0.5)
    low, high = xp.full_like(m.sop, -math.inf), m.sop - tolerance
    if metric.sign_blind:
        nearer_zero = xp.sign(m.sop) * greater(abs(m.sop) - tolerance, 0.0)
        mirror = _equal_v(m, nearer_zero) if metric.changes == "product in v" else -nearer_zero
        low, high = xp.minimum(nearer_zero, mirror), xp.maximum(nearer_zero, mirror)
    high = _unless_all_tie(sample, high)
    return SumProblem(PRODUCT, o.deviations, p.deviations, xp.zeros_like(low), low, high), m.sop


def _equal_v(m: Moments, sop: Array) -> Array:
    """The cross-product of the other sign with the same V, which is ∝ sop² / (a − 2·sop)."""
    a = m.soo + m.sse + 2 * m.sop
    return -sop * a / (a - 2 * sop)


def _power(c: float, sample: Sample) -> tuple[SumProblem, Array]:
    xp, unit, real = sample.xp, formulas.power_unit(sample), formulas.error_sum(sample, c)
    typical = (real / sample.n) ** (1 / c) * unit
    level = formulas.ratio(sample.o.magnitude + sample.p.magnitude, typical)
    low = real * (1 + max(c, 1) * _relative_error(sample.n, level))
    high = _unless_all_tie(sample, xp.full_like(real, math.inf))
    x, y = (sample.mask.filled(side.values / unit[:, None]) for side in (sample.o, sample.p))
    return SumProblem(POWER, x, y, xp.zeros_like(real), low, high, c), real


def _agreement(sample: Sample) -> tuple[SumProblem, Array]:
    xp, (x, y) = sample.xp, formulas.about_observed_mean(sample)
    weight = 1 - formulas.agreement(sample)
    real = sample.total(x * y) + weight * sample.total(abs(x * y))
    size = 2 * (sample.total(x * x) * sample.total(y * y)) ** 0.5
    level = formulas.ratio(sample.o.magnitude, sample.moments.soo**0.5) * 2 * sample.n**0.5
    high = _unless_all_tie(sample, real - size * _relative_error(sample.n, level))
    return SumProblem(AGREEMENT, x, y, weight, xp.full_like(real, -math.inf), high), real


def _relative_error(n: Array, level: Array) -> Array:
    """Of a sum of n terms, whose inputs are `level` times as large as what varies in them."""
    storage = EPS * level
    storage = namespace(level).where(storage < _STORAGE_ERROR_LIMIT, storage, _STORAGE_ERROR_LIMIT)
    return 2 * (n + 8) * EPS + storage


def _unless_all_tie(sample: Sample, high: Array) -> Array:
    return sample.xp.where(sample.o.constant | sample.p.constant, -math.inf, high)


def _ranks_with_gaps(values: Array, n: Array) -> Array:
    """Mid-ranks among the values present, scaled as if there were n of them."""
    xp = namespace(values)
    present = xp.isfinite(values)
    ranks = mid_ranks(xp.where(present, values, math.inf))
    scale = n / xp.sum(xp.astype(present, xp.float64), axis=1)
    return xp.where(present, ranks * scale[:, None], math.nan)
