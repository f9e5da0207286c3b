"""Storage, containers and the order of rows change no equation. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval import cvse

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(5, 40, (30, 2)).round(1), range(1990, 2020), ["a", "b"])
Y = 3 * X.a + X.b + RNG.normal(size=30)


def codes(result):
    return [note.code for note in result._notes[0]]


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"), [("f4", 25.4, 0), ("f4", 0.01, 273.15), ("f2", 2.54, 0)]
)
def test_a_duplicate_is_found_in_any_precision(dtype, scale, offset):
    table = X.assign(c=X.a * scale + offset).astype(dtype)
    found = cvse.regress(table, Y)
    assert np.isnan(found.cvse)
    assert codes(found) == ["singular"]
    assert codes(cvse.pcr(table, Y)) == ["duplicate-predictor"]
    assert codes(cvse.search(table, Y)) == ["predictor-left-out"]


def test_float32_that_varies_by_rounding_is_constant():
    noise = pd.Series(np.float32(0.9) + np.spacing(np.float32(0.9)) * (X.a > 20), dtype="f4")
    assert codes(cvse.pcr(X.assign(c=noise), Y)) == ["constant-predictor"]
    assert codes(cvse.pcr(X, noise)) == ["constant-target"]


def test_an_offset_is_no_duplicate():
    expected = cvse.regress(X, Y).cvse
    mixed = X.assign(a=X.a + 1e9, b=X.b.astype("f4"))
    assert cvse.regress(mixed, Y).cvse == pytest.approx(expected, rel=1e-4)
    assert cvse.regress((X + 1e4).astype("f4"), Y).cvse == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("index", [X.index, pd.date_range("1990", periods=30, freq="YS")])
def test_the_split_is_in_order_of_time(index):
    table, target = X.set_axis(index), Y.set_axis(index)
    found = cvse.split_sample(table.sample(frac=1, random_state=1), target)
    expected = cvse.split_sample(table, target).predictions
    pd.testing.assert_series_equal(found.predictions.sort_index(), expected, check_freq=False)


@pytest.mark.parametrize("target", [Y, Y.to_numpy(), Y.rename_axis("year").to_xarray()])
def test_polars_predictors_are_named(target):
    table = pytest.importorskip("polars").from_pandas(X)
    found = cvse.regress(table, target)
    assert found.predictors == ("a", "b")
    volumes = found.equation().forecast(table.select("b", "a"))
    assert volumes.exceedance_50.tolist() == pytest.approx(cvse.regress(X, Y).fitted.tolist())


def test_float32_at_the_end_of_the_fitted_range_is_inside():
    assert not cvse.regress(X, Y).equation().forecast(X.astype("f4")).notes.any()


def test_stations_predict_basins_but_latitudes_are_paired():
    table = xr.DataArray(X, dims=["year", "station"])
    targets = xr.DataArray(pd.DataFrame({1: Y, 2: -Y}), dims=["year", "basin"])
    assert cvse.regress(table, targets).cvse.dims == ("basin",)
    found = cvse.regress(
        table.expand_dims(lat=[1, 2], axis=-1), targets.rename(basin="latitude"), dim="year"
    )
    assert found.predictors == ("a", "b")
    assert codes(found) == ["renamed"]
