"""Reading synthetic files: a long CSV against `pandas.read_csv`, and memory by size."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bench.measure import print_table, seconds
from gpuval import tables

ROWS = 5_000_000
DAYS = 2_500
SERIES_READ = 200

# Arrow and HDF5 allocate outside Python, so each measure is of a fresh process.
MEASURE = """
import sys, netCDF4, xarray, zarr
from gpuval import tables

def megabytes(field):
    with open("/proc/self/status") as status:
        return next(int(x.split()[1]) for x in status if x.startswith(field)) / 1024

before = megabytes("VmRSS")
source = tables.open_pairs(sys.argv[2:])
source.read(0, int(sys.argv[1]))
print(megabytes("VmHWM") - before)
"""


def flows(series: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    observed = rng.lognormal(2, 1, (series, DAYS)).round(3)
    predicted = (observed * rng.lognormal(0, 0.3, observed.shape)).round(3)
    observed[rng.random(observed.shape) < 0.01] = np.nan
    sites = np.array([f"{1_000_000 + 7 * site:08}" for site in range(series)])
    return sites, np.datetime64("2000-01-01") + np.arange(DAYS), observed, predicted


def long_table(series: int, by_date: bool) -> pa.Table:
    sites, dates, observed, predicted = flows(series)
    rows = np.arange(observed.size).reshape(observed.shape)
    rows = (rows.T if by_date else rows).ravel()
    columns = {"site": pa.array(sites).take(rows // DAYS), "date": dates[rows % DAYS]}
    columns["observed"] = pa.array(observed.flat[rows], from_pandas=True)
    return pa.table(columns | {"predicted": predicted.flat[rows]})


def write_csv(path: Path, rows: int, by_date: bool) -> Path:
    options = pyarrow.csv.WriteOptions(quoting_style="none", include_header=False)
    with path.open("wb") as stream:
        stream.write(b"site,date,observed,predicted\n")
        pyarrow.csv.write_csv(long_table(rows // DAYS, by_date), stream, options)
    return path


def compare(folder: Path, by_date: bool) -> list[str]:
    path = write_csv(folder / "long.csv", ROWS, by_date)
    pairs = tables.read_pairs([path])
    np.testing.assert_array_equal(pairs.padded(pairs.observed), flows(ROWS // DAYS)[2])
    del pairs
    calls = lambda: tables.read_pairs([path]), lambda: pd.read_csv(path)
    ours, peer = np.min([[seconds(x, 1, warm=False) for x in calls] for _ in range(5)], axis=0)
    order = "by date" if by_date else "by site"
    return [f"sorted {order}", f"{ours:.2f} s", f"{peer:.2f} s", f"{ours / peer:.2f}×"]


def peak(paths: list[Path], series: int) -> float:
    command = [sys.executable, "-c", MEASURE, str(series), *map(str, paths)]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def csv_memory(folder: Path) -> Iterator[list[str]]:
    for rows in (ROWS // 4, ROWS // 2, ROWS):
        path = write_csv(folder / "long.csv", rows, by_date=False)
        used = peak([path], rows)
        size = path.stat().st_size / 2**20
        yield [f"{rows:,}", f"{size:.0f} MB", f"{used:.0f} MB", f"{used * 2**20 / rows:.0f}"]


def long_parquet(by_date: bool) -> Callable[[Path, int], list[Path]]:
    def write(folder: Path, series: int) -> list[Path]:
        import pyarrow.parquet

        pyarrow.parquet.write_table(long_table(series, by_date), folder / "long.parquet")
        return [folder / "long.parquet"]

    return write


def file_each(suffix: str) -> Callable[[Path, int], list[Path]]:
    def write(folder: Path, series: int) -> list[Path]:
        import xarray

        sites, dates, *values = flows(series)
        paths = [folder / f"{name}{series}{suffix}" for name in ("gauges", "model")]
        for path, flow, step in zip(paths, values, (1, -1), strict=True):
            places = {"time": dates.astype("M8[ns]"), "site": sites[::step].astype(object)}
            array = xarray.DataArray(flow[::step].T, places, name="flow")
            if suffix == ".parquet":
                array.to_pandas().to_parquet(path)
            elif suffix == ".nc":
                array.to_netcdf(path)
            else:
                chunks = {"flow": {"chunks": (DAYS, 100)}}
                array.to_dataset().to_zarr(path, encoding=chunks, consolidated=False)
        return paths

    return write


def lazy_memory(folder: Path) -> Iterator[list[str]]:
    writers = {
        "long Parquet, by site": long_parquet(by_date=False),
        "long Parquet, by date": long_parquet(by_date=True),
        "two wide Parquet files": file_each(".parquet"),
        "two NetCDF files": file_each(".nc"),
        "two Zarr stores": file_each(".zarr"),
    }
    for name, write in writers.items():
        small, large = (peak(write(folder, series), SERIES_READ) for series in (500, 5000))
        yield [name, f"{small:.0f} MB", f"{large:.0f} MB"]


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = [f"Long CSV, {ROWS:,} rows", "read and grouped", "pandas.read_csv", "Ratio"]
        print_table(header, (compare(folder, by_date) for by_date in (False, True)))
        if sys.platform != "linux":
            print("\nMemory is measured on Linux only.")
            return
        print_table(["Rows of CSV", "File", "Peak memory", "Bytes a row"], csv_memory(folder))
        header = [f"Peak to open, and read {SERIES_READ} series", "of 500", "of 5,000 (200 MB)"]
        print_table(header, lazy_memory(folder))
