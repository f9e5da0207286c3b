import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval.backend import to_host
from gpuval.regression import model, validation_tests
from tests.regression.reference import reference

FIT, NEW = np.repeat(np.arange(1.0, 11), 2), np.array([12.0, 11, 12, 13, 11, 12])


def draw(times, *shape, seed=0):
    return 5 - 0.3 * times + np.random.default_rng(seed).standard_normal((*shape, len(times)))


Y, NEW_Y = draw(FIT), draw(NEW, seed=1)


def assert_matches(result, expected, row=()):
    for name in ("individuals", "xbar"):
        chart = getattr(result, name)
        low, high, pvalues, values, outside = (
            to_host(x)[row]
            for x in (chart.low, chart.high, chart.pvalues, chart.values, chart.outside)
        )
        tested = ~np.isnan(values)
        np.testing.assert_allclose(np.array([low, high, pvalues])[:, tested], expected[name], 1e-8)
        assert outside[tested].tolist() == (expected[name][2] < 0.05).tolist()
        assert to_host(chart.rejected)[row] == (expected[name][2].min() < 0.05)
        assert to_host(chart.pvalue)[row] == pytest.approx(expected[name][2].min())
    assert to_host(result.s.pvalue)[row] == pytest.approx(expected["s_pvalue"])
    assert to_host(result.s.limit)[row] == pytest.approx(expected["s_limit"])
    assert to_host(result.s.rejected)[row] == (expected["s_pvalue"] < 0.05)
    np.testing.assert_allclose(
        to_host(result.fit.coefficients)[row], expected["coefficients"], 1e-7
    )


def powers(times, degree=1):
    return np.vander(times, degree + 1, increasing=True)


@pytest.mark.parametrize(
    ("file", "cutoff"), [("potency.csv", 6), ("adhesive-bond.csv", 1008)], ids=["potency", "bond"]
)
def test_limits_equal_statsmodels_on_real_data(data, put, file, cutoff):
    table = pd.read_csv(data / "ageing" / file)
    for _, series in table.groupby(table.columns[0]):
        t, y = series.iloc[:, 1:].to_numpy().T
        old = t <= cutoff
        result = validation_tests(put(t[old]), put(y[old]), put(t[~old]), put(y[~old]))
        assert_matches(result, reference(powers(t[old]), y[old], powers(t[~old]), y[~old]))


def test_a_covariate_divides_replicates_on_real_data(data, put):
    table = pd.read_csv(data / "ageing" / "adhesive-bond.csv").sample(frac=1, random_state=0)
    heat, t, y = table.to_numpy().T
    old, X = t <= 1008, np.c_[powers(t, 2), heat]
    result = validation_tests(
        *map(put, (t[old], y[old], t[~old], y[~old])),
        degree=2,
        fit_covariates={"heat": put(heat[old])},
        new_covariates={"heat": put(heat[~old])},
    )
    assert_matches(result, reference(X[old], y[old], X[~old], y[~old]))
    assert result.xbar.points()["heat"].tolist() == [50, 60, 70, 50, 60]


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_a_ragged_batch_with_gaps_equals_statsmodels(put, degree):
    rng = np.random.default_rng(degree)
    t, new_t = (
        rng.integers(0, 12, (6, 30)).astype(float),
        rng.integers(12, 16, (6, 14)).astype(float),
    )
    y, new_y = rng.normal(t / 9), rng.normal(new_t / 6, rng.choice([1, 3], (6, 1)))
    for x in (t, y, new_t, new_y):
        x[rng.random(x.shape) < 0.1] = rng.choice([np.nan, np.inf])
    result = validation_tests(put(t), put(y), put(new_t), put(new_y), degree=degree)
    assert result.xbar.low.device == put(t).device
    for i in range(6):
        old, new = np.isfinite(t[i] + y[i]), np.isfinite(new_t[i] + new_y[i])
        X, new_X = powers(t[i, old], degree), powers(new_t[i, new], degree)
        if not degree:
            # Times still tell replicates apart, though the model ignores them.
            expected = reference(X, y[i, old], new_X, new_y[i, new])["individuals"][0]
            np.testing.assert_allclose(to_host(result.individuals.low)[i, new], expected)
        else:
            assert_matches(result, reference(X, y[i, old], new_X, new_y[i, new]), i)


def test_the_closed_form_line_equals_the_general_solver():
    general = validation_tests(FIT, Y, NEW, NEW_Y, degree=0, fit_covariates=FIT, new_covariates=NEW)
    line = validation_tests(FIT, Y, NEW, NEW_Y)
    np.testing.assert_allclose(line.fit.fitted, general.fit.fitted)
    pd.testing.assert_frame_equal(line.xbar.points(), general.xbar.points().drop(columns="x1"))


def test_without_replicates_only_the_individuals_test_applies():
    result = validation_tests(FIT, Y, [11, 12, 13], [1.7, 40, 1.1])
    assert (result.xbar, result.s, result.recommended) == (None, None, "individuals")
    assert result.individuals.outside.tolist() == [False, True, False]
    assert result.verdict == "invalidated"
    assert "no time has replicates" in result.notes
    assert list(result.to_frame()) == list(validation_tests(FIT, Y, NEW, NEW_Y).to_frame())


def test_the_verdict_follows_xbar_and_s_when_there_are_replicates():
    line = 5 - 0.3 * NEW
    result = validation_tests(
        FIT, Y, NEW, [line, line + 9, line + 5 * np.array([1, 1, -1, 0, -1, 0])]
    )
    assert result.recommended.tolist() == ["xbar/s"] * 3
    assert result.xbar.rejected.tolist() == [False, True, False]
    assert result.s.rejected.tolist() == [False, False, True]
    assert result.verdict.tolist() == ["not invalidated", "invalidated", "invalidated"]


def test_a_wild_value_does_not_swamp_the_other_times():
    result = validation_tests(FIT, Y, [11, 11, 12, 12], [1e30, 1, 1.25, 1.75])
    assert result.xbar.values[1] == 1.5


def test_times_equal_up_to_rounding_are_replicates():
    assert validation_tests(FIT / 100, Y, [0.1 + 0.2, 0.3], [1, 2]).xbar.replicates.tolist() == [2]


@pytest.mark.parametrize("degree", [1, 3])
def test_offsets_and_scales_change_nothing(degree):
    plain = validation_tests(FIT, Y, NEW, NEW_Y + 2, degree=degree).to_frame().filter(like="pvalue")
    for scale, offset in [(1, 1e9), (1e-9, 0), (1e9, 0)]:
        moved = (scale * x + offset for x in (FIT, Y, NEW, NEW_Y + 2))
        found = validation_tests(*moved, degree=degree).to_frame().filter(like="pvalue")
        np.testing.assert_allclose(found, plain, rtol=1e-4)


@pytest.mark.parametrize(
    "form",
    [
        lambda dates: dates,
        lambda dates: dates.astype(str).tolist(),
        lambda dates: dates.astype(datetime.date).tolist(),
        lambda dates: pd.Series(dates.astype("M8[ns]")),
        lambda dates: pd.DatetimeIndex(dates, tz="UTC"),
        lambda dates: pd.DatetimeIndex(dates).to_period("D"),
    ],
)
def test_times_may_be_dates(form):
    fit, new = (np.datetime64("2020-01-01") + 30 * x.astype(int) for x in (FIT, NEW))
    fit[3] = np.datetime64("NaT", "D")
    result = validation_tests(form(fit), Y, form(new), NEW_Y, degree=2)
    expected = validation_tests(np.delete(FIT, 3), np.delete(Y, 3), NEW, NEW_Y, degree=2)
    np.testing.assert_allclose(result.xbar.high, expected.xbar.high)
    assert (result.xbar.times == np.unique(new)).all()


def test_durations_count_days():
    fit, new = (pd.to_timedelta(x, unit="D") for x in (FIT, NEW))
    assert validation_tests(fit, Y, new, NEW_Y).fit.slope == pytest.approx(np.polyfit(FIT, Y, 1)[0])


@pytest.mark.parametrize("degree", [1, 2])
def test_a_bad_series_leaves_the_others_alone(put, degree, monkeypatch):
    t, y, new_y = np.tile(FIT, (7, 1)), draw(FIT, 7), draw(NEW, 7)
    y[1], y[2, 2:], y[3], t[4], new_y[5] = np.nan, np.nan, 0.1 * FIT + 0.7, 0.1, np.nan
    new_y[6, [0, 1, 2]] = np.nan
    alone = validation_tests(put(FIT), put(y[0]), put(NEW), put(new_y[0]), degree=degree)
    monkeypatch.setattr(model, "tile_size", lambda _: 60)
    frame = validation_tests(put(t), put(y), put(NEW), put(new_y), degree=degree).to_frame()
    pd.testing.assert_frame_equal(frame[:1], alone.to_frame(), rtol=1e-12)
    causes = ["points: 0", "points: 2", "s = 0", "one distinct time (0.1)", "no new", "replicates"]
    assert all(cause in note for cause, note in zip(causes, frame["notes"][1:], strict=True))
    assert frame["verdict"][1:6].tolist() == ["undetermined"] * 5
    assert frame.filter(like="pvalue")[1:6].isna().all(axis=None)
    assert frame.loc[6].filter(like="pvalue").isna().tolist() == [False, True, True]
    assert not frame.filter(like="rejected")[1:6].any(axis=None)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (([1, 2], [1, 3], NEW, NEW_Y), {}, "too few fitting points: 2, .* at least 3"),
        (([], [], NEW, NEW_Y), {}, "too few fitting points: 0"),
        (([0.3, 0.1 + 0.2, 0.3], [1, 2, 4], NEW, NEW_Y), {}, r"one distinct time \(0.3\)"),
        ((FIT, np.full(20, 0.1), NEW, NEW_Y), {}, "s = 0"),
        ((2000 + FIT / 10, FIT / 10, NEW, NEW_Y), {}, "s = 0"),
        ((FIT, Y * 1e200, NEW, NEW_Y), {}, "too large to square"),
        ((FIT, Y * 1e200, NEW, NEW_Y), {"degree": 2}, "too large to square"),
        ((FIT, Y, [], []), {}, "no new values"),
        ((FIT % 2, Y, NEW, NEW_Y), {"degree": 2}, "degree 2 needs at least 3"),
        ((FIT, Y, NEW, NEW_Y), {"fit_covariates": 2 * FIT, "new_covariates": NEW}, "covariate x1"),
        ((FIT, Y, NEW, NEW_Y), {"fit_covariates": Y}, "the same covariates"),
        ((FIT, Y, ["2020-01-01"], [1]), {}, "numbers but new_times holds dates"),
        ((FIT, Y, ["2020-13-01"], [1]), {}, "new_times must be numbers, or dates"),
        ((FIT, Y[:, None], NEW, NEW_Y), {}, r"\(20,\) and fit_values has shape \(20, 1\)"),
        ((FIT, draw(FIT, 2), NEW, draw(NEW, 3)), {}, r"shape \(2,\) .* shape \(3,\)"),
        ((FIT, Y, NEW, NEW_Y), {"alpha": 5}, "For 5%, pass 0.05"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        validation_tests(*data, **options)


def test_batch_axes_broadcast():
    y, new_y = draw(FIT, 2, 1), draw(NEW, 3, seed=1)
    result = validation_tests(FIT, y, NEW, new_y)
    assert result.xbar.low.shape == (2, 3, 3)
    assert result.s.pvalue[1, 2] == pytest.approx(
        validation_tests(FIT, y[1, 0], NEW, new_y[2]).s.pvalue
    )
    assert validation_tests(FIT, y[:0], NEW, new_y).verdict.shape == (0, 3)


def test_series_are_paired_by_label():
    y, new_y = draw(FIT, 3), draw(NEW, 3, seed=1)
    expected = validation_tests(FIT, y, NEW, new_y).s.pvalue
    fit = pd.DataFrame(y.T, FIT, list("abc"))
    new = pd.DataFrame(new_y.T, NEW, list("abc"))[["c", "a"]]
    result = validation_tests(fit.index, fit, new.index, new)
    np.testing.assert_allclose(result.s.pvalue, expected * [1, np.nan, 1])
    assert set(result.individuals.points().index) == {"a", "c"}
    fit, new = (xr.DataArray(x, dims=["time", "lot"]) for x in (fit, new))
    result = validation_tests(fit.time, fit, new.time, new)
    assert result.s.pvalue.sel(lot="c") == pytest.approx(expected[2])
    assert result.xbar.low.dims == ("lot", "point")


def test_shared_times_are_only_a_shortcut(put):
    y, new_y = draw(FIT, 4), draw(NEW, 4, seed=1)
    shared = validation_tests(put(FIT), put(y), put(NEW), put(new_y))
    y[3, 0] = new_y[3, 0] = np.nan
    own = validation_tests(put(FIT), put(y), put(NEW), put(new_y))
    pd.testing.assert_frame_equal(shared.to_frame()[:3], own.to_frame()[:3], rtol=1e-12)
    pd.testing.assert_frame_equal(shared.xbar.points()[:9], own.xbar.points()[:9], rtol=1e-12)


@pytest.mark.parametrize("degree", [1, 2])
def test_series_that_share_times_and_gaps_equal_statsmodels(put, degree):
    y, new_y = draw(FIT, 3), draw(NEW, 3, seed=1)
    y[2], y[:, 4], new_y[:, 1] = 7, np.nan, np.nan
    result = validation_tests(put(FIT), put(y), put(NEW), put(new_y), degree=degree)
    X, new_X = powers(np.delete(FIT, 4), degree), powers(np.delete(NEW, 1), degree)
    assert_matches(result, reference(X, np.delete(y[1], 4), new_X, np.delete(new_y[1], 1)), 1)
    assert np.isnan(to_host(result.fit.fitted)[0]).tolist() == (np.arange(20) == 4).tolist()
    assert result.verdict[2] == "undetermined"
    assert set(result.xbar.points().index) == {0, 1}


def test_a_chart_outlives_changes_to_the_callers_array():
    new_y = NEW_Y.copy()
    result = validation_tests(FIT, Y, NEW, new_y)
    new_y[:] = 0
    assert result.individuals.values.tolist() == NEW_Y.tolist()
