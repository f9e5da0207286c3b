"""A small job for every part of gpuval. A new module adds its own to `CHECKS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpuval import baselines, binomial, bootstrap, cvse, ensemble, nulls, regression, subsets
from gpuval.metrics.catalogue import METRICS
from gpuval.metrics.fit import fit_indices
from gpuval.permutation.invalidation import invalidation_test
from gpuval.runs.api import evaluate, read_pairs


@dataclass(frozen=True)
class Check:
    """`run(backend=...)` must give the `known` values, or without any, what NumPy gives."""

    module: str
    name: str
    run: Callable[..., Any]
    known: Any = None


_rng = np.random.default_rng(0)

# Twelve years of monthly flows at 20 sites, the last 6 with gaps, and two models of little skill.
_DATES = np.arange("2000-10", "2012-10", dtype="datetime64[M]").astype("datetime64[D]")
_MONTHS = np.arange(len(_DATES)) % 12
_FLOWS, _MODEL, _RIVAL = _rng.gamma(4, size=(3, 20, len(_DATES)))
_MODEL += 0.1 * _FLOWS
_FLOWS[14:][_rng.random(_FLOWS[14:].shape) < 0.04] = np.nan
_EVENTS, _CHANCES = (_FLOWS > 4).astype(float), _MODEL / _MODEL.max()
_MEMBERS = np.stack([_MODEL, _RIVAL], axis=1)

_AGES = np.repeat(np.arange(12.0), 3)
_STRENGTHS = 50 - 0.3 * _AGES + _rng.normal(size=(8, len(_AGES)))
_SNOW = _rng.normal(size=(25, 1)) + _rng.normal(size=(25, 5))
_VOLUMES = _SNOW[:, :3].sum(axis=1) + _rng.normal(size=(4, 25))

_INDICES = (*METRICS, "e0.5", "e1", "e3")


def _test(name: str, times: int = len(_DATES), sites: int = 20, **options: Any) -> Check:
    pair = _FLOWS[:sites, :times], _MODEL[:sites, :times]
    run = partial(invalidation_test, *pair, n_permutations=199, rng=1, **options)
    return Check("invalidation test", name, run)


def _largest_error(observed: Any, predicted: Any) -> Any:
    return abs(observed - predicted).max(axis=-1)


def _known(module: str, run: Callable[..., Any], read: Callable[[Any], Any], known: Any) -> Check:
    """A case small enough to work by hand."""
    return Check(module, "known values", lambda backend: read(run(backend=backend)), known)


def _resampled(name: str, function: Callable[..., Any], *rival: Any, **options: Any) -> Check:
    run = partial(function, _FLOWS, _MODEL, *rival, n_replicates=99, rng=1, **options)
    return Check("bootstrap", name, run)


def _table() -> Any:
    import pandas as pd

    return pd.DataFrame({"year": range(2001, 2006), "obs": [1, 2, 3, 4, 5], "sim": [2, 5, 3, 1, 4]})


CHECKS = [
    _known(
        "fit indices",
        partial(fit_indices, [1, 2, 3, 4], [2, 3, 4, 5], metrics=["nse", "v", "pbias"]),
        lambda fit: [fit["nse"], fit["v"], fit["pbias"]],
        [0.2, 1 / 1.8, 40.0],
    ),
    Check("fit indices", "every index", partial(fit_indices, _FLOWS, _MODEL, metrics=_INDICES)),
    _known(
        "invalidation test",
        partial(invalidation_test, [0.3, 0.6, 0.9, 1.2, 1.5], [0.6, 1.5, 0.9, 0.3, 1.2]),
        lambda test: test.count,
        63,
    ),
    *(_test(metric, metric=metric) for metric in ("nse", "v", "d", "e1", "e0.5", "e3", "e1.5")),
    _test("one series", sites=1),
    _test("exact", times=8),
    _test("own metric", sites=2, metric=_largest_error, greater_is_better=False),
    _test("null distribution", sites=4, adjust="max", return_null=True),
    _test("null years", null=nulls.Years(_DATES), method="random"),
    _test("null blocks", null=nulls.Blocks(6), metric="e1"),
    _test("null within", null=nulls.Within(_MONTHS)),
    _test("null shift", null=nulls.Shift()),
    _test("null shift, e1", null=nulls.Shift(), metric="e1"),
    _test("strict", null=nulls.Auto(_DATES)),
    _test("stopping early", method="sequential"),
    _known(
        "ensemble",
        partial(ensemble.verify, [1, 4], [[0, 3], [2, 7]]),
        lambda scores: scores.crps,
        0.75,
    ),
    Check("ensemble", "members", partial(ensemble.verify, _FLOWS, _MEMBERS, dates=_DATES)),
    Check(
        "ensemble",
        "quantiles",
        partial(ensemble.verify_quantiles, _FLOWS, np.sort(_MEMBERS, axis=1), [0.3, 0.7]),
    ),
    Check(
        "ensemble",
        "test",
        partial(ensemble.invalidation_test, _FLOWS, _MEMBERS, n_permutations=199, rng=1),
    ),
    _known(
        "baselines",
        partial(baselines.climatology, [1, 10, 3, 20], [0, 1, 0, 1]),
        lambda means: means,
        [2.0, 15.0, 2.0, 15.0],
    ),
    Check("baselines", "anomalies", partial(baselines.anomalies, _FLOWS, _MODEL, _MONTHS)),
    Check("baselines", "persistence", partial(baselines.persistence, _FLOWS, lag=2)),
    Check("baselines", "efficiency", partial(baselines.efficiency, _FLOWS, _MODEL, _RIVAL)),
    Check("subsets", "annual maxima", partial(subsets.annual_maxima, _FLOWS, dates=_DATES)),
    Check("subsets", "peaks", partial(subsets.peaks, _FLOWS, separation=3, quantile=0.8)),
    Check("subsets", "low flows", partial(subsets.low_flows, _FLOWS, quantile=0.2)),
    _known(
        "bootstrap",
        partial(bootstrap.interval, _RIVAL[0], _RIVAL[0] + 2, metric="rmse", rng=1),
        lambda interval: [interval.low, interval.high],
        [2.0, 2.0],
    ),
    _resampled("interval", bootstrap.interval, metric="kge"),
    _resampled("threshold", bootstrap.exceeds, threshold=-1, resample=bootstrap.Years(_DATES)),
    _resampled("comparison", bootstrap.compare, _RIVAL, metric="e1"),
    _known(
        "regression",
        partial(regression.validation_tests, [0, 0, 2, 2], [0, 2, 4, 6], [3], [7]),
        lambda tests: [tests.fit.coefficients, tests.fit.sd],
        [[1.0, 2.0], math.sqrt(2)],
    ),
    Check("regression", "line", partial(regression.cycle, _AGES, _STRENGTHS, cutoffs=[6, 9])),
    Check(
        "regression",
        "quadratic",
        partial(regression.validation_tests, _AGES, _STRENGTHS, _AGES, _STRENGTHS[::-1], degree=2),
    ),
    Check(
        "regression",
        "power",
        partial(regression.power, _AGES, _AGES + 12, test="xbar/s", mean_shift=[0, 1], rng=1),
    ),
    _known(
        "cvse",
        partial(cvse.regress, [[0], [0], [2], [2]], [0, 2, 4, 6]),
        lambda model: model.press,
        16.0,
    ),
    Check("cvse", "least squares", partial(cvse.regress, _SNOW, _VOLUMES)),
    Check("cvse", "components", partial(cvse.pcr, _SNOW, _VOLUMES)),
    Check("cvse", "search", partial(cvse.search, _SNOW, _VOLUMES[0], keep=5)),
    Check("cvse", "nested", partial(cvse.nested_validation, _SNOW[:12], _VOLUMES[0, :12], keep=3)),
    _known(
        "binomial",
        partial(binomial.verify, [1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0]),
        lambda table: [table.pvalue, table.correct.low],
        [1 / 20, 0.025 ** (1 / 6)],
    ),
    Check("binomial", "yes/no", partial(binomial.verify, _FLOWS, _MODEL, threshold=4)),
    Check("binomial", "probabilities", partial(binomial.reliability, _EVENTS, _CHANCES)),
    _known(
        "evaluate",
        lambda backend: evaluate(_table(), backend=backend),
        lambda run: run.to_frame()["count"].item(),
        63,
    ),
    Check(
        "read pairs", "known values", lambda backend: read_pairs(_table())["predicted"].sum(), 15
    ),
]
