import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.signal import find_peaks

import gpuval
from gpuval import subsets
from gpuval.backend import to_host

NAN = np.nan
DAYS = np.arange("2000-08-01", "2004-10-01", dtype="datetime64[D]")
FLOWS = np.random.default_rng(0).lognormal(size=(3, len(DAYS)))
SERIES = pd.Series(FLOWS[0], DAYS)


def kept(values):
    return np.flatnonzero(~np.isnan(to_host(values))).tolist()


@pytest.mark.parametrize("separation", [1, 7, 60])
def test_peaks_equal_scipy(put, separation):
    found = to_host(subsets.peaks(put(FLOWS), quantile=0.8, separation=separation))
    for flows, row in zip(FLOWS, found, strict=True):
        expected, _ = find_peaks(flows, height=np.quantile(flows, 0.8), distance=separation)
        assert kept(row) == expected.tolist()
        assert_array_equal(row[expected], flows[expected])


def test_flat_tops_ties_gaps_and_ends():
    flows = [9, 1, 5, 5, 1, 5, 1, NAN, 4, np.inf, 3, 1, 2, 1, 8]
    assert kept(subsets.peaks(flows, threshold=2, separation=1)) == [2, 5, 8]
    assert kept(subsets.peaks(flows, threshold=2, separation=4)) == [2, 8]


@pytest.mark.parametrize("separation", [10, datetime.timedelta(days=10)])
def test_absent_dates_count_towards_separation(separation):
    flows, dates = np.array([1, 5, 1, 6, 1]), DAYS[[0, 1, 2, 11, 12]]
    order = [3, 0, 4, 2, 1]
    found = subsets.peaks(flows[order], threshold=2, separation=separation, dates=dates[order])
    assert kept(found) == [0, 4]
    assert kept(subsets.peaks(flows, threshold=2, separation=10)) == [3]


def test_low_flows_keep_ties_at_the_threshold(put):
    assert kept(subsets.low_flows(put([0, 0, 0, 1, -np.inf, 3]), quantile=0.1)) == [0, 1, 2]


def test_a_threshold_for_each_series_is_paired_by_label():
    frame, limits = pd.DataFrame({"a": [1, 2, 3], "b": [1, 2, 3]}), pd.Series({"b": 1, "a": 2})
    assert subsets.low_flows(frame, threshold=limits).count().to_dict() == {"a": 2, "b": 1}
    array, by_site = xr.DataArray(frame, dims=["time", "site"]), xr.DataArray(limits, dims="site")
    assert subsets.low_flows(array, threshold=by_site).count("time").values.tolist() == [2, 1]


def test_annual_maxima_equal_pandas_without_the_part_year():
    water_year = SERIES.index.year + (SERIES.index.month >= 10)
    expected = SERIES.groupby(water_year).idxmax()
    shuffled = SERIES.sample(frac=1, random_state=0)
    assert sorted(subsets.annual_maxima(shuffled).dropna().index) == expected.tolist()[1:]
    assert subsets.annual_maxima(SERIES, min_coverage=0).dropna().index.tolist() == list(expected)
    calendar_years = subsets.annual_maxima(SERIES, start_month=1).dropna().index.year
    assert calendar_years.tolist() == [2001, 2002, 2003]


def test_series_with_their_own_dates_match_their_single_calls(put):
    flows, dates = FLOWS.copy(), np.stack([DAYS, DAYS + np.timedelta64(100, "D"), DAYS])
    flows[1, 900:], dates[1, 900:] = NAN, np.datetime64("NaT", "D")
    flows[2], dates[2] = NAN, np.datetime64("NaT", "D")
    for choose in [
        subsets.annual_maxima,
        lambda o, dates: subsets.months(o, [12, 1], dates=dates),
        lambda o, dates: subsets.period(o, start="2002", dates=dates),
        lambda o, dates: subsets.peaks(o, quantile=0.9, separation=5, dates=dates),
    ]:
        together = to_host(choose(put(flows), dates=dates))
        assert kept(together[1]) == kept(choose(flows[1, :900], dates=dates[1, :900])) != []
        assert kept(together[2]) == []


def test_months():
    found = subsets.months(SERIES, [12, 1])
    pd.testing.assert_series_equal(found, SERIES.where(SERIES.index.month.isin([12, 1])))


@pytest.mark.parametrize(
    ("start", "end"),
    [("2001", "2002"), ("2001-03", "2001-03"), (None, "2001-02-28"), ("2004-02-29", None)],
)
def test_period_equals_a_pandas_slice(start, end):
    at_noon = SERIES.shift(12, "h")
    found = subsets.period(at_noon, start=start, end=end).dropna()
    pd.testing.assert_series_equal(found, at_noon[start:end], check_freq=False)


def test_period_in_other_kinds_of_time():
    times = xr.date_range("2000-01-01", periods=720, calendar="360_day", use_cftime=True)
    array = xr.DataArray(np.ones(720), {"time": times})
    assert subsets.period(array, start="2000-02", end="2000-02").count() == 30
    assert subsets.period(array, start=times[700]).count() == 20
    assert subsets.period(SERIES, start=2001, end=datetime.date(2001, 1, 31)).count() == 31
    assert kept(subsets.period([1, 2, 3], start=1991, dates=[1990, 1991, 1992])) == [1, 2]


def test_a_subset_goes_straight_into_the_indices():
    floods = subsets.peaks(FLOWS, threshold=[3, 3, 1e9], separation=7)
    fit, at = gpuval.fit_indices(floods, FLOWS + 1), kept(floods[0])
    assert fit["nse"][0] == gpuval.fit_indices(FLOWS[0, at], FLOWS[0, at] + 1)["nse"]
    assert fit.n[2] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: subsets.peaks([1, 3, 2], threshold=5, separation=1), "threshold 5.*1 to 3"),
        (lambda: subsets.low_flows([1, 3, 2], threshold=0), "at or below the threshold 0"),
        (lambda: subsets.months(SERIES[:20], 1), r"months \[1\]"),
        (lambda: subsets.period(SERIES, start="2010"), "dated from 2010"),
    ],
)
def test_an_empty_subset_names_the_cause(call, message):
    with pytest.raises(subsets.EmptySubsetError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: subsets.low_flows(SERIES), "either threshold or quantile"),
        (lambda: subsets.low_flows(SERIES, quantile=10), "pass 0.1"),
        (lambda: subsets.low_flows(FLOWS, threshold=[1, 2]), "one for each series"),
        (lambda: subsets.peaks(SERIES, quantile=0.5, separation=0), "separation must be at least"),
        (lambda: subsets.months(SERIES, [0]), "from 1 to 12"),
        (lambda: subsets.months(SERIES, []), "at least one month"),
        (lambda: subsets.annual_maxima(FLOWS), "dates is needed"),
        (lambda: subsets.annual_maxima(SERIES, min_coverage=80), "from 0 to 1"),
        (lambda: subsets.period(SERIES), "Pass start, end or both"),
        (lambda: subsets.period(SERIES, start="2003", end="2002"), "must not be after"),
        (lambda: subsets.period(SERIES, start="1/2/2003"), "start must be a date"),
        (lambda: subsets.period(SERIES, end="20030201"), "end must be a date"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
