"""Time is read from the labels, whatever their kind, order, zone or step."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from gpuval import baselines, bootstrap, fit_indices, nulls, regression, subsets
from tests.faults.functions import (
    DATED,
    EQUATIONS,
    FUNCTIONS,
    OF_OBSERVED,
    PAIRED,
    assert_same,
    interval,
    invalidate,
    notes,
    numbers,
    pair,
)

N = 96
OBS, SIM = pair(N)
MONTHS = pd.date_range("2001", periods=N, freq="MS")
TOKYO = MONTHS.tz_localize("Asia/Tokyo")
DATES = {
    "dates": MONTHS,
    "zoned": TOKYO,
    "summer time": MONTHS.tz_localize("Europe/Berlin"),
    "periods": MONTHS.to_period(),
    "text": MONTHS.strftime("%Y-%m-%d"),
    "date objects": pd.Index(MONTHS.date),
    "arrow": TOKYO.astype("timestamp[us, tz=Asia/Tokyo][pyarrow]"),
    "360 days": xr.date_range("2001", periods=N, freq="MS", calendar="360_day"),
}
STEPS = {
    "years": pd.Index(np.arange(1900, 1900 + N)),
    "nullable years": pd.Index(np.arange(1900, 1900 + N), dtype="Int64"),
    "years as text": pd.Index(np.arange(1900, 1900 + N).astype(str)),
    "decimal years": pd.Index(2001 + np.arange(N) / 12),
    "float32 years": pd.Index(np.float32(2001 + np.arange(N) / 12)),
    "timedeltas": pd.timedelta_range(0, periods=N, freq="3h"),
    "hours over a change": pd.date_range("2021-11-05", periods=N, freq="h", tz="America/Denver"),
    "days over a change": pd.date_range("2021-02-01", periods=N, freq="D", tz="America/Denver"),
    "milliseconds": pd.date_range("2021", periods=N, freq="40ms"),
    "nanoseconds": pd.date_range("2021", periods=N, freq="250ns"),
    "month ends": pd.date_range("2001", periods=N, freq="ME"),
    "ten days": pd.DatetimeIndex([m.replace(day=d) for m in MONTHS[:32] for d in (1, 11, 21)]),
    "8-day composites": pd.DatetimeIndex(
        np.concatenate([pd.date_range(y, periods=46, freq="8D") for y in ("2003", "2004", "2005")])
    )[:N],
    "noisy": pd.date_range("2021", periods=N, freq="h")
    + pd.to_timedelta(np.random.default_rng(0).integers(-900, 900, N), "us"),
}
INDEXES = DATES | STEPS
UNDATED = PAIRED | OF_OBSERVED | EQUATIONS
ORDERED = ["shuffle", "shift", "blocks", "stationary", "persistence", "peaks", "split_sample"]
ABSENT = [7, 20, 21, 22, 60]


def functions_of(kind):
    """Every function for one kind; for the others, each reader of time."""
    if kind == "dates":
        return UNDATED | DATED
    ordered = {name: FUNCTIONS[name] for name in ORDERED}
    return ordered | DATED if kind in DATES else ordered


def shuffled(series, seed):
    return series.sample(frac=1, random_state=seed)


def as_xarray(series):
    return xr.DataArray(series.to_numpy(), {"time": series.index}, ["time"])


def differing(functions, given, expected):
    """The functions that answer the two inputs differently, and how."""
    found = {}
    for name, function in functions.items():
        try:
            assert_same(function(*given), function(*expected))
        except (AssertionError, ValueError, TypeError) as error:
            found[name] = " ".join(str(error).split())[:120]
    return found


@pytest.mark.parametrize(
    ("kind", "container"),
    [(kind, pd.Series) for kind in INDEXES]
    + [(kind, as_xarray) for kind in ("dates", "zoned", "360 days", "years", "timedeltas")],
)
def test_rows_in_any_order(kind, container):
    o, p = (pd.Series(x, INDEXES[kind]) for x in (OBS, SIM))
    given = container(shuffled(o, 1)), container(shuffled(p, 2))
    assert not differing(
        functions_of(kind), given, (pd.Series(OBS, MONTHS), pd.Series(SIM, MONTHS))
    )


@pytest.mark.parametrize("kind", INDEXES)
def test_an_absent_row_is_a_gap(kind):
    index = INDEXES[kind]
    given = [pd.Series(x, index).drop(index[ABSENT]) for x in (OBS, SIM)]
    gaps = [pd.Series(x, MONTHS).mask(MONTHS.isin(MONTHS[ABSENT])) for x in (OBS, SIM)]
    functions = functions_of(kind) | {"persistence": lambda o, p: fit_indices(o, _lagged(o))}
    assert not differing(functions, given, gaps)


def _lagged(observed):
    return baselines.persistence(observed, lag=2)


def test_predictions_may_lack_rows():
    o, p = pd.Series(OBS, MONTHS), pd.Series(SIM, MONTHS).drop(MONTHS[[0, 1, *ABSENT]])
    assert not differing(UNDATED | DATED, (o, p), (o, p.reindex(MONTHS)))


WITH_DATES = {
    "years": lambda o, p, t: invalidate(o, p, null=nulls.Years(t)),
    "shift": lambda o, p, t: invalidate(o, p, null=nulls.Shift(dates=t)),
    "blocks": lambda o, p, t: invalidate(o, p, null=nulls.Blocks(6, dates=t)),
    "water years": lambda o, p, t: interval(o, p, resample=bootstrap.Years(t)),
    "stationary": lambda o, p, t: interval(o, p, resample=bootstrap.Stationary(dates=t)),
    "persistence": lambda o, p, t: fit_indices(p, baselines.persistence(o, dates=t)),
    "peaks": lambda o, p, t: fit_indices(subsets.peaks(o, separation=3, quantile=0.5, dates=t), p),
    "annual_maxima": lambda o, p, t: fit_indices(subsets.annual_maxima(o, dates=t), p),
    "months": lambda o, p, t: fit_indices(subsets.months(o, [1], dates=t), p),
    "period": lambda o, p, t: fit_indices(subsets.period(o, start="2003", dates=t), p),
    "anomalies": lambda o, p, t: fit_indices(
        *baselines.anomalies(o, p, baselines.calendar_groups(t))
    ),
    "cycle": lambda o, p, t: regression.cycle(t, o, cutoffs=["2005-01-01"]),
}
HOLDERS = {
    "series": pd.Series,
    "datetimes": lambda t: list(t.to_pydatetime()),
    "text with offsets": lambda t: [x.isoformat() for x in t],
    "arrow": pa.array,
    "polars": lambda t: pl.from_pandas(pd.Series(t)),
    "xarray": lambda t: pd.Series(0, t.rename("time")).to_xarray().time,
}


@pytest.mark.parametrize("kind", HOLDERS)
def test_zoned_dates_as_an_argument_in_any_order(kind):
    order = np.random.default_rng(0).permutation(N)
    given = OBS[order], SIM[order], HOLDERS[kind](TOKYO[order])
    assert not differing(WITH_DATES, given, (OBS, SIM, MONTHS))


def test_groups_and_dates_are_paired_by_label():
    o, p = pd.Series(OBS, MONTHS), pd.Series(SIM, MONTHS)
    dates, groups = MONTHS.to_series(), pd.Series(MONTHS.month, MONTHS)
    grouped = {
        "within": lambda o, p, g: invalidate(o, p, null=nulls.Within(g)),
        "anomalies": lambda o, p, g: fit_indices(*baselines.anomalies(o, p, g)),
        "climatology": lambda o, p, g: baselines.climatology(o, g),
    }
    for functions, extra in (grouped, groups), (WITH_DATES, dates):
        given = shuffled(o, 1), shuffled(p, 2), shuffled(extra, 3)
        assert not differing(functions, given, (o, p, extra))


@pytest.mark.parametrize("name", ["shuffle", "independent"])
@pytest.mark.parametrize("kind", ["dates", "years", "text", "timedeltas"])
def test_the_warning_of_persistence_in_any_order(kind, name):
    o, p = (pd.Series(x, INDEXES[kind]) for x in np.cumsum([OBS, SIM], axis=1) % 1000)
    assert "persistence" in notes(FUNCTIONS[name](shuffled(o, 1), p))


@pytest.mark.parametrize("other", ["periods", "text", "date objects", "360 days"])
def test_dates_of_two_kinds_are_paired(other):
    o, p = pd.Series(OBS, MONTHS), pd.Series(SIM, MONTHS)
    assert not differing(PAIRED | EQUATIONS, (o, p.set_axis(DATES[other])[::-1]), (o, p))


def test_two_zones_are_paired_by_the_instant():
    o, p = pd.Series(OBS, TOKYO), pd.Series(SIM, TOKYO)
    assert not differing(UNDATED | DATED, (o, p.tz_convert("UTC")), (o, p))


def test_noisy_times_are_paired():
    noisy = STEPS["noisy"]
    o, p = pd.Series(OBS, noisy.round("s")), pd.Series(SIM, noisy.round("s"))
    assert not differing(PAIRED | EQUATIONS, (o, p.set_axis(noisy)), (o, p))


@pytest.mark.parametrize("container", [pd.Series, as_xarray])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2021-07-01", "2021-07-01"),
        ("2021-07-01T06:00Z", "2021-07-02T05:00Z"),
        ("2021-07-01T00:00-06:00", "2021-07-01T23:00-06:00"),
        (pd.Timestamp("2021-07-01 15:00+09:00"), pd.Timestamp("2021-07-02 14:00+09:00")),
    ],
)
def test_a_bound_in_any_zone(start, end, container):
    hours = pd.date_range("2021", periods=8760, freq="h", tz="America/Denver")
    kept = subsets.period(container(pd.Series(np.arange(8760), hours)), start=start, end=end)
    assert numbers(kept).tolist() == np.flatnonzero(hours.day_of_year == 182).tolist()


@pytest.mark.parametrize("zone", ["America/Denver", "Australia/Lord_Howe", "Asia/Kolkata"])
def test_months_are_those_of_the_local_clock(zone):
    hours = pd.date_range("2021", periods=8760, freq="h", tz=zone)
    assert np.array_equal(baselines.calendar_groups(hours), hours.month)
    kept = subsets.months(pd.Series(1.0, hours), [7]).dropna().index
    assert kept.equals(hours[hours.month == 7])


@pytest.mark.parametrize("kind", ["dates", "days over a change", "timedeltas", "milliseconds"])
def test_a_stray_time_changes_nothing_else(kind):
    index = INDEXES[kind]
    stray = index[40] + (index[41] - index[40]) / 2
    o, p = (pd.Series(x, index) for x in (OBS, SIM))
    with_o, with_p = (pd.concat([x, pd.Series([0.0], [stray])]).sort_index() for x in (o, p))
    assert_same(_lagged(with_o).drop(stray), _lagged(o))
    assert_same(*(subsets.peaks(x, threshold=5, separation=4) for x in (with_o, o)))
    assert invalidate(with_o, with_p, null="shift").n_permutations == N
