"""Every method gives labelled input, in any order, the answer of plain arrays in one order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpuval
from gpuval import binomial, regression

TIMES = pd.date_range("2000-01-01", periods=20, name="time")
SITES = pd.Index(["a", "b", "c"], name="site")
RNG = np.random.default_rng(0)
OBSERVED = pd.DataFrame(RNG.random((20, 3)), TIMES, SITES)
PREDICTED = (OBSERVED + RNG.random((20, 3))) / 2
SHUFFLED = PREDICTED.iloc[RNG.permutation(20), [2, 0, 1]]


def station_file(frame):
    """Sites named by a coordinate that is not the index, as the CF conventions have it."""
    array = xr.DataArray(frame).drop_vars("site")
    return array.assign_coords(id=("site", frame.columns.to_numpy(dtype=str)))


def numbered_station_file(frame):
    array = station_file(frame).assign_coords(site=range(3))
    array["id"].attrs["cf_role"] = "timeseries_id"
    return array


def dates_beside_the_index(frame):
    return xr.DataArray(frame).drop_vars("time").assign_coords(date=("time", frame.index.values))


FORMS = {
    "frames": (lambda x: x, lambda x: x),
    "nullable frames": (lambda x: x.astype("Float64"), lambda x: x.astype("double[pyarrow]")),
    "long series": (lambda x: x.stack(), lambda x: x.unstack()),
    "arrays": (xr.DataArray, lambda x: xr.DataArray(x).T),
    "chunked arrays": (lambda x: xr.DataArray(x).chunk(), xr.DataArray),
    "array and frame": (xr.DataArray, lambda x: x.rename_axis(index=None, columns=None)),
    "frame and array": (lambda x: x, xr.DataArray),
    "station files": (station_file, station_file),
    "numbered station files": (numbered_station_file, numbered_station_file),
    "dates beside the index": (dates_beside_the_index, dates_beside_the_index),
}
METHODS = {
    "fit_indices": (gpuval.fit_indices, {}, "n"),
    "invalidation_test": (gpuval.invalidation_test, {"n_permutations": 49, "rng": 1}, "pvalue"),
    "verify": (binomial.verify, {"threshold": 0.5}, "pod"),
    "reliability": (binomial.reliability, {"threshold": 0.5, "bins": 3}, "brier"),
}


def by_site(values):
    return (values.to_pandas() if isinstance(values, xr.DataArray) else values).to_dict()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
def test_pairs_are_made_by_label(method, form):
    call, options, field = METHODS[method]
    first, second = FORMS[form]
    dated = {"dates": OBSERVED.index} if method in ("verify", "reliability") else {}
    options = options | ({"rng": 1} if dated else {})
    found = call(first(OBSERVED), second(SHUFFLED), dim="time", **options)
    expected = call(OBSERVED.to_numpy(), PREDICTED.to_numpy(), axis=0, **options, **dated)
    table = found.to_frame()
    assert table.index.tolist() == SITES.tolist()
    pd.testing.assert_frame_equal(table.reset_index(drop=True), expected.to_frame())
    assert by_site(getattr(found, field)) == pytest.approx(
        dict(zip(SITES, getattr(expected, field), strict=True))
    )


@pytest.mark.parametrize("form", [lambda x: x, xr.DataArray, station_file])
def test_a_series_that_one_side_lacks_is_kept_with_a_note(form):
    found = gpuval.fit_indices(form(OBSERVED[["a", "b"]]), form(SHUFFLED[["c", "b"]]))
    assert by_site(found.n) == {"a": 0, "b": 20, "c": 0}
    assert [bool(note) for note in found.to_frame()["notes"]] == [True, False, True]


def test_a_dimension_of_dates_is_time_under_any_name():
    observed, predicted = (xr.DataArray(x).rename(time="day") for x in (OBSERVED, SHUFFLED))
    assert gpuval.fit_indices(observed, predicted).n.dims == ("site",)
    assert gpuval.fit_indices(observed, predicted, dim="site").n.dims == ("day",)


def test_models_broadcast_against_one_observed_series():
    models = xr.concat([xr.DataArray(SHUFFLED), -xr.DataArray(SHUFFLED)], pd.Index(["up", "down"]))
    found = gpuval.fit_indices(
        xr.DataArray(OBSERVED), models.rename(concat_dim="model"), metrics="r"
    )
    r = OBSERVED["b"].corr(PREDICTED["b"])
    assert found["r"].sel(site="b").values.tolist() == pytest.approx([r, -r])
    assert found.to_frame().loc[("b", "down"), "r"] == pytest.approx(-r)


def test_float_coordinates_are_not_taken_for_names():
    observed, predicted = (
        xr.DataArray(
            x.to_numpy(), {"lat": ("site", np.array([1.1, 2.2, 3.3], kind))}, ["time", "site"]
        )
        for x, kind in ((OBSERVED, "f8"), (PREDICTED, "f4"))
    )
    assert gpuval.fit_indices(observed, predicted).n.values.tolist() == [20] * 3


@pytest.mark.parametrize(
    ("observed", "predicted", "dim", "message"),
    [
        (OBSERVED, PREDICTED.shift(freq="12h"), None, "2000-01-01 00:00:00 .* 2000-01-01 12:00:00"),
        (OBSERVED, PREDICTED.iloc[[0, 0, 1]], None, "2000-01-01 00:00:00 more than once"),
        (OBSERVED, PREDICTED.rename(columns=str.upper), None, "no column in common"),
        (OBSERVED.reset_index(), PREDICTED.reset_index(), None, "observed .* column 'time'"),
        (OBSERVED, PREDICTED, "site", "no index named 'site'"),
        (OBSERVED.stack().to_frame(), PREDICTED, "time", "long table"),
        (xr.DataArray(OBSERVED), PREDICTED.to_xarray(), None, "predicted is a Dataset of a, b, c"),
        (xr.DataArray(OBSERVED), PREDICTED.to_numpy(), None, "must have labels"),
        (xr.DataArray(OBSERVED), xr.DataArray(PREDICTED), "day", "no dimension 'day'"),
        ([1, 2], [1, 2], "time", "needs xarray or pandas"),
    ],
)
def test_what_cannot_be_paired_is_refused(observed, predicted, dim, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gpuval.fit_indices(observed, predicted, dim=dim)


def test_classes_are_labelled_by_where_they_start():
    found = binomial.reliability(xr.DataArray(OBSERVED > 0.5), xr.DataArray(SHUFFLED), bins=2)
    assert found.classes.n.sel({"site": "b", "class": 0.5}) == (PREDICTED["b"] >= 0.5).sum()


@pytest.mark.parametrize("first", [lambda x: x, pd.Series.to_xarray])
@pytest.mark.parametrize("second", [lambda x: x, pd.Series.to_xarray])
def test_counts_and_changes_are_paired_by_label(first, second):
    x, y = first(pd.Series([3, 1, 2], SITES)), second(pd.Series([1, 3, 2], SITES)[::-1])
    found = binomial.from_counts(hits=x, misses=y, false_alarms=[4, 5, 6], correct_negatives=9)
    assert by_site(found.pod) == {"a": 0.75, "b": 0.25, "c": 0.5}
    assert by_site(found.false_alarms) == {"a": 4, "b": 5, "c": 6}

    design, runs = (range(10), [11, 11]), {"n_simulations": 200, "rng": 0}
    expected = regression.power(*design, mean_shift=[3, 1, 2], sd_ratio=[1, 3, 2], **runs).power
    found = regression.power(*design, mean_shift=x, sd_ratio=y, **runs)
    assert by_site(found.power) == dict(zip(SITES, expected, strict=True))
