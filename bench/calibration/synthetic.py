"""Synthetic pairs whose two sides share all that the calendar knows, and `skill` beyond it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]
SHAPES: dict[str, Shape] = {
    "line": lambda t, at: t,
    "curve": lambda t, at: t**3,
    "S": lambda t, at: 1 / (1 + np.exp(12 * (at - t))),
    "hump": lambda t, at: np.sin(np.pi * t) ** 2,
    "step": lambda t, at: 1.0 * (t > at),
    "spell": lambda t, at: 1.0 * (abs(t - at) < 0.15),
}
"""Of the time t, from 0 to 1, and of a random moment in the middle three fifths."""


def record(years: float, unit: str, every: int = 1) -> np.ndarray:
    """Dates from the start of 1990, in years ("Y"), months ("M"), days ("D") or hours ("h")."""
    per_year = {"Y": 1, "M": 12, "D": 365.25, "h": 8766}[unit]
    return np.datetime64("1990", unit) + np.arange(0, round(years * per_year), every)


@dataclass(frozen=True, eq=False)
class Process:
    """AR(1) anomalies of variance 1, whose two sides have the correlation `skill`.

    Each side has its own yearly means, of spread `slow`. Both get cycles of the amplitudes
    `season`, `weekly` and `diurnal`, and a rise of `trend` in one of the `SHAPES`. The seasons come
    `earlier` by so many days over the record. `skewed` takes the exponential, and `dry` is the
    share of zeros. `gaps` says who misses a tenth of the times: "observed", "each" or "shared".
    `sampled` is the share of the times that are kept at all.
    """

    dates: np.ndarray
    phi: float = 0.0
    skill: float = 0.0
    slow: float = 0.0
    season: float = 0.0
    weekly: float = 0.0
    diurnal: float = 0.0
    trend: float = 0.0
    shape: str = "line"
    earlier: float = 0.0
    skewed: bool = False
    dry: float = 0.0
    gaps: str = "none"
    sampled: float = 1.0

    def draw(self, series: int, seed: int) -> np.ndarray:
        """`(observed or predicted, series, time)`."""
        rng = np.random.default_rng(seed)
        values = self._anomalies(rng, series) + self._calendar(rng, series)
        if self.skewed:
            values = np.exp(values)
        if self.dry:
            values = np.maximum(values - np.quantile(values[:, :20], self.dry), 0)
        if self.gaps != "none":
            first, second = self._missing(rng, series), self._missing(rng, series)
            values[0, first] = np.nan
            if self.gaps != "observed":
                values[1, first if self.gaps == "shared" else second] = np.nan
        if self.sampled < 1:
            values[:, rng.random(values.shape[1:]) > self.sampled] = np.nan
        return np.asarray(values)

    def _anomalies(self, rng: np.random.Generator, series: int) -> np.ndarray:
        """With `phi` 1 they are a random walk, of steps of variance 1."""
        noise = rng.standard_normal((2, series, len(self.dates)))
        noise[..., 1:] *= np.sqrt(1 - self.phi**2) or 1
        values = lfilter([1], [1, -self.phi], noise)
        if self.slow:
            year = (self.dates.astype("datetime64[Y]") - np.datetime64("1990", "Y")).astype(int)
            values += self.slow * rng.standard_normal((2, series, year[-1] + 1))[..., year]
        values[1] = self.skill * values[0] + np.sqrt(1 - self.skill**2) * values[1]
        return np.asarray(values)

    def _calendar(self, rng: np.random.Generator, series: int) -> np.ndarray:
        hours = self.dates.astype("datetime64[h]")
        day = (hours - hours.astype("datetime64[Y]")).astype(float) / 24
        t = (hours - hours[0]) / (hours[-1] - hours[0])
        cycles = self.season * np.sin(2 * np.pi * (day + self.earlier * t) / 365.25)
        cycles += self.diurnal * np.sin(2 * np.pi * day)
        cycles += self.weekly * np.is_busday(hours.astype("datetime64[D]"))
        return cycles + self.trend * SHAPES[self.shape](t, rng.uniform(0.2, 0.8, (series, 1)))

    def _missing(self, rng: np.random.Generator, series: int) -> np.ndarray:
        """Half of the gaps are single times, and half are outages of a hundredth of the record."""
        n = len(self.dates)
        outages = rng.random((series, 100)) < 0.05
        return (rng.random((series, n)) < 0.05) | outages[:, np.arange(n) * 100 // n]
