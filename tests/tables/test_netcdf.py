"""NetCDF in, against the netCDF4 library, and NetCDF out. All files are synthetic."""

import errno
import warnings
from itertools import product
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from packaging.version import Version

import gpuval
from gpuval.errors import InputError
from gpuval.tables import read_pairs, write_table
from gpuval.tables.formats.origin import identify
from gpuval.tables.formats.registry import opened

IS_OLDER_NETCDF4 = Version(netCDF4.__version__) < Version("1.7.6")
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
PACKINGS = [
    {},
    {"scale_factor": np.float32(0.5), "add_offset": np.float32(3)},
    {"scale_factor": -0.1},
]


def random_variable(file, name, kind, packing, rng):
    """The last values are never written. Some attributes are of a type that does not fit."""
    stored = rng.integers(0 if kind[0] == "u" else -9, 12, 30).astype(kind)
    fill = [None, None, stored[0]][rng.integers(3)]
    variable = file.createVariable(name, kind, ("time",), fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable[:30] = stored
    is_unsigned = kind[0] == "i" and rng.random() < 0.4
    top = np.array(-3 if is_unsigned else 9).astype(kind)
    options = {
        "missing_value": [stored[1], stored[1:3], 2.5, 4.0],
        "valid_range": [np.array([1, top], kind), np.array([0.5, 8.5]), np.array([2.0, 8.0])],
        "valid_min": [np.array(2, kind), 1.5],
        "valid_max": [top, 1e30],
    }
    chosen = {x: y[rng.integers(len(y))] for x, y in options.items() if rng.random() < 0.4}
    variable.setncatts(packing | chosen | ({"_Unsigned": "true"} if is_unsigned else {}))


def test_gaps_are_those_that_netcdf4_finds(write):
    rng = np.random.default_rng(0)
    with netCDF4.Dataset("t.nc", "w") as file:
        file.createDimension("time", 34)
        for at, (kind, packing, _) in enumerate(product(TYPES, PACKINGS, range(8))):
            random_variable(file, f"v{at}", kind, packing, rng)
    with warnings.catch_warnings(action="ignore"), netCDF4.Dataset("t.nc") as file:
        expected = {}
        for name, variable in file.variables.items():
            try:
                expected[name] = variable[:].astype(float).filled(np.nan)
            except (TypeError, OverflowError):  # Its own fill does not fit some unsigned bytes.
                continue
        held = [xr.load_dataset("t.nc", decode_cf=x) for x in (False, True)]
    assert len(expected) > 220
    for route, given in enumerate(["t.nc", *held]):
        with opened(identify(given, ())) as cube:
            found = {name: cube.measures(name) for name in expected}
        for name, values in expected.items():
            # Once xarray has made them floats, whole numbers near 2**64 cannot be told apart.
            if route == 2 and held[0][name].dtype == "i8" and "_Unsigned" in held[0][name].attrs:
                continue
            about = f"{route}, {held[0][name].dtype}, {held[0][name].attrs}"
            # An older netCDF4 masks the default fill of bytes, which have none, and misses that
            # of `_Unsigned` types. It is no reference for their values that were never written.
            is_moot = held[0][name].dtype.itemsize == 1 or "_Unsigned" in held[0][name].attrs
            kept = slice(30 if IS_OLDER_NETCDF4 and is_moot else None)
            np.testing.assert_allclose(found[name][kept], values[kept], 1e-6, 1e-6, err_msg=about)


@pytest.mark.parametrize("kind", ["u2", "u4", "i8", "i2"])
def test_values_never_written_are_not_scored(kind, write):
    with netCDF4.Dataset("t.nc", "w") as file:
        file.createDimension("time", 40)
        file.createVariable("time", "i4", ("time",))[:] = np.arange(40)
        file.createVariable("obs", kind, ("time",))[:30] = np.arange(30)
        file.createVariable("sim", "f8", ("time",))[:] = np.arange(40)
    for given in ("t.nc", xr.load_dataset("t.nc")):
        row = gpuval.evaluate(given, n_permutations=9).to_frame().iloc[0]
        assert (row["n"], row["nse"]) == (30, 1)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_classic_file_that_is_cut_short_is_refused(kind, unlimited, write):
    values = {"obs": ("time", np.arange(41, dtype="i2"), {"a": "b"}), "sim": ("time", np.ones(41))}
    xr.Dataset(values).to_netcdf("t.nc", format=kind, engine="netcdf4", unlimited_dims=unlimited)
    read_pairs(["t.nc"])
    whole = Path("t.nc").read_bytes()
    for cut in (1, 160, len(whole) - 30):
        with pytest.raises(InputError, match="cut short"):
            read_pairs([write(whole[:-cut], "cut.nc")])


@pytest.mark.parametrize("shape", [(100, 5000, 5000), (100, 2000, 2000), (2 * 10**9, 1, 1)])
def test_sizes_that_are_only_declared_are_refused(shape, write):
    with netCDF4.Dataset("t.nc", "w") as file:
        for name, size in zip(("time", "y", "x"), shape, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,), zlib=True)
        file.createVariable("obs", "f4", ("time", "y", "x"), zlib=True)
    with pytest.raises(InputError, match=r"declares .* the limit is 2,000 values a byte"):
        read_pairs(["t.nc"])


@pytest.mark.parametrize(
    ("calendar", "start", "step", "is_real"),
    [
        ("noleap", "2004-02-01", 1, False),
        ("365_day", "2004-02-01", 1, False),
        ("360_day", "2003-05-01", 1, False),
        ("noleap", "2003-02-01", 1, True),
        ("noleap", "2003-01-15", 365, True),
    ],
)
def test_a_models_calendar_is_kept_where_real_dates_would_differ(
    calendar, start, step, is_real, write
):
    time = ("time", np.arange(60) * step, {"units": f"days since {start}", "calendar": calendar})
    values = {x: ("time", np.arange(60.0)) for x in ("obs", "sim")}
    xr.Dataset(values, {"time": time}).to_netcdf("t.nc")
    for given in ("t.nc", xr.load_dataset("t.nc"), xr.load_dataset("t.nc").to_dataframe()):
        times = np.ravel(read_pairs([given]).times)
        assert (times.dtype.kind == "M") == is_real
        assert is_real or {x.days for x in np.diff(times)} == {1}


def grid(coordinates, dimensions):
    rng = np.random.default_rng(0)
    observed = rng.normal(size=(20, 3, 4))
    observed[:, 1, 2] = np.nan
    values = {"obs": observed, "sim": observed + rng.normal(size=observed.shape)}
    coordinates = {"time": pd.date_range("2001", periods=20), **coordinates}
    return xr.Dataset({x: (("time", *dimensions), y) for x, y in values.items()}, coordinates)


CURVED = np.arange(12, dtype="f4").reshape(3, 4) / 10
GRIDS = {
    "regular": grid(
        {
            "lat": ("lat", np.float32([50.3, 50.2, 50.1]), {"units": "degrees_north"}),
            "lon": [350, 355, 0, 5],
        },
        ("lat", "lon"),
    ),
    "curved": grid({"lat": (("y", "x"), CURVED), "lon": (("y", "x"), CURVED + 7)}, ("y", "x")),
    "projected": grid({"y": [1e6, 2e6, 3e6], "x": [0.5, 1.5, 2.5, 3.5]}, ("y", "x")),
    "bare": grid({}, ("y", "x")),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_grids_results_go_back_on_its_coordinates(kind, write, cli):
    data = GRIDS[kind]
    data.to_netcdf("in.nc")
    assert cli("evaluate", "in.nc", "--permutations", 9, "-o", "out.nc").code == 0
    found = xr.load_dataset("out.nc")
    spread = ((data.obs - data.obs.mean("time")) ** 2).sum("time", min_count=1)
    nse = 1 - ((data.obs - data.sim) ** 2).sum("time") / spread
    xr.testing.assert_allclose(found.nse.drop_vars("model"), nse)
    for name in nse.coords:
        xr.testing.assert_identical(found[name].variable, data[name].variable)
    assert found.verdict.values[1, 2] == "undetermined"


@pytest.mark.parametrize(
    ("keys", "dimensions"),
    [
        ({"site": ["01", "01", "02"], "model": ["a", "b", "a"]}, ("site", "model")),
        ({"lat": ["2.5", "1.5", "1.5"], "lon": ["7", "7", "8"], "model": "a"}, ("lat", "lon")),
        ({"lat": ["1", "2", "3"], "lon": ["7", "9", "8"], "model": "a"}, ("series",)),
        ({"a/b": ["x", "x", "y"]}, ("row",)),
    ],
)
def test_any_table_of_results_is_written_whole(keys, dimensions, write):
    counts = pd.array([2**62 + 1, None, 3], "Int64")
    frame = pd.DataFrame({**keys, "n": [5, 6, 7], "count": counts, "verdict": ["é", None, "z"]})
    write_table(frame, "out.nc")
    found = xr.load_dataset("out.nc", mask_and_scale=False)
    assert found.n.dims == dimensions
    rows = found.to_dataframe().reset_index().query("n > 0").sort_values("n")
    assert rows["count"].tolist()[::2] == [2**62 + 1, 3]
    assert rows["verdict"].tolist() == ["é", "", "z"]
    for key in keys:
        assert rows[key.replace("/", "_")].astype(str).tolist() == frame[key].tolist()


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.json", "out.nc"])
def test_a_full_disk_is_reported_with_the_path(name, write):
    resource = pytest.importorskip("resource")
    frame = pd.DataFrame(
        {"site": range(3000), "n": 1, "nse": np.random.default_rng(0).random(3000)}
    )
    write("before", name)
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limit[1]))
    try:
        with pytest.raises(OSError, match=f"'{name}'") as raised:
            write_table(frame, name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert raised.value.errno in (errno.EFBIG, errno.EIO)
    assert [x.name for x in Path().iterdir()] == [name]
    assert Path(name).read_text() == "before"
