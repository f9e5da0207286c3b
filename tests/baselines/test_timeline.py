import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval.boundary import read_batch
from gpuval.boundary.timeline import read_dates, read_groups

DAYS = np.arange("2000-01-01", "2000-01-06", dtype="datetime64[D]")


def batch_of(values, **options):
    return read_batch({"observed": values}, **options)


@pytest.mark.parametrize("axis", [0, -1])
def test_rows_with_identical_dates_come_together(axis):
    values, dates = np.ones((3, 5)), np.tile(DAYS, (3, 1))
    values[1, 3:], dates[1, 3:] = np.nan, np.datetime64("NaT", "D")
    values, dates = (np.moveaxis(x, -1, axis) for x in (values, dates))
    sets = read_dates(dates, batch_of(values, axis=axis), axis)
    assert [(rows.tolist(), c.calendar.day.tolist()) for rows, c in sets] == [
        ([0, 2], [1, 2, 3, 4, 5]),
        ([1], [1, 2, 3]),
    ]


def test_series_may_have_different_calendars_or_none():
    dates = np.full((3, 3), None)
    for row, calendar in enumerate(["360_day", "noleap"]):
        dates[row, :2] = xr.date_range("2000-02-28", periods=2, calendar=calendar, use_cftime=True)
    values = [[1, 2, np.nan], [1, 2, np.nan], [np.nan] * 3]
    assert [c.calendar.day.tolist() for _, c in read_dates(dates, batch_of(values))] == [
        [28, 29],
        [28, 1],
    ]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (None, "dates is needed"),
        (DAYS[:4], r"each of the 5 times.*\(4,\)"),
        (np.tile(DAYS, (2, 1)), r"\(2, 5\)"),
        (DAYS[[0, 1, 1, 2, 3]], "must not repeat.*2000-01-02"),
        ([*DAYS[:4], np.datetime64("NaT", "D")], "no date at position 4"),
    ],
)
def test_bad_dates(dates, message):
    with pytest.raises(ValueError, match=message):
        read_dates(dates, batch_of(np.ones((3, 5))))


@pytest.mark.parametrize(
    "groups",
    [
        ["b", "a", None, "a", ""],
        [7.0, 2.0, np.nan, 2.0, np.nan],
        np.ma.masked_equal([7, 2, -9, 2, -9], -9),
        pd.array(["b", "a", None, "a", None], dtype="string"),
        pd.Categorical(["b", "a", None, "a", None]),
    ],
)
def test_codes_follow_sorted_labels(groups):
    ((_, codes),) = read_groups("groups", groups, batch_of(np.ones(5)))
    assert codes.tolist() == [1, 0, -1, 0, -1]


def test_labelled_groups_are_paired_by_label():
    frame = pd.DataFrame(np.ones((5, 2)), DAYS, ["x", "y"])
    groups = pd.DataFrame({"y": [5, 4, 3, 2], "x": [1, 1, 1, 1]}, DAYS[:0:-1])
    as_array = lambda x: xr.DataArray(x, dims=["time", "site"])  # noqa: E731
    for observed, labels in [(frame, groups), (as_array(frame), as_array(groups))]:
        codes = [codes.tolist() for _, codes in read_groups("g", labels, batch_of(observed))]
        assert codes == [[-1, 0, 0, 0, 0], [-1, 0, 1, 2, 3]]
