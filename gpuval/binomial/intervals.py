"""Confidence intervals for a proportion, and the sample size that makes them narrow enough.

There are few of these beside the data, and devices lack the quantiles, so all is on the host.
"""

import bisect
import math
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy import special

from gpuval.boundary import checks
from gpuval.errors import InputError
from gpuval.hints import IntervalMethod

METHODS = get_args(IntervalMethod)
LARGEST_COUNT = 10**15
"""Sums of four such counts are still whole numbers in float64."""


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """`top / bottom`, and NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


@dataclass(frozen=True)
class IntervalRule:
    """A two-sided interval for k successes in n trials."""

    confidence: float
    method: str

    def __post_init__(self) -> None:
        checks.fraction("confidence", self.confidence)
        checks.one_of("method", self.method, METHODS)

    def limits(self, k: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The low and high limits, NaN where n is 0."""
        n = np.where(n > 0, n, np.nan)
        rule = {"exact": self._exact, "wilson": self._wilson, "bolognesi": self._bolognesi}
        low, high = rule[self.method](k, n)
        return np.clip(low, 0, 1), np.clip(high, 0, 1)

    def half_width(self, n: int) -> float:
        """Half the width of the widest interval of `n` trials: the one nearest to k = n/2."""
        if self.method == "bolognesi":
            return self._paper_constant / math.sqrt(n)
        low, high = self.limits(np.array([n // 2], dtype=float), np.array([n], dtype=float))
        return float(high[0] - low[0]) / 2

    @property
    def _tail(self) -> float:
        return (1 - self.confidence) / 2

    @property
    def _z(self) -> float:
        return -float(special.ndtri(self._tail))

    @property
    def _paper_constant(self) -> float:
        """K: z/2, rounded up to one decimal. It is 1 at 95% and 1.3 at 99%."""
        return math.ceil(self._z / 2 * 10) / 10

    def _exact(self, k: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Clopper and Pearson: tail quantiles of Beta(k, n − k + 1) and Beta(k + 1, n − k)."""
        # The quantiles are the whole cost of a batch, and its tables repeat the same few counts.
        pairs, back = np.unique(k + 1j * np.nan_to_num(n), return_inverse=True)
        k, rest = pairs.real, pairs.imag - pairs.real
        low = np.where(k == 0, 0, special.betaincinv(k, rest + 1, self._tail))
        high = np.where(rest == 0, 1, special.betainccinv(k + 1, rest, self._tail))
        return np.where(n > 0, low[back], np.nan), np.where(n > 0, high[back], np.nan)

    def _wilson(self, k: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(k + z²/2 ± z·√(k(n − k)/n + z²/4)) / (n + z²), without continuity correction."""
        z = self._z
        centre = (k + z**2 / 2) / (n + z**2)
        reach = z * np.sqrt(k * (n - k) / n + z**2 / 4) / (n + z**2)
        # Rounding must not leave an estimate of 0 or 1 outside its own interval.
        return np.where(k == 0, k / n, centre - reach), np.where(k == n, 1, centre + reach)

    def _bolognesi(self, k: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """k/n ± K/√n, the paper's equation 1."""
        reach = self._paper_constant / np.sqrt(n)
        return k / n - reach, k / n + reach


def accuracy(n: int, *, confidence: float = 0.95, method: IntervalMethod = "exact") -> float:
    """The ± that `n` verified forecasts guarantee: half the width of their widest interval.

    Parameters
    ----------
    n
        The number of forecasts.
    confidence, method
        Of the intervals: Clopper–Pearson, Wilson, or the paper's ± K/√n.

    Returns
    -------
    float
        The half-width.

    Examples
    --------
    >>> binomial.accuracy(100, method="bolognesi")
    0.1
    """
    n = checks.whole_number("n", n, 1, LARGEST_COUNT)
    return IntervalRule(confidence, method).half_width(n)


def sample_size(
    accuracy: float, *, confidence: float = 0.95, method: IntervalMethod = "exact"
) -> int:
    """The fewest forecasts whose interval is at most 2·`accuracy` wide, whatever they show.

    Each proportion has its own n: to know "occurrence_correct" this well takes this many forecasts
    of occurrence.

    Parameters
    ----------
    accuracy
        The half-width wanted.
    confidence, method
        Of the intervals: Clopper–Pearson, Wilson, or the paper's ± K/√n.

    Returns
    -------
    int
        The number of forecasts (Bolognesi 1998).

    Examples
    --------
    >>> binomial.sample_size(0.03, confidence=0.99, method="bolognesi")
    1878
    """
    # 1.3/√169 is 0.1, whichever way it rounds.
    wanted = checks.fraction("accuracy", accuracy) * (1 + 1e-14)
    rule = IntervalRule(confidence, method)
    enough = 1
    while rule.half_width(enough) > wanted:
        enough *= 2
        if enough > LARGEST_COUNT:
            raise InputError(f"accuracy={accuracy!r} would take over {enough // 2:,} forecasts.")
    sizes = range(enough // 2 + 1, enough + 1)
    return sizes[bisect.bisect_left(sizes, True, key=lambda n: rule.half_width(n) <= wanted)]
