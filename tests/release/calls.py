"""A seeded call of each public function, on synthetic data."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from gpuval import (
    baselines,
    binomial,
    bootstrap,
    cvse,
    fit_indices,
    invalidation_test,
    nulls,
    regression,
    subsets,
)

_TESTED = "nse v r r2 c2m ccc wr2 kge kge2012 log_nse spearman d rmse mae e1 e0.5 e2 e3"
METRICS = [*_TESTED.split(), "bias", "pbias"]

# NumPy promises that this generator's stream never changes.
normal = np.random.RandomState(1).standard_normal
DATES = pd.date_range("2001-01-01", periods=144, freq="MS")
OBS = np.exp(normal((3, 144)) / 2)
SIM = OBS**0.08 * np.exp(normal((3, 144)) / 2)
OBS[1, [5, 6, 40, 99]] = SIM[2, 130:] = np.nan
RIVAL = SIM[:, ::-1]
FRAMES = [pd.DataFrame(x.T, DATES, list("abc")) for x in (OBS, SIM)]
CUBES = [xr.DataArray(x, {"site": list("abc"), "time": DATES}) for x in (OBS, SIM)]
X = pd.DataFrame(10 + normal((20, 4)) + normal((20, 1)), range(1990, 2010), list("abcd"))
Y = (X.a + X.b + normal(20)).rename("volume")
X_GAPS = X.mask((X > 12) & (X.columns == "c"))
AGES = np.repeat(np.arange(1.0, 9), 3)
STRENGTH = 50 - AGES + normal((2, 24))
STRENGTH[1, [2, 20]] = np.nan
SIMULATED = {"n_simulations": 200, "rng": 1}

NULLS = {
    "shuffle": "shuffle",
    "shift": nulls.Shift(),
    "dated shift": nulls.Shift(dates=DATES),
    "blocks": nulls.Blocks(10),
    "dated blocks": nulls.Blocks(10, dates=DATES),
    "years": nulls.Years(DATES),
    "water years": nulls.Years(DATES, start_month=10),
    "within": nulls.Within(DATES.month),
}
RESAMPLES = {
    "independent": "independent",
    "stationary": "stationary",
    "length 5": bootstrap.Stationary(5, dates=DATES),
    "water years": bootstrap.Years(DATES),
    "years": bootstrap.Years(DATES, start_month=1),
}

invalidate = partial(invalidation_test, n_permutations=199, rng=1)
SEEDED = {"n_replicates": 100, "rng": 1}


def _permutation_calls():
    yield "exact", partial(invalidate, OBS[:, :7], SIM[:, :7], method="exact")
    yield "null kept", partial(invalidate, OBS, SIM, return_null=True)
    yield "own metric", partial(invalidate, OBS, SIM, metric=_largest, greater_is_better=False)
    for metric in _TESTED.split():
        yield f"test {metric}", partial(invalidate, OBS, SIM, metric=metric)
    for name, null in NULLS.items():
        for metric in ("nse", "e1"):
            yield f"null {name} {metric}", partial(invalidate, OBS, SIM, null=null, metric=metric)
    for adjust in ("bh", "holm", "max"):
        yield f"adjust {adjust}", partial(invalidate, OBS[0], SIM[:2], adjust=adjust)


def _largest(observed, predicted):
    return np.abs(observed - predicted).max(axis=-1)


def _labelled_calls(observed, predicted):
    yield "fit_indices", partial(fit_indices, observed, predicted)
    yield "years", partial(invalidate, observed, predicted, null=nulls.Years())
    yield "shift", partial(invalidate, observed, predicted, null=nulls.Shift())
    years = bootstrap.Years()
    yield "interval", partial(bootstrap.interval, observed, predicted, resample=years, **SEEDED)
    yield "persistence", partial(baselines.persistence, observed, lag=2)
    yield "annual_maxima", partial(subsets.annual_maxima, observed)


def _bootstrap_calls():
    for name, resample in RESAMPLES.items():
        yield f"interval {name}", partial(bootstrap.interval, OBS, SIM, resample=resample, **SEEDED)
    yield "interval kge", partial(bootstrap.interval, OBS, SIM, metric="kge", **SEEDED)
    yield "exceeds", partial(bootstrap.exceeds, OBS, SIM, threshold=-1, **SEEDED)
    yield "compare", partial(bootstrap.compare, OBS, SIM, RIVAL, keep_replicates=True, **SEEDED)


def _searches():
    return {"jan": cvse.search(X[["b", "c", "d"]], Y, keep=4), "feb": cvse.search(X, Y, keep=4)}


def _surveillance():
    return regression.validation_tests(AGES[:18], STRENGTH[:, :18], AGES[18:], STRENGTH[:, 18:])


CALLS = {
    **dict(_permutation_calls()),
    **dict(_bootstrap_calls()),
    **{f"pandas {name}": call for name, call in _labelled_calls(*FRAMES)},
    **{f"xarray {name}": call for name, call in _labelled_calls(*CUBES)},
    "fit_indices": lambda: fit_indices(OBS, SIM, metrics=METRICS),
    "fit_indices by name": lambda: fit_indices(OBS.T, SIM.T, axis=0)["nse"],
    "calendar_groups": lambda: [
        baselines.calendar_groups(DATES, by) for by in ("month", "day_of_year")
    ],
    "anomalies": lambda: baselines.anomalies(OBS, SIM, DATES.month),
    "climatology": lambda: baselines.climatology(OBS, DATES.month),
    "persistence": lambda: baselines.persistence(OBS),
    "efficiency": lambda: baselines.efficiency(OBS, SIM, RIVAL),
    "annual_maxima": lambda: subsets.annual_maxima(OBS, dates=DATES),
    "low_flows": lambda: subsets.low_flows(OBS, quantile=0.2),
    "months": lambda: subsets.months(OBS, [4, 5], dates=DATES),
    "peaks": lambda: subsets.peaks(OBS, separation=3, threshold=1.5),
    "period": lambda: subsets.period(OBS, start="2003-02-01", end="2005", dates=DATES),
    "accuracy": lambda: binomial.accuracy(100),
    "sample_size": lambda: binomial.sample_size(0.1),
    "from_counts": lambda: binomial.from_counts(
        hits=30, false_alarms=10, misses=5, correct_negatives=100, method="wilson"
    ),
    "verify": lambda: binomial.verify(OBS, SIM, threshold=1),
    "reliability": lambda: binomial.reliability(OBS, SIM / (1 + SIM), threshold=1, bins=4),
    "regress": lambda: cvse.regress(X_GAPS, Y),
    "pcr": lambda: cvse.pcr(X, Y, transform="sqrt"),
    "search": lambda: cvse.search(X_GAPS, Y, keep=3),
    "split_sample": lambda: cvse.split_sample(X, Y),
    "nested_validation": lambda: cvse.nested_validation(X, Y, keep=3),
    "permutation_test": lambda: cvse.permutation_test(X, Y, keep=3, n_permutations=19, rng=1),
    "consistent_models": lambda: cvse.consistent_models(_searches()),
    "equation": lambda: cvse.regress(X, Y).equation(),
    "forecast": lambda: cvse.regress(X, Y).equation().forecast(X[:2]),
    "validation_tests": _surveillance,
    "points": lambda: _surveillance().xbar.points(),
    "cycle": lambda: regression.cycle(AGES, STRENGTH, cutoffs=[4, 6]),
    "power": lambda: regression.power(AGES[:18], AGES[18:], mean_shift=[0, 2], **SIMULATED),
    "smallest_plan": lambda: regression.smallest_plan(
        range(1, 7), [7, 8], mean_shift=3, **SIMULATED
    ),
    "paper_tables": lambda: regression.paper_tables(n_simulations=100, rng=1),
}
