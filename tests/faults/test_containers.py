"""A gap is a gap, and a column a series, in whatever holds them."""

import dask.array as da
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from gpuval import cvse
from tests.faults.functions import (
    EQUATIONS,
    FUNCTIONS,
    OF_OBSERVED,
    PAIRED,
    SURVEILLANCE,
    assert_same,
    notes,
    numbers,
    pair,
)

OBS, SIM = pair(24)
OBS[[3, 17]] = np.nan
BATCH = np.array([OBS, OBS[::-1], SIM])
BATCHED = PAIRED | OF_OBSERVED | SURVEILLANCE
UNITS = pint.UnitRegistry()


def masked(values):
    return np.ma.masked_equal(np.nan_to_num(values, nan=-9999), -9999)


def with_na(values):
    return np.where(np.isnan(values), pd.NA, values)


SERIES = {
    "masked": masked,
    "list of masked items": lambda x: list(masked(x)),
    "masked under dask": lambda x: da.from_array(masked(x), 7),
    "masked under dask under xarray": lambda x: xr.DataArray(da.from_array(masked(x), 7)),
    "object array": with_na,
    "list with NA": lambda x: with_na(x).tolist(),
    "object series": lambda x: pd.Series(with_na(x)),
    "object xarray": lambda x: xr.DataArray(with_na(x), dims="time"),
    "nullable array": lambda x: pd.array(x, "Float64"),
    "arrow in pandas": lambda x: pd.Series(x, dtype="double[pyarrow]"),
    "arrow": lambda x: pa.array(x, from_pandas=True),
    "chunked arrow": lambda x: pa.chunked_array([pa.array(x, from_pandas=True)]),
    "polars": lambda x: pl.Series(x, nan_to_null=True),
    "masked quantity": lambda x: UNITS.Quantity(masked(x), "m"),
}
BATCHES = {
    "list of masked rows": lambda x: list(masked(x)),
    "lists of masked items": lambda x: [list(row) for row in masked(x)],
    "list of dask rows": lambda x: list(da.from_array(masked(x), 7)),
    "masked under dask": lambda x: da.from_array(masked(x), 2),
    "masked under dask under xarray": lambda x: xr.DataArray(da.from_array(masked(x), 2)),
    "object array": with_na,
    "lists with NA": lambda x: with_na(x).tolist(),
}
TABLES = {
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "record batch": pa.RecordBatch.from_pandas,
}


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize("name", BATCHED | EQUATIONS)
def test_a_gap_in_one_series(name, kind):
    function = FUNCTIONS[name]
    assert_same(function(SERIES[kind](OBS), SIM), function(OBS, SIM))


@pytest.mark.parametrize("kind", BATCHES)
@pytest.mark.parametrize("name", BATCHED)
def test_a_gap_at_any_depth(name, kind):
    function = FUNCTIONS[name]
    assert_same(function(BATCHES[kind](BATCH), SIM), function(BATCH, SIM))


@pytest.mark.parametrize("kind", BATCHES)
def test_a_gap_among_predictors(kind):
    predictors, target = BATCH[:2].T, SIM
    assert_same(cvse.regress(BATCHES[kind](predictors), target), cvse.regress(predictors, target))


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("name", BATCHED)
def test_columns_are_paired_by_name(name, kind):
    o, p = (pd.DataFrame(x.T, columns=list("abc")) for x in (BATCH, BATCH[::-1] + SIM - 5))
    function, convert = FUNCTIONS[name], TABLES[kind]
    assert_same(function(convert(o), convert(p[list("cab")])), function(o, p))


@pytest.mark.parametrize("kind", TABLES)
def test_predictors_are_found_by_name(kind):
    frame = pd.DataFrame({"snow": BATCH[0], "rain": BATCH[1]}).dropna().reset_index(drop=True)
    equation = cvse.regress(TABLES[kind](frame), SIM[:20]).equation()
    assert list(equation.predictors) == ["snow", "rain"]
    assert_same(equation.forecast(TABLES[kind](frame[["rain", "snow"]])), equation.forecast(frame))


@pytest.mark.parametrize("name", PAIRED)
def test_a_polars_table_is_paired_by_its_dates(name):
    dates = pd.date_range("2001", periods=24, name="date")
    o, p = (pd.DataFrame({"a": x}, dates) for x in (OBS, SIM))
    tables = pl.from_pandas(o.reset_index()), pl.from_pandas(p[::-1].reset_index())
    assert_same(PAIRED[name](*tables), PAIRED[name](o, p))


STATING = {
    "xarray": lambda x, unit: xr.DataArray(x, dims="time", attrs={"units": unit}),
    "pandas": lambda x, unit: _with_attributes(pd.Series(x), units=unit),
    "pint": UNITS.Quantity,
    "pint in xarray": lambda x, unit: xr.DataArray(UNITS.Quantity(x, unit), dims="time"),
}


def _with_attributes(series, **attributes):
    series.attrs = attributes
    return series


@pytest.mark.parametrize("kind", STATING)
@pytest.mark.parametrize("name", [*PAIRED, "validation_tests"])
def test_units_that_differ_are_noted(name, kind):
    function, state = FUNCTIONS[name], STATING[kind]
    assert "unit" in notes(function(state(OBS, "m^3/s"), state(SIM, "ft^3/s")))
    same = function(state(OBS, "m^3/s"), state(SIM, "m^3 s^-1"))
    assert "unit" not in notes(same)
    assert np.isfinite(numbers(same)).any()
