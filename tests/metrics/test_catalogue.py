"""Every fact in every metric's record, checked against its formula by brute force."""

from dataclasses import MISSING, fields, replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from gpuval import fit_indices, invalidation_test, nulls
from gpuval.metrics.catalogue import METRICS, MomentMetric, PowerMetric, SampleMetric, lookup
from gpuval.metrics.sample import Sample
from gpuval.permutation import reference

ORDERS = np.array(list(permutations(range(6))))
OBSERVED, NOISE = np.random.default_rng(0).gamma(3, size=(2, 3, 6)) + 6
# With skill, with none, and with the wrong sign.
PREDICTED = NOISE + np.array([[0.8], [0], [-0.6]]) * (OBSERVED - 9)


@np.errstate(all="ignore")
def score(metric, o, p):
    return metric.score(Sample(*np.broadcast_arrays(*np.atleast_2d(o, p))))


def check_best_and_direction(metric):
    o = np.random.default_rng(1).gamma(3, size=200) + 20
    assert score(metric, o, o) == pytest.approx(metric.best), "best"
    noise = np.random.default_rng(2).normal(size=200)
    flawed = [o + noise, o + 2, o - 2, o * 1.2, o * 0.8, o**1.1, o**0.9, o[::-1], 46 - o]
    away = score(metric, o, np.array(flawed)) - metric.best
    sides = bool((away < -1e-9).any()), bool((away > 1e-9).any())
    found = {(True, False): "higher", (False, True): "lower", (True, True): "nearer"}
    assert found[sides] == metric.better, "better"


def check_what_order_changes(metric):
    scores = [score(metric, o, p[ORDERS]) for o, p in zip(OBSERVED, PREDICTED, strict=True)]
    assert (np.ptp(scores, axis=1).max() < 1e-9) == metric.order_blind, "changes"
    if metric.order_blind:
        with pytest.raises(ValueError, match="never does"):
            invalidation_test(OBSERVED, PREDICTED, metric=metric.name)
        return

    def fit(o, p):
        return metric.merit(score(metric, o, p))

    pairs = zip(OBSERVED, PREDICTED, strict=True)
    expected = [reference.invalidation_test(o, p, fit)[0] for o, p in pairs]
    result = invalidation_test(OBSERVED, PREDICTED, metric=metric.name, return_null=True)
    assert result.count.tolist() == expected, "changes"
    np.testing.assert_allclose(np.sort(result.null_distribution), np.sort(scores), atol=1e-7)


def check_needs(metric):
    centred, level = np.array([-3.0, -1, 0.5, 1, 2.5]), np.array([1.0, 2, 4, 3, 6])
    cases = {"mean O": (centred, level), "mean P": (level, centred)}
    cases["nonzero O"] = level - 1, level
    cases["positive"] = level - 2.5, level[::-1] - 2.5
    undefined = {need for need, pair in cases.items() if not np.isfinite(score(metric, *pair))}
    expected = {"positive"} if "positive" in undefined else undefined
    assert expected <= set(metric.needs) & set(cases) <= undefined, "needs"
    for need in undefined:
        notes = fit_indices(*cases[need], metrics=metric.name).notes
        assert "undefined" in notes, "needs"


def check(metric):
    check_best_and_direction(metric)
    check_what_order_changes(metric)
    check_needs(metric)


@pytest.mark.parametrize("name", [*METRICS, "e0.5", "e1", "e2", "e3"])
def test_the_record_is_true_of_the_formula(name):
    check(lookup(name))


@pytest.mark.parametrize("kind", [MomentMetric, PowerMetric, SampleMetric])
def test_no_fact_has_a_default(kind):
    assert all(f.default is MISSING and f.default_factory is MISSING for f in fields(kind))


def test_every_metric_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/fit-indices.md").read_text("utf-8")
    assert [name for name in METRICS if f"`{name}`" not in manual] == []


RSR, SPREAD, MAPE, D1 = (METRICS[name] for name in ("rsr", "kge_alpha", "mape", "d1"))
LOG_MAE = replace(METRICS["mae"], name="new", of="logs", needs=("positive",))


def test_a_new_metric_is_one_record(monkeypatch):
    monkeypatch.setitem(METRICS, "new", LOG_MAE)
    check(LOG_MAE)


@pytest.mark.parametrize(
    ("metric", "wrong"),
    [
        (RSR, {"better": "higher"}),
        (RSR, {"best": 1}),
        (RSR, {"changes": "nothing"}),
        (RSR, {"changes": "|product|"}),
        (RSR, {"needs": ("mean O",)}),
        (SPREAD, {"changes": "product"}),
        (SPREAD, {"better": "higher"}),
        (D1, {"changes": "sums of d"}),
        (MAPE, {"changes": "product"}),
        (METRICS["v"], {"changes": "|product|"}),
        (METRICS["r2"], {"changes": "product"}),
        (METRICS["kge"], {"needs": ()}),
        (MAPE, {"needs": ()}),
        (METRICS["log_nse"], {"needs": ()}),
    ],
)
def test_a_wrong_record_fails(metric, wrong, monkeypatch):
    monkeypatch.setitem(METRICS, "new", replace(metric, name="new", **wrong))
    with pytest.raises(AssertionError, match=next(iter(wrong))):
        check(METRICS["new"])


@pytest.mark.parametrize("null", ["shuffle", "shift", "blocks:5", nulls.Within(np.arange(40) % 3)])
@pytest.mark.parametrize("name", ["kge", "mae", "v"])
def test_rescoring_gives_the_counts_of_the_sums_under_every_null(name, null, monkeypatch, put):
    monkeypatch.setitem(METRICS, "new", replace(METRICS[name], name="new", changes="anything"))
    o, p = map(put, np.random.default_rng(3).gamma(3, size=(2, 3, 40)))
    options = {"null": null, "method": "random", "n_permutations": 200, "rng": 1, "adjust": "max"}
    ours, theirs = (invalidation_test(o, p, metric=x, **options).to_frame() for x in ("new", name))
    assert ours[["count", "pvalue_adjusted"]].equals(theirs[["count", "pvalue_adjusted"]])


def test_pbias_is_positive_when_predictions_are_too_high_whatever_the_sign_of_the_mean():
    assert fit_indices([-1, -2, -3, -4], [0, -1, -2, -3], metrics="pbias")["pbias"] == 40
