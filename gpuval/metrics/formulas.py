"""The fit indices. O is observed and P predicted; an index that is undefined is NaN.

V, and the forms of C2M, CCC and wr² beside it, follow Bardsley's paper on the fit index V.
E_c is equation 1 of Bardsley and Purdie (2007), "An invalidation test for predictive models".
"""

import math

from gpuval.backend import Array, beside, namespace, to_host
from gpuval.metrics.sample import Moments, Sample, greater, power_of_two, surely_none


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or NaN where the denominator is 0."""
    if surely_none(is_zero := denominator == 0):
        return numerator / denominator
    return numerator / namespace(denominator).where(is_zero, math.nan, denominator)


def square(x: Array) -> Array:
    """`Moments` may be scalars, whose `**` now and then rounds differently from an array's."""
    return x * x


def root(x: Array) -> Array:
    return namespace(x).sqrt(x)


def slope(m: Moments) -> Array:
    """b, of P regressed on O."""
    return ratio(m.sop, m.soo)


def intercept(m: Moments) -> Array:
    """a, of P regressed on O."""
    return (m.mean_p - slope(m) * m.mean_o) * m.unit


def nse(m: Moments) -> Array:
    """Nash–Sutcliffe efficiency: E = 1 − Σ(O − P)² / Σ(O − Ō)²."""
    return 1 - ratio(m.sse, m.soo)


def r(m: Moments) -> Array:
    """Pearson's correlation."""
    rounded = ratio(m.sop, root(m.soo * m.spp))
    return -greater(-greater(rounded, -1.0), -1.0)


def r2(m: Moments) -> Array:
    return square(r(m))


def v(m: Moments) -> Array:
    """Bardsley's V = r² / (2 − E). A constant prediction scores 0."""
    return _explained(m) / (2 - nse(m))


def c2m(m: Moments) -> Array:
    """E / (2 − E), the efficiency mapped to between −1 and 1."""
    return nse(m) / (2 - nse(m))


def ccc(m: Moments) -> Array:
    """Lin's concordance correlation: 2·s_op / (s_o² + s_p² + (P̄ − Ō)²)."""
    return ratio(2 * m.sop, m.soo + m.spp + m.n * square(m.bias))


def wr2(m: Moments) -> Array:
    """|b|·r² for |b| ≤ 1, otherwise r² / |b|."""
    b = abs(slope(m))
    return _explained(m) * namespace(b).where(b <= 1, b, ratio(1.0, b))


def kge(m: Moments) -> Array:
    """Kling–Gupta efficiency of 2009, with the ratio of standard deviations."""
    return _kling_gupta(m, spread_ratio(m))


def kge2012(m: Moments) -> Array:
    """Kling–Gupta efficiency of 2012, with the ratio of coefficients of variation."""
    return _kling_gupta(m, spread_ratio(m) * ratio(m.mean_o, m.mean_p))


def kge2021(m: Moments) -> Array:
    """KGE with (P̄ − Ō)/s_o for β − 1, so that Ō may be near 0 (Tang et al. 2021)."""
    offset = ratio(m.n * square(m.bias), m.soo)
    return 1 - root(square(r(m) - 1) + square(spread_ratio(m) - 1) + offset)


def kge_np(sample: Sample) -> Array:
    """KGE with Spearman's ρ, and α = 1 − ½Σ|P₍ₖ₎/ΣP − O₍ₖ₎/ΣO| (Pool et al. 2018)."""
    m = sample.moments
    o, p = (ratio(side.rising, side.mean[:, None]) for side in (sample.o, sample.p))
    shape = sample.total(abs(p - o)) / m.n / 2
    correlation = r(sample.ranks.moments)
    return 1 - root(square(correlation - 1) + square(shape) + square(ratio(m.bias, m.mean_o)))


def spread_ratio(m: Moments) -> Array:
    """KGE's α = s_p / s_o."""
    return root(ratio(m.spp, m.soo))


def mean_ratio(m: Moments) -> Array:
    """KGE's β = P̄ / Ō."""
    return ratio(m.mean_p, m.mean_o)


def cv_ratio(m: Moments) -> Array:
    """KGE's γ = α / β."""
    return ratio(spread_ratio(m), mean_ratio(m))


def nnse(m: Moments) -> Array:
    """1 / (2 − E), the efficiency mapped to between 0 and 1."""
    return 1 / (2 - nse(m))


def mse(m: Moments) -> Array:
    return m.sse / m.n * m.unit * m.unit


def rsr(m: Moments) -> Array:
    """RMSE / s_o, with the standard deviation over n."""
    return root(ratio(m.sse, m.soo))


def nrmse(m: Moments) -> Array:
    """RMSE / |Ō|."""
    return ratio(root(m.sse / m.n), abs(m.mean_o))


def rmse(m: Moments) -> Array:
    return root(m.sse / m.n) * m.unit


def bias(m: Moments) -> Array:
    """The mean of P − O."""
    return m.bias * m.unit


def pbias(m: Moments) -> Array:
    """100 · Σ(P − O) / |ΣO|, so that it is positive when P is too high, whatever O's sign."""
    return 100 * ratio(m.bias, abs(m.mean_o))


def power_unit(sample: Sample) -> Array:
    """A scale near the largest |O − P|, in which no power of a difference overflows."""
    xp, o, p = sample.xp, sample.o, sample.p
    reach = xp.maximum(o.greatest, p.greatest) - xp.minimum(o.least, p.least)
    return beside(reach, power_of_two(to_host(reach)))


def power_sum(sample: Sample, differences: Array, c: float) -> Array:
    """Σ|difference|^c, in `power_unit`s."""
    sizes = abs(differences / power_unit(sample)[:, None])
    return sample.total(sizes if c == 1 else sizes**c)


def error_sum(sample: Sample, c: float) -> Array:
    """Σ|O − P|^c, in `power_unit`s."""
    return power_sum(sample, sample.errors, c)


def efficiency(sample: Sample, error_sum: Array, c: float) -> Array:
    """E_c = 1 − Σ|O − P|^c / Σ|O − Ō|^c, given the first sum in `power_unit`s."""
    return 1 - ratio(error_sum, power_sum(sample, sample.o.deviations, c))


def mae(sample: Sample, error_sum: Array, c: float) -> Array:
    """The mean of |O − P|, given their sum in `power_unit`s."""
    return error_sum / sample.n * power_unit(sample) * sample.unit


def volumetric(sample: Sample, error_sum: Array, c: float) -> Array:
    """The volumetric efficiency 1 − Σ|O − P| / |ΣO| (Criss and Winston 2008)."""
    return 1 - ratio(error_sum / sample.n * power_unit(sample), abs(sample.o.mean))


def d1(sample: Sample, error_sum: Array, c: float) -> Array:
    """Willmott's modified agreement, 1 − Σ|O − P| / Σ(|P − Ō| + |O − Ō|)."""
    o, p = about_observed_mean(sample)
    return 1 - ratio(error_sum, power_sum(sample, abs(p) + abs(o), c))


def dr(sample: Sample, error_sum: Array, c: float) -> Array:
    """Willmott et al. (2012): with A = Σ|O − P| and B = 2Σ|O − Ō|, 1 − A/B, or else B/A − 1."""
    share = ratio(error_sum, 2 * power_sum(sample, sample.o.deviations, c))
    return sample.xp.where(share <= 1, 1 - share, ratio(1.0, share) - 1)


def mape(sample: Sample) -> Array:
    """100 · mean|(P − O) / O|."""
    return 100 * sample.total(abs(ratio(sample.errors, sample.o.values))) / sample.n


def about_observed_mean(sample: Sample) -> tuple[Array, Array]:
    """O − Ō and P − Ō, padded with 0."""
    predicted = sample.p.deviations + sample.moments.bias[:, None]
    return sample.o.deviations, sample.mask.filled(predicted)


def agreement(sample: Sample) -> Array:
    """Willmott's d = 1 − Σ(O − P)² / Σ(|P − Ō| + |O − Ō|)²."""
    o, p = about_observed_mean(sample)
    return 1 - ratio(sample.total((o - p) ** 2), sample.total((abs(p) + abs(o)) ** 2))


def _explained(m: Moments) -> Array:
    """r², taken as 0 for a constant prediction."""
    return namespace(m.sop).where(m.spp == 0, 0.0, r2(m))


def _kling_gupta(m: Moments, variability: Array) -> Array:
    """1 − √((r − 1)² + (variability − 1)² + (P̄/Ō − 1)²)."""
    return 1 - root(square(r(m) - 1) + square(variability - 1) + square(ratio(m.bias, m.mean_o)))
