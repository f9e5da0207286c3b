import numpy as np
import pytest

from gpuval.backend import to_host
from gpuval.linalg import least_squares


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
