"""The calls whose device operations are budgeted. As a program, it prints the manual's table:

.ci/emulated-gpu python -m tests.cuda.workloads
"""

import sys
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np

from gpuval import bootstrap, cvse, fit_indices, invalidation_test, nulls

DAYS = np.arange("1990-01-01", "2020-01-02", dtype="datetime64[D]")


def flows(series, days, gaps):
    """Synthetic, and of no skill, so that no bound settles a series. Each has gaps of its own."""
    rng = np.random.default_rng(0)
    observed, predicted = rng.gamma(2, size=(2, series, days))
    observed[rng.random(observed.shape) < np.linspace(0, gaps, series)[:, None]] = np.nan
    return observed, predicted


def staggered(series, days):
    """Records that begin on different days, over their first half, and have gaps too."""
    observed, predicted = flows(series, days, 0.1)
    observed[np.arange(days) < np.linspace(0, days / 2, series)[:, None]] = np.nan
    return observed, predicted


def _test(null, observed, predicted, draws=100):
    null = null(DAYS[: observed.shape[1]])
    options = {"n_permutations": draws, "method": "random", "rng": 1, "backend": "cupy"}
    return invalidation_test(observed, predicted, null=null, **options)


def _bootstrap(observed, predicted, draws=100):
    years = bootstrap.Years(DAYS[: observed.shape[1]])
    return bootstrap.interval(
        observed, predicted, resample=years, n_replicates=draws, rng=1, backend="cupy"
    )


def _months(dates):
    return nulls.Within(dates.astype("datetime64[M]").astype(int) % 12)


@dataclass(frozen=True)
class Workload:
    days: int
    call: object


ON_SERIES = {
    "Shuffle": Workload(3_652, partial(_test, lambda dates: "shuffle")),
    "Years": Workload(10_958, partial(_test, nulls.Years)),
    "Within months": Workload(3_652, partial(_test, _months)),
    "Shift": Workload(3_652, partial(_test, lambda dates: nulls.Shift())),
    "Strict test": Workload(3_652, partial(_test, nulls.Auto)),
    "Fit indices": Workload(3_652, partial(fit_indices, backend="cupy")),
    "Yearly bootstrap": Workload(3_652, _bootstrap),
}


def search(years=50, predictors=80):
    rng = np.random.default_rng(0)
    snow = rng.normal(size=(years, 1)) + rng.normal(size=(years, predictors))
    return cvse.search(snow, snow[:, :3].sum(axis=1) + rng.normal(size=years), backend="cupy")


def counted(call, *arguments, **options):
    """Of a second call: the first also tests the device and its kernels."""
    call(*arguments, **options)
    with import_module("mock_cuda").counting() as found:
        call(*arguments, **options)
    return found


def _row(name, *counts):
    cells = (f"{found.operations:,} | {found.waits:,}" for found in counts)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ON_SERIES:
        days, call = ON_SERIES[name].days, ON_SERIES[name].call
        _row(f"{name}, {days:,} days", *(counted(call, *flows(512, days, x)) for x in (0, 0.1)))
    _row("Search, 50 × 80", counted(search))
