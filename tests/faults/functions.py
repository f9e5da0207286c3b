"""Each public function as a call on observations and predictions, and its answer as numbers."""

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

invalidate = partial(invalidation_test, n_permutations=99, rng=1)
interval = partial(bootstrap.interval, n_replicates=100, rng=1)


def pair(n, seed=0):
    """Synthetic and persistent, with a weak relation, so that a count depends on the order."""
    noise = np.random.default_rng(seed).normal(size=(2, n + 3))
    observed, predicted = (np.convolve(x, np.ones(4) / 2, "valid") + 5 for x in noise)
    return observed, predicted


PAIRED = {
    "fit_indices": fit_indices,
    "shuffle": invalidate,
    "shift": partial(invalidate, null=nulls.Shift()),
    "blocks": partial(invalidate, null=nulls.Blocks(6)),
    "independent": partial(interval, resample="independent"),
    "stationary": interval,
    "exceeds": partial(bootstrap.exceeds, threshold=-1, n_replicates=100, rng=1),
    "compare": lambda o, p: bootstrap.compare(o, p, o, n_replicates=100, rng=1),
    "efficiency": lambda o, p: baselines.efficiency(o, o, p),
    "verify": partial(binomial.verify, threshold=5),
}
OF_OBSERVED = {
    "persistence": lambda o, p: baselines.persistence(o, lag=2),
    "peaks": lambda o, p: subsets.peaks(o, quantile=0.3, separation=4),
    "low_flows": lambda o, p: subsets.low_flows(o, quantile=0.3),
}
DATED = {
    "years": partial(invalidate, null=nulls.Years()),
    "within": partial(invalidate, null="within:month"),
    "water years": partial(interval, resample=bootstrap.Years()),
    "annual_maxima": lambda o, p: subsets.annual_maxima(o),
    "months": lambda o, p: subsets.months(o, [1, 7]),
    "period": lambda o, p: subsets.period(o, start="2002-03-01", end="2004-07-01"),
}


def _column(predicted):
    if isinstance(predicted, xr.DataArray):
        return predicted.expand_dims(predictor=["x"], axis=1)
    return predicted.to_frame("x") if isinstance(predicted, pd.Series) else predicted


EQUATIONS = {
    "regress": lambda o, p: cvse.regress(_column(p), o),
    "split_sample": lambda o, p: cvse.split_sample(_column(p), o),
    "pcr": lambda o, p: cvse.pcr(_column(p), o, n_components=1),
}
SURVEILLANCE = {
    "cycle": lambda o, p: regression.cycle(np.arange(24) // 2, o, cutoffs=[6]),
    "validation_tests": lambda o, p: regression.validation_tests(
        np.arange(24) // 2, o, 12 + np.arange(24) // 2, p
    ),
}
FUNCTIONS = PAIRED | OF_OBSERVED | DATED | EQUATIONS | SURVEILLANCE


def numbers(result):
    """A result's numeric columns, or the values that a series keeps, in order of time."""
    if isinstance(result, xr.DataArray):
        result = result.T.to_pandas()
    if isinstance(result, pd.Series | pd.DataFrame):
        result = result.sort_index().to_numpy(float, na_value=np.nan).T
    elif hasattr(result, "to_frame"):
        return result.to_frame().select_dtypes("number").to_numpy(float)
    return np.asarray(result)[np.isfinite(result)]


def notes(result):
    return " ".join(result.to_frame()["notes"])


def assert_same(result, expected):
    assert np.isfinite(numbers(expected)).any()
    np.testing.assert_allclose(numbers(result), numbers(expected), rtol=1e-9, atol=1e-12)
