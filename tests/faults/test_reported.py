"""Ordinary inputs that release 0.1.0 got wrong, each with its right result. All are synthetic."""

import numpy as np
import pandas as pd
import xarray as xr

import gpuval
from gpuval import baselines, bootstrap, cvse, nulls, subsets


def test_float32_file_at_threshold(cli, tmp_path):
    """Right: 0 misses, `not invalidated`, as the same table gives from CSV."""
    f = tmp_path / "rain.parquet"
    pd.DataFrame(
        {
            "obs": np.float32([0, 0.1, 0.2, 0.2, 0.2, 0.5, 1, 0]),
            "forecast": [0.0, 0, 0, 0, 0, 1, 1, 0],
        }
    ).to_parquet(f)
    out = tmp_path / "out.csv"
    cli("verify", f, "--observed", "obs", "--forecast", "forecast", "--threshold", 0.2, "-o", out)
    r = pd.read_csv(out).iloc[0]
    assert r.misses == 0, f"{r.misses} misses, {r.verdict}"


def test_float32_subsets():
    """Right: 6 low flows and 1 peak, as in float64."""
    low = subsets.low_flows(np.float32([0, 0.1, 0.2, 0.2, 0.2, 0.5, 1, 0]), threshold=0.2)
    top = subsets.peaks(np.float32([0, 0.2, 0, 0.2, 0, 1, 0]), threshold=0.2, separation=1)
    got = int(np.isfinite(low).sum()), int(np.isfinite(top).sum())
    assert got == (6, 1), got


def test_float32_duplicate_predictor():
    """Right: NaN and a note, as in float64 ("a duplicate, in any units")."""
    g = np.random.default_rng(0)
    inches = g.uniform(5, 40, 30).round(1)
    r = cvse.regress(np.float32(np.c_[inches, inches * 25.4]), 3 * inches + g.normal(size=30))
    assert np.isnan(r.cvse)
    assert r.notes


def test_float32_constant_up_to_rounding():
    """Right: NaN and a note, as in float64."""
    r = gpuval.fit_indices(
        np.float32([0.1, 0.2, 0.3, 0.7]) + np.float32([0.8, 0.7, 0.6, 0.2]), [0.8, 0.9, 1, 0.9]
    )
    assert np.isnan(r["nse"]), (r["nse"], r.notes)


def test_split_sample_newest_first():
    """Right: predicts 2010-2019 (the manual: fits "the earlier years")."""
    g = np.random.default_rng(0)
    X = pd.DataFrame(g.normal(size=(20, 2)), range(2019, 1999, -1))
    years = cvse.split_sample(X, X.sum(axis=1) + g.normal(size=20)).predictions.dropna().index
    assert years.min() == 2010, f"predicts {years.min()}-{years.max()}"


def test_year_index_out_of_order():
    """Right: the same p in any row order."""
    g = np.random.default_rng(0)
    o, p = (pd.Series(g.normal(size=60).cumsum(), range(1950, 2010)) for _ in "op")
    got = [
        [
            float(gpuval.invalidation_test(x, p, null=n).pvalue.round(3))
            for x in (o, o.sample(frac=1, random_state=1))
        ]
        for n in (nulls.Shift(), nulls.Blocks(10))
    ]
    assert all(a == b for a, b in got), got


def test_year_index_with_absent_years():
    """Right: 60 shifts ("an absent row keeps its place in time")."""
    g = np.random.default_rng(0)
    o, p = (pd.Series(g.normal(size=60), range(1950, 2010)) for _ in "op")
    r = gpuval.invalidation_test(o.drop(range(1960, 1967)), p, null=nulls.Shift())
    assert r.n_permutations == 60, r.n_permutations


def test_persistence_warnings_lost_when_unsorted():
    """Right: both notes appear in any row order."""
    g, days = np.random.default_rng(0), pd.date_range("2001", periods=500)
    o, p = (pd.Series(g.normal(size=500).cumsum(), days) for _ in "op")
    o = o.sample(frac=1, random_state=1)
    got = (
        gpuval.invalidation_test(o, p, rng=1, n_permutations=99).notes,
        bootstrap.interval(o, p, resample="independent", rng=1).notes,
    )
    assert all("persistence" in note for note in got), got


def test_regular_steps_in_a_dst_zone():
    """Right: 1459 values and 1460 shifts, as in UTC and as the command's persistence gives."""
    t = pd.date_range("2021", periods=1460, freq="6h", tz="UTC").tz_convert("America/Denver")
    o, p = (pd.Series(np.random.default_rng(i).normal(size=1460), t) for i in (0, 1))
    got = (
        int(baselines.persistence(o).count()),
        int(gpuval.invalidation_test(o, p, null=nulls.Shift()).n_permutations),
    )
    assert got == (1459, 1460), got


def test_period_in_a_dst_zone():
    """Right: 1 July from 00:00 to 23:00 on the index's clock."""
    t = pd.date_range("2021", periods=8760, freq="h", tz="America/Denver")
    kept = subsets.period(pd.Series(1.0, t), start="2021-07-01", end="2021-07-01").dropna().index
    assert set(kept.day) == {1}, f"{kept[0]} to {kept[-1]}"


def test_zoned_dates_outside_a_datetimeindex():
    """Right: months 1, 2, 3, as for the DatetimeIndex itself."""
    t = pd.date_range("2021", periods=3, freq="MS", tz="Asia/Tokyo")
    got = [
        baselines.calendar_groups(x).tolist()
        for x in (t.astype("timestamp[us, tz=Asia/Tokyo][pyarrow]"), t.to_pydatetime())
    ]
    assert got == [[1, 2, 3]] * 2, got


def test_zoned_xarray_coordinate():
    """Right: months 1, 2, 3."""
    x = pd.Series(
        1.0, pd.date_range("2021", periods=3, freq="MS", tz="Asia/Tokyo", name="time")
    ).to_xarray()
    assert baselines.calendar_groups(x.time).values.tolist() == [1, 2, 3]


def test_one_stray_stamp_halves_the_step():
    """Right: about 364 values and the same peaks."""
    o = pd.Series(np.random.default_rng(0).normal(size=365), pd.date_range("2001", periods=365))
    extra = pd.concat([o, pd.Series([-9.0], [pd.Timestamp("2001-06-01 12:00")])]).sort_index()
    clean, stray = (int(subsets.peaks(x, quantile=0.5, separation=14).count()) for x in (o, extra))
    n = int(baselines.persistence(extra).count())
    assert n >= 363
    assert abs(stray - clean) <= 1


def test_float_time_noise():
    """Right: n = 48, or a note on the unmatched times."""
    t = xr.decode_cf(
        xr.Dataset(
            coords={
                "time": ("time", 737681 + np.arange(48) / 24, {"units": "days since 0001-01-01"})
            }
        )
    ).time
    v = np.sin(np.arange(48.0))
    r = gpuval.fit_indices(
        xr.DataArray(v, {"time": t.dt.round("s").values}), xr.DataArray(v + 0.1, {"time": t.values})
    )
    assert r.n == 48 or r.notes.item(), (int(r.n), r.notes.item())


def test_sub_second_times():
    """Right: 39 values."""
    o = pd.Series(np.arange(40.0), pd.date_range("2021", periods=40, freq="100ms"))
    assert baselines.persistence(o).count() == 39


def test_float32_coordinates():
    """Right: 4 series of 9 pairs, as the command gives."""
    lat, v = np.array([40, 40.1, 40.2, 40.5]), np.random.default_rng(0).normal(size=(4, 9))
    o, p = (xr.DataArray(v, {"lat": x}, ["lat", "time"]) for x in (lat, lat.astype("f4")))
    n = gpuval.fit_indices(o, p).n.values.tolist()
    assert n == [9] * 4, n


def test_dimensions_named_differently():
    """Right: 12 results (the command pairs lat with latitude), an error, or a note."""
    v = np.random.default_rng(0).normal(size=(3, 4, 9))
    try:
        r = gpuval.fit_indices(
            xr.DataArray(v, dims=["lat", "lon", "time"]),
            xr.DataArray(v, dims=["latitude", "longitude", "time"]),
        )
    except ValueError:
        return
    assert r.n.size == 12 or all(r.notes.values.flat), r.n.shape


def test_arrow_and_polars_tables():
    """Right: 3 series of 24, as for pandas, or a TypeError."""
    import polars as pl

    df = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 3)), columns=list("abc"))
    try:
        got = [
            gpuval.fit_indices(x, x).n.shape
            for x in (pl.from_pandas(df), pl.from_pandas(df).to_arrow())
        ]
    except TypeError:
        return
    assert got == [(3,), (3,)], got


def test_dask_masked_array():
    """Right: n = 23 and no -9999."""
    import dask.array as da

    p = np.arange(24.0) + np.tile([1, -1], 12)
    o = da.ma.masked_equal(
        da.from_array(np.where(np.arange(24) == 3, -9999.0, np.arange(24)), 6), -9999
    )
    got = [
        int(r.n)
        for r in (
            bootstrap.interval(o, p, rng=1),
            baselines.efficiency(o, p, p + 3),
            cvse.regress(p, o),
        )
    ]
    got.append(float(np.nanmin(subsets.low_flows(o, quantile=0.3))))
    assert got == [23, 23, 23, 0], got


def test_calendars_differ():
    """Right: pair by written date, as files.md says for files."""
    o = xr.DataArray(np.arange(20.0), {"time": pd.date_range("2004-02-20", periods=20)})
    p = xr.DataArray(
        np.arange(20.0), {"time": xr.date_range("2004-02-20", periods=20, calendar="noleap")}
    )
    assert gpuval.fit_indices(o, p).n == 19


def test_pbias_with_a_negative_mean():
    """Right: +40 (the manual: "positive when P is too high"), or a note."""
    r = gpuval.fit_indices([-1, -2, -3, -4], [0, -1, -2, -3], metrics=["pbias", "bias"])
    assert r["pbias"] > 0 or r.notes, f"pbias {r['pbias']}, bias {r['bias']}, no note"


def test_pd_na_in_an_object_array():
    """Right: n = 3 each."""
    o = pd.DataFrame({"a": [1, None, 3, 4], "b": [1, 2, None, 4]}, dtype="Float64").to_numpy().T
    assert gpuval.fit_indices(o, [1, 2, 3, 5]).n.tolist() == [3, 3]


def test_multiindex_levels_in_another_order():
    """Right: NSE 1, or an error."""
    o = pd.Series(
        np.arange(9.0), pd.MultiIndex.from_product([[1, 2, 3]] * 2, names=["site", "lead"])
    )
    try:
        nse = gpuval.fit_indices(o, o.swaplevel())["nse"]
    except ValueError:
        return
    assert nse == 1, nse


def test_stated_units_differ():
    """Right: a note, as files.md gives for NetCDF."""
    v = np.array([1.0, 4, 2, 8, 5])
    o, p = (
        xr.DataArray(x, dims="time", attrs={"units": u})
        for x, u in [(v, "m3 s-1"), (v * 35.315, "ft3 s-1")]
    )
    r = gpuval.fit_indices(o, p)
    assert "unit" in r.notes.item(), (float(r["nse"]), r.notes.item())
