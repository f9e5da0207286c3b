"""Files and the library agree on instants, local dates, bounds and noise. Data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval import subsets
from gpuval.boundary import stamps
from gpuval.tables import read_pairs
from tests.tables.compare import noted


def denver(step):
    times = pd.date_range("2021", "2022", freq=step, tz="America/Denver", name="time")
    return pd.DataFrame({"obs": np.arange(len(times)) / 2, "sim": 1.0}, times)


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize("step", ["h", "D"])
def test_a_zoned_column_keeps_its_instant_and_its_local_date(write, step, as_text):
    frame = denver(step)
    pairs = read_pairs([write(frame.to_csv()) if as_text else frame])
    np.testing.assert_array_equal(stamps.instants(pairs.times), frame.index.tz_convert(None))
    np.testing.assert_array_equal(stamps.local(pairs.times), frame.index.tz_localize(None))
    assert not noted(pairs, "zone")


@pytest.mark.parametrize("step", ["h", "D"])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2021-07-01", "2021-07-01"),
        ("2021-07", "2021-11"),
        ("2021-07-01T00:00+02:00", "2021-07-03T06:00Z"),
        (pd.Timestamp("2021-03-14", tz="Asia/Tokyo"), pd.Period("2021-04")),
    ],
)
def test_a_period_is_the_librarys(step, start, end):
    frame = denver(step)
    expected = subsets.period(frame.obs, start=start, end=end).dropna()
    pairs = read_pairs([frame.obs, frame.sim.tz_convert("UTC")], start=start, end=end)
    np.testing.assert_array_equal(pairs.observed, expected)


def test_days_with_summer_time_meet_plain_dates():
    frame = denver("D")
    assert len(read_pairs([frame.obs, frame.sim.tz_localize(None)]).observed) == len(frame)


def test_the_long_table_has_the_instants():
    frame = denver("h")
    assert (read_pairs([frame]).to_frame().time == frame.index).all()


def test_noise_in_a_time_does_not_unpair_it():
    frame = denver("h").tz_convert(None)
    noise = pd.to_timedelta(np.random.default_rng(0).integers(-9, 9, len(frame)), "us")
    pairs = read_pairs([frame.obs, frame.sim.set_axis(frame.index + noise)])
    np.testing.assert_array_equal(pairs.times, frame.index)


def test_sub_second_times_in_floats():
    time = ("time", np.arange(30) / 10, {"units": "seconds since 2021-01-01"})
    data = xr.Dataset({"obs": ("time", np.ones(30)), "sim": ("time", np.ones(30))}, {"time": time})
    for given in (data, xr.decode_cf(data)):
        assert (np.diff(read_pairs([given]).times) == np.timedelta64(100, "ms")).all()


def test_the_end_of_february_in_a_360_day_calendar():
    times = xr.date_range("2001", periods=90, calendar="360_day")
    frame = pd.DataFrame({"obs": np.ones(90), "sim": 1.0}, times)
    assert len(read_pairs([frame], end="2001-02").observed) == 60
