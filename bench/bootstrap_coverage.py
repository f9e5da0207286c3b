"""`python -m bench.bootstrap_coverage`: how often the bootstrap is right, by seeded simulation.

Every case draws synthetic series from a process whose own NSE is known, with two models that are
equally good.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bench.measure import print_table
from gpuval import bootstrap

SERIES, SERIES_PER_SEED = 2000, 100


@dataclass(frozen=True)
class Process:
    """O is a seasonal cycle plus an AR(1) anomaly, and P is O plus an AR(1) error.

    With `skew`, O and P are exp(skew × those), so a few floods hold most of the variance.
    """

    length: int
    phi: float = 0.0
    season: float = 0.0
    skew: float = 0.0
    gaps: float = 0.0
    error: float = 0.5

    @property
    def dates(self) -> np.ndarray:
        return np.datetime64("1990-10-01") + np.arange(self.length)

    @property
    def cycle(self) -> np.ndarray:
        return self.season * np.sin(np.arange(self.length) * 2 * np.pi / 365.25)

    @property
    def nse(self) -> float:
        if not self.skew:
            return float(1 - self.error**2 / (1 + self.cycle.var()))
        s, e = self.skew, (self.skew * self.error) ** 2
        mean, square = (np.mean(np.exp(k * s * self.cycle + (k * s) ** 2 / 2)) for k in (1, 2))
        return float(1 - square * (np.exp(2 * e) - 2 * np.exp(e / 2) + 1) / (square - mean**2))

    def draw(self, series: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Observations and two models' predictions."""
        rng = np.random.default_rng(seed)
        noise = rng.standard_normal((3, series, self.length))
        noise[..., 1:] *= np.sqrt(1 - self.phi**2)
        anomaly, *errors = lfilter([1], [1, -self.phi], noise)
        level = self.cycle + anomaly
        values = np.stack([level, *(level + self.error * error for error in errors)])
        observed, first, second = np.exp(self.skew * values) if self.skew else values
        observed[rng.random(observed.shape) < self.gaps] = np.nan
        return observed, first, second


def rates(process: Process, resample: str, series: int = SERIES) -> np.ndarray:
    """The 95% interval's coverage, and how often `exceeds` and `compare` wrongly say "better"."""
    scheme = bootstrap.Years(process.dates) if resample == "years" else resample
    outcomes = []
    for seed in range(series // SERIES_PER_SEED):
        observed, first, second = process.draw(SERIES_PER_SEED, seed)
        found = bootstrap.interval(observed, first, resample=scheme, rng=seed)
        test = bootstrap.exceeds(observed, first, threshold=process.nse, resample=scheme, rng=seed)
        paired = bootstrap.compare(observed, first, second, resample=scheme, rng=seed)
        covered = (found.low <= process.nse) & (process.nse <= found.high)
        outcomes.append([covered, test.verdict == "better", paired.verdict == "better"])
    return np.asarray(np.mean(outcomes, axis=(0, 2)))


CASES = [
    ("independent, n = 20", Process(20), ["independent", "stationary"]),
    ("independent, n = 200", Process(200), ["independent", "stationary"]),
    ("persistent, 3 years", Process(1096, 0.9), ["independent", "stationary"]),
    ("seasonal, 10 years", Process(3653, 0.9, 2), ["stationary", "years"]),
    ("seasonal, 30 years", Process(10958, 0.9, 2), ["years"]),
    ("seasonal, 30 years, 20% gaps", Process(10958, 0.9, 2, gaps=0.2), ["years"]),
    ("skewed, 10 years", Process(3653, 0.9, 1, skew=0.8), ["years"]),
    ("skewed, 30 years", Process(10958, 0.9, 1, skew=0.8), ["years"]),
]


def main() -> None:
    def rows() -> Iterator[list[str]]:
        for name, process, schemes in CASES:
            for scheme in schemes:
                yield [name, f"`{scheme}`", *(f"{rate:.1%}" for rate in rates(process, scheme))]

    header = ["Series", "`resample`", "`interval` covers", "`exceeds` errs", "`compare` errs"]
    print_table(header, rows())


if __name__ == "__main__":
    main()
