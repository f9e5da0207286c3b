"""The same numbers give the same answer in any container, and under any spelling of a label."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval.boundary import read_batch, units

DAYS = pd.date_range("2004-02-20", periods=12, name="time")
FRAME = pd.DataFrame(np.arange(36.0).reshape(12, 3), DAYS, list("abc"))
MASKED = np.ma.masked_equal([1, -9999, 3], -9999)


def read(observed, predicted, **options):
    return read_batch({"observed": observed, "predicted": predicted}, **options)


def codes(batch):
    return [note.code for note in batch.notes]


def assert_paired(batch, *notes):
    np.testing.assert_array_equal(*batch.arrays)
    assert codes(batch) == list(notes)


@pytest.mark.parametrize("form", ["polars", "lazy", "arrow", "batch"])
@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("first", [lambda x: x, xr.DataArray])
def test_tables_are_read_by_column_name(form, dated, first):
    pl = pytest.importorskip("polars")
    table = pl.from_pandas(FRAME[::-1].reset_index() if dated else FRAME)
    table = table.select(table.columns[::-1])
    arrow = table.to_arrow()
    forms = {"polars": table, "lazy": table.lazy(), "arrow": arrow, "batch": arrow.to_batches()[0]}
    batch = read(first(FRAME), forms[form])
    assert batch.layout.index().tolist() == list("abc")
    assert_paired(batch)


def test_tables_without_dates_must_have_one_length():
    pl = pytest.importorskip("polars")
    with pytest.raises(ValueError, match="one length"):
        read(pl.from_pandas(FRAME), pl.from_pandas(FRAME[1:]))


def test_a_dask_frame_keeps_its_labels():
    assert_paired(read(FRAME, dd.from_pandas(FRAME[list("cab")], 2)))


def test_what_would_be_read_by_position_is_refused():
    with pytest.raises(TypeError, match="cannot be read by name"):
        read(type("Sheet", (), {"columns": ["a"], "__array__": lambda _: np.ones((3, 1))})(), [1])
    with pytest.raises(TypeError, match="different labels"):
        read([FRAME.a, FRAME.b], FRAME.a[::-1])
    assert read([FRAME.a, FRAME.b], FRAME.a).layout.shape == (2,)


def test_stations_without_ids_in_another_order_get_a_note():
    lat = np.array([1.1, 2.2, 3.3])
    array = xr.DataArray(FRAME.to_numpy(), {"lat": ("site", lat)}, ["time", "site"])
    assert_paired(read(array, array.assign_coords(lat=array.lat.astype("f4"))))
    assert codes(read(array, array[:, ::-1])) == ["by-position"]


@pytest.mark.parametrize(
    "values",
    [
        [[[MASKED]]],
        list(MASKED),
        [1, pd.NA, 3],
        [[1, None, 3]],
        np.array([1, pd.NA, 3]),
        xr.DataArray(np.array([1, pd.NA, 3])),
        da.from_array(MASKED, 2),
        [da.from_array(MASKED, 2)],
        xr.DataArray(da.from_array(MASKED, 2)),
        np.ma.array([1, "none", 3], object, mask=[0, 1, 0]),
    ],
)
def test_every_kind_of_gap_is_missing(values):
    assert_paired(read(values, [1, np.nan, 3]))


@pytest.mark.parametrize(
    ("ours", "theirs", "differ"),
    [
        ("m3 s-1", "m³/s", False),
        ("m^3/s", "meter ** 3 / second", False),
        ("cubic feet per second", "cfs", False),
        ("mm/day", "mm d-1", False),
        ("kg m-2 s-1", "kg/m2/s", False),
        ("degC", "degree_Celsius", False),
        ("m3 s-1", "ft3 s-1", True),
        ("m s-1", "m s", True),
        ("mm/day", "mm/h", True),
        ("1000 m3", "m3", True),
        ("K", "degC", True),
    ],
)
def test_units_are_compared_by_meaning(ours, theirs, differ):
    assert units.differ(ours, theirs) == differ
    arrays = (xr.DataArray([1.0, 2], attrs={"units": x}) for x in (ours, theirs))
    assert codes(read(*arrays)) == (["units"] if differ else [])


@pytest.mark.parametrize("form", [lambda x: x, xr.DataArray])
def test_quantities_state_their_units(form):
    quantity = pytest.importorskip("pint").Quantity
    assert_paired(read(*(form(quantity(np.arange(3.0), x)) for x in ("m", "ft"))), "units")


@pytest.mark.parametrize("form", [lambda x: x, xr.DataArray])
@pytest.mark.parametrize(
    ("ours", "theirs", "notes"),
    [
        ([40.1, 40.00625, -3.3], np.float32([40.1, 40.00625, -3.3]), []),
        ([0.0, 0.3, 1], [1e-17, 0.1 + 0.2, 1], []),
        (["01013500", "02", "3"], [1013500, 2, 3], ["respelled"]),
        ([-110.5, -10, 10], [249.5, 350, 10], ["respelled"]),
    ],
)
def test_ids_are_matched_however_they_are_held(form, ours, theirs, notes):
    frames = (FRAME.set_axis(pd.Index(x, name="lon"), axis=1) for x in (ours, theirs))
    batch = read(form(next(frames)), form(next(frames).iloc[:, ::-1]))
    assert batch.layout.index().tolist() == ours
    assert_paired(batch, *notes)


def test_long_ids_that_differ_by_one_are_two_series():
    ours, theirs = ([1.0, 2, x] for x in (1013500123, 1013500124))
    assert read(FRAME.set_axis(ours, axis=1), FRAME.set_axis(theirs, axis=1)).layout.size == 4


def test_dimensions_are_matched_by_what_they_name():
    grid = xr.DataArray(np.arange(48).reshape(2, 2, 12), {"time": DAYS}, ["lat", "lon", "time"])
    other = grid.rename(lat="Latitude", lon="longitude", time="date").T
    assert_paired(read(grid, other), *["renamed"] * 3)
    assert codes(read(grid, grid.rename(lat="y"))) == ["crossed"]
    with pytest.raises(ValueError, match="Along 'lat'"):
        read(grid, other.isel(Latitude=[0]))


def test_levels_are_matched_by_name():
    index = pd.MultiIndex.from_product([[1, 2, 3]] * 2, names=["site", "lead"])
    wide = pd.DataFrame(np.arange(108.0).reshape(12, 9), DAYS, index)
    assert_paired(read(wide, wide.swaplevel(axis=1).sort_index(axis=1)))
    assert_paired(read(wide.iloc[0], wide.iloc[0].swaplevel().sort_index()))
    cube = wide.stack([0, 1], future_stack=True).to_xarray()
    assert_paired(read(cube.stack(z=["site", "lead"]), cube.stack(z=["lead", "site"])))
    assert_paired(read(cube.stack(z=["site", "lead"]), wide.swaplevel(axis=1)))


@pytest.mark.parametrize("form", [lambda x: x, xr.DataArray])
def test_times_are_matched_through_noise_and_zones(form):
    def at(times):
        return form(FRAME.a.set_axis(times.rename("time")))

    assert_paired(read(at(DAYS), at(DAYS + pd.to_timedelta(np.arange(12) - 5, "us"))))
    zoned = DAYS.tz_localize("UTC")
    assert_paired(read(at(zoned), at(zoned.tz_convert("Asia/Tokyo"))))
    late = read(at(DAYS), at(DAYS + pd.to_timedelta(np.arange(12) % 2, "h")))
    assert codes(late) == ["unmatched-times"]
    assert np.isfinite(late.arrays[1]).sum() == 6
    assert codes(read(form(FRAME.a.drop(DAYS[3])), form(FRAME.a.drop(DAYS[4])))) == []


@pytest.mark.parametrize(("calendar", "n"), [("noleap", 11), ("360_day", 11), ("standard", 12)])
def test_calendars_are_paired_by_the_written_date(calendar, n):
    times = xr.date_range("2004-02-20", periods=12, calendar=calendar, use_cftime=True)
    batch = read(*(xr.DataArray(np.asarray(x.day), {"time": x}) for x in (DAYS, times)))
    assert (batch.arrays[0] == batch.arrays[1]).sum() == np.isfinite(batch.arrays[1]).sum() == n
    assert codes(batch) == ([] if calendar == "standard" else ["calendars"])


@pytest.mark.parametrize(
    "times",
    [DAYS.astype(str), DAYS.to_period(), pd.Index(DAYS.date), DAYS.astype("date32[pyarrow]")],
)
def test_dates_are_paired_however_they_are_held(times):
    assert_paired(read(FRAME, FRAME.set_axis(times)[::-1]))
    assert_paired(read(FRAME.set_axis(times)[::-1], FRAME))


def test_a_month_is_not_its_first_day():
    months = pd.Series([1, 2], pd.period_range("2004-02", periods=2, freq="M"))
    with pytest.raises(ValueError, match="no time in common"):
        read(FRAME.a, months)


def test_large_numeric_times_are_paired_through_noise_but_not_across_steps():
    times = 737681 + np.arange(12) / 24
    assert_paired(read(FRAME.set_axis(times), FRAME.set_axis(times + 1e-9 * (np.arange(12) % 2))))
    later = read(FRAME.a.set_axis(times), FRAME.a.set_axis([*times[1:], times[-1] + 1 / 24]))
    assert np.isfinite(later.arrays[1]).sum() == 11
