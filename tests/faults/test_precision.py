"""A value stored as float32, or packed in integers, means the decimal that was written."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from gpuval import baselines, binomial, bootstrap, cvse, fit_indices, regression, subsets
from tests.faults.functions import interval, invalidate, notes, numbers

RAIN = np.array([0, 0.1, 0.2, 0.7, 0.2, 0.3, 1, 0, 0.7, 0.1, 0.3, 0.6])
FORECAST = np.roll(RAIN, 3)


def packed(values, scale):
    stored = np.round(values * 10).astype("int16")
    return xr.decode_cf(xr.Dataset({"x": ("time", stored, {"scale_factor": scale})})).x


NARROW = {
    "numpy": np.float32,
    "list": lambda x: list(np.float32(x)),
    "masked": lambda x: np.ma.array(np.float32(x)),
    "dask": lambda x: da.from_array(np.float32(x), 5),
    "pandas": lambda x: pd.Series(x, dtype="float32"),
    "nullable": lambda x: pd.Series(x, dtype="Float32"),
    "arrow in pandas": lambda x: pd.Series(np.float32(x), dtype="float[pyarrow]"),
    "frame": lambda x: pd.DataFrame({"a": np.float32(x)}),
    "xarray": lambda x: xr.DataArray(np.float32(x), dims="time"),
    "arrow": lambda x: pa.array(np.float32(x)),
    "polars": lambda x: pl.Series(np.float32(x)),
    "packed by float32": lambda x: packed(x, np.float32(0.1)),
    "packed by float64": lambda x: packed(x, 0.1),
}


def counts(result):
    return result.to_frame().select_dtypes("integer").to_numpy().ravel().tolist()


def kept(subset):
    return np.isfinite(np.asarray(subset, float)).ravel().tolist()


AT_A_THRESHOLD = {
    "verify": lambda o, p, t: counts(binomial.verify(o, p, threshold=t)),
    "reliability": lambda o, p, t: counts(binomial.reliability(o, p, threshold=t).classes),
    "low_flows": lambda o, p, t: kept(subsets.low_flows(o, threshold=t)),
    "peaks": lambda o, p, t: kept(subsets.peaks(o, threshold=t, separation=1)),
    "ties": lambda o, p, t: int(np.sum(invalidate(o, p, metric="mae").count)),
    "ties of nse": lambda o, p, t: int(np.sum(invalidate(o, p, n_permutations=999).count)),
}


@pytest.mark.parametrize("kind", NARROW)
@pytest.mark.parametrize("name", AT_A_THRESHOLD)
def test_thresholds_and_ties(name, kind):
    function, narrow = AT_A_THRESHOLD[name], NARROW[kind]
    for threshold in (0.2, 0.3, 0.7):
        expected = function(RAIN, FORECAST, threshold)
        assert function(narrow(RAIN), narrow(FORECAST), threshold) == expected


COPIES = {
    "persistence": baselines.persistence,
    "months": lambda o: subsets.months(o, [1], dates=pd.date_range("2001", periods=12)),
    "low_flows": lambda o: subsets.low_flows(o, threshold=0.7),
    "peaks": lambda o: subsets.peaks(o, threshold=0, separation=1),
}


@pytest.mark.parametrize("kind", ["numpy", "pandas", "xarray", "packed by float64"])
@pytest.mark.parametrize("name", COPIES)
def test_copied_values_keep_their_precision(name, kind):
    verify, copy = AT_A_THRESHOLD["verify"], COPIES[name]
    for threshold in (0.2, 0.3, 0.7):
        assert verify(copy(NARROW[kind](RAIN)), RAIN, threshold) == verify(
            copy(RAIN), RAIN, threshold
        )


def test_each_column_has_its_own_precision():
    frame = pd.DataFrame({"narrow": np.float32(RAIN), "wide": RAIN, "above": RAIN + 1e-7})
    assert subsets.low_flows(frame, threshold=0.2).count().tolist() == [6, 6, 4]
    hits = binomial.verify(frame, frame, threshold=0.2).hits
    assert list(hits) == [6, 6, 8]


FLAT = np.tile(np.float32([0.1, 0.2, 0.3, 0.7]) + np.float32([0.8, 0.7, 0.6, 0.2]), 3)
OF_A_CONSTANT = {
    "fit_indices": lambda o: fit_indices(o, RAIN)["nse"],
    "correlation": lambda o: fit_indices(RAIN, o, metrics=["r"])["r"],
    "invalidation_test": lambda o: invalidate(o, RAIN).statistic,
    "interval": lambda o: interval(o, RAIN, resample="independent").statistic,
    "compare": lambda o: bootstrap.compare(o, RAIN, FORECAST, rng=1).statistic,
    "efficiency": lambda o: baselines.efficiency(o, RAIN, np.full(12, 0.9)).efficiency,
    "predictor": lambda o: cvse.regress(o, RAIN).cvse,
    "surveillance": lambda o: regression.validation_tests(
        range(12), [o, np.float32(RAIN)], [12], [1]
    ).individuals.pvalue[0],
}


@pytest.mark.parametrize("kind", ["numpy", "dask", "nullable", "xarray", "polars"])
@pytest.mark.parametrize("name", OF_A_CONSTANT)
def test_constant_up_to_rounding(name, kind):
    assert np.ptp(FLAT) > 0
    assert np.isnan(np.asarray(OF_A_CONSTANT[name](NARROW[kind](FLAT)))).all()


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame, pl.DataFrame])
def test_a_duplicate_predictor_in_other_units(container):
    inches = np.random.default_rng(0).uniform(5, 40, 12).round(1)
    fit = cvse.regress(container(np.float32(np.c_[inches, inches * 25.4])), RAIN)
    assert np.isnan(fit.cvse)
    assert notes(fit)


def test_small_real_variation_is_kept():
    stage = np.float32(1500 + RAIN / 10)
    assert numbers(fit_indices(stage, stage))[0, 1] == 1


@pytest.mark.parametrize("stored", ["parquet", "netcdf", "packed"])
def test_files_at_a_threshold(stored, cli, tmp_path):
    frame = pd.DataFrame({"obs": RAIN, "sim": FORECAST}, pd.date_range("2001", periods=12))
    frame = frame.rename_axis("time")
    frame.to_csv(tmp_path / "rain.csv")
    path = tmp_path / ("rain.parquet" if stored == "parquet" else "rain.nc")
    if stored == "parquet":
        frame.astype("float32").to_parquet(path)
    else:
        packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
        encoding = packing if stored == "packed" else {"dtype": "float32"}
        frame.to_xarray().to_netcdf(path, encoding=dict.fromkeys(frame, encoding))

    def integers(command, file, *options):
        ran = cli(command, file, "--observed", "obs", *options, "-o", tmp_path / "out.csv")
        assert ran.code == 0, ran.err
        return pd.read_csv(tmp_path / "out.csv").select_dtypes("integer").to_dict()

    for threshold in (0.3, 0.7):
        for command, *options in (
            ("verify", "--forecast", "sim"),
            ("evaluate", "--subset", "low-flows", "--seed", 1, "--permutations", 99),
        ):
            options += ["--threshold", threshold]
            assert integers(command, path, *options) == integers(
                command, tmp_path / "rain.csv", *options
            )
