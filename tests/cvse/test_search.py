import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from gpuval import cvse
from gpuval.backend import to_host
from gpuval.cvse.components import Rules
from gpuval.cvse.pool import Pool, SearchPlan
from tests.cvse import plain


def assert_same_list(found, X, y, **options):
    expected, tried = plain.search(X, y, **options)
    assert expected
    assert [model.predictors for model in found.models] == [subset for subset, _ in expected]
    assert found.n_subsets == tried
    for model, (subset, (score, count, coefficients)) in zip(found.models, expected, strict=True):
        assert to_host(model.cvse) == pytest.approx(score, rel=1e-9)
        assert to_host(model.coefficients) == pytest.approx(coefficients, rel=1e-8)
        assert to_host(model.n_components) == count
        assert to_host(model.n) == np.isfinite(X[:, subset].sum(axis=1) + y).sum()


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ((0, 30, 12), {}),
        ((1, 12, 25), {"keep": 8}),
        ((2, 40, 14, 0.06), {"keep": 10}),
        ((3, 70, 10, 0.1), {"keep": 10, "min_years": 55}),
        ((4, 30, 12), {"force": [3, 7], "exclude": [0, 5], "keep": 10}),
        ((5, 30, 12), {"max_predictors": 3, "t_critical": 0.3}),
        ((6, 30, 10), {"n_components": 2, "keep": 10}),
        ((7, 8, 10), {"keep": 1}),
    ],
)
def test_the_list_is_that_of_the_plain_search(table, options, engine):
    X, y = plain.basin(*table)
    y[1] = np.nan
    assert_same_list(cvse.search(X, y, **options), X, y, **options)


def test_the_list_on_a_device(put):
    X, y = plain.basin(8, 25, 8, 0.03)
    assert_same_list(cvse.search(put(X), put(y), keep=6), X, y, keep=6)


@pytest.mark.parametrize("basin", ["gila", "owyhee"])
def test_the_list_for_real_basins(basin, data, engine):
    table = np.loadtxt(data / "water-supply" / f"{basin}.txt", skiprows=1)
    X, y = table[:, 2:], table[:, 1]
    assert_same_list(cvse.search(X, y, transform="sqrt"), X, np.sqrt(y))


def awkward_table(kind, rng):
    X, y = plain.basin(rng.integers(1000), 35, 24, 0.03 if kind == "gaps" else 0)
    if kind == "noise":
        X, y = rng.normal(size=X.shape), rng.normal(size=y.shape)
    if kind == "collinear":
        X[:, 12:] = X[:, :12] + X[:, 1:13] + rng.normal(size=(35, 12)) * np.logspace(-12, 0, 12)
    if kind == "orthogonal":
        X = np.linalg.qr(X - X.mean(axis=0))[0]
    if kind == "sparse":
        X = np.round(X / 22) * (rng.random(X.shape) < 0.1)
        X[rng.random(X.shape) < 0.02] = np.nan
    return X, X[:, 0] + X[:, 1] if kind == "exact" else y


@pytest.mark.parametrize("rules", [Rules(), Rules(t_critical=0), Rules(n_components=3)], ids=str)
@pytest.mark.parametrize("kind", ["gaps", "noise", "collinear", "orthogonal", "sparse", "exact"])
def test_the_kernel_scores_as_its_twin(kind, rules, monkeypatch):
    rng = np.random.default_rng(0)
    X, y = awkward_table(kind, rng)
    tuned, portable = (Pool(X.T, y, SearchPlan(1, (), (), 1, rules), t) for t in (True, False))
    deferred, fallback = [], tuned._portable
    monkeypatch.setattr(tuned, "_portable", lambda x: deferred.append(len(x)) or fallback(x))
    for size in (1, 2, 3, 5, 9, 22):
        subsets = np.sort(rng.random((100, 24)).argsort(axis=1)[:, :size])
        expected = portable.score(subsets)
        assert tuned.score(subsets) == pytest.approx(expected, abs=2e-12, rel=0, nan_ok=True)
    if kind in ("gaps", "noise"):
        assert sum(deferred) < 30


def test_small_jobs_do_not_load_the_compiler():
    script = (
        "import sys, numpy as np; from gpuval import cvse\n"
        "X = np.random.default_rng(0).normal(size=(12, 18))\n"
        "cvse.search(X, X[:, 0] + X[:, 1]); cvse.nested_validation(X[:, 1:], X[:, 0])\n"
        "print({'numba', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_refitted_components_rank_the_subsets():
    X, y = plain.basin(9, 15, 4)
    subsets = [s for size in range(1, 5) for s in itertools.combinations(range(4), size)]
    scores = {s: cvse.pcr(X[:, s], y, refit_components=True).cvse for s in subsets}
    found = cvse.search(X, y, refit_components=True)
    assert [model.predictors for model in found.models] == sorted(scores, key=scores.get)
    assert [model.cvse for model in found.models] == pytest.approx(sorted(scores.values()))


def test_ties_go_to_the_smaller_model_at_any_scale(engine):
    X = plain.basin(10, 20, 5)[0]
    for scale in (1e-9, 1, 1e9):
        found = cvse.search(X * scale + 1e4 * scale, (X[:, 1] + X[:, 3]) * scale, keep=3)
        assert found.models[0].predictors == (1, 3)
        assert "fits perfectly" in found.notes


def test_cp_is_against_all_the_candidates():
    X, y = plain.basin(11, 30, 6)
    best = cvse.search(X, y).models[0]
    alone = cvse.pcr(X[:, best.predictors], y, full_variance=cvse.regress(X, y).se ** 2)
    assert best.cp == pytest.approx(alone.cp)
    assert np.isnan(cvse.search(X[:7], y[:7]).models[0].cp)


def test_bad_predictors_are_named_and_change_nothing(engine):
    X, y = plain.basin(12, 20, 4)
    good = pd.DataFrame(X, columns=list("abcd"))
    short = np.where(np.arange(20) < 5, y, np.nan)
    found = cvse.search(good.assign(flat=0.1, cm=2.54 * good["b"], short=short, empty=np.nan), y)
    pd.testing.assert_frame_equal(found.to_frame(), cvse.search(good, y).to_frame())
    for note in ("flat is constant", "cm duplicates", "short has too few", "empty has too few"):
        assert note in found.notes


def test_a_subset_with_a_leverage_of_one_is_not_ranked(engine):
    X, y = plain.basin(13, 20, 3)
    X[:, 2] = y == y.max()
    found = cvse.search(X, y)
    assert "predictor 2 varies in one year only" in found.notes
    assert "leverage of 1 were not ranked" in found.notes
    assert_same_list(found, X, y)
    assert (2,) not in [model.predictors for model in found.models]


def test_a_winner_with_a_short_record_is_noted():
    X, y = plain.basin(13, 20, 3)
    assert cvse.search(X, y, keep=1).notes == ""
    X[:7, 2], X[7:, 2] = y[:7] + np.arange(7) % 2, np.nan
    assert "7 of the 20 years" in cvse.search(X, y, keep=1).notes


def test_no_valid_model_is_a_note():
    found = cvse.search(np.tile([1.0, -1, -1, 1], 3), np.arange(12.0))
    assert found.models == ()
    assert found.to_frame().empty
    assert "no subset gives a valid model" in repr(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, 2, 3, 4, 5] + [np.nan] * 5}, "at least 6 with a target value, but there are 5"),
        ({"y": np.full(10, 0.1)}, "target is constant"),
        ({"y": np.arange(10), "transform": "log"}, "is 0 in 2000, which has no log"),
        ({"y": np.arange(10) * 1e300}, "too large to square"),
        ({"y": np.ones((2, 10))}, "one table"),
        ({"force": "z"}, "force names 'z'.*a, b, c"),
        ({"force": "c"}, "forced predictor 'c' is constant"),
        ({"force": "a", "exclude": ["a"]}, "both forced and excluded"),
        ({"force": ["a", "b"], "max_predictors": 1}, "only 1"),
        ({"exclude": list("abc")}, "Every predictor is excluded"),
        ({"keep": 0}, "keep must be at least 1"),
    ],
)
def test_bad_calls(change, message):
    X, y = plain.basin(14, 10, 2)
    frame = pd.DataFrame(X, range(2000, 2010), ["a", "b"]).assign(c=1.0)
    with pytest.raises(ValueError, match=message):
        cvse.search(**{"X": frame, "y": y} | change)
