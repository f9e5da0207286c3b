"""The time axis, on synthetic times whose steps are known by construction."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpuval
from gpuval import baselines, bootstrap, nulls, regression, subsets
from gpuval.boundary.time_axis import index_axis, read_axis, time_order

DENVER = "America/Denver"
YEARS = range(2001, 2009)


def stamped(count, step, start="2021", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def jittered(times, seconds):
    noise = np.random.default_rng(0).uniform(-seconds, seconds, len(times))
    return times + pd.to_timedelta(noise, "s")


def restarting(days):
    return pd.DatetimeIndex(
        np.concatenate([pd.date_range(f"{y}", f"{y}-12-31", freq=f"{days}D") for y in YEARS])
    )


def monthly_on(*days):
    return pd.DatetimeIndex([f"{y}-{m}-{d}" for y in YEARS for m in range(1, 13) for d in days])


REGULAR = {
    "days": stamped(800, "D"),
    "weeks": stamped(300, "7D"),
    "ten days exactly": stamped(300, "10D"),
    "thirty days exactly": stamped(300, "30D"),
    "local midnights": stamped(800, "D", zone=DENVER),
    "six-hourly UTC in a zone": stamped(2920, "6h", zone="UTC").tz_convert(DENVER),
    "three-hourly on the local clock": stamped(5840, "3h").tz_localize(DENVER),
    "hourly in a zone": stamped(9000, "h", zone=DENVER),
    "UTC days that cross local midnight": stamped(800, "D", "2021-01-01 06:00", "UTC").tz_convert(
        DENVER
    ),
    "tenths of a second": stamped(200, "100ms"),
    "a logger's jitter": jittered(stamped(5000, "15min"), 20),
    "a float's noise": jittered(stamped(800, "D"), 1e-5),
    "read at any hour of the morning": jittered(stamped(800, "D", "2021-01-01 07:00"), 4 * 3600),
    "month starts": stamped(96, "MS"),
    "month ends": stamped(96, "ME"),
    "month starts in a zone": stamped(96, "MS", zone=DENVER),
    "quarters": stamped(60, "QS"),
    "years": stamped(60, "YS"),
    "ten-day periods": monthly_on(1, 11, 21),
    "half months": monthly_on(1, 16),
    "8-day composites": restarting(8),
    "16-day composites": restarting(16),
    "timedeltas": pd.timedelta_range(0, periods=100, freq="90min"),
    "numeric years": pd.Index(np.arange(1950, 2010)),
    "decimal years in float32": pd.Index(np.float32(1950 + np.arange(600) / 12)),
}


@pytest.mark.parametrize("kind", REGULAR)
@pytest.mark.parametrize("stray", [False, True])
def test_each_time_keeps_its_step_among_absent_and_shuffled_rows(kind, stray):
    times, rng = REGULAR[kind], np.random.default_rng(1)
    kept = np.union1d([0, 20, 21], rng.choice(len(times), len(times) * 4 // 5, replace=False))
    kept = rng.permutation(kept)
    given = times[kept]
    if stray:
        given = given.append(pd.Index([times[20] + (times[21] - times[20]) * 0.45]))
    axis = read_axis("times", given)
    expected = np.full(kept.max() + 1, -1)
    expected[kept] = np.arange(len(kept))
    assert axis.strays.tolist() == ([len(kept)] if stray else [])
    np.testing.assert_array_equal(axis.places(), expected)


@pytest.mark.parametrize(
    ("times", "a_year"),
    [
        (monthly_on(1, 11, 21), 36),
        (restarting(8), 46),
        (stamped(96, "ME", "2001"), 12),
        (stamped(1095, "D", zone=DENVER), 365),
        (jittered(stamped(1095, "D"), 30), 365),
        (jittered(stamped(4380, "6h"), 30), 1460),
        (stamped(4380, "6h", "2021-01-01 12:00", "UTC").tz_convert(DENVER), 1460),
        (stamped(26280, "h", zone=DENVER), 8760),
    ],
)
@pytest.mark.parametrize("start_month", [1, 10])
def test_a_step_meets_the_same_step_of_the_next_year(times, a_year, start_month):
    year, slot = read_axis("times", times).years(start_month)
    np.testing.assert_array_equal(slot[a_year:], slot[:-a_year])
    assert (year[a_year:] - year[:-a_year] == 1).all()
    assert len(set(slot)) == a_year


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_scattered_days_are_counted_in_days(seed, share):
    days = np.cumsum([1, 1, *np.random.default_rng(seed).geometric(share, 30)])
    axis = read_axis("times", days.astype("datetime64[D]"))
    np.testing.assert_array_equal(axis.in_steps(), days - days[0])


def containers():
    months = stamped(3, "MS", zone="Asia/Tokyo")
    yield months
    yield pd.Series(months)
    yield months.to_pydatetime()
    yield [t.isoformat() for t in months]
    yield months.astype("timestamp[us, tz=Asia/Tokyo][pyarrow]")
    yield pd.Series(1.0, months.rename("time")).to_xarray().time
    yield pd.period_range("2021", periods=3, freq="M")
    yield list(pd.period_range("2021", periods=3, freq="M"))
    yield ["2021-01", "2021-02", "2021-03"]
    yield [datetime.date(2021, month, 1) for month in (1, 2, 3)]
    yield xr.date_range("2021", periods=3, freq="MS", calendar="360_day", use_cftime=True)


@pytest.mark.parametrize("dates", list(containers()))
def test_local_months_from_any_container(dates):
    assert np.asarray(baselines.calendar_groups(dates)).tolist() == [1, 2, 3]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_zoned_columns_of_other_libraries(library):
    module, months = pytest.importorskip(library), pd.Series(stamped(3, "MS", zone="Asia/Tokyo"))
    dates = module.from_pandas(months) if library == "polars" else module.array(months)
    assert baselines.calendar_groups(dates).tolist() == [1, 2, 3]


@pytest.mark.parametrize("labels", [["b", "a"], [1, 0, 1], ["06752000", "01013500"], [True, False]])
def test_labels_that_are_not_times_keep_their_order(labels):
    assert index_axis(pd.Index(labels)) is None
    assert time_order(pd.Index(labels)) is None


DAYS = stamped(96, "D", "2001-11-20")
INDEXES = {
    "dates": DAYS,
    "zoned": DAYS.tz_localize(DENVER),
    "ISO text": DAYS.strftime("%Y-%m-%d"),
    "digits": DAYS.strftime("%Y%m%d").astype(int),
    "levels": pd.MultiIndex.from_arrays(
        [DAYS.month, DAYS.day, DAYS.year], names=["month", "day", "year"]
    ),
    "periods": DAYS.to_period(),
    "timedeltas": DAYS - DAYS[0],
    "years": pd.Index(np.arange(1900, 1996)),
    "noleap": xr.date_range("2001-11-20", periods=96, calendar="noleap", use_cftime=True),
}


def answers(o, p):
    found = [
        gpuval.invalidation_test(o, p, null=null, n_permutations=99, rng=1)
        for null in ("shuffle", nulls.Shift(), nulls.Blocks(8))
    ]
    facts = [(r.count, r.n_permutations, r.notes) for r in found]
    for resample in ("stationary:4", "independent"):
        r = bootstrap.interval(o, p, resample=resample, n_replicates=50, rng=1)
        facts.append((round(r.low, 9), r.notes))
    lagged, peaks = baselines.persistence(o, lag=2), subsets.peaks(o, quantile=0.3, separation=5)
    return facts, sorted(lagged[o.notna()].dropna()), sorted(peaks.dropna())


@pytest.mark.parametrize("kind", INDEXES)
def test_absent_and_shuffled_rows_are_sorted_rows_with_gaps(kind):
    rng = np.random.default_rng(2)
    o, p = rng.normal(size=(2, 96)).cumsum(axis=1)
    o[[9, 30, 31, 32, 70]] = p[[9, 30, 31, 32, 70]] = np.nan
    rows = rng.permutation(np.flatnonzero(np.isfinite(o)))
    labelled = (pd.Series(x, INDEXES[kind]).iloc[rows] for x in (o, p))
    assert answers(*labelled) == answers(pd.Series(o), pd.Series(p))


def test_plain_groups_and_dates_follow_their_rows():
    rng, days = np.random.default_rng(3), stamped(1900, "D")
    frame = pd.DataFrame(rng.normal(size=(1900, 2)), days, ["o", "p"])
    got = [
        (
            gpuval.invalidation_test(
                x.o, x.p, null=nulls.Within(x.index.month.to_numpy()), n_permutations=99, rng=1
            ).count,
            gpuval.invalidation_test(x.o, x.p, null=nulls.Years(x.index.to_numpy())).count,
            bootstrap.interval(x.o, x.p, resample=bootstrap.Years(x.index), rng=1).low,
        )
        for x in (frame, frame.sample(frac=1, random_state=0))
    ]
    assert got[0] == got[1]


@pytest.mark.parametrize("null", [nulls.Shift(), nulls.Blocks(100), nulls.Years()])
def test_a_stray_time_is_noted_and_changes_no_count(null):
    frame = pd.DataFrame(np.random.default_rng(4).normal(size=(1825, 2)), stamped(1825, "D"))
    stray = pd.concat([frame, pd.DataFrame([[0.1, 0.2]], [pd.Timestamp("2021-06-01 12:00")])])
    clean, found = (gpuval.invalidation_test(x[0], x[1], null=null, rng=1) for x in (frame, stray))
    assert (found.count, found.n_permutations) == (clean.count, clean.n_permutations)
    assert "between the usual time steps" in found.notes


@pytest.mark.parametrize(
    ("kind", "lag"),
    [("local midnights", "1D"), ("six-hourly UTC in a zone", "6h"), ("a logger's jitter", "15min")],
)
def test_a_timedelta_lag_is_one_step(kind, lag):
    o = pd.Series(np.arange(float(len(REGULAR[kind]))), REGULAR[kind])
    pd.testing.assert_series_equal(baselines.persistence(o, lag=pd.Timedelta(lag)), o.shift())


def test_bounds_are_on_the_local_clock_unless_they_have_a_zone():
    o = pd.Series(1.0, stamped(8760, "h", zone=DENVER))
    day = subsets.period(o, start="2021-07-01", end="2021-07-01").dropna()
    assert day.index.equals(o["2021-07-01":"2021-07-01"].index)
    for bound in (pd.Timestamp("2021-07-01 06:00", tz="UTC"), "2021-07-01T15:00+09:00"):
        assert subsets.period(o, start=bound).first_valid_index() == day.index[0]
    assert subsets.months(o, 7).count() == 31 * 24
    assert subsets.months(o, 7).first_valid_index() == day.index[0]


def test_a_cutoff_is_a_local_day():
    times = stamped(20, "D", "2021-01-01 20:00", DENVER)
    found = regression.cycle(times, np.random.default_rng(0).normal(size=20), cutoffs="2021-01-10")
    assert found.periods[0].fit.n == 10


def test_float32_values_on_a_line_are_a_perfect_fit():
    times = np.arange(10.0)
    with pytest.raises(ValueError, match="the fit is perfect"):
        regression.validation_tests(times, np.float32(0.1 * times + 0.3), [11], [1.4])


@pytest.mark.parametrize(
    ("text", "scheme"),
    [
        ("years", bootstrap.Years(start_month=10)),
        ("water-years", bootstrap.Years(start_month=10)),
        ("years:1", bootstrap.Years(start_month=1)),
        ("stationary:12", bootstrap.Stationary(12)),
    ],
)
def test_resample_takes_the_commands_spellings(text, scheme):
    frame = pd.DataFrame(np.random.default_rng(5).normal(size=(144, 2)), stamped(144, "MS"))
    low = [bootstrap.interval(frame[0], frame[1], resample=x, rng=1).low for x in (text, scheme)]
    assert low[0] == low[1]


@pytest.mark.parametrize("wrap", [pd.Series, pd.DataFrame, lambda x, t: xr.DataArray(x, {"t": t})])
def test_a_subset_of_float32_values_keeps_their_precision(wrap):
    flows = wrap(np.float32([0, 0.1, 0.2, 0.2, 0.2, 0.5, 1, 0]), stamped(8, "D"))
    low = subsets.low_flows(subsets.months(flows, 1), threshold=0.2)
    assert np.isfinite(np.asarray(low)).sum() == 6


def test_a_float32_covariate_in_other_units_is_redundant():
    rng = np.random.default_rng(6)
    times, inches = np.arange(20.0), rng.uniform(5, 40, 20)
    both = np.float32(np.c_[inches, inches * 25.4])
    with pytest.raises(ValueError, match="covariate x2"):
        regression.validation_tests(
            times, rng.normal(size=20), [21], [0], fit_covariates=both, new_covariates=both[:1]
        )


def test_fitting_and_new_values_in_different_units_are_noted():
    times, values = np.arange(10.0), np.random.default_rng(7).normal(size=10)
    fit, new = (xr.DataArray(values, dims="time", attrs={"units": u}) for u in ("MPa", "psi"))
    assert "unit" in regression.validation_tests(times, fit, times + 10, new).notes.item()


def test_a_threshold_in_other_units_is_refused():
    depth = xr.DataArray([0.1, 0.3], dims="time", attrs={"units": "m"})
    with pytest.raises(ValueError, match="in m but threshold in cm"):
        subsets.low_flows(depth, threshold=xr.DataArray(20, attrs={"units": "cm"}))


def test_a_zoned_coordinate_as_surveillance_times():
    values = np.random.default_rng(9).normal(size=20)
    x = pd.Series(values, stamped(20, "D", "2021-01-01 20:00", DENVER).rename("time")).to_xarray()
    assert regression.cycle(x.time, x, cutoffs="2021-01-10").periods[0].fit.n == 10
