import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import skew

import gpuval
from gpuval import bootstrap
from gpuval.backend import to_host
from gpuval.backend.threads import thread_limit
from gpuval.bootstrap import replicates, resamples, sums
from gpuval.kernels.stream import Draws
from gpuval.metrics.catalogue import METRICS
from gpuval.metrics.sample import Sample

NAN = np.nan
MONTHS = np.arange("1990-10", "2002-10", dtype="datetime64[M]")
SCHEMES = ["independent", "stationary", bootstrap.Stationary(20), bootstrap.Years(MONTHS)]


def flows(series=3, gaps=0.1):
    rng = np.random.default_rng(1)
    observed = rng.lognormal(size=(series, len(MONTHS)))
    predicted = observed * rng.lognormal(sigma=0.3, size=observed.shape)
    predicted[rng.random(observed.shape) < gaps] = NAN
    return observed, predicted


def replicated(observed, predicted, n_replicates=40, **options):
    result = bootstrap.interval(
        observed, predicted, n_replicates=n_replicates, keep_replicates=True, rng=5, **options
    )
    return to_host(result.replicates)


def test_replicates_equal_those_of_r(data):
    table = pd.read_csv(data / "daily-flow/01030500.csv", index_col="date", parse_dates=True)
    years = np.loadtxt(data / "bootstrap-key/boot_year_file_R.csv", delimiter=",").T
    key = pd.read_csv(data / "bootstrap-key/r_benchmark_results.csv")
    # R's NSE has variances with divisor n − 1, which moves the sixth decimal.
    for metric, column, tolerance in [
        ("kge", "KGE", 1e-12),
        ("r", "rProd", 1e-12),
        ("nse", "NSE", 4e-6),
    ]:
        result = bootstrap.interval(
            table["obs"],
            table["sim"],
            metric=metric,
            resample=bootstrap.Years(resampled=years),
            keep_replicates=True,
        )
        assert_allclose([result.statistic, *result.replicates], key[column], 0, tolerance)
        assert (result.n_replicates, result.seed) == (500, None)


@pytest.mark.parametrize("metric", [*METRICS, "e0.5"])
def test_replicates_are_the_indices_of_the_resampled_years(put, metric):
    o, p = flows(2)
    picks = np.random.default_rng(2).integers(12, size=(6, 12))
    scheme = bootstrap.Years(MONTHS, resampled=1991 + picks)
    found = replicated(put(o), put(p), metric=metric, resample=scheme, log_epsilon=0.1)
    o, p = (x.reshape(2, 12, 12)[:, picks].reshape(2, 6, -1) for x in (o, p))
    expected = gpuval.fit_indices(o, p, metrics=metric, log_epsilon=0.1)[metric]
    assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("resample", SCHEMES)
def test_sums_agree_with_rescoring(put, resample):
    def nse(o, p):
        return 1 - ((o - p) ** 2).sum(axis=-1) / (o.var(axis=-1) * o.shape[-1])

    o, p = flows()
    expected = replicated(o, p, metric=nse, resample=resample)
    assert_allclose(replicated(put(o), put(p), resample=resample), expected, rtol=1e-9)


def test_log_nse_keeps_the_epsilon_of_the_whole_series():
    o, p = flows(1, gaps=0)
    logs = (np.log(x + o.mean() / 100) for x in (o, p))
    assert_allclose(replicated(o, p, metric="log_nse"), replicated(*logs), rtol=1e-9)


@pytest.mark.parametrize("metric", ["nse", "kge", "rmse", "v"])
@pytest.mark.parametrize(
    "change",
    [
        lambda o, p: (o + 1e9, p + 1e9),
        lambda o, p: (o * 1e-170, p * 1e-170),
        lambda o, p: (np.r_[1e12, o[1:]], p),
        lambda o, p: (o, np.r_[-1e12, p[1:]]),
        lambda o, p: (np.r_[0.7, np.full(len(o) - 1, 0.1)], p),
    ],
)
def test_offsets_outliers_and_constant_resamples_lose_nothing(metric, change):
    o, p = change(*(x[0] for x in flows(1, gaps=0)))
    picks = resamples.draw(Draws(5, 0, 40), len(o), 1, o).picks()
    expected = gpuval.fit_indices(o[picks], p[picks], metrics=metric)[metric]
    assert_allclose(replicated(o, p, metric=metric, resample="independent"), expected, rtol=1e-7)


def test_counts_and_running_totals_agree_to_the_last_bit(put):
    unit_sums = sums.unit_sums(Sample(*map(put, flows(gaps=0))), None, len(MONTHS))
    runs = resamples.draw(Draws(1, 0, 50), len(MONTHS), 9, unit_sums.terms)
    assert_array_equal(to_host(unit_sums.by_counts(runs)), to_host(unit_sums.by_totals()(runs)))


@pytest.mark.parametrize("length", [1, 9, 100])
def test_the_kernel_equals_its_twin_on_series_of_several_lengths(length):
    pytest.importorskip("numba")
    unit_sums = sums.unit_sums(Sample(*flows(5, gaps=0.3)), None, len(MONTHS))
    runs = resamples.draw(Draws(1, 0, 50), len(MONTHS), length, unit_sums.terms)
    assert_array_equal(unit_sums.by_kernel()(runs), unit_sums.by_totals()(runs))


def test_stationary_blocks_are_geometric_and_favour_no_place():
    picks = resamples.draw(Draws(0, 0, 4000), 200, 8, MONTHS).picks()
    follows = np.diff(picks, axis=1) % 200 == 1
    assert follows.mean() == pytest.approx(7 / 8 + 1 / 8 / 200, abs=0.002)
    assert (follows[:, 1:] & follows[:, :-1]).mean() == pytest.approx(
        follows.mean() ** 2, abs=0.002
    )
    assert_allclose(np.bincount(picks.ravel()), 4000, rtol=0.07)


def test_draws_do_not_depend_on_the_runs_guessed(monkeypatch):
    expected = resamples.draw(Draws(0, 0, 30), 200, 8, MONTHS).picks()
    monkeypatch.setattr(resamples, "likely_runs", lambda *_: 1)
    assert_array_equal(resamples.draw(Draws(0, 10, 30), 200, 8, MONTHS).picks(), expected[10:])


@pytest.mark.parametrize("metric", ["kge", "e1"])
@pytest.mark.parametrize("resample", SCHEMES)
def test_one_answer_in_any_batch_chunk_or_thread_count(monkeypatch, resample, metric):
    o, p = flows(6)
    o[0], o[1], o[2, 1:], o[3, 120:] = NAN, 1, NAN, NAN
    short = bootstrap.Years(MONTHS[:120]) if isinstance(resample, bootstrap.Years) else resample
    alone = replicated(o[3, :120], p[3, :120], metric=metric, resample=short)
    together = replicated(o, p, metric=metric, resample=resample)
    assert_array_equal(together[3], alone)
    assert np.isfinite(alone).all()
    assert np.isnan(together[:3]).all()
    monkeypatch.setattr(replicates, "_VALUES_AT_ONCE", 100)
    monkeypatch.setattr(replicates, "tile_size", lambda _: 1000)
    with thread_limit(3):
        assert_array_equal(replicated(o, p, metric=metric, resample=resample), together)


@pytest.mark.parametrize("resample", ["years", bootstrap.Stationary(6)])
def test_unsorted_dates_give_the_sorted_answer(put, resample):
    o, p = flows()
    order = np.random.default_rng(0).permutation(len(MONTHS))
    expected = replicated(pd.DataFrame(o.T, MONTHS), pd.DataFrame(p.T, MONTHS), resample=resample)
    dates = MONTHS[order]
    scheme = bootstrap.Years(dates) if resample == "years" else bootstrap.Stationary(6, dates=dates)
    assert_allclose(replicated(put(o[:, order]), put(p[:, order]), resample=scheme), expected)


def test_series_may_have_their_own_dates():
    o, p = flows()
    dates = np.stack([MONTHS, MONTHS + np.timedelta64(5, "M"), MONTHS])
    o[2, 100:], dates[2, 100:] = NAN, np.datetime64("NaT", "D")
    together = replicated(o, p, resample=bootstrap.Years(dates))
    for row, stop in enumerate([None, None, 100]):
        scheme = bootstrap.Years(dates[row, :stop])
        assert_array_equal(together[row], replicated(o[row, :stop], p[row, :stop], resample=scheme))


def test_memory_does_not_grow_with_series_times_replicates():
    o, p = (x[:, :12] for x in flows(60, gaps=0))
    tracemalloc.start()
    bootstrap.interval(o, p, resample="independent", n_replicates=200_000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * 200_000 * 8


def test_a_transform_resamples_the_transformed_values():
    o, p = flows()
    assert_array_equal(replicated(o, p, transform="sqrt"), replicated(o**0.5, p**0.5))
    found = bootstrap.interval([-1, *o[0, 1:]], o[1], transform="sqrt")
    assert (found.n, np.isnan(found.low), "below 0" in found.notes) == (len(MONTHS), True, True)


def test_a_threshold_test_of_skewed_values_names_a_remedy_that_works():
    o, p = flows(6)
    o[3:] = np.log(o[3:]) + 5
    skewed = [skew(row[np.isfinite(x)]) > 2 for row, x in zip(o, p, strict=True)]
    assert 0 < sum(skewed) < 6
    found = bootstrap.exceeds(o, p, threshold=0.5, rng=0)
    assert ['transform="log"' in text for text in found.notes] == skewed
    for remedy in ({"transform": "log"}, {"metric": "log_nse"}):
        assert not any(bootstrap.exceeds(o, p, threshold=0.5, rng=0, **remedy).notes)
