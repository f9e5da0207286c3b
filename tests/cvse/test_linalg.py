import re

import numpy as np
import pytest
import scipy.linalg

from gpuval.backend import to_host
from gpuval.linalg import least_squares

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


@pytest.mark.parametrize("name", NINE_DIGITS + HARDER)
def test_certified_coefficients(name, data, put):
    X, y, certified, intercept = read_nist(data / "nist-strd" / f"{name}.dat")
    fit = least_squares(put(X), put(y), intercept=intercept)
    design = np.column_stack([np.ones_like(y), X]) if intercept else X
    scale = np.linalg.norm(design, axis=0)
    peer = digits(scipy.linalg.lstsq(design / scale, y)[0] / scale, certified)
    ours = digits(to_host(fit.coefficients), certified)
    assert to_host(fit.full_rank)
    assert ours >= (9 if name in NINE_DIGITS else peer - 1)


def test_each_member_of_a_batch_is_the_fit_of_its_complete_rows(put):
    rng = np.random.default_rng(0)
    X, y, new = rng.normal(size=(4, 20, 3)), rng.normal(size=(4, 20)), rng.normal(size=(5, 3))
    X[1, 3, 0], y[2, :4], X[3, 7, 2] = np.nan, np.nan, np.inf
    fit = least_squares(put(X), put(y))
    for i in range(4):
        used = np.isfinite(X[i]).all(axis=1) & np.isfinite(y[i])
        design, rows = np.insert(X[i, used], 0, 1, axis=1), np.insert(new, 0, 1, axis=1)
        b, inverse = np.linalg.lstsq(design, y[i, used])[0], np.linalg.inv(design.T @ design)
        assert to_host(fit.n)[i] == used.sum()
        assert to_host(fit.coefficients)[i] == pytest.approx(b)
        assert to_host(fit.residuals)[i, used] == pytest.approx(y[i, used] - design @ b)
        assert to_host(fit.leverages)[i, used] == pytest.approx(
            np.diag(design @ inverse @ design.T)
        )
        assert not to_host(fit.residuals)[i, ~used].any()
        assert to_host(fit.predict(put(new)))[i] == pytest.approx(rows @ b)
        assert to_host(fit.leverage(put(new)))[i] == pytest.approx(np.diag(rows @ inverse @ rows.T))


def test_dependent_columns_are_found_member_by_member(put):
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(5, 12, 3)), rng.normal(size=12)
    X[1, :, 1] = 0.1
    X[2, :, 2] = 2.54 * X[2, :, 0] + 3
    X[3, :, :2] += 1e6
    X[3, :, 2] = (X[3, :, 0] / 3 - X[3, :, 1] / 3) * 3
    X[4] = np.nan
    dependent = to_host(least_squares(put(X), put(y)).dependent)
    assert [np.flatnonzero(row).tolist() for row in dependent] == [[], [2], [3], [3], [0, 1, 2, 3]]


def test_an_offset_costs_no_digits(put):
    times, y = np.arange(10.0)[:, None], np.random.default_rng(2).normal(size=10)
    near, far = (least_squares(put(times + offset), put(y)) for offset in (0, 1e12))
    for method in ("predict", "leverage"):
        expected = to_host(getattr(near, method)(put(times + 20)))
        found = to_host(getattr(far, method)(put(times + 20 + 1e12)))
        assert found == pytest.approx(expected, rel=1e-12)
