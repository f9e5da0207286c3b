import sys

import cftime
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import gpuval
from gpuval import binomial, cvse, plots, regression
from tests.report.reading import AWKWARD


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def pair():
    rng = np.random.default_rng(1)
    observed = rng.normal(10, 2, 30)
    return observed, observed + rng.normal(0, 3, 30)


def drawn(ax, label):
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return next(x for x in ax.get_children() if str(x.get_label()).startswith(label))


def test_time_series_pairs_by_label_sorts_and_breaks_at_absent_dates(ax):
    dates = pd.to_datetime(["2020-01-03", "2020-01-01", "2020-01-02", "2020-01-04", "2020-03-01"])
    observed = pd.Series([3.0, 1, 2, 4, 5], dates)
    assert plots.time_series(observed, 10 * observed[::-1], ax=ax) is ax
    np.testing.assert_array_equal(drawn(ax, "Observed").get_ydata(), [1, 2, 3, 4, np.nan, 5])
    np.testing.assert_array_equal(drawn(ax, "Predicted").get_ydata(), [10, 20, 30, 40, np.nan, 50])
    assert drawn(ax, "Observed").get_xdata()[0] == np.datetime64("2020-01-01")


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (None, 1),
        ([1990, 1991], 1990),
        (["2020-01-01", "2020-01-02"], np.datetime64("2020-01-01")),
        (pd.period_range("2020-02", periods=2, freq="M"), np.datetime64("2020-02-01")),
        (pd.date_range("2020-01-01", periods=2, tz="+09:00"), np.datetime64("2020-01-01")),
        (pd.to_timedelta([36, 48], unit="h"), 1.5),
        (["2020-01-01T01:00+09:00", "2020-01-01T02:00+09:00"], np.datetime64("2020-01-01T01")),
        ([cftime.Datetime360Day(2000, 7, 1), cftime.Datetime360Day(2000, 7, 30)], 2000.5),
    ],
)
def test_time_series_takes_any_kind_of_time(ax, times, first):
    plots.time_series([1, 2], [2, 1], times=times, ax=ax)
    assert drawn(ax, "Observed").get_xdata()[0] == first


def test_time_series_orders_by_instant_where_the_clock_is_put_back(ax):
    times = pd.date_range("2020-10-25", periods=8, freq="30min", tz="Europe/London")
    values = pd.Series(np.arange(8.0), times)[::-1]
    plots.time_series(values, values, ax=ax)
    assert drawn(ax, "Observed").get_ydata().tolist() == list(range(8))


def test_time_series_pairs_a_series_of_times_by_label(ax):
    values = pd.Series([1.0, 2, 3], list("abc"))
    plots.time_series(values, values, times=pd.Series([2003, 2002, 2001], list("cba")), ax=ax)
    assert drawn(ax, "Observed").get_xydata().tolist() == [[2001, 1], [2002, 2], [2003, 3]]


def test_scatter_gives_no_score_to_float32_rounding(ax):
    constant = np.float32([0.1, 0.2, 0.3, 0.7]) + np.float32([0.8, 0.7, 0.6, 0.2])
    assert "r² = undefined" in plots.scatter(constant, [0.8, 0.9, 1, 0.9], ax=ax).get_title()


def test_overview_reads_arrow_tables_by_column_name(ax):
    values = pa.table({"a": [0.9, 0.8], "b": [0.1, 0.2]})
    verdicts = pa.table({"b": ["invalidated"] * 2, "a": ["not invalidated"] * 2})
    plots.overview(values, verdicts=verdicts, ax=ax)
    assert [x.get_text() for x in ax.texts] == ["0.90", "0.10 ×", "0.80", "0.20 ×"]


def test_a_value_between_gaps_gets_a_marker_in_a_long_series(ax):
    values = np.arange(500.0)
    values[[99, 101]] = np.nan
    plots.time_series(values, values, ax=ax)
    assert list(drawn(ax, "Observed").get_markevery()) == [100]


def test_scatter_shows_the_one_to_one_line_v_r2_and_p(ax, pair, put):
    o, p = pair
    test = gpuval.invalidation_test(o, p, n_permutations=99, rng=0)
    plots.scatter(put(o), put(p), test=test, ax=ax)
    r2, nse = stats.pearsonr(o, p)[0] ** 2, 1 - np.sum((o - p) ** 2) / np.sum((o - o.mean()) ** 2)
    assert test.count == 0
    assert ax.get_title() == f"V = {r2 / (2 - nse):#.3g},  r² = {r2:.3f},  p < 0.03"
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), np.c_[o, p])
    np.testing.assert_array_equal(*drawn(ax, "1:1").get_data())
    assert ax.get_xlim() == ax.get_ylim()


def test_null_distribution_of_one_series_of_a_batch_leaves_out_padding(ax):
    observed = pd.DataFrame({"long": np.arange(6.0), "short": [1, 2, 3, 4, 5, np.nan]})
    test = gpuval.invalidation_test(observed, observed, return_null=True)
    plots.null_distribution(test, series="short", ax=ax)
    bars = drawn(ax, "120 rearranged")
    assert bars.get_label() == "120 rearranged"
    assert bars.get_data().values.sum() == 120
    np.testing.assert_allclose(bars.get_data().edges[[0, -1]], [-3, 1])
    assert drawn(ax, "Real order: 1.00, p = 0.00833").get_xdata()[0] == 1


def test_null_distribution_when_every_order_ties(ax):
    test = gpuval.invalidation_test([1, 2, 3, 4, 5], [2] * 5, return_null=True)
    plots.null_distribution(test, ax=ax)
    assert drawn(ax, "120").get_data().values.sum() == 120


def test_overview_pairs_verdicts_by_label(ax):
    coords = {"site": ["a", "b"], "model": ["x", "y", "z"]}
    values = xr.DataArray([[0.9, -4, 0.5], [0.1, 0.2, np.nan]], coords)
    told = [["not invalidated", "invalidated", "not invalidated"], ["", "", "undetermined"]]
    plots.overview(values, verdicts=xr.DataArray(told, coords)[::-1].T, ax=ax)
    assert [x.get_text() for x in ax.texts] == ["0.90", "-4.00 ×", "0.50", "0.10", "0.20", "?"]
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("site", "model")
    assert ax.images[0].get_clim() == (0, 1)


def test_overview_gives_the_best_cell_the_same_colour_under_any_metric():
    def colours(values, metric):
        image = plots.overview([values], metric=metric, ax=Figure().subplots()).images[0]
        return image.to_rgba(np.array(values))

    np.testing.assert_array_equal(colours([1.0, 0.0], "nse"), colours([0.0, 50.0], "rmse"))


def test_names_are_not_read_as_mathematics(ax):
    names = pd.Index([*AWKWARD[:5], "bell\x07"], name="$\\bad{$")
    plots.overview(pd.DataFrame(np.eye(6), names, names), ax=ax)
    ax.figure.draw_without_rendering()
    assert [x.get_text() for x in ax.get_yticklabels()] == [*AWKWARD[:5], "bell\\x07"]


def test_control_chart_limits_are_prediction_intervals(ax):
    import statsmodels.api as sm

    t, new = np.arange(10.0), np.array([10.0, 11, 12])
    y = t + np.random.default_rng(0).normal(size=(2, 10))
    tests = regression.validation_tests(t, y, new, [[10, 11, 12], [10, 30, 12]])
    plots.control_chart(tests, series=1, ax=ax)
    prediction = sm.OLS(y[1], sm.add_constant(t)).fit().get_prediction(sm.add_constant(new))
    limits = np.array(drawn(ax, "Limits").get_segments())[..., 1]
    np.testing.assert_allclose(limits, prediction.conf_int(obs=True, alpha=0.05 / 3))
    assert drawn(ax, "Outside").get_xydata().tolist() == [[11, 30]]
    with pytest.raises(ValueError, match="needs replicates"):
        plots.control_chart(tests, series=1, test="s", ax=ax)


def test_s_chart_of_a_cycle_has_a_point_per_period(ax):
    t = np.repeat(np.arange(10.0), 2)
    y = np.tile([-1.0, 1], 10) * np.where(t > 7, 9, 1)
    plots.control_chart(regression.cycle(t, y, cutoffs=[5, 7]), test="s", ax=ax)
    np.testing.assert_allclose(drawn(ax, "Pooled SD").get_xydata(), [[6.5, 2**0.5]])
    np.testing.assert_allclose(drawn(ax, "Outside").get_xydata(), [[8.5, 9 * 2**0.5]])


def test_power_curves_run_along_the_change_that_varies(ax):
    options = {"sd_ratio": [3, 1, 2], "n_simulations": 200, "rng": 0}
    results = [regression.power(range(10), [11, 11], test=x, **options) for x in ("xbar", "s")]
    plots.power_curves(results, ax=ax)
    expected = np.c_[[1, 2, 3], results[1].power[[1, 2, 0]]]
    np.testing.assert_array_equal(drawn(ax, "S").get_xydata(), expected)


def test_selection_plots():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 3))
    y = X.sum(axis=1) + rng.normal(size=20)
    searches = {"jan": cvse.search(X[:, :2], y, keep=3), "feb": cvse.search(X, y, keep=3)}
    ranked, dated, volumes = Figure().subplots(3)
    plots.best_models(searches["feb"], ax=ranked)
    assert list(drawn(ranked, "CVSE").get_ydata()) == [x.cvse for x in searches["feb"].models]
    plots.cvse_by_date(cvse.consistent_models(searches), ax=dated)
    assert list(drawn(dated, "Winner").get_ydata()) == [x.models[0].cvse for x in searches.values()]
    assert [x.get_text() for x in dated.get_xticklabels()] == ["jan", "feb"]
    forecast = cvse.regress(X, y).equation().forecast(X[0])
    outer = plots.exceedance(forecast, ax=volumes).patches[0].get_bbox()
    np.testing.assert_allclose(outer.intervaly, [forecast.exceedance_90, forecast.exceedance_10])


def test_reliability_diagram_has_exact_intervals_and_flags_a_class_that_is_off(ax):
    observed = np.r_[[1] * 4, [0] * 16, [1] * 5, [0] * 15]
    plots.reliability_diagram(binomial.reliability(observed, [0.2] * 20 + [0.9] * 20), ax=ax)
    expected = [stats.binomtest(k, 20).proportion_ci() for k in (4, 5)]
    np.testing.assert_allclose(np.array(drawn(ax, "95%").get_segments())[..., 1], expected)
    np.testing.assert_allclose(drawn(ax, "Off").get_xydata(), [[0.9, 0.25]])


def test_proportions_of_the_papers_table(ax):
    counts = {"hits": 300, "false_alarms": 100, "misses": 50, "correct_negatives": 1000}
    plots.proportions(binomial.from_counts(**counts), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [0.90, 0.75, 0.95, 0.86, 0.91], atol=0.005)
    assert drawn(ax, "Commoner").get_xdata()[0] == pytest.approx(1100 / 1450)


def test_bad_calls_name_the_cure(ax, pair):
    o, p = pair
    batch = gpuval.invalidation_test(o, [p, p], n_permutations=99, return_null=True)
    single = gpuval.invalidation_test(o, p, n_permutations=99)
    calls = {
        "Pick one": lambda: plots.time_series(o, [p, p], ax=ax),
        r"shape \(30,\)": lambda: plots.time_series(o, p, times=[1, 2], ax=ax),
        "numbers or dates": lambda: plots.time_series([1], [1], times=["soon"], ax=ax),
        "30 pairs, but these series have 9": lambda: plots.scatter(o[:9], p[:9], test=single),
        "such as series=0": lambda: plots.null_distribution(batch, ax=ax),
        "but is 2": lambda: plots.null_distribution(batch, series=2, ax=ax),
        "return_null=True": lambda: plots.null_distribution(single, ax=ax),
        "sites × models": lambda: plots.overview(o, ax=ax),
        "must be a Reliability": lambda: plots.reliability_diagram(single, ax=ax),
    }
    for message, call in calls.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_without_axes_a_new_figure_is_made():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = plots.scatter([1, 2, 3], [1, 2, 4]).figure
    assert figure is plt.gcf()
    plt.close(figure)


def test_without_matplotlib_the_cure_is_named(monkeypatch):
    for name in ("matplotlib", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=r"pip install .*\[plot\]"):
        plots.overview([[1]])


def test_the_distribution_counts_the_sites_at_or_below_each_value():
    ax = plots.distribution(pd.DataFrame({"a": [0.9, np.nan, -5, 0.2], "b": [0.1, 0.2, 0.3, 0.4]}))
    np.testing.assert_allclose(ax.lines[0].get_xydata()[1:], [[-5, 1 / 3], [0.2, 2 / 3], [0.9, 1]])
    assert (len(ax.lines), ax.get_xlim()) == (2, (-1, 1))


def test_a_map_draws_gauges_as_marks_and_a_grid_as_cells():
    told = ["invalidated", "not invalidated", "not invalidated"]
    dots, crosses, *_ = plots.site_map(
        [1, 2, 3], [179, -179, 178], [5, 6, 9], verdicts=told
    ).collections
    assert (dots.get_offsets().tolist(), crosses.get_offsets().tolist()) == (
        [[181, 6], [178, 9]],
        [[179, 5]],
    )
    values = np.arange(12.0).reshape(3, 4) / 12
    [mesh] = plots.site_map(values, np.arange(4), np.array([[30], [20], [10]])).collections
    np.testing.assert_array_equal(mesh.get_array(), values[::-1])
