"""Labelled input to the methods that take times or predictors in place of predictions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval import cvse, regression
from tests.boundary.test_labels import (
    OBSERVED,
    PREDICTED,
    SHUFFLED,
    SITES,
    TIMES,
    by_site,
    station_file,
)

FIT, NEW = OBSERVED[:14], OBSERVED[14:]
X, Y = OBSERVED, PREDICTED.sum(axis=1).rename("volume")
TABLES = {
    "frame": X,
    "long series": X.stack(),
    "array": xr.DataArray(X),
    "transposed array": xr.DataArray(X).T,
    "dataset": X.to_xarray(),
}


def plain_tests(**options):
    data = FIT.index, FIT.to_numpy(), NEW.index, NEW.to_numpy()
    return regression.validation_tests(*data, axis=0, **options)


@pytest.mark.parametrize("form", [lambda x: x, xr.DataArray, station_file])
def test_fitting_and_new_series_are_paired_by_label(form):
    fit, new = form(FIT[["a", "b"]]), form(NEW[["c", "b"]])
    found = regression.validation_tests(FIT.index, fit, NEW.index, new, dim="time")
    expected = plain_tests()
    assert by_site(found.individuals.pvalue)["b"] == pytest.approx(expected.individuals.pvalue[1])
    notes = by_site(found.notes)
    assert (notes["a"], notes["c"][:25]) == ("no new values to test", "too few fitting points: 0")
    coefficients = found.fit.coefficients
    assert coefficients.loc["b", "t"] == pytest.approx(expected.fit.slope[1])


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: x.T,
        lambda x: x.to_dataset(name="heat"),
        lambda x: x.expand_dims(covariate=["heat"]),
    ],
)
def test_a_covariate_may_differ_by_series(form):
    values, heat = xr.DataArray(OBSERVED), form(xr.DataArray(SHUFFLED))
    fit, new = values[:14], values[14:]
    found = regression.validation_tests(
        fit.time, fit, new.time, new, fit_covariates=heat, new_covariates=heat
    )
    known, wanted = ({"heat": x.to_numpy()} for x in (PREDICTED[:14], PREDICTED[14:]))
    expected = plain_tests(fit_covariates=known, new_covariates=wanted)
    np.testing.assert_allclose(found.individuals.low, expected.individuals.low)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_the_cycle_takes_any_calendar(calendar):
    values = xr.DataArray(OBSERVED).convert_calendar(calendar)
    found = regression.cycle(values.time, values, cutoffs=values.time[[13]], dim="time")
    low = found.periods[0].individuals.low
    np.testing.assert_allclose(low.sel(site="b"), plain_tests().individuals.low[1])


def test_a_plan_takes_labelled_times():
    times, options = xr.DataArray(TIMES), {"mean_shift": 4, "n_simulations": 200, "rng": 0}
    found = regression.smallest_plan(times[:10], TIMES.to_series()[10:12], **options)
    expected = regression.smallest_plan(range(10), [10, 11], **options)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


@pytest.mark.parametrize("target", [Y[::-1], Y[::-1].to_xarray()], ids=["series", "array"])
@pytest.mark.parametrize("table", ["frame", "array", "transposed array", "dataset"])
def test_predictors_and_target_are_paired_by_year(table, target):
    def both(method, **options):
        found = method(TABLES[table], target, dim="time", **options)
        return found, method(X.to_numpy(), Y.to_numpy(), **options)

    for method, field in [
        (cvse.regress, "loo_predictions"),
        (cvse.pcr, "fitted"),
        (cvse.split_sample, "predictions"),
        (cvse.nested_validation, "predictions"),
    ]:
        found, expected = (getattr(x, field) for x in both(method))
        np.testing.assert_allclose(found.loc[TIMES], expected)
    found, expected = both(cvse.search)
    assert [x.predictors for x in found.models] == [
        tuple(SITES[list(x.predictors)]) for x in expected.models
    ]
    assert cvse.consistent_models([found] * 2).models[1].predictors == found.models[0].predictors
    found, expected = both(cvse.permutation_test, n_permutations=3, rng=0)
    np.testing.assert_allclose(found.null_statistics, expected.null_statistics)


@pytest.mark.parametrize("table", TABLES)
def test_coefficients_are_named(table):
    expected = np.linalg.lstsq(np.insert(X.to_numpy(), 0, 1, axis=1), Y)[0]
    found = cvse.regress(TABLES[table], Y, dim="time")
    assert float(found.coefficients[0]) == pytest.approx(expected[0])
    row = found.to_frame().iloc[0]
    assert row[["intercept", "coefficient_b"]].tolist() == pytest.approx(expected[[0, 2]])


def test_a_batch_of_regressions_keeps_its_labels():
    slopes = [np.polyfit(OBSERVED[site], PREDICTED[site], 1)[0] for site in SITES]
    found = cvse.regress(xr.DataArray(OBSERVED, name="snow"), xr.DataArray(SHUFFLED).T)
    np.testing.assert_allclose(found.coefficients.sel(term="snow", site=SITES), slopes)

    variance = pd.Series([1.0, 2, 3], SITES)
    found = cvse.regress(X, PREDICTED, full_variance=variance[::-1])
    pd.testing.assert_series_equal(found.cp, found.se**2 * 16 / variance - 20 + 8)
    assert found.coefficients.columns.tolist() == ["intercept", "a", "b", "c"]


@pytest.mark.parametrize("table", ["frame", "array", "transposed array", "dataset"])
def test_forecasts_find_predictors_by_name(table):
    model = cvse.regress(X[["c", "a"]], Y)
    found = model.equation().forecast(TABLES[table])
    np.testing.assert_allclose(found.exceedance_50.loc[TIMES], model.fitted)


def test_forecasts_of_an_ensemble():
    model = cvse.regress(X, Y)
    found = model.equation().forecast(xr.DataArray(X).expand_dims(member=[7, 8], axis=2))
    np.testing.assert_allclose(found.exceedance_50.sel(member=8), model.fitted)
    with pytest.raises(ValueError, match="needs 'a'"):
        model.equation().forecast(xr.DataArray(X.to_numpy()))
