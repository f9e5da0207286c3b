import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpuval
from gpuval import bootstrap, ensemble, kernels, nulls
from gpuval.backend import to_host
from gpuval.errors import InputError
from gpuval.kernels import stream
from gpuval.permutation.engines import distances
from tests.ensemble import plain
from tests.ensemble.plain import rain

NAN = np.nan
MONTHS = np.arange("2001-01", "2007-01", dtype="datetime64[M]")
LEVELS = [0.1, 0.4, 0.95]
NULLS = {
    "shuffle": "shuffle",
    "years": nulls.Years(MONTHS),
    "blocks": nulls.Blocks(5),
    "shift": nulls.Shift(),
    "within": nulls.Within(np.arange(72) % 12),
    "strict": nulls.Auto(MONTHS),
}
FEW = {"n_permutations": 200, "rng": 3}


@pytest.fixture(autouse=True)
def _portable_unless_asked(monkeypatch):
    monkeypatch.setenv("GPUVAL_KERNELS", "off")


def mean_losses(y, x, orders, loss):
    table = np.array([[loss(value, forecast) for forecast in x.T] for value in y])
    return table[np.arange(len(y)), orders].mean(axis=1), np.trace(table) / len(y)


@pytest.mark.parametrize(
    ("metric", "loss"),
    [
        ("crps", plain.crps),
        ("fair_crps", lambda y, x: plain.crps(y, x, fair=True)),
        ("pinball", lambda y, q: plain.pinball(y, q, LEVELS)),
        ("wis", lambda y, q: 2 * plain.pinball(y, q, LEVELS)),
    ],
)
def test_exact_counts_equal_enumeration(put, metric, loss):
    observed, members = rain(6, members=3, times=7, gaps=0.07, skill=0.5)
    observed, members = observed + 1000, members + 1000
    levels = None if "crps" in metric else LEVELS
    found = ensemble.invalidation_test(put(observed), put(members), levels, metric=metric)
    for row, (y, x) in enumerate(zip(observed, members, strict=True)):
        kept = np.isfinite([loss(*pair) for pair in zip(y, x.T, strict=True)])
        orders = np.array(list(permutations(range(kept.sum()))))
        losses, real = mean_losses(y[kept], x[:, kept], orders, loss)
        assert to_host(found.count)[row] == np.sum(losses <= real + 1e-9)
        assert to_host(found.n_permutations)[row] == len(orders)
        assert to_host(found.statistic)[row] == pytest.approx(real)


def test_drawn_scores_are_those_of_the_stream():
    (y,), (x,) = rain(1, skill=0.2)
    found = ensemble.invalidation_test(y, x, return_null=True, **FEW)
    losses, real = mean_losses(y, x, stream.permutations(3, 0, 200, 40), plain.crps)
    assert_allclose(found.null_distribution, losses)
    assert 0 < found.count == np.sum(losses <= real + 1e-9)


def test_whole_years_equal_enumeration():
    (y,), (x,) = rain(1, times=72, skill=0.2)
    orders = np.arange(72).reshape(6, 12)[list(permutations(range(6)))].reshape(-1, 72)
    losses, real = mean_losses(y, x, orders, plain.crps)
    found = ensemble.invalidation_test(y, x, null=NULLS["years"])
    assert (found.count, found.n_permutations) == (np.sum(losses <= real + 1e-9), 720)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("gaps", [0, 0.06])
def test_one_member_is_tested_as_its_absolute_error_is(put, null, gaps):
    y, x = rain(members=1, times=72, gaps=gaps, skill=0.3)
    expected = gpuval.invalidation_test(y, x[:, 0], metric="mae", null=NULLS[null], **FEW)
    found = ensemble.invalidation_test(put(y), put(x), null=NULLS[null], **FEW)
    assert_array_equal(to_host(found.count), expected.count)
    assert_allclose(to_host(found.statistic), expected.statistic)


@pytest.mark.parametrize("null", NULLS)
def test_one_answer_in_any_batch_engine_or_team(monkeypatch, null):
    y, x = rain(5, times=72, gaps=0.06, skill=0.2)
    y[0], y[1], x[2] = NAN, 1, x[2, :, :1]

    def counts(rows=slice(None), **options):
        return ensemble.invalidation_test(
            y[rows], x[rows], null=NULLS[null], **FEW, **options
        ).count

    expected = counts()
    assert counts(4) == expected[4]
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(counts(client=pool), expected)
    monkeypatch.setattr(distances, "_LARGEST_TABLES", 100)
    assert_array_equal(counts(), expected)
    pytest.importorskip("numba")
    monkeypatch.setenv("GPUVAL_KERNELS", "on")
    monkeypatch.setattr(kernels, "worthwhile", lambda *_, **__: True)
    monkeypatch.setattr(distances, "_VALUES_AT_ONCE", 5000)
    assert_array_equal(counts(), expected)


def test_forecasts_that_never_change_tie_in_every_order():
    y, x = rain()
    found = ensemble.invalidation_test(y, np.broadcast_to(x[..., 5:6], x.shape), **FEW)
    assert_array_equal(found.pvalue, 1)


def test_float32_keeps_the_ties_of_its_decimals():
    y, x = rain(8, times=8, skill=0.3)
    found = ensemble.invalidation_test(y.astype("f4"), x.astype("f4"))
    assert_array_equal(found.count, ensemble.invalidation_test(y, x).count)


def test_a_spread_that_tells_something_passes():
    rng = np.random.default_rng(0)
    spread = rng.lognormal(size=200)
    y, x = spread * rng.normal(size=200), spread * np.linspace(-1.5, 1.5, 9)[:, None]
    assert ensemble.invalidation_test(y, x, **FEW).count == 0


def test_false_passes_on_dry_ensembles_are_as_stated():
    y, x = rain(1000, members=4, times=20, skill=0)
    found = ensemble.invalidation_test(y, x, n_permutations=99, rng=0)
    assert np.mean(found.pvalue <= 0.05) == pytest.approx(0.05, abs=0.015)


def test_seasons_pass_the_shuffle_with_a_note_and_fail_the_strict_test():
    (y,), (x,) = rain(1, times=72, skill=0)
    season, back = 4 * np.sin(np.arange(72) * np.pi / 6), slice(None, None, -1)
    y, x = pd.Series(y + season, MONTHS), pd.DataFrame((x + season).T, MONTHS)
    shuffled = ensemble.invalidation_test(y, x, **FEW)
    strict = ensemble.invalidation_test(y[back], x[back], null="auto", **FEW)
    assert (shuffled.count, strict.verdict) == (0, "invalidated")
    assert "years" in strict.rearrangement
    assert "auto" in shuffled.notes
    assert strict.count == ensemble.invalidation_test(y, x, null="auto", **FEW).count


def test_thirty_years_of_days_need_no_table():
    y, x = rain(1, members=5, times=10_958)
    tracemalloc.start()
    ensemble.invalidation_test(y, x, n_permutations=20, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_958**2


def test_levels_choose_the_metric_and_bad_calls_are_refused():
    (y,), (x,) = rain(1, members=3)
    labelled = pd.DataFrame(np.sort(x.T), columns=LEVELS)
    found = ensemble.invalidation_test(y, labelled, **FEW)
    assert found.statistic == pytest.approx(ensemble.verify_quantiles(y, labelled).pinball)
    assert ensemble.invalidation_test(np.zeros((0, 40)), x).pvalue.shape == (0,)
    assert ensemble.invalidation_test([], [[]]).verdict == "undetermined"
    for call, message in [
        (lambda: ensemble.invalidation_test(y, x, metric="nse"), "crps"),
        (lambda: ensemble.invalidation_test(y, x, LEVELS, metric="crps"), "levels are given"),
        (lambda: bootstrap.interval(y, x, metric="wis"), "levels must"),
        (lambda: bootstrap.interval(y, x, levels=LEVELS), "pinball"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("metric", ["crps", "fair_crps", "pinball"])
def test_bootstrap_replicates_are_the_scores_of_the_resampled_years(put, metric):
    y, x = rain(2, members=3, times=72, gaps=0.1)
    picks = np.random.default_rng(0).integers(6, size=(5, 6))
    scheme = bootstrap.Years(MONTHS, start_month=1, resampled=2001 + picks)
    levels = LEVELS if metric == "pinball" else None
    options = {"metric": metric, "levels": levels, "resample": scheme, "keep_replicates": True}
    found = to_host(bootstrap.interval(put(y), put(x), **options).replicates)
    for i, times in enumerate(np.arange(72).reshape(6, 12)[picks].reshape(5, -1)):
        pair = y[:, times], x[..., times]
        scores = ensemble.verify_quantiles(*pair, levels) if levels else ensemble.verify(*pair)
        assert_allclose(found[:, i], getattr(scores, metric))


def test_an_ensemble_is_compared_with_another_or_with_a_single_value():
    y, x = rain(members=20, times=300)
    crps, error = ensemble.verify(y, x).crps, abs(y - x[:, 0]).mean(axis=1)
    found = bootstrap.compare(y, x, x[:, 0], metric="crps", rng=0)
    assert_allclose(found.difference, crps - error)
    assert set(found.verdict) == {"better"}
    assert "better" not in set(bootstrap.compare(y, x[:, :2], x, metric="crps", rng=0).verdict)
    q = np.quantile(x, [0.1, 0.5, 0.9], axis=1).swapaxes(0, 1)
    found = bootstrap.compare(y, q, x[:, 0], metric="wis", levels=[0.1, 0.5, 0.9], rng=0)
    assert_allclose(found.rival_statistic, error)
    assert set(bootstrap.exceeds(y, x, threshold=5, metric="crps", rng=0).verdict) == {"better"}


def test_false_passes_on_skewed_ensembles_are_as_stated():
    values = np.exp(1.5 * np.random.default_rng(0).normal(size=(2000, 6, 25)))
    found = ensemble.invalidation_test(values[:, 0], values[:, 1:], n_permutations=99, rng=0)
    assert np.mean(found.pvalue <= 0.05) == pytest.approx(0.05, abs=0.015)
