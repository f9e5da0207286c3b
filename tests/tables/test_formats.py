"""Workbooks, Parquet, NetCDF and Zarr."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from gpuval.tables import read_pairs, read_table, read_times
from tests.tables.compare import assert_holds, noted


@pytest.fixture
def cube(flows):
    return flows.rename(columns={"date": "time"}).set_index(["site", "time"]).to_xarray()


def days(count, calendar="standard", since="2001-01-01"):
    return "time", np.arange(count), {"units": f"days since {since}", "calendar": calendar}


def test_a_workbook(write):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("flows")
    for row in (["Title"], [], ["site", "date", "flow"], [123, datetime.date(2020, 1, 2), 1.234]):
        sheet.append(row)
    sheet.append(['a "b"', datetime.datetime(2020, 1, 3, 5, 59, 59, 999_000), "#N/A"])
    sheet["A4"].number_format = "00000"
    book.create_sheet("more").append(["x", "y"])
    book["more"].append([1, 2])
    book.save("b.xlsx")
    table = read_table("b.xlsx")
    assert table.text("site").tolist() == ["00123", 'a "b"']
    assert read_times(table, "date")[1] == np.datetime64("2020-01-03T06")
    np.testing.assert_array_equal(table.numbers("flow"), [1.234, np.nan])
    assert table.where(1) == "b.xlsx:flows, row 5"
    assert noted(table, "b.xlsx:SHEET")
    assert read_table("b.xlsx:more").columns == ["x", "y"]
    with pytest.raises(ValueError, match='no sheet "less"'):
        read_table("b.xlsx:less")


def test_a_partitioned_folder_keeps_the_zeros_of_its_ids(flows):
    flows.to_parquet("folder", partition_cols=["site"])
    Path("folder/_SUCCESS").touch()
    assert_holds(read_pairs(["folder"]), flows, ordered=False)
    assert len(read_table("folder")) == len(flows)


def test_parquet_of_categories_zones_and_an_index(flows):
    zoned = flows.astype({"site": "category"}).assign(
        date=flows["date"].dt.tz_localize("Etc/GMT-9")
    )
    zoned.set_index(["site", "date"]).to_parquet("t.parquet")
    assert_holds(read_pairs(["t.parquet"]), flows)
    pd.DataFrame({"obs": [1, 2], "sim": [3, 4]}, pd.RangeIndex(2000, 2002, name="year")).to_parquet(
        "y"
    )
    assert read_pairs(["y"]).times.tolist() == [2000, 2001]


@pytest.mark.parametrize("order", [("site", "time"), ("time", "site")])
@pytest.mark.parametrize("name", ["t.nc", "classic.nc", "t.zarr", "two.zarr"])
@pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")
def test_either_order_of_dimensions(order, name, cube, flows):
    cube["observed"] = cube["observed"].transpose(*order)
    if name.endswith("zarr"):
        cube.to_zarr(name, consolidated=False, zarr_format=2 if name == "two.zarr" else 3)
    else:
        cube.to_netcdf(name, format="NETCDF4" if name == "t.nc" else "NETCDF3_CLASSIC")
    pairs = read_pairs([name])
    assert_holds(pairs, flows, ordered=False)
    assert list(pairs.keys) == ["series", "model"]
    assert list(read_pairs([name], by=["site"]).keys) == ["site", "model"]
    assert np.nansum(read_table(name).numbers("observed")) == pytest.approx(flows["observed"].sum())


def test_ids_in_a_timeseries_id_variable(cube, flows):
    names = np.char.encode(np.char.ljust(cube["site"].values.astype(str), 12), "utf-8")
    cube["code"] = "site", names, {"cf_role": "timeseries_id"}
    cube.assign_coords(site=[7, 8, 9]).to_netcdf("t.nc", format="NETCDF3_CLASSIC")
    assert_holds(read_pairs(["t.nc"]), flows, ordered=False)


def test_series_without_ids_are_never_joined_by_position(cube):
    cube.drop_vars("site").to_netcdf("a.nc")
    cube.drop_vars("site").to_netcdf("b.nc")
    assert len(read_pairs(["a.nc"])) == 3
    with pytest.raises(ValueError, match="by position"):
        read_pairs(["a.nc", "b.nc"])


def test_time_without_a_coordinate_is_enough_for_one_file(cube):
    cube.drop_vars(["site", "time"]).to_netcdf("t.nc")
    assert np.diff(read_pairs(["t.nc"]).offsets).tolist() == [40] * 3
    with pytest.raises(ValueError, match="no coordinate"):
        read_pairs(["t.nc", "t.nc"])
    cube.drop_vars("time").rename(time="n").to_netcdf("n.nc")
    with pytest.raises(ValueError, match="which dimension is time"):
        read_pairs(["n.nc"])
    assert len(read_pairs(["n.nc"], time="n")) == 3


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "plain"])
def test_series_end_to_end(layout, flows):
    flows = flows[7:]
    codes, sites = pd.factorize(flows["site"])
    data = xr.Dataset({name: ("row", flows[name].to_numpy()) for name in flows.columns[1:]})
    data["station"] = (
        ("row", flows["site"].to_numpy(object)) if layout == "plain" else ("s", list(sites))
    )
    if layout == "contiguous":
        data["row_size"] = "s", np.bincount(codes), {"sample_dimension": "row"}
    if layout == "indexed":
        data["index"] = "row", codes, {"instance_dimension": "s"}
    data.to_netcdf("t.nc")
    assert_holds(read_pairs(["t.nc"]), flows)


def test_fill_values_packing_and_valid_ranges(write):
    packed = {"scale_factor": 0.5, "add_offset": 10.0, "valid_max": np.int16(100)}
    data = {
        "obs": (("s", "time"), np.array([[2, -32767, 100, 101]], "i2"), packed),
        "sim": (("s", "time"), np.array([[-1, 9.96921e36, -9999, 4]], "f4"), {"missing_value": -1}),
    }
    xr.Dataset(data, {"time": days(4)}).to_netcdf("t.nc")
    pairs = read_pairs(["t.nc"])
    np.testing.assert_array_equal(pairs.observed, [11, np.nan, 60, np.nan])
    np.testing.assert_array_equal(pairs.predicted, [np.nan, np.nan, np.nan, 4])
    assert noted(pairs, '"obs"', "2 missing")
    assert noted(pairs, '"sim"', "-9999")


def test_grids_join_by_their_coordinates(write):
    places = {"time": days(3), "lat": [40.1, 40.2], "lon": [250.3, 250.4, 250.5]}
    grid = xr.DataArray(np.arange(18.0).reshape(3, 2, 3), places, name="q", attrs={"units": "mm"})
    grid.to_netcdf("g.nc")
    other = (2 * grid[:, ::-1]).assign_attrs(units="in").transpose("lon", "time", "lat")
    other = other.assign_coords(lon=(other["lon"] - 360).astype("f4").astype("f8"))
    other.rename(lat="latitude").to_netcdf("m.nc")
    pairs = read_pairs(["g.nc", "m.nc"])
    assert pairs.keys.values.tolist()[1] == ["40.1", "250.4", "m"]
    assert pairs.padded(pairs.observed)[1].tolist() == [1, 7, 13]
    assert (len(pairs), pairs.predicted) == (6, pytest.approx(2 * 25.4 * pairs.observed))
    assert noted(pairs, "from in to mm")


def test_members_and_models_along_a_dimension(cube):
    scale = xr.DataArray([[1, 2], [3, 4]], {"model": ["x", "y"], "member": [1, 2]})
    cube.assign(predicted=cube["observed"] * scale, area=("site", [5, 6, 7])).to_netcdf("t.nc")
    pairs = read_pairs(["t.nc"], extra=["area"])
    assert pairs.keys.values[:4, 1:].tolist() == [["1", "x"], ["1", "y"], ["2", "x"], ["2", "y"]]
    ratios = pairs.padded(pairs.predicted / pairs.observed)[:, 0]
    np.testing.assert_allclose(ratios, [1, 3, 2, 4] * 3)
    assert pairs.padded(pairs.extra["area"])[::4, -1].tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("calendar", "shared"), [("noleap", 365), ("360_day", 359), ("all_leap", 366)]
)
def test_calendars_are_matched_to_real_dates_as_written(calendar, shared, write):
    dates = xr.date_range("2003-01-01", "2004-12-30", calendar=calendar, use_cftime=True)
    values = [x.year * 10_000 + x.month * 100 + x.day for x in dates]
    xr.Dataset({"obs": ("time", values), "sim": ("time", values)}, {"time": dates}).to_netcdf(
        "m.nc"
    )
    real = pd.date_range("2003-12-31", "2004-12-31")
    pd.DataFrame({"date": real, "flow": real.strftime("%Y%m%d")}).to_csv("g.csv", index=False)
    joined, alone = read_pairs(["g.csv", "m.nc"]), read_pairs(["m.nc"])
    assert (len(joined.observed), joined.observed.tolist()) == (shared, joined.predicted.tolist())
    assert [str(x)[:10] for x in alone.times] == [str(x)[:10] for x in dates]


def test_years_of_360_days_can_be_exchanged(write, cli):
    flow = np.random.default_rng(0).random(4 * 360)
    data = {"obs": ("time", flow), "sim": ("time", flow + 0.1)}
    xr.Dataset(data, {"time": days(len(flow), "360_day")}).to_netcdf("t.nc")
    assert cli("evaluate", "t.nc", "--null", "years", "--end", "2003", "-o", "r.csv").code == 0
    assert pd.read_csv("r.csv")[["n", "n_permutations"]].values.tolist() == [[1080, 6]]


def test_months_since(write):
    time = "time", [0.5, 1.5], {"units": "months since 1960-01-01"}
    xr.Dataset({"obs": ("time", [1, 2]), "sim": ("time", [3, 4])}, {"time": time}).to_netcdf("t.nc")
    assert read_pairs(["t.nc"]).to_frame()["time"].astype(str).tolist() == [
        "1960-01-01",
        "1960-02-01",
    ]
