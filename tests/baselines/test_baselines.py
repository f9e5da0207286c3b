import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpuval
from bench.anomaly_level import CASES
from gpuval import baselines
from gpuval.backend import to_host

NAN = np.nan
DAYS = np.arange("2003-01-01", "2006-01-01", dtype="datetime64[D]")
MONTHS = baselines.calendar_groups(DAYS)


def gappy(series=3):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, series, len(DAYS))) + MONTHS
    values[rng.random(values.shape) < 0.1] = NAN
    return values


def test_anomalies_equal_a_pandas_groupby(put):
    o, p = gappy()
    paired = pd.DataFrame(np.where(np.isnan(p), NAN, o).T)
    means = paired.groupby(MONTHS).transform("mean").to_numpy().T
    first, second = map(to_host, baselines.anomalies(put(o), put(p), MONTHS))
    assert_allclose(first, o - means, atol=1e-12)
    assert_allclose(second, p - means, atol=1e-12)


def test_nse_of_anomalies_is_the_efficiency_against_climatology(put):
    o, p = gappy()
    o[np.isnan(p)] = NAN
    o, p = put(o), put(p)
    against = baselines.efficiency(o, p, baselines.climatology(o, MONTHS))
    nse = gpuval.fit_indices(*baselines.anomalies(o, p, MONTHS))["nse"]
    assert_allclose(to_host(against.efficiency), to_host(nse))


def test_a_series_has_one_answer_alone_or_padded_in_a_batch():
    o, p = gappy()
    groups = np.stack([MONTHS, MONTHS[::-1], MONTHS])
    o[1, 700:], o[2] = NAN, NAN
    alone = baselines.anomalies(o[1, :700], p[1, :700], groups[1, :700])
    assert_array_equal(np.array(baselines.anomalies(o, p, groups))[:, 1, :700], alone)


def test_observations_that_are_only_the_seasons_have_no_anomalies():
    observed = 0.1 * MONTHS
    fit = gpuval.fit_indices(*baselines.anomalies(observed, observed + 0.01, MONTHS))
    assert np.isnan(fit["nse"])
    assert "observations are constant" in fit.notes


def test_climatology_fills_gaps_and_skips_what_has_no_group():
    found = baselines.climatology([1, 3, np.inf, 5, NAN, 7], ["a", "a", "a", None, "b", "c"])
    assert_array_equal(found, [2, 2, 2, NAN, NAN, 7])
    assert np.isnan(baselines.climatology([1, 2], [None, None])).all()
    assert baselines.climatology([], []).shape == (0,)


def test_labels_and_axes_come_back():
    o, p = gappy()
    plain = baselines.anomalies(o, p, MONTHS)[1]
    assert_array_equal(baselines.anomalies(o.T, p.T, MONTHS, axis=0)[1], plain.T)
    frames = [pd.DataFrame(x.T, DAYS, list("abc")) for x in (o, p, plain)]
    shuffled = frames[1].iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(baselines.anomalies(frames[0], shuffled, "month")[1], frames[2])
    series = baselines.anomalies(frames[0]["a"], shuffled["a"], "month")[1]
    pd.testing.assert_series_equal(series, frames[2]["a"])
    arrays = [xr.DataArray(x, dims=["time", "site"]) for x in frames]
    found = baselines.anomalies(arrays[0], arrays[1].T, arrays[0].time.dt.month)[1]
    xr.testing.assert_equal(found, arrays[2])


def test_calendar_groups():
    dates = np.array([["2003-03-01", "2004-03-01"], ["2004-02-29", "NaT"]], "datetime64[D]")
    assert_array_equal(baselines.calendar_groups(dates, "day_of_year"), [[60, 60], [59, NAN]])
    labelled = baselines.calendar_groups(pd.Series(dates[0], ["x", "y"]))
    assert labelled.to_dict() == {"x": 3, "y": 3}


def test_persistence_by_position(put):
    found = baselines.persistence(put([[1.0, 2, NAN, 4, 5]]), lag=2)
    assert_array_equal(to_host(found), [[NAN, NAN, 1, 2, NAN]])
    assert np.isnan(baselines.persistence([1, 2], lag=5)).all()


@pytest.mark.parametrize("lag", [1, np.timedelta64(24, "h"), pd.Timedelta(days=1)])
def test_persistence_never_reaches_across_absent_dates(lag):
    dates, values, expected = DAYS[[5, 0, 1, 4]], [6.0, 1, 2, 5], [5, NAN, 1, NAN]
    assert_array_equal(baselines.persistence(values, lag=lag, dates=dates), expected)
    assert_array_equal(baselines.persistence(pd.Series(values, dates), lag=lag), expected)


def test_persistence_on_months_and_on_numbered_years():
    monthly = pd.Series(
        [1.0, 2, 3, 5], pd.to_datetime(["2001-01", "2001-02", "2001-03", "2001-05"])
    )
    assert_array_equal(baselines.persistence(monthly), [NAN, 1, 2, NAN])
    assert_array_equal(baselines.persistence(pd.Series([1, 2, 4], [91, 92, 94])), [NAN, 1, NAN])
    years = [[91, 92, 94], [92, 91, NAN]]
    found = baselines.persistence([[1, 2, 4], [2, 1, NAN]], dates=years)
    assert_array_equal(found, [[NAN, 1, NAN], [1, NAN, NAN]])


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_efficiency_uses_the_times_that_all_three_have(scale):
    o = scale * np.array([[1, 2, 3, 4], [0.3, 0.6, 0.9, NAN], [NAN] * 4])
    p = scale * np.array([2, 2, 4, 90])
    b = scale * np.array([[3, 4, 3, NAN], [0.1 + 0.2, 0.6, 0.9, 1], [1] * 4])
    result = baselines.efficiency(o, p, b)
    assert_allclose(result.efficiency, [1 - 2 / 8, NAN, NAN])
    assert result.to_frame()["n"].tolist() == [3, 3, 0]
    assert "benchmark equals" in result.notes[1]
    assert result.notes[2] == "no complete pairs"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: baselines.climatology([1, 2], "month"), "needs input with a time index"),
        (lambda: baselines.climatology([1, 2], "week"), "month, day_of_year"),
        (lambda: baselines.climatology([1, 2], [1, 2, 3]), "each of the 2 times"),
        (lambda: baselines.persistence([1, 2], lag=0), "lag must be at least 1"),
        (lambda: baselines.persistence([1, 2], lag=np.timedelta64(1, "D")), "dates is needed"),
        (lambda: baselines.persistence([1, 2], lag=np.timedelta64(1, "M")), "weeks, days"),
        (lambda: baselines.persistence([1, 2], dates=[3, 3]), "must not repeat"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_anomalies_need_a_null_that_keeps_the_seasons_when_their_spread_varies():
    steady = CASES["monthly, independent"].passed()
    shuffle, *seasonal = CASES["monthly, spread varies by season"].passed()
    assert_allclose([*steady, *seasonal], 0.05, atol=0.015)
    assert shuffle > 0.09


@pytest.mark.parametrize("label", [pd.Series, xr.DataArray])
def test_anomalies_keep_each_sides_units(label):
    observed, predicted = label([1.0, 3, 2, 6]), label([2.0, 3, 1, 5])
    observed.attrs["units"], predicted.attrs["units"] = "m3/s", "cfs"
    found = baselines.anomalies(observed, predicted, [0, 0, 1, 1])
    assert [x.attrs["units"] for x in found] == ["m3/s", "cfs"]
    assert "the units differ" in np.asarray(gpuval.fit_indices(*found).notes).item()


@pytest.mark.parametrize("hold", [np.asarray, pd.Series, pd.DataFrame, xr.DataArray])
def test_copied_values_can_be_saved_and_keep_their_precision(hold, tmp_path):
    earlier = baselines.persistence(hold(np.float32([0.1, 0.3, 0.2])))
    np.save(tmp_path / "earlier.npy", earlier)  # Warnings are errors.
    assert np.asarray(earlier).dtype == np.float64
    low = gpuval.subsets.low_flows(earlier, threshold=0.1)
    np.save(tmp_path / "low.npy", low)
    assert np.isfinite(np.ravel(low)).tolist() == [False, True, False]
