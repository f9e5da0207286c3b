"""Which series is which, when names and coordinates nearly match."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.faults.functions import EQUATIONS, PAIRED, assert_same, notes, pair

OBS, SIM = (x.reshape(2, 3, 24) for x in pair(144))
COORDINATES = {"lat": [40.1, 40.2], "lon": [-105.3, -105.2, -105.1], "time": np.arange(24) / 10}
CUBES = [xr.DataArray(x, COORDINATES) for x in (OBS, SIM)]
NEARLY = {
    "float32": lambda x: x.assign_coords(lat=np.float32(x.lat), lon=np.float32(x.lon)),
    "float32 widened": lambda x: x.assign_coords(lat=np.float32(x.lat).astype(float)),
    "float32 times": lambda x: x.assign_coords(time=np.float32(x.time)),
    "rounding": lambda x: x.assign_coords(lat=x.lat + 1e-13)[::-1],
    "long names": lambda x: x.rename(lat="latitude", lon="longitude").T,
    "capitals": lambda x: x.rename(lat="LAT", lon="Lon", time="Time"),
    "east of Greenwich": lambda x: x.assign_coords(lon=x.lon % 360),
}


@pytest.mark.parametrize("kind", NEARLY)
@pytest.mark.parametrize("name", PAIRED)
def test_grids_that_nearly_match(name, kind):
    o, p = CUBES
    assert_same(PAIRED[name](o, NEARLY[kind](p)), PAIRED[name](o, p))


@pytest.mark.parametrize("name", PAIRED)
def test_dimensions_that_do_not_match_are_noted(name):
    o, p = CUBES
    assert "gauge" in notes(PAIRED[name](o, p.rename(lon="gauge")))


LEVELS = pd.MultiIndex.from_product([range(4), range(4)], names=["site", "lead"])


@pytest.mark.parametrize("name", PAIRED | EQUATIONS)
def test_levels_of_rows_in_another_order(name):
    o, p = (pd.Series(x, LEVELS) for x in pair(16))
    function = (PAIRED | EQUATIONS)[name]
    assert_same(function(o, p.swaplevel()), function(o, p))


@pytest.mark.parametrize("name", PAIRED)
def test_levels_of_columns_in_another_order(name):
    o, p = (pd.DataFrame(x.reshape(24, 16), columns=LEVELS) for x in pair(384))
    assert_same(PAIRED[name](o, p.swaplevel(axis=1)), PAIRED[name](o, p))


@pytest.mark.parametrize("name", PAIRED)
def test_dimensions_stacked_in_another_order(name):
    o, p = (x.stack(cell=["lat", "lon"]) for x in CUBES)
    assert_same(PAIRED[name](o, CUBES[1].stack(cell=["lon", "lat"])), PAIRED[name](o, p))


@pytest.mark.parametrize("ids", [["3", "1", "2"], [3.0, 1.0, 2.0], ["03", "01", "02"]], ids=str)
@pytest.mark.parametrize("name", PAIRED)
def test_ids_as_numbers_and_as_text(name, ids):
    o, p = (pd.DataFrame(x[0].T, columns=[1, 2, 3]) for x in (OBS, SIM))
    assert_same(PAIRED[name](o, p[[3, 1, 2]].set_axis(ids, axis=1)), PAIRED[name](o, p))
