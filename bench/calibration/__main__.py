"""`python -m bench.null_calibration [WORD]`: how often each null passes a model, by simulation.

A model without skill shares its observations' seasons, trend and kind of persistence, and nothing
else. Series are synthetic unless named real; those need `../shared/data`. WORD picks rows by name.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import gpuval
from bench.measure import print_table
from gpuval import baselines, binomial, nulls, subsets
from gpuval.boundary.notes import having
from gpuval.permutation.nulls import dependence

SERIES, PERMUTATIONS, ALPHA, MOST_FALSE = 4000, 199, 0.05, 0.065
_VALUES_PER_SEED = 2_000_000
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "daily-flow"

NULLS: dict[str, Callable[[np.ndarray], Any]] = {
    "auto": nulls.Auto,
    "shuffle": lambda dates: "shuffle",
    "within:month": lambda dates: nulls.Within(baselines.calendar_groups(dates)),
    "blocks:10": lambda dates: nulls.Blocks(10),
    "blocks:100": lambda dates: nulls.Blocks(100),
    "shift": lambda dates: nulls.Shift(),
    "years": nulls.Years,
}


def record(years: float, unit: str) -> np.ndarray:
    """Dates from the start of 1990, a year ("Y"), month ("M"), day ("D") or hour ("h") apart."""
    per_year = {"Y": 1, "M": 12, "D": 365.25, "h": 8766}[unit]
    return np.datetime64("1990", unit) + np.arange(round(years * per_year))


@dataclass(frozen=True, eq=False)
class Process:
    """AR(1) anomalies of variance 1, whose two sides have the correlation `skill`, plus:

    `season`, the amplitude of a yearly cycle, and `diurnal`, that of a daily one; `trend` and
    `step`, a rise over the record and one at a random time; `hump`, a rise and fall; `slow`, the
    spread of each side's own yearly means. `skewed` takes the exponential, and `dry` is the share
    of zeros. `gaps` says who misses a tenth of the times: "observed", "each" or "shared".
    `sampled` is the share of the times that are kept at all, and `use` is "values", "peaks",
    "yes/no" or "probability".
    """

    name: str
    dates: np.ndarray
    phi: float = 0.0
    season: float = 0.0
    diurnal: float = 0.0
    trend: float = 0.0
    step: float = 0.0
    hump: float = 0.0
    slow: float = 0.0
    skewed: bool = False
    dry: float = 0.0
    gaps: str = "none"
    sampled: float = 1.0
    use: str = "values"
    metric: str = "nse"
    skill: float = 0.0

    def draw(self, series: int, seed: int) -> np.ndarray:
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
        noise = rng.standard_normal((2, series, len(self.dates)))
        noise[..., 1:] *= np.sqrt(1 - self.phi**2)
        values = lfilter([1], [1, -self.phi], noise)
        if self.slow:
            year = (self.dates.astype("datetime64[Y]") - np.datetime64("1990", "Y")).astype(int)
            values += self.slow * rng.standard_normal((2, series, year[-1] + 1))[..., year]
        values[1] = self.skill * values[0] + np.sqrt(1 - self.skill**2) * values[1]
        return np.asarray(values)

    def _calendar(self, rng: np.random.Generator, series: int) -> np.ndarray:
        """What both sides share."""
        hours = self.dates.astype("datetime64[h]")
        day = (hours - hours.astype("datetime64[Y]")).astype(float) / 24
        along = np.linspace(0, 1, len(hours))
        shared = self.season * np.sin(2 * np.pi * day / 365.25) + self.trend * along
        shared += self.diurnal * np.sin(2 * np.pi * day) + self.hump * np.sin(np.pi * along) ** 2
        if self.step:
            shared = shared + self.step * (along > rng.uniform(0.2, 0.8, (series, 1)))
        return np.asarray(shared)

    def _missing(self, rng: np.random.Generator, series: int) -> np.ndarray:
        """Half of the gaps are single times, and half are outages of a hundredth of the record."""
        n = len(self.dates)
        outages = rng.random((series, 100)) < 0.05
        return (rng.random((series, n)) < 0.05) | outages[:, np.arange(n) * 100 // n]

    def rates(self, null: str, series: int = SERIES) -> np.ndarray:
        """The shares that pass, and that are told to use another null."""
        seeds = -(-series * len(self.dates) // _VALUES_PER_SEED)
        pairs = (self.draw(-(-series // seeds), seed) for seed in range(seeds))
        tests = [_test(*x, self.dates, null, self.use, self.metric, i) for i, x in enumerate(pairs)]
        return np.asarray(np.mean(np.concatenate(tests, axis=1), axis=1))


def _test(
    observed: np.ndarray,
    predicted: np.ndarray,
    dates: np.ndarray,
    null: str,
    use: str = "values",
    metric: str = "nse",
    seed: int = 0,
) -> np.ndarray:
    """Whether each series passes, and whether it is warned. Events are the top tenth."""
    if use in ("yes/no", "probability"):
        return _verify(observed, predicted, dates, null, use, seed)
    if use == "peaks":
        observed = subsets.peaks(observed, quantile=0.9, separation=7, dates=dates)
    options: dict[str, Any] = {"metric": metric, "n_permutations": PERMUTATIONS, "rng": seed}
    method = "auto" if null == "shift" else "random"
    test = gpuval.invalidation_test(
        observed, predicted, null=NULLS[null](dates), method=method, **options
    )
    return np.stack([test.verdict == "not invalidated", having(test._notes, dependence.CODE)])


def _verify(
    observed: np.ndarray, predicted: np.ndarray, dates: np.ndarray, null: str, use: str, seed: int
) -> np.ndarray:
    """Without dates, `verify` has Fisher's test, which is the shuffle's."""
    happened, warned = (x > np.quantile(x, 0.9, axis=1)[:, None] for x in (observed, predicted))
    if use == "probability":
        chance = (predicted.argsort(axis=1).argsort(axis=1) / len(dates)) ** 9
        if null != "auto":
            return _test(1.0 * happened, chance, dates, null, seed=seed)
        p = binomial.reliability(happened, chance, dates=dates, rng=seed).strict_pvalue
    elif null == "auto":
        p = binomial.verify(happened, warned, dates=dates, rng=seed).strict_pvalue
    else:
        p = binomial.verify(happened, warned).pvalue
    return np.stack([p <= ALPHA, np.zeros(len(p), dtype=bool)])


def _yearly(years: int, name: str, **shape: Any) -> Process:
    return Process(f"yearly, {years} years, {name}", record(years, "Y"), **{"skill": 0.5} | shape)


def _monthly(years: float, name: str, **shape: Any) -> Process:
    shape = {"phi": 0.6, "season": 2, "skill": 0.4} | shape
    return Process(f"monthly, {years} years, {name}", record(years, "M"), **shape)


def _daily(years: float, name: str, **shape: Any) -> Process:
    shape = {"phi": 0.9, "season": 1.5, "skill": 0.3} | shape
    return Process(f"daily, {years} years, {name}", record(years, "D"), **shape)


def _hourly(days: int, name: str, **shape: Any) -> Process:
    shape = {"phi": 0.95, "diurnal": 1, "season": 1.5, "skill": 0.4} | shape
    return Process(f"hourly, {days} days, {name}", record(days / 365.25, "h"), **shape)


STRICT = [
    *(_yearly(years, "independent") for years in (10, 20, 30)),
    _yearly(30, "persistent (0.6)", phi=0.6),
    _yearly(30, "skewed", skewed=True),
    _yearly(30, "trend", trend=3),
    _yearly(30, "trend, gaps", trend=3, gaps="each"),
    _yearly(30, "skewed, growing", trend=2, skewed=True),
    _yearly(30, "step", step=2),
    *(_monthly(years, "seasonal", skill=0.6 if years < 4 else 0.4) for years in (2, 3, 5, 30)),
    _monthly(20, "independent", phi=0, season=0, skill=0.15),
    _monthly(20, "trend", trend=3),
    _monthly(20, "step", step=2),
    _monthly(20, "skewed, growing", trend=1.5, skewed=True),
    _monthly(20, "very persistent (0.95)", phi=0.95),
    _monthly(10.5, "ephemeral, gaps", dry=0.6, skewed=True, gaps="shared"),
    *(_daily(years, "seasonal") for years in (2, 3, 4, 10)),
    _daily(2, "skewed", skewed=True),
    _daily(2, "very persistent (0.99)", phi=0.99, skill=0.6),
    _daily(2.5, "trend, gaps", trend=3, gaps="each"),
    _daily(3, "wet and dry years", slow=1, skill=0.6),
    _daily(4, "step", step=2),
    _daily(5, "ephemeral", dry=0.7, skewed=True),
    _daily(5, "skewed, on `mae`", skewed=True, metric="mae"),
    _daily(5, "skewed, growing, on `log_nse`", skewed=True, trend=2, metric="log_nse"),
    _daily(6.5, "skewed, gaps", skewed=True, gaps="shared"),
    _daily(10, "trend", trend=3),
    _daily(10, "skewed, growing", trend=1.5, skewed=True),
    _daily(10, "step", step=2),
    _daily(30, "skewed, gaps", skewed=True, gaps="observed"),
    _daily(3, "irregular samples", sampled=0.07, skill=0.5),
    _daily(10, "irregular samples, skewed, trend", sampled=0.04, skewed=True, trend=2, skill=0.5),
    _hourly(30, "daily cycle"),
    _hourly(60, "skewed, gaps", skewed=True, gaps="shared"),
    _hourly(60, "melt hump", hump=3),
    _hourly(730, "seasonal", skill=0.15),
    _daily(3, "peaks", skewed=True, use="peaks", skill=0.7),
    _daily(10, "peaks", skewed=True, use="peaks", skill=0.7),
    _daily(10, "peaks, growing", skewed=True, trend=1.5, use="peaks", skill=0.7),
    *(_daily(years, "`verify`", use="yes/no", skill=0.5) for years in (2, 5)),
    _daily(10, "`verify`, trend", use="yes/no", trend=2, skill=0.5),
    _daily(5, "`verify`, probabilities", use="probability", skill=0.5),
]

INDEPENDENT = _monthly(20, "independent", phi=0, season=0, skill=0.15)
SEASONAL = _monthly(20, "seasons alone", phi=0, skill=0.15)
PERSISTENT = _daily(10, "no seasons", season=0, skill=0.15)
BOTH = _daily(10, "seasonal", skill=0.15)
OTHERS = [
    (INDEPENDENT, "shuffle"),
    (_yearly(30, "persistent (0.6)", phi=0.6), "shuffle"),
    (SEASONAL, "within:month"),
    *((PERSISTENT, null) for null in ("blocks:100", "shift", "blocks:10")),
    (BOTH, "years"),
    (_daily(10, "seasonal, gaps", skill=0.15, gaps="shared"), "years"),
    (_daily(10, "trend", trend=3, skill=0.15), "years"),
    *((BOTH, null) for null in ("within:month", "blocks:100", "shift")),
    *((_daily(2, "seasonal"), null) for null in ("blocks:100", "shift")),
]


def _row(name: str, null: str, false: np.ndarray, power: float, shuffled: Any = None) -> list[str]:
    """`shuffled` is the shuffle's share of false passes, and its power."""
    passed = f"{false[0]:.1%}" if false[0] <= MOST_FALSE else f"**{false[0]:.1%}, fails**"
    if shuffled is None:
        return [name, f"`{null}`", passed, f"{power:.0%}", f"{false[1]:.0%} warned"]
    beside = f"shuffle {shuffled[0]:.0%}"
    if shuffled[0] <= MOST_FALSE:
        beside += f", power {shuffled[1]:.0%}"
    return [name, f"`{null}`", passed, f"{power:.0%}", beside]


def _synthetic(process: Process, null: str) -> list[str]:
    idle, few = replace(process, skill=0), SERIES // 8
    if null != "auto":
        return _row(process.name, null, idle.rates(null), process.rates(null, few)[0])
    few = SERIES if len(process.dates) < 500 else few
    shuffled = [case.rates("shuffle", few)[0] for case in (idle, process)]
    return _row(process.name, null, idle.rates(null), process.rates(null, few)[0], shuffled)


def real_years() -> list[np.ndarray]:
    """Three models of two gauges, each `(observed or simulated, water year, day)`."""
    tables = [pd.read_csv(DATA / "01030500.csv", index_col=0, parse_dates=True)]
    for path in sorted(DATA.glob("*_model_output.txt")):
        table = pd.read_csv(path, sep=r"\s+")
        dates = pd.to_datetime({"year": table.YR, "month": table.MNTH, "day": table.DY})
        tables.append(table[["OBS_RUN", "MOD_RUN"]].set_index(dates))
    days = [x[x.index.strftime("%m%d") != "0229"].to_numpy().T for x in tables]
    return [x[:, : x.shape[1] // 365 * 365].reshape(2, -1, 365) for x in days]


def real_windows(years: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The dates of a window, and pairs: each window with its model, its gauge's climatology, and
    every window of the same gauge that is at least a year away.
    """
    pairs: dict[str, list[Any]] = {"model": [], "climatology": [], "other years": []}
    for i, flows in enumerate(real_years()):
        starts = range(flows.shape[1] - years + 1)
        windows = [flows[:, at : at + years].reshape(2, -1) for at in starts]
        pairs["model"] += windows
        for at, window in enumerate(windows):
            usual = np.delete(flows[0], np.s_[at : at + years], axis=0).mean(axis=0)
            pairs["climatology"].append((window[0], np.tile(usual, years)))
        # The third model has the second's gauge, so its simulations stand in for other years.
        apart = [(a, b) for a in starts for b in starts if abs(a - b) > years]
        pairs["other years"] += [(windows[a][0], windows[b][i // 2]) for a, b in apart]
    days = pd.date_range("1989-10-01", periods=366 * years)
    dates = days[days.strftime("%m%d") != "0229"][: 365 * years].to_numpy()
    return dates, {name: np.swapaxes(x, 0, 1) for name, x in pairs.items()}


def _real(years: int, use: str) -> list[str]:
    dates, pairs = real_windows(years)
    other, model, climate = (
        _test(*pairs[name], dates, "auto", use) for name in ("other years", "model", "climatology")
    )
    shuffled = _test(*pairs["other years"], dates, "shuffle", use)[0].mean()
    row = _row(_real_name(years, use), "auto", other.mean(axis=1), 0, (shuffled, np.nan))
    row[3] = f"{model[0].sum()} of {model.shape[1]}"
    row[4] += f"; climatology passes {climate[0].sum()}"
    return row


def _real_name(years: int, use: str) -> str:
    return f"real, {years} years" + {"values": "", "peaks": ", peaks", "yes/no": ", `verify`"}[use]


def _rows(word: str) -> Iterator[list[str]]:
    yield from (_synthetic(process, "auto") for process in STRICT if word in process.name)
    real = [*((years, "values") for years in (2, 3, 4, 8)), (4, "yes/no"), (8, "peaks")]
    if DATA.exists():
        yield from (_real(*case) for case in real if word in _real_name(*case))
    yield from (_synthetic(process, null) for process, null in OTHERS if word in process.name)


def main() -> None:
    header = ["Series", "Null", "False passes", "Power", "Beside it"]
    print_table(header, _rows(" ".join(sys.argv[1:])))


if __name__ == "__main__":
    main()
