import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import gpuval
from gpuval import cvse
from gpuval.backend import progress, to_host
from gpuval.cvse import repeats
from gpuval.kernels.stream import permutations
from tests.cvse import plain


def plain_nested(X, y, **options):
    predictions = np.full(len(y), np.nan)
    for year in np.flatnonzero(np.isfinite(y)):
        listed = plain.search(np.delete(X, year, 0), np.delete(y, year), **options)[0]
        offers = [b[0] + X[year, subset] @ b[1:] for subset, (_, _, b) in listed]
        predictions[year] = next(filter(np.isfinite, offers), np.nanmean(np.delete(y, year)))
    return predictions


def test_nested_validation_repeats_the_search_without_each_year(put):
    X, y = plain.basin(0, 14, 4, 0.05)
    X[2], y[5] = np.nan, np.nan
    expected = plain_nested(X, y, keep=4)
    found = cvse.nested_validation(put(X), put(y), keep=4)
    assert to_host(found.predictions) == pytest.approx(expected, nan_ok=True)
    assert found.rmse == found.error == pytest.approx(np.sqrt(np.nanmean((y - expected) ** 2)))
    means = np.array([np.nanmean(np.delete(y, year)) for year in range(14)])
    assert found.baseline_rmse == pytest.approx(np.sqrt(np.nanmean((y - means) ** 2)))
    assert found.predictors[2] == found.predictors[5] == ()
    assert "predicted by the mean" in found.notes


def test_nested_validation_with_options(engine):
    X, y = plain.basin(1, 15, 6)
    options = {"keep": 3, "force": [1], "max_predictors": 3}
    expected = plain_nested(X, np.log(y), **options)
    found = cvse.nested_validation(X, y, transform="log", **options)
    assert found.predictions == pytest.approx(np.exp(expected))
    assert found.rmse == pytest.approx(np.sqrt(np.mean((y - np.exp(expected)) ** 2)))
    assert found.error == pytest.approx(np.sqrt(np.mean((np.log(y) - expected) ** 2)))
    assert found.skill == pytest.approx(1 - (found.rmse / found.baseline_rmse) ** 2)
    assert found.notes == ""


def test_on_noise_the_winner_looks_skilful_and_nested_validation_does_not():
    flattering, skills = [], []
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(size=(30, 41))
        X, y = noise[:, 1:], noise[:, 0]
        flattering.append(cvse.search(X, y, keep=10).models[0].cvse / y.std(ddof=1))
        nested = cvse.nested_validation(X, y, keep=10)
        skills.append(nested.skill)
        assert ("no skill" in nested.notes) == (nested.skill <= 0)
    assert np.mean(flattering) < 0.85
    assert np.mean(skills) < -0.1


def test_the_permutation_test_counts_plain_searches_of_the_stream(put):
    X, y = plain.basin(2, 13, 4)
    y = y + 1.5 * y[::-1]
    y[0] = np.nan
    best = []
    for order in [np.arange(12), *permutations(5, 0, 19, 12)]:
        listed = plain.search(X[1:], y[1:][order], keep=3)[0]
        best.append(listed[0][1][0] if listed else np.nan)
    found = cvse.permutation_test(put(X), put(y), keep=3, n_permutations=19, rng=5)
    assert [found.statistic, *to_host(found.null_statistics)] == pytest.approx(best, nan_ok=True)
    assert 0 < found.count == np.sum(np.array(best[1:]) <= best[0])
    assert (found.pvalue, found.verdict, found.seed) == ((found.count + 1) / 20, "invalidated", 5)


def test_the_permutation_test_holds_its_level(monkeypatch):
    monkeypatch.setenv("GPUVAL_THREADS", "1")
    p = []
    for seed in range(200):
        noise = np.random.default_rng(seed).normal(size=(15, 9))
        options = {"keep": 2, "max_predictors": 2, "n_permutations": 9, "rng": seed}
        p.append(cvse.permutation_test(noise[:, 1:], noise[:, 0], **options).pvalue)
    for level in (0.1, 0.5):
        low, high = binom.interval(0.99, 200, level)
        assert low <= np.sum(np.array(p) <= level) <= high


def test_verdicts():
    X, y = plain.basin(3, 25, 4)
    assert cvse.permutation_test(X, y, n_permutations=19, rng=0).verdict == "not invalidated"
    few = cvse.permutation_test(X, y, n_permutations=5, rng=0)
    assert (few.verdict, "too few permutations" in few.notes) == ("undetermined", True)
    none = cvse.permutation_test(np.tile([1.0, -1, -1, 1], 3), np.arange(12), n_permutations=19)
    assert (none.pvalue, none.verdict) == (1, "invalidated")


def test_one_answer_on_any_threads_and_through_pickle(monkeypatch):
    X, y = plain.basin(4, 12, 5)

    def run():
        shuffled = cvse.permutation_test(X, y, n_permutations=9, rng=1).null_statistics
        return np.append(shuffled, cvse.nested_validation(X, y).predictions)

    def remote(function, tasks):
        jobs = [pickle.loads(pickle.dumps((function, task))) for task in tasks]
        return [call(task) for call, task in jobs[::-1]][::-1]

    monkeypatch.setenv("GPUVAL_THREADS", "3")
    threaded = run()
    monkeypatch.setattr(repeats, "map_threads", remote)
    np.testing.assert_array_equal(run(), threaded)


def test_an_interrupt_stops_the_repeats(monkeypatch):
    def interrupt(stage, fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    started = []
    monkeypatch.setenv("GPUVAL_THREADS", "2")
    monkeypatch.setattr(repeats, "best_cvse", lambda task: started.append(task) or 1.0)
    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        cvse.permutation_test(*plain.basin(5, 12, 3), n_permutations=10**9)
    assert len(started) < 10


def test_held_out_predictions_go_into_the_invalidation_test():
    X, y = plain.basin(6, 25, 4)
    volumes = pd.Series(y, range(2000, 2025))
    model = cvse.pcr(pd.DataFrame(X, volumes.index)[::-1], volumes)
    found = gpuval.invalidation_test(volumes, model.loo_predictions, n_permutations=99, rng=0)
    assert found.verdict == "not invalidated"


def test_bad_calls():
    X, y = plain.basin(7, 6, 3)
    with pytest.raises(ValueError, match="nested validation needs at least 7"):
        cvse.nested_validation(X, y)
    with pytest.raises(TypeError, match="no option 'forced'"):
        cvse.permutation_test(X, y, forced=[0])
