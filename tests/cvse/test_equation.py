import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpuval import cvse
from tests.cvse import plain

VERSION_1 = Path(__file__).with_name("equation-v1.json")
"""A file as the first release wrote it. Every later release must open it: never edit it."""


def test_exceedance_volumes_equal_m4(m4, tmp_path):
    X, y, results = m4
    cvse.pcr(X, y, n_components=1).equation().save(tmp_path / "basin.json")
    found = cvse.Equation.load(tmp_path / "basin.json").forecast(X.iloc[:, ::-1])
    for chance in (90, 70, 50, 30, 10):
        expected = results["prd_PCR" if chance == 50 else f"y{chance}_PCR"]
        assert (getattr(found, f"exceedance_{chance}") - expected).abs().max(skipna=False) < 1e-9
    assert (found.notes == "a volume is negative").tolist() == (results["y90_PCR"] < 0).tolist()


def test_a_version_1_file_opens_and_forecasts():
    equation = cvse.Equation.load(VERSION_1)
    year = {"rain": 16, "snow": 16}
    found = equation.forecast(year).to_frame().iloc[0, :5].tolist()
    assert found == pytest.approx([8.718**2, 9.476**2, 100, 10.524**2, 11.282**2])
    assert equation.forecast(year, error="nested").exceedance_10 == pytest.approx(12.564**2)


@pytest.mark.parametrize("intercept", [True, False])
def test_a_saved_equation_comes_back_exactly(intercept, put, tmp_path):
    X, y = plain.basin(0, 20, 3)
    equation = cvse.regress(put(X), put(y), intercept=intercept, transform="log").equation()
    equation.save(tmp_path / "e.json")
    assert cvse.Equation.load(tmp_path / "e.json") == equation
    fitted = cvse.regress(X, y, intercept=intercept, transform="log").fitted
    assert equation.forecast(put(X)).exceedance_50 == pytest.approx(fitted)
    with pytest.raises(ValueError, match="without nested validation"):
        equation.forecast(X, error="nested")


def test_notes():
    found = cvse.Equation.load(VERSION_1).forecast([[4, 40], [31, 9], [np.nan, 9], [0, 8]])
    assert found.notes.tolist() == [
        "",
        "predictor snow is outside its fitted range",
        "predictor snow is missing",
        "predictor snow is outside its fitted range; a volume is negative",
    ]
    assert found.exceedance_90[3] < found.exceedance_70[3] < found.exceedance_30[3]


def test_series_pair_by_label():
    columns = {"snow": pd.Series({1: 16, 2: 4}), "rain": pd.Series({2: 8, 1: 16})}
    assert cvse.Equation.load(VERSION_1).forecast(columns).exceedance_50.to_dict() == {1: 100, 2: 4}


@pytest.mark.parametrize(("X", "message"), [({"snow": 1}, "named 'rain'"), ([1, 2, 3], "shape")])
def test_the_wrong_predictors_are_refused(X, message):
    with pytest.raises(ValueError, match=message):
        cvse.Equation.load(VERSION_1).forecast(X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a saved equation"),
        ({"version": 2}, "version 2"),
        ({"coefficients": [1, 2]}, "list of 3 numbers"),
        ({"coefficients": [1, 2, "3"]}, "must be a number"),
        ({"loo_error": float("nan")}, "must be finite"),
        ({"loo_error": -1}, "0 or more"),
        ({"transform": "exp"}, "transform must be one of"),
        ({"predictors": "ab"}, "list of names"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(ValueError, match=f"damaged.json.*{message}"):
        cvse.Equation.load(path)
