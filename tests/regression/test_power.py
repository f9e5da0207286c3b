import tracemalloc

import numpy as np
import pytest
from scipy import stats

from gpuval.backend import to_host
from gpuval.regression import design, paper_tables, power, smallest_plan, validation_tests
from tests.regression import hamada_abes

FIT, NEW = np.repeat(np.arange(1, 11), 2), np.array([11, 11, 11, 12, 14, 14])
YEARS = range(1, 11), range(11, 15)


def assert_within_error(found, expected, widen=1):
    assert np.all(np.abs(found.power - expected) < 4 * widen * found.standard_error)


def test_every_cell_of_the_papers_nine_tables():
    cells = hamada_abes.cells().merge(paper_tables(rng=1).to_frame())
    assert len(cells) == 404 + 112
    assert (cells["power"] - cells["printed"]).abs().max() < 0.03


def test_the_last_two_tables_are_differences():
    frame = paper_tables(n_simulations=50, rng=1).to_frame()
    keys = ["fitting_replicates", "validation_replicates", "case"]
    rates = frame.pivot_table("power", keys, "table")
    assert rates.count().tolist() == [60, 60, 60, 56, 56, 56, 56, 56, 56]
    np.testing.assert_array_equal(rates["VIII"], rates["VI"] - rates["II"])
    np.testing.assert_array_equal(rates["IX"], rates["VII"] - rates["III"])


def test_the_s_test_matches_its_closed_form():
    ratios = np.array([0.8, 1, 2, 3])
    expected = stats.f.sf(stats.f.isf(0.05, 3, 18) / ratios**2, 3, 18)
    found = power(FIT, NEW, test="s", sd_ratio=ratios, n_simulations=200_000, rng=0)
    assert_within_error(found, expected)


def test_xbar_at_one_time_matches_its_closed_form():
    shifts, limit = np.array([-1, 0, 0.5, 2]), stats.t.isf(0.005, 18)
    leverage = 1 / 20 + (13 - 5.5) ** 2 / ((FIT - 5.5) ** 2).sum()
    expected = stats.ncf.sf(limit**2, 1, 18, shifts**2 / (1 / 4 + leverage) + 1e-12)
    found = power(FIT, [13] * 4, mean_shift=shifts, alpha=0.01, n_simulations=200_000, rng=0)
    assert_within_error(found, expected)


@pytest.mark.parametrize("extended", [False, True])
def test_the_simulation_agrees_with_testing_raw_data(extended):
    rng, runs = np.random.default_rng(5), 20_000
    model = {"degree": 2, "fit_covariates": np.arange(20) % 3, "new_covariates": [0, 0, 4, 1, 2, 2]}
    model = model if extended else {}
    values = 10 * FIT + 3 * rng.standard_normal((runs, 20))
    new_values = 10 * NEW + 3 * rng.normal(1.5, 1.6, (runs, 6))
    raw = validation_tests(FIT, values, NEW, new_values, **model)
    rejected = {name: getattr(raw, name).rejected for name in ("individuals", "xbar", "s")}
    for test, hits in (rejected | {"xbar/s": raw.verdict == "invalidated"}).items():
        found = power(
            FIT, NEW, test=test, mean_shift=1.5, sd_ratio=1.6, n_simulations=runs, rng=1, **model
        )
        assert_within_error(found, hits.mean(), widen=2**0.5)


@pytest.mark.parametrize("test", design.TESTS)
def test_one_answer_on_any_backend_in_any_tile_or_batch(put, monkeypatch, test):
    options = {"test": test, "sd_ratio": 1.5, "n_simulations": 1001, "rng": 7}
    expected = power(FIT, NEW, mean_shift=1, **options).power
    monkeypatch.setattr(design, "tile_size", lambda _: 700)
    found = power(put(FIT), put(NEW[::-1]), mean_shift=[0, 1], **options)
    assert to_host(found.power)[1] == expected
    assert found.power.device == put(FIT).device


def test_a_fresh_seed_is_reported_and_repeats_the_result():
    first = power(FIT, NEW, mean_shift=np.linspace(0, 2, 9))
    again = power(FIT, NEW, mean_shift=first.mean_shift, rng=first.seed)
    assert first.power.tolist() == again.power.tolist()


def test_memory_does_not_grow_with_the_runs():
    tracemalloc.start()
    power(FIT, NEW, test="individuals", n_simulations=2_000_000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6


def test_dates_give_the_same_power():
    fit, new = (np.datetime64("2000-01-01") + 365 * x for x in (FIT, NEW))
    assert power(fit, new, mean_shift=1, rng=0).power == power(FIT, NEW, mean_shift=1, rng=0).power


def test_the_smallest_plan_is_the_smallest_of_a_full_grid():
    def weakest(fitting, validation):
        times = np.repeat(YEARS[0], fitting), np.repeat(YEARS[1], validation)
        tests = ("xbar", "s") if validation > 1 else ("individuals",) * 2
        changes = {"mean_shift": 2}, {"sd_ratio": 2}
        return min(
            power(*times, test=x, rng=3, **y).power for x, y in zip(tests, changes, strict=True)
        )

    plan = smallest_plan(*YEARS, mean_shift=2, sd_ratio=2, power=0.8, rng=3)
    enough = [
        (10 * f + 4 * v, f, v) for f in range(1, 6) for v in range(1, 11) if weakest(f, v) >= 0.8
    ]
    assert min(enough) == (
        plan.n_fit + plan.n_new,
        plan.fitting_replicates,
        plan.validation_replicates,
    )
    assert min(plan.mean_shift_power, plan.sd_ratio_power) == weakest(*min(enough)[1:])
    assert len(plan.tried.to_frame()) > 10


def test_a_plan_for_fitting_data_that_exist_gives_the_papers_three_replicates():
    existing = np.repeat(YEARS[0], 4)
    plan = smallest_plan(
        existing, YEARS[1], sd_ratio=2, power=0.75, max_fitting_replicates=1, rng=0
    )
    assert (plan.validation_replicates, plan.mean_shift_power) == (3, None)


def test_a_plan_on_a_device(put):
    options = {"mean_shift": 3, "n_simulations": 300, "rng": 0}
    found, expected = smallest_plan(*map(put, YEARS), **options), smallest_plan(*YEARS, **options)
    assert (found.n_new, found.mean_shift_power) == (expected.n_new, expected.mean_shift_power)


def test_a_plan_skips_designs_with_too_few_points():
    assert smallest_plan([0, 1], [1.5], mean_shift=20, rng=0).fitting_replicates == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power(*YEARS), "needs replicates"),
        (lambda: power([1, 2], NEW), "too few fitting points: 2"),
        (lambda: power([3, 3, 3], NEW), r"one distinct time \(3\)"),
        (lambda: power(FIT, [11, np.nan]), "new_times .* position 1"),
        (lambda: power(FIT, []), "new_times must give a time"),
        (lambda: power([FIT, FIT], NEW), "one list of times"),
        (lambda: power(FIT, NEW, sd_ratio=0), "sd_ratio must be finite and above 0"),
        (lambda: power(FIT, NEW, n_simulations=0), "n_simulations must be at least 1"),
        (lambda: smallest_plan(*YEARS), "needs a change to detect"),
        (lambda: smallest_plan(*YEARS, mean_shift=1, max_fitting_replicates=1), "No plan of up to"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
