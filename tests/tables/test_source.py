"""Reading in slices gives the whole, and holds no more than a slice."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

from gpuval.boundary.notes import texts as worded
from gpuval.tables import open_pairs, read_pairs
from gpuval.tables.formats import parquet
from gpuval.tables.panels import from_cube
from tests.tables.compare import noted

KINDS = ["sorted", "shuffled", "folder", "wide", "nc", "zarr"]


@pytest.fixture(autouse=True)
def small_parts(write, monkeypatch):
    monkeypatch.setattr(parquet, "BATCH_ROWS", 40)
    monkeypatch.setattr(from_cube, "TILE_VALUES", 30)


def synthetic(sites, days, seed):
    rng = np.random.default_rng(seed)
    places = {"site": rng.permutation(sites) + 100, "date": pd.date_range("2000", periods=days)}
    values = rng.choice([*range(20), np.nan, -999], (sites, days))
    return xr.DataArray(values, places, name="flow")


def save(array, kind, name):
    long = array.to_dataframe().reset_index()
    if kind == "csv":
        long.to_csv(name, index=False)
    elif kind == "nc":
        array.T.to_netcdf(name)
    elif kind == "zarr":
        chunks = {"flow": {"chunks": (max(2, len(array) // 20), array.shape[1] // 2)}}
        array.to_dataset().to_zarr(name, encoding=chunks, consolidated=False)
    elif kind == "wide":
        array.T.to_pandas().rename(columns=str).to_parquet(name)
    elif kind == "folder":
        long.assign(part=long.index % 3).to_parquet(name, partition_cols=["part"])
    else:
        long = long.sample(frac=1, random_state=0) if kind == "shuffled" else long
        long.to_parquet(name, index=False, row_group_size=len(long) // 3)
    return name


@pytest.mark.parametrize("at", range(len(KINDS)), ids=KINDS)
def test_slices_equal_the_whole_and_the_same_data_as_text(at):
    arrays = [synthetic(sites, days, sites) for sites, days in ((7, 12), (6, 14), (8, 9))]
    files = [save(array, KINDS[at - i], "gab"[i]) for i, array in enumerate(arrays)]
    source, whole = open_pairs(files, start="2000-01-02"), read_pairs(files, start="2000-01-02")
    source = pickle.loads(pickle.dumps(source))
    assert (source.lazy, len(source), source.models) == (True, 7, ["a", "b"])
    parts = [source.read(*span) for span in ((0, 1), (1, 1), (1, 5), (5, 99))]
    pd.testing.assert_frame_equal(
        pd.concat([x.to_frame() for x in parts], ignore_index=True),
        whole.to_frame(),
        check_dtype=False,
    )
    assert [x for part in parts for x in worded(part.remarks)] == list(worded(whole.remarks))
    assert (np.diff(whole.offsets[::2]) <= source.sizes).all()
    assert noted(source, f"{int(arrays[0].isnull().sum())} missing values")
    assert noted(source, f"-999 is taken as missing ({int((arrays[0] == -999).sum())} value")

    texts = [save(array, "csv", f"{name}.csv") for array, name in zip(arrays, "gab", strict=True)]
    held = pickle.loads(pickle.dumps(open_pairs(texts, start="2000-01-02")))
    found, expected = (x.to_frame().fillna(-1).values.tolist() for x in (whole, held.read(0, 7)))
    assert (held.lazy, sorted(found)) == (False, sorted(expected))


@pytest.mark.parametrize("kind", KINDS)
def test_memory_is_a_fraction_of_the_values(kind, monkeypatch):
    monkeypatch.setattr(parquet, "BATCH_ROWS", 8000)
    monkeypatch.setattr(from_cube, "TILE_VALUES", 8000)
    array = synthetic(300, 1000, 0)
    files = [save(array, kind, "g")] * 2
    read_pairs([save(array[:4, :4], kind, "warm")] * 2)
    tracemalloc.start()
    try:
        held = pa.total_allocated_bytes()
        source = open_pairs(files)
        pairs = source.read(100, 103)
        peak = tracemalloc.get_traced_memory()[1] + pa.total_allocated_bytes() - held
    finally:
        tracemalloc.stop()
    assert len(pairs.observed) == 3000
    assert peak < array.nbytes * 0.6
    assert len(pickle.dumps(source)) < array.nbytes / 10


def test_one_late_date_settles_the_order_of_all():
    dates = pd.to_datetime([f"{year}-03-01" for year in range(1900, 1999)] + ["1999-03-13"])
    pd.DataFrame({"date": dates.strftime("%d/%m/%Y"), "obs": 1.0, "sim": 2.0}).to_parquet("t")
    np.testing.assert_array_equal(read_pairs(["t"]).times, dates)


def test_a_late_word_makes_a_further_column_text_in_every_slice():
    frame = pd.DataFrame({"site": range(99), "obs": 1.0, "sim": 2.0, "zone": ["01"] * 98 + ["10L"]})
    frame.to_parquet("t")
    assert open_pairs(["t"], extra=["zone"]).read(0, 1).extra["zone"].tolist() == ["01"]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [("obs", "x", 't, row 91: "x"'), ("year", "1905", r"t, row 91.*repeated \(first at row 6\)")],
)
def test_faults_in_parquet_have_their_row(column, cell, message):
    frame = pd.DataFrame({"year": range(1900, 1999), "obs": 1, "sim": 2}).astype(str)
    frame.loc[90, column] = cell
    frame.to_parquet("t")
    with pytest.raises(ValueError, match=message):
        read_pairs(["t"])
