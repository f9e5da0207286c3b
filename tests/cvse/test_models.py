import re

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import xarray as xr
from statsmodels.regression.linear_model import OLS

from gpuval import cvse
from gpuval.backend import to_host
from gpuval.cvse import fitting
from tests.cvse import plain

NINE_DIGITS = ["Longley", "Norris", "Pontius", "NoInt1", "NoInt2"]
HARDER = ["Filip", "Wampler1", "Wampler2", "Wampler3", "Wampler4", "Wampler5"]


def read_nist(path):
    """X, y, the certified coefficients and whether the model has an intercept."""
    text = path.read_text()
    certified = dict(re.findall(r"^\s+B(\d+)\s+(\S+)\s+\S+\s*$", text, re.MULTILINE))
    table = np.loadtxt(text.splitlines()[60:])
    y, X = table[:, 0], table[:, 1:]
    if X.shape[1] == 1:
        X = X ** np.arange(1, max(map(int, certified)) + 1)
    return X, y, np.array([float(b) for b in certified.values()]), "0" in certified


def digits(estimate, certified):
    return -np.log10(max(np.max(np.abs(estimate / certified - 1)), 1e-15))


def with_ones(X):
    return np.insert(X, 0, 1, axis=1)


def refitted(design, y):
    others = ~np.eye(len(y), dtype=bool)
    return np.array([design[~k][0] @ np.linalg.lstsq(design[k], y[k])[0] for k in others])


@pytest.mark.parametrize("name", NINE_DIGITS + HARDER)
def test_regress_gives_certified_coefficients(name, data, put):
    X, y, certified, intercept = read_nist(data / "nist-strd" / f"{name}.dat")
    found = to_host(cvse.regress(put(X), put(y), intercept=intercept).coefficients)
    design = with_ones(X) if intercept else X
    scale = np.linalg.norm(design, axis=0)
    peer = digits(scipy.linalg.lstsq(design / scale, y)[0] / scale, certified)
    assert digits(found, certified) >= (9 if name in NINE_DIGITS else peer - 1)


@pytest.mark.parametrize("ratio", [1, 0.1])
def test_wamplers_polynomials(ratio, put):
    """NIST's Wampler1 and Wampler2, whose certified coefficients are the powers of `ratio`."""
    powers = np.arange(21.0)[:, None] ** np.arange(6)
    certified = ratio ** np.arange(6.0)
    found = cvse.regress(put(powers[:, 1:]), put(powers @ certified)).coefficients
    assert digits(to_host(found), certified) >= 8


@pytest.mark.parametrize(
    ("x", "y", "certified"),
    [(range(60, 71), range(130, 141), 2.07438016528926), ([4, 5, 6], [3, 4, 4], 0.727272727272727)],
)
def test_nists_lines_through_the_origin(x, y, certified, put):
    X = np.array(x, dtype=float)[:, None]
    found = cvse.regress(put(X), put(np.array(y, dtype=float)), intercept=False).coefficients
    assert digits(to_host(found), certified) >= 14


@pytest.mark.parametrize("intercept", [True, False])
def test_regress_against_refitting_and_statsmodels(intercept, put):
    X, y = plain.basin(0, 25, 4)
    design = with_ones(X) if intercept else X
    loo, ols, p = refitted(design, y), OLS(y, design).fit(), design.shape[1]
    press = np.sum((y - loo) ** 2)
    expected = {
        "coefficients": ols.params,
        "fitted": ols.fittedvalues,
        "loo_predictions": loo,
        "leverages": ols.get_influence().hat_matrix_diag,
        "press": press,
        "cv_mse": press / 25,
        "cvse": np.sqrt(press / (25 - p)),
        "se": np.sqrt(ols.scale),
        "adjusted_r2": ols.rsquared_adj,
        "aic": ols.aic,
        "bic": ols.bic,
        "cp": ols.ssr / 900 - 25 + 2 * p,
    }
    found = cvse.regress(put(X), put(y), intercept=intercept, full_variance=900)
    for name, value in expected.items():
        assert to_host(getattr(found, name)) == pytest.approx(value, rel=1e-10), name
    assert cvse.regress(X, y, intercept=intercept).cp == pytest.approx(p)


def test_pcr_equals_m4(m4, put):
    X, y, results = m4
    found = cvse.pcr(put(X), put(y), n_components=1)
    for ours, theirs in (("fitted", "prd_PCR"), ("loo_predictions", "prd_PCR_LOOCV")):
        assert np.abs(to_host(getattr(found, ours)) - results[theirs]).max() < 1e-9


def test_a_batch_follows_the_rules_subset_by_subset(put, monkeypatch):
    monkeypatch.setattr(fitting, "TILE", 2000)
    X, y = map(np.array, zip(*(plain.basin(s, 20, 4, 0.02) for s in range(60)), strict=True))
    y[::3] = np.random.default_rng(0).normal(size=(20, 20))
    found = cvse.pcr(put(X), put(y))
    counts = to_host(found.n_components)
    assert {0, 1, 2, 3} <= set(counts)
    for i in range(60):
        expected = plain.fit(X[i], y[i], plain.record_signs(X[i], y[i]))
        score, count, coefficients = expected or (np.nan, 0, np.full(5, np.nan))
        assert counts[i] == count
        assert to_host(found.cvse)[i] == pytest.approx(score, nan_ok=True)
        assert to_host(found.coefficients)[i] == pytest.approx(coefficients, nan_ok=True)
        assert ("t and sign rules" in found.notes[i]) == (expected is None)


def test_a_sign_failure_does_not_stop_the_loop():
    def agrees(X, y, k):
        slopes = cvse.pcr(X, y, n_components=k).coefficients[..., 1:]
        return (
            np.sign(slopes) == [plain.record_signs(*pair) for pair in zip(X, y, strict=True)]
        ).all(1)

    X = np.random.default_rng(0).normal(size=(100, 30, 3))
    y = X.sum(axis=-1) + 0.1 * np.random.default_rng(1).normal(size=(100, 30))
    assert (~agrees(X, y, 1) & (cvse.pcr(X, y).n_components == 3)).any()


def test_all_components_are_least_squares():
    X, y = plain.basin(1, 30, 5)
    for refit in (False, True):
        found, expected = cvse.pcr(X, y, n_components=5, refit_components=refit), cvse.regress(X, y)
        for name in ("coefficients", "loo_predictions", "cvse", "aic", "cp", "adjusted_r2"):
            assert getattr(found, name) == pytest.approx(getattr(expected, name))


def test_refitted_components_never_see_the_year(put):
    X, y = plain.basin(2, 14, 4)
    y[3] = np.nan
    expected = np.full(14, np.nan)
    for year in np.flatnonzero(np.isfinite(y)):
        b = plain.fit(np.delete(X, year, 0), np.delete(y, year), None, n_components=2)[2]
        expected[year] = b[0] + X[year] @ b[1:]
    found = cvse.pcr(put(X), put(y), n_components=2, refit_components=True)
    assert to_host(found.loo_predictions) == pytest.approx(expected, nan_ok=True)
    assert to_host(found.press) == pytest.approx(np.nansum((y - expected) ** 2))


@pytest.mark.parametrize("offset", [1e4, 1e9])
@pytest.mark.parametrize("method", [cvse.regress, cvse.pcr])
def test_an_offset_leaves_the_model_alone(method, offset):
    X, y = plain.basin(3, 30, 4)
    far = method(X + offset, y)
    near = method(X + offset - offset, y)
    assert far.coefficients[1:] == pytest.approx(near.coefficients[1:], rel=1e-10)
    assert far.loo_predictions == pytest.approx(near.loo_predictions, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "forward", "backward"),
    [("sqrt", np.sqrt, np.square), ("cbrt", np.cbrt, lambda x: x**3), ("log", np.log, np.exp)],
)
def test_a_transform_fits_on_its_scale_and_predicts_in_units(name, forward, backward, put):
    X, y = plain.basin(4, 30, 3)
    found, expected = cvse.pcr(put(X), put(y), transform=name), cvse.pcr(X, forward(y))
    assert to_host(found.cvse) == pytest.approx(expected.cvse)
    assert to_host(found.loo_predictions) == pytest.approx(backward(expected.loo_predictions))


@pytest.mark.parametrize("method", [cvse.regress, cvse.pcr])
def test_bad_series_get_a_note_and_leave_the_good_one_alone(method, put):
    good, volumes = plain.basin(5, 20, 2)
    X, y = np.tile(good, (7, 1, 1)), np.tile(volumes, (7, 1))
    X[1, :, 1], X[2, :, 1], y[3, 3:], y[4], y[5], y[6, 0] = (
        0.1,
        2.54 * good[:, 0],
        np.nan,
        np.nan,
        0.1,
        -1,
    )
    found = method(put(X), put(y), transform="sqrt")
    causes = ["", "constant", "duplicate", "too few", "too few", "target is constant", "no sqrt"]
    assert all(cause in note for cause, note in zip(causes, found.notes, strict=True))
    assert found.notes[0] == ""
    assert np.isnan(to_host(found.coefficients)[[1, 3, 4, 6]]).all()
    assert to_host(found.cvse)[0] == pytest.approx(method(good, volumes, transform="sqrt").cvse)
    assert to_host(found.n).tolist() == [20, 20, 20, 3, 0, 20, 19]
    assert not np.isinf(found.to_frame().select_dtypes("number")).any(axis=None)


@pytest.mark.parametrize("method", [cvse.regress, cvse.pcr])
def test_a_leverage_of_one(method, put):
    spike, y = np.eye(12)[:, :1], np.arange(12.0)[::-1] ** 3
    found = method(put(spike), put(y))
    assert "leverage of 1" in found.notes
    assert np.isnan(to_host(found.cvse))
    assert np.isnan(to_host(found.loo_predictions)).tolist() == [True] + [False] * 11
    with pytest.raises(ValueError, match="leverage of 1"):
        found.equation()


def test_labels_pair_by_year_and_come_back():
    X, y = plain.basin(6, 20, 3)
    expected, years = cvse.pcr(X, y), pd.RangeIndex(2000, 2020)
    frame, series = pd.DataFrame(X, years, list("abc")), pd.Series(y, years)
    found = cvse.pcr(frame, series[::-1])
    assert found.predictors == ("a", "b", "c")
    pd.testing.assert_series_equal(
        found.loo_predictions, pd.Series(expected.loo_predictions, years)
    )

    several = cvse.pcr(frame, pd.DataFrame({"one": series, "two": 2 * series}))
    assert several.cvse["two"] == pytest.approx(2 * expected.cvse)
    assert several.fitted.loc[2003, "one"] == pytest.approx(expected.fitted[3])

    table = xr.DataArray(X.T, {"station": list("abc"), "year": years})
    targets = xr.DataArray([y, 2 * y], {"site": ["one", "two"], "year": years})[:, ::-1]
    cube = cvse.pcr(table, targets, dim="year")
    assert cube.fitted.sel(site="two", year=2003) == pytest.approx(2 * expected.fitted[3])
    assert cube.to_frame().loc["one", "cvse"] == pytest.approx(expected.cvse)


@pytest.mark.parametrize("method", [cvse.regress, cvse.pcr])
def test_values_that_overflow_get_a_note(method):
    X, y = plain.basin(7, 20, 2)
    found = method(np.array([X * 1e200, X]), y)
    assert found.notes.tolist() == [fitting.OVERFLOW_NOTE, ""]
    assert np.isnan(found.cvse).tolist() == [True, False]


def test_masked_values_are_gaps():
    X, y = plain.basin(7, 20, 2)
    X[4, 1] = -9999
    found = cvse.regress(np.ma.masked_equal(X, -9999), y)
    assert found.cvse == pytest.approx(cvse.regress(np.delete(X, 4, 0), np.delete(y, 4)).cvse)


@pytest.mark.parametrize("options", [{}, {"method": "pcr", "n_components": 3}])
def test_split_sample(options, put):
    X, y = plain.basin(8, 21, 3)
    y[2] = np.nan
    early = np.delete(np.arange(11), 2)
    predicted = with_ones(X[11:]) @ np.linalg.lstsq(with_ones(X[early]), y[early])[0]
    found = cvse.split_sample(put(X), put(y), **options)
    assert to_host(found.n_calibration) == to_host(found.n_validation) == 10
    assert to_host(found.predictions)[11:] == pytest.approx(predicted)
    assert np.isnan(to_host(found.predictions)[:11]).all()
    assert to_host(found.rmse) == pytest.approx(np.sqrt(np.mean((y[11:] - predicted) ** 2)))


@pytest.mark.parametrize(
    ("X", "y", "options", "message"),
    [
        (np.ones((9, 2)), np.ones((9, 1)), {}, r"\(9, 2\) and y has shape \(9, 1\)"),
        (np.ones((2, 9, 2)), np.ones((3, 9)), {}, "must broadcast"),
        (np.ones((9, 0)), np.ones(9), {}, "one predictor"),
        (
            pd.DataFrame({"a": [1, 2], "site": ["x", "y"]}),
            [1, 2],
            {},
            "X must hold numbers, .* 'site'",
        ),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), [1], {}, "2 predictors named 'a'"),
        (np.ones((9, 2)), np.ones(9), {"n_components": 3}, "at most the number of predictors"),
        (np.ones((9, 2)), np.ones(9), {"transform": "ln"}, "sqrt, cbrt, log"),
        (np.ones((9, 2)), np.ones(9), {"t_critical": -1}, "t_critical"),
        (np.ones((9, 2)), np.ones(9), {"full_variance": 0}, "full_variance"),
    ],
)
def test_bad_calls(X, y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cvse.pcr(X, y, **options)
