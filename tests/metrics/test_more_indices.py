"""The indices beyond the papers' own, and `transform=`."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from gpuval import fit_indices, invalidation_test
from gpuval.backend import to_host

# Of the basin 01030500, each confirmed by another library.
KNOWN = {
    "kge_alpha": 1.02241536, "kge_beta": 1.12929316, "kge_gamma": 0.905358674,
    "kge_np": 0.647071155, "kge2021": 0.763601075, "mse": 2.36104008, "rsr": 0.667739944,
    "nrmse": 0.860661137, "nnse": 0.691621939, "ve": 0.435536361, "mape": 175.820635,
    "d1": 0.686959899, "dr": 0.686561850, "fhv": 3.93763092, "flv": -6.40342883,
}  # fmt: skip
BY_HAND = {"sqrt": np.sqrt, "log": np.log, "inverse": np.reciprocal}


@pytest.fixture
def basin(data):
    return pd.read_csv(data / "daily-flow/01030500.csv", index_col="date", parse_dates=True)


def flows():
    o, p = np.random.default_rng(0).gamma(2, size=(2, 3, 200)).round(1) + 0.1
    p[0], p[2] = (p[0] + o[0]).round(1), 6 * p[2]
    o[1, 5:40], p[1, 100:120] = np.nan, np.nan
    return o, p


def test_a_real_basin_has_its_known_values(basin):
    fit = fit_indices(basin.obs, basin.sim, metrics=[*KNOWN, "fms"])
    assert {name: fit[name] for name in KNOWN} == pytest.approx(KNOWN, rel=1e-8)
    assert fit["fms"] == pytest.approx(-2.17241, abs=5e-6)
    monthly = basin.resample("MS").mean()
    assert fit_indices(monthly.obs, monthly.sim)["nse"] == pytest.approx(0.711253, abs=5e-7)


@pytest.mark.parametrize(
    ("transform", "known"),
    [("sqrt", (0.473568349, 0.742294229)), ("inverse", (-3.65432005, -0.442947644))],
)
def test_so_it_has_when_transformed(basin, transform, known):
    fit = fit_indices(basin.obs, basin.sim, metrics=["nse", "kge"], transform=transform)
    assert (fit["nse"], fit["kge"]) == pytest.approx(known, rel=1e-8)


def plainly(o, p):
    n, e, mean, alpha, beta = len(o), p - o, o.mean(), p.std() / o.std(), p.mean() / o.mean()
    a, b, rmse = abs(e).sum(), 2 * abs(o - mean).sum(), np.sqrt(np.mean(e**2))
    so, sp = np.sort(o)[::-1], np.sort(p)[::-1]
    top, low, shape = round(0.02 * n), round(0.3 * n), abs(sp / p.sum() - so / o.sum()).sum() / 2
    slopes = [np.log(q[round(0.2 * n)] / q[round(0.7 * n)]) for q in (so, sp)]
    volumes = [np.log(q[-low:] / q[-1]).sum() for q in (so, sp)]
    r = np.corrcoef(o, p)[0, 1]
    return {
        "kge_alpha": alpha,
        "kge_beta": beta,
        "kge_gamma": alpha / beta,
        "kge_np": 1 - np.linalg.norm([spearmanr(o, p)[0] - 1, shape, beta - 1]),
        "kge2021": 1 - np.linalg.norm([r - 1, alpha - 1, e.mean() / o.std()]),
        "mse": rmse**2,
        "rsr": rmse / o.std(),
        "nrmse": rmse / mean,
        "nnse": 1 / (1 + rmse**2 / o.var()),
        "ve": 1 - a / o.sum(),
        "mape": 100 * abs(e / o).mean(),
        "d1": 1 - a / (abs(p - mean) + abs(o - mean)).sum(),
        "dr": 1 - a / b if a <= b else b / a - 1,
        "fhv": 100 * (sp[:top].sum() / so[:top].sum() - 1),
        "fms": 100 * (slopes[1] / slopes[0] - 1),
        "flv": -100 * (volumes[1] / volumes[0] - 1),
    }


def test_series_with_gaps_follow_the_formulas(put):
    o, p = flows()
    fit = fit_indices(put(o), put(p), metrics=[*KNOWN, "fms"])
    for row, kept in enumerate(np.isfinite(o + p)):
        found = {name: to_host(values)[row] for name, values in fit.indices.items()}
        assert found == pytest.approx(plainly(o[row, kept], p[row, kept]), rel=1e-11)


@pytest.mark.parametrize("name", ["mape", "fms", "flv"])
def test_dry_days_leave_an_index_undefined_with_a_note(name):
    o, p = flows()
    o[0, :100] = 0
    fit = fit_indices(o, p, metrics=name)
    assert np.isnan(fit[name]).tolist() == [True, False, False]
    assert [f"{name} is undefined" in note for note in fit.notes] == [True, False, False]


def by_hand(transform, o, p):
    mean = np.nanmean(o + 0 * p, axis=1, keepdims=True)
    return [BY_HAND[transform](x + (0 if transform == "sqrt" else mean / 100)) for x in (o, p)]


@pytest.mark.parametrize("transform", BY_HAND)
def test_a_transform_is_that_of_the_values(transform, put):
    names, (o, p) = ["nse", "kge", "mae", "kge_np"], flows()
    fit = fit_indices(put(o), put(p), metrics=names, transform=transform)
    plain = fit_indices(*by_hand(transform, o, p), metrics=names)
    for name in names:
        np.testing.assert_allclose(to_host(fit[name]), plain[name], rtol=1e-11)
    assert ("kge of logarithms changes with the unit" in fit.notes[0]) == (transform == "log")


@pytest.mark.parametrize("transform", BY_HAND)
def test_a_value_with_no_transform_is_not_dropped_as_a_gap(transform):
    o, p = flows()
    p[0, 3], p[1, 6], p[2, 0] = -5, -5, np.inf  # The second has no partner.
    fit = fit_indices(o, p, transform=transform)
    assert np.isnan(fit["nse"]).tolist() == [True, False, False]
    assert fit.n.tolist() == [200, 145, 199]
    assert fit.notes[0].startswith(f"the {transform} transform is undefined")


@pytest.mark.parametrize("null", ["shuffle", "blocks:10"])
@pytest.mark.parametrize("transform", BY_HAND)
def test_the_test_takes_a_transform(transform, null):
    (o, p), options = flows(), {"null": null, "n_permutations": 99, "rng": 1}
    plain = invalidation_test(*by_hand(transform, o, p), **options)
    p[0, 3] = -5
    found = invalidation_test(o, p, transform=transform, **options)
    assert found.count[1:].tolist() == plain.count[1:].tolist()
    np.testing.assert_allclose(found.statistic[1:], plain.statistic[1:], rtol=1e-11)
    assert (found.n[0], found.verdict[0]) == (200, "undetermined")
    assert "transform is undefined" in found.notes[0]


def test_the_log_transform_is_that_of_log_nse():
    for epsilon in (None, 0.5):
        fit = fit_indices(*flows(), transform="log", log_epsilon=epsilon)
        plain = fit_indices(*flows(), metrics="log_nse", log_epsilon=epsilon)
        np.testing.assert_allclose(fit["nse"], plain["log_nse"], rtol=1e-12)


def test_rounding_does_not_become_variation():
    flat = np.float32([0.1, 0.2, 0.3, 0.7]) + np.float32([0.8, 0.7, 0.6, 0.2])
    assert "constant" in fit_indices(flat, [1, 2, 3, 4], transform="sqrt").notes


def test_an_unknown_transform_is_refused():
    with pytest.raises(ValueError, match=r"transform.*sqrt"):
        fit_indices([1, 2], [1, 2], transform="cube")
