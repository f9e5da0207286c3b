"""Agencies' files as they come, against published figures and pandas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpuval
from gpuval.tables import read_pairs
from tests.tables.compare import noted


def nse(pairs):
    both = pairs.padded(pairs.observed), pairs.padded(pairs.predicted)
    return gpuval.fit_indices(*both, metrics=["nse"])["nse"].tolist()


def test_daily_flows_need_no_flags(data):
    runs = sorted((data / "daily-flow").glob("13331500_*"))
    assert nse(read_pairs(runs[:1])) == pytest.approx([0.766312], abs=1e-6)
    assert nse(read_pairs([runs[0], *runs])) == pytest.approx([0.766312, 0.770185], abs=1e-6)
    assert nse(read_pairs([data / "daily-flow/01030500.csv"])) == pytest.approx([0.5541233673])


def test_the_724_series_need_no_flags_in_one_file_or_two(data):
    folder = data / "seasonal-volumes"
    one = read_pairs([folder / "pairs.csv"])
    two = read_pairs([folder / "cross_validation_labels.csv", folder / "pairs.csv"])
    assert (len(one), list(one.keys)) == (724, ["site", "issued", "model"])
    np.testing.assert_allclose(two.observed, one.observed, atol=1e-3)


def test_usgs_rdb(data):
    path = data / "formats/04165500.txt"
    plain = pd.read_csv(path, sep="\t", comment="#", dtype=str)[1:]
    pairs = read_pairs([path, path])
    np.testing.assert_array_equal(pairs.observed, pd.to_numeric(plain.iloc[:, 3], errors="coerce"))
    assert pairs.keys["site_no"].tolist() == ["04165500"]
    assert noted(pairs, "40 Ice", "1 Eqp")
    two = read_pairs([data / "formats/ColoradoRiver2Gages.rdb"] * 2)
    assert np.isfinite(two.padded(two.observed)).sum(axis=1).tolist() == [4018, 0]


def test_canadian_export_with_stacked_parameters(data):
    path = data / "formats/02GA047.csv"
    pairs = read_pairs([path, path])
    np.testing.assert_array_equal(pairs.observed, pd.read_csv(path, skiprows=1)["Value"])
    assert np.diff(pairs.offsets).tolist() == [5577, 5844]


def test_nrcs_report(data):
    path = data / "formats/snotel_1059_cochetopa_pass.csv"
    names = {"observed": "air temperature maximum", "predicted": ["air temperature minimum"]}
    expected = pd.read_csv(path, comment="#").iloc[:, 3]
    np.testing.assert_array_equal(read_pairs([path], **names).observed, expected)


def test_netcdf_of_stations(data):
    path = data / "formats/Qobs_1979_2021_testcases.nc"
    pairs = read_pairs([path, path])
    assert pairs.keys["series"].tolist() == ["05BB001", "09081600"]
    np.testing.assert_array_equal(pairs.padded(pairs.observed), xr.load_dataset(path)["Flow"].T)
