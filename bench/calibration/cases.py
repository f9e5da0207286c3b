"""The synthetic rows of the table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.calibration.synthetic import Process, record


@dataclass(frozen=True)
class Case:
    """`use` and `metric` are as in `Trial`."""

    name: str
    process: Process
    use: str
    metric: str


def _case(
    name: str, dates: np.ndarray, use: str = "values", metric: str = "nse", **shape: Any
) -> Case:
    return Case(name, Process(dates, **shape), use, metric)


def _yearly(years: int, name: str, **shape: Any) -> Case:
    return _case(f"yearly, {years} years, {name}", record(years, "Y"), **{"skill": 0.5} | shape)


def _monthly(years: float, name: str, **shape: Any) -> Case:
    shape = {"phi": 0.6, "season": 2, "skill": 0.4} | shape
    return _case(f"monthly, {years} years, {name}", record(years, "M"), **shape)


def _daily(years: float, name: str, **shape: Any) -> Case:
    shape = {"phi": 0.9, "season": 1.5, "skill": 0.3} | shape
    return _case(f"daily, {years} years, {name}", record(years, "D"), **shape)


def _hourly(days: int, name: str, **shape: Any) -> Case:
    shape = {"phi": 0.95, "diurnal": 1, "season": 1.5, "skill": 0.4} | shape
    return _case(f"hourly, {days} days, {name}", record(days / 365.25, "h"), **shape)


STRICT = [
    *(_yearly(years, "independent") for years in (10, 20, 30)),
    _yearly(30, "persistent (0.6)", phi=0.6),
    _yearly(30, "skewed", skewed=True),
    _yearly(30, "trend", trend=3),
    _yearly(30, "trend, gaps", trend=3, gaps="each"),
    _yearly(30, "skewed, growing", trend=2, skewed=True),
    _yearly(30, "step", trend=2, shape="step"),
    _yearly(15, "step", trend=2, shape="step"),
    _yearly(30, "curved trend", trend=3, shape="curve"),
    _yearly(30, "random walk", phi=1),
    *(_monthly(years, "seasonal", skill=0.6 if years < 4 else 0.4) for years in (2, 3, 5, 30)),
    _monthly(20, "independent", phi=0, season=0, skill=0.15),
    _monthly(20, "trend", trend=3),
    _monthly(20, "step", trend=2, shape="step"),
    _monthly(20, "skewed, growing", trend=1.5, skewed=True),
    _monthly(20, "very persistent (0.95)", phi=0.95),
    _monthly(10.5, "ephemeral, gaps", dry=0.6, skewed=True, gaps="shared"),
    *(_daily(years, "seasonal") for years in (2, 3, 4, 10)),
    _daily(2, "skewed", skewed=True),
    _daily(2, "very persistent (0.99)", phi=0.99, skill=0.6),
    _daily(2.5, "trend, gaps", trend=3, gaps="each"),
    _daily(3, "wet and dry years", slow=1, skill=0.6),
    _daily(4, "step", trend=2, shape="step"),
    _daily(5, "ephemeral", dry=0.7, skewed=True),
    _daily(5, "skewed, on `mae`", skewed=True, metric="mae"),
    _daily(5, "skewed, growing, on `log_nse`", skewed=True, trend=2, metric="log_nse"),
    _daily(6.5, "skewed, gaps", skewed=True, gaps="shared"),
    _daily(10, "trend", trend=3),
    _daily(10, "skewed, growing", trend=1.5, skewed=True),
    _daily(10, "step", trend=2, shape="step"),
    _daily(30, "skewed, gaps", skewed=True, gaps="observed"),
    _daily(3, "irregular samples", sampled=0.07, skill=0.5),
    _daily(10, "irregular samples, skewed, trend", sampled=0.04, skewed=True, trend=2, skill=0.5),
    _daily(10, "earlier seasons", earlier=30),
    _daily(3, "weekly cycle", weekly=1),
    _hourly(30, "daily cycle"),
    _hourly(60, "skewed, gaps", skewed=True, gaps="shared"),
    _hourly(60, "melt hump", trend=3, shape="hump"),
    _hourly(730, "seasonal", skill=0.15),
    _daily(3, "peaks", skewed=True, use="peaks", skill=0.7),
    _daily(10, "peaks", skewed=True, use="peaks", skill=0.7),
    _daily(30, "annual maxima, growing", skewed=True, trend=1, use="annual maxima", skill=0.7),
    _daily(5, "low flows", use="low flows", skill=0.6),
    _daily(5, "winter months", use="months", skill=0.5),
    _daily(10, "peaks, growing", skewed=True, trend=1.5, use="peaks", skill=0.7),
    *(_daily(years, "`verify`", use="yes/no", skill=0.5) for years in (2, 5)),
    _daily(10, "`verify`, trend", use="yes/no", trend=2, skill=0.5),
    _daily(4, "`verify`, gaps", use="yes/no", gaps="each", skill=0.5),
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
