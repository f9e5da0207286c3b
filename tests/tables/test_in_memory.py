"""Synthetic tables and Datasets in memory give the pairs that a file of them gives."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

from gpuval.boundary.precision import Precision
from gpuval.errors import InputError
from gpuval.tables import read_pairs, read_table
from tests.tables.compare import assert_holds, noted


def polars(frame):
    return pytest.importorskip("polars").from_pandas(frame)


def cube(frame):
    return frame.set_index(["site", "date"]).to_xarray()


def wide(frame):
    return frame.pivot(index="date", columns="site")


ROUTES = {
    "columns": lambda x: x,
    "levels": lambda x: x.set_index(["date", "site"]),
    "kept index": lambda x: x.set_index("date", drop=False),
    "unnamed dates": lambda x: x.set_index("date").rename_axis(None),
    "unnamed text": lambda x: x.set_index(x.pop("date").astype(str).to_numpy()),
    "nullable": lambda x: x.convert_dtypes(),
    "arrow dtypes": lambda x: x.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda x: x.astype("category"),
    "objects": lambda x: x.convert_dtypes().astype(object),
    "sparse": lambda x: x.astype({"observed": "Sparse[float]"}),
    "periods": lambda x: x.set_index(x.pop("date").dt.to_period("D").rename(None)),
    "zoned": lambda x: x.assign(date=x.date.dt.tz_localize("Asia/Tokyo")),
    "stray lists": lambda x: x.assign(tags=[[1]] * len(x), mixed=[1, "a"] * (len(x) // 2)),
    "concatenated": lambda x: pd.concat({k: y.drop(columns="site") for k, y in x.groupby("site")}),
    "column levels": wide,
    "swapped levels": lambda x: wide(x).swaplevel(axis=1).rename_axis(columns=[None, None]),
    "levels, reset": lambda x: wide(x).reset_index(),
    "arrow": pa.Table.from_pandas,
    "polars": lambda x: polars(x.astype({"site": "category"})),
    "lazy polars": lambda x: polars(x).lazy(),
    "dataset": cube,
    "dask": lambda x: cube(x).chunk(site=2, date=7),
    "stacked": lambda x: cube(x).stack(row=["site", "date"]),
    "cftime": lambda x: cube(x).rename(date="time").convert_calendar("noleap").rename(time="date"),
    "zoned dataset": lambda x: cube(x.assign(date=x.date.dt.tz_localize("Asia/Tokyo"))),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_container_gives_the_same_pairs(flows, route):
    given = ROUTES[route](flows.sample(frac=1, random_state=0))
    assert_holds(read_pairs([given]), flows, ordered=False)


def test_models_in_separate_objects_are_joined_and_named(flows):
    long = flows.set_index(["site", "date"])
    models = [long.predicted.rename("observed")[::-1], cube(flows).predicted.rename(None)]
    models += [{"sac": wide(flows).predicted}]
    pairs = read_pairs([long.observed, *models])
    assert pairs.keys.model[:3].tolist() == ["observed", "model_2", "sac"]
    for at in range(3):
        assert_holds(pairs.take(slice(at, None, 3)), flows)


@pytest.mark.parametrize("decoded", [True, False])
def test_a_dataset_reads_as_its_file_does(write, decoded):
    values = np.random.default_rng(0).uniform(0, 9, (2, 70)).round(1)
    values[0, 3] = np.nan
    times = xr.date_range("2001", periods=70, calendar="360_day")
    data = xr.Dataset(
        {"obs": ("time", np.float32(values[1])), "sim": (("lead", "time"), values)},
        {"time": times, "lead": pd.to_timedelta([1, 2], "D")},
    )
    data.to_netcdf("a.nc", encoding={"sim": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1}})
    expected = read_pairs(["a.nc"])
    with xr.open_dataset("a.nc", decode_cf=decoded, decode_timedelta=decoded) as held:
        before = held.copy(deep=True)
        found = read_pairs([held])
        xr.testing.assert_identical(held, before)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    for pairs in (found, expected):
        assert pairs.observed_precision == Precision("float32")
        assert pairs.predicted_precision.step == 0.1
    assert read_table("a.nc").precision("sim").step == 0.1


def test_float32_columns_keep_their_precision(flows):
    narrow = flows.astype({"observed": "f4"})
    narrow.to_parquet("a.parquet")
    for given in (narrow, "a.parquet"):
        pairs = read_pairs([given])
        assert (pairs.observed_precision.dtype, pairs.predicted_precision.dtype) == (
            "float32",
            "float64",
        )


def test_periods_in_parquet(flows):
    flows.assign(date=flows.date.dt.to_period("D")).to_parquet("a.parquet")
    assert_holds(read_pairs(["a.parquet"]), flows)


def test_a_mask_under_dask_is_a_gap():
    import dask.array as da

    values = da.ma.masked_equal(da.from_array(np.array([1.0, -5, 3]), 2), -5)
    data = xr.Dataset({"obs": ("time", values), "sim": ("time", [1, 2, 3])}, {"time": [1, 2, 3]})
    np.testing.assert_array_equal(read_pairs([data]).observed, [1, np.nan, 3])


def test_an_unnamed_index_is_years_or_nothing():
    frame = pd.DataFrame({"obs": [3, 1, 2], "sim": [1, 2, 3]})
    assert read_pairs([frame.set_axis([2003, 2001, 2002])]).observed.tolist() == [1, 2, 3]
    assert read_pairs([frame.set_axis([2, 0, 1])]).times is None
    with pytest.raises(InputError, match="Series 1: no time column"):
        read_pairs([frame.obs, frame.sim])


@pytest.mark.parametrize("given", [np.ones((3, 2)), [1, 2], None, pd.DataFrame({"obs": []})])
def test_what_has_no_named_columns_is_refused(given):
    with pytest.raises(InputError):
        read_pairs([given])


def test_an_index_of_durations_orders_the_rows():
    frame = pd.DataFrame({"obs": [3, 1, 2], "sim": 0}, pd.to_timedelta([9, 1, 5], "h"))
    assert read_pairs([frame]).observed.tolist() == [1, 2, 3]


def test_the_long_table(flows):
    frame = read_pairs([flows]).to_frame()
    assert list(frame) == ["site", "model", "time", "observed", "predicted"]
    np.testing.assert_array_equal(frame.observed, flows.observed)
    np.testing.assert_array_equal(frame.time, flows.date)
    assert "1 missing value" in frame.attrs["notes"][0]


def test_lots_are_pooled_with_a_note_and_by_none_pools_sites():
    frame = pd.DataFrame({"lot": list("aabb"), "obs": [1, 2, 3, 4], "sim": [1, 2, 4, 3]})
    pairs = read_pairs([frame])
    assert len(pairs) == 1
    assert noted(pairs, "every lot", "--by")
    assert len(read_pairs([frame.rename(columns={"lot": "site"})], by=["none"])) == 1
