from itertools import pairwise, permutations, product

import numpy as np
import pandas as pd
import pytest

from gpuval import invalidation_test
from gpuval.backend import to_host
from gpuval.nulls import Blocks, Shift, Within, Years
from tests.metrics.reference import TESTABLE, count_as_good, index

METRICS = ["nse", "v", "e1", "e0.5", "d", "spearman", "log_nse"]


def pairs(n, rows=3, seed=0):
    return np.random.default_rng(seed).gamma(2, size=(2, rows, n))


def exchanged(n, cells):
    """Every order of n times in which the rows of `cells` change places."""
    orders = []
    for order in permutations(range(len(cells))):
        orders.append(np.arange(n))
        orders[-1][cells] = cells[list(order)]
    return np.array(orders)


def assert_counts(metric, observed, predicted, null, orders, put=np.asarray):
    result = invalidation_test(put(observed), put(predicted), metric=metric, null=null)
    rows = zip(observed, predicted, strict=True)
    assert to_host(result.count).tolist() == [
        count_as_good(metric, o, p, p[orders]) for o, p in rows
    ]
    assert to_host(result.n_permutations).tolist() == [len(orders)] * len(observed)
    assert to_host(result.exact).all()


@pytest.mark.parametrize("metric", TESTABLE)
def test_blocks_equal_enumeration_with_the_remainder_in_place(metric, put):
    assert_counts(metric, *pairs(23), Blocks(4), exchanged(23, np.arange(20).reshape(5, 4)), put)


@pytest.mark.parametrize("metric", TESTABLE)
def test_shifts_equal_enumeration(metric, put):
    orders = np.array([np.roll(np.arange(37), s) for s in range(37)])
    assert_counts(metric, *pairs(37), Shift(), orders, put)


@pytest.mark.parametrize("metric", METRICS)
def test_within_equals_enumeration(metric, put):
    groups = np.array(list("abcabcaabd"))
    members = [np.flatnonzero(groups == g) for g in "abcd"]
    chosen = product(*map(permutations, members))
    orders = np.array([np.concatenate(c) for c in chosen])[:, np.argsort(np.concatenate(members))]
    assert_counts(metric, *pairs(10), Within(groups), orders, put)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("start_month", "years"), [(1, range(2000, 2005)), (10, range(1999, 2004))]
)
def test_years_leave_leap_days_and_part_years_in_place(metric, start_month, years, put):
    dates = pd.date_range("1999-06-15", "2005-02-10")
    leap_day = (dates.month == 2) & (dates.day == 29)
    edges = [pd.Timestamp(year, start_month, 1) for year in [*years, years[-1] + 1]]
    cells = [np.flatnonzero((dates >= a) & (dates < b) & ~leap_day) for a, b in pairwise(edges)]
    null = Years(dates, start_month=start_month)
    assert_counts(metric, *pairs(len(dates), 2), null, exchanged(len(dates), np.array(cells)), put)


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS"])
def test_years_of_monthly_and_quarterly_stamps(frequency):
    dates = pd.date_range("2000-01-01", "2004-12-31", freq=frequency)
    cells = np.arange(len(dates)).reshape(5, -1)
    assert_counts("nse", *pairs(len(dates)), Years(dates), exchanged(len(dates), cells))


def gappy(n, shared, seed=1):
    observed, predicted = pairs(n, rows=4, seed=seed)
    missing = np.random.default_rng(seed).random((2, 4, n)) < 0.12
    missing[..., [0, -1]] = False
    observed[missing[0]] = np.nan
    predicted[missing[0] if shared else missing[1]] = np.nan
    return observed, predicted


def mean_interactions(terms, arrangements):
    """The rule for gaps, from the manual. `terms[slot, a, b]` is NaN where there is no pair."""
    terms = np.ma.masked_invalid(terms)
    left = terms - terms.mean(1, keepdims=True) - terms.mean(2, keepdims=True)
    left += terms.mean((1, 2), keepdims=True)
    return np.array([left[:, np.arange(len(order)), order].mean() for order in arrangements])


TERMS = {"nse": lambda o, p: (o - p) ** 2, "e1": lambda o, p: abs(o - p)}


@pytest.mark.parametrize("metric", TERMS)
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("kind", ["blocks", "shift"])
def test_gaps_keep_their_place(metric, shared, kind, put):
    observed, predicted = gappy(60, shared)
    shape, null = ((5, 12), Blocks(12)) if kind == "blocks" else ((60, 1), Shift())
    rolls = [np.roll(np.arange(60), s) for s in range(60)]
    arrangements = list(permutations(range(5))) if kind == "blocks" else rolls
    expected = []
    for o, p in zip(observed, predicted, strict=True):
        terms = TERMS[metric](o.reshape(shape).T[:, :, None], p.reshape(shape).T[:, None, :])
        means = mean_interactions(terms, arrangements)
        expected.append((means <= means[0] + 1e-12).sum())
    result = invalidation_test(
        put(observed), put(predicted), metric=metric, null=null, return_null=True
    )
    assert to_host(result.count).tolist() == expected
    as_good = to_host(result.null_distribution) >= to_host(result.statistic)[:, None] - 1e-12
    assert as_good.sum(axis=1).tolist() == expected


def make_null(kind, n):
    dates = pd.date_range("1990-01-01", periods=n, freq="MS")
    nulls = {
        "years": Years(dates),
        "blocks": Blocks(7),
        "shift": Shift(),
        "within": Within(dates.month),
    }
    return nulls[kind]


@pytest.mark.parametrize("kind", ["years", "blocks", "shift", "within"])
@pytest.mark.parametrize("metric", ["nse", "v", "e1", "d"])
def test_one_answer(kind, metric, tuned, portable, small_chunks, put, monkeypatch):
    observed, predicted = np.concatenate(
        [gappy(180, False), gappy(180, True), pairs(180, 5)], axis=1
    )
    observed[1, :30] = np.nan
    options = {"metric": metric, "null": make_null(kind, 180), "n_permutations": 200, "rng": 4}
    options["method"] = "random"
    expected = portable(invalidation_test, observed, predicted, **options).count.tolist()
    assert len(set(expected)) > 5
    assert invalidation_test(observed, predicted, **options).count.tolist() == expected
    assert (
        small_chunks(invalidation_test, observed, predicted, **options).count.tolist() == expected
    )
    assert [
        invalidation_test(observed[i], predicted[i], **options).count for i in (1, 5, 9)
    ] == expected[1:10:4]
    monkeypatch.delenv("GPUVAL_BACKEND")
    assert (
        to_host(invalidation_test(put(observed), put(predicted), **options).count).tolist()
        == expected
    )


@pytest.mark.parametrize("kind", ["years", "blocks", "shift", "within"])
def test_own_metric_meets_the_same_arrangements(kind):
    options = {"null": make_null(kind, 185), "n_permutations": 150, "rng": 2}
    observed, predicted = pairs(185)
    own = invalidation_test(
        observed,
        predicted,
        metric=lambda o, p: index("kge", o, p),
        greater_is_better=True,
        **options,
    )
    built_in = invalidation_test(observed, predicted, metric="kge", **options)
    assert own.count.tolist() == built_in.count.tolist()


def test_own_metric_sees_only_complete_pairs_of_each_arrangement():
    observed, predicted = gappy(60, shared=False)
    orders = exchanged(60, np.arange(60).reshape(5, 12))
    errors = np.nanmean(abs(observed[:, None] - predicted[:, orders]), axis=2)
    result = invalidation_test(
        observed,
        predicted,
        metric=lambda o, p: abs(o - p).mean(-1),
        greater_is_better=False,
        null=Blocks(12),
    )
    assert result.count.tolist() == (errors <= errors[:, :1] + 1e-12).sum(axis=1).tolist()


@pytest.mark.parametrize("null", [Years(), Blocks(30), Shift()])
def test_absent_and_unsorted_dates_are_gaps_in_their_place(null):
    dates = pd.date_range("2001-01-01", "2006-12-31")
    observed, predicted = (pd.Series(side[0], dates) for side in gappy(len(dates), shared=True))
    options = {"null": null, "n_permutations": 500, "rng": 1}
    expected = invalidation_test(observed, predicted, **options)
    jumbled = observed.dropna().sample(frac=1, random_state=0)
    assert invalidation_test(jumbled, predicted.dropna(), **options).count == expected.count > 1


def test_a_model_of_the_seasons_alone_ties_with_every_exchange_despite_gaps():
    dates = pd.date_range("2001-01-01", "2008-12-01", freq="MS")
    seasons = np.sin(dates.month.to_numpy())
    observed = seasons + np.random.default_rng(0).normal(0, 0.3, len(dates))
    observed[[3, 20, 21, 50]] = np.nan
    for null in (Years(dates), Within(dates.month)):
        for metric in ("nse", "e1", "v"):
            result = invalidation_test(
                observed, seasons, metric=metric, null=null, n_permutations=99
            )
            assert (result.pvalue, result.verdict) == (1, "invalidated")


@pytest.mark.parametrize(
    ("null", "note"),
    [
        (Years(pd.date_range("2001", periods=18, freq="2MS")), "too few whole years"),
        (Years(pd.date_range("2001", periods=18)), "too few whole years"),
        (Blocks(6), "too few whole blocks"),
        (Blocks(18), "too few whole blocks"),
        (Shift(), "too few time steps"),
        (Within(np.minimum(np.arange(18), 15)), "too few pairs within groups"),
        (Within(np.arange(18)), "too few pairs within groups"),
    ],
)
def test_few_arrangements_are_undetermined(null, note):
    result = invalidation_test(np.arange(18.0), np.arange(18.0), null=null)
    assert result.verdict == "undetermined"
    assert note in result.notes


def test_samples_on_different_days_each_year_are_undetermined():
    dates = pd.date_range("2001-01-01", "2010-12-31")
    values = np.where(
        np.random.default_rng(0).random(len(dates)) < 0.05, np.arange(len(dates)), np.nan
    )
    result = invalidation_test(values, values, null=Years(dates))
    assert result.verdict == "undetermined"
    assert "too few pairs" in result.notes
    with_whole_model = invalidation_test(values, np.arange(len(dates)), null=Years(dates))
    assert with_whole_model.verdict == "not invalidated"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Blocks(50), "must not exceed the series' 24 time steps"),
        (lambda: Blocks(0), "length must be at least 1"),
        (lambda: Years(pd.date_range("2001", periods=23)), "each of the 24 times"),
        (lambda: Years(["2001-01-01"] * 24), "must not repeat"),
        (lambda: Years(), "dates is needed"),
        (lambda: Years(start_month=13), "start_month"),
        (lambda: Within([1, 2]), "each of the 24 times"),
        (lambda: "years", r"Years\(dates\)"),
    ],
)
def test_bad_nulls_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        invalidation_test(*pairs(24), null=make())


@pytest.mark.parametrize("run", ["05", "48"])
def test_real_flows_tell_a_model_from_the_seasons(data, run):
    table = pd.read_csv(data / f"daily-flow/13331500_{run}_model_output.txt", sep=r"\s+")
    table.index = pd.to_datetime({"year": table.YR, "month": table.MNTH, "day": table.DY})
    observed, days = table.OBS_RUN, table.index
    models = pd.DataFrame(
        {
            "SAC-SMA": table.MOD_RUN,
            "by day number": observed.groupby(days.day_of_year).transform("mean"),
            "by date": observed.groupby([days.month, days.day]).transform("mean"),
        }
    )
    shuffled = invalidation_test(observed, models, n_permutations=999, rng=1)
    assert (shuffled.verdict == "not invalidated").all()
    assert shuffled.notes.str.contains('null="auto"').all()
    for null in (Shift(), Blocks(100)):
        wrong = invalidation_test(observed, models, null=null, n_permutations=99, rng=1)
        assert wrong.notes.str.contains('null="auto"').all()
    for month in (1, 10):
        years = invalidation_test(
            observed, models, null=Years(start_month=month), n_permutations=999, rng=1
        )
        assert years.verdict.tolist() == ["not invalidated", "invalidated", "invalidated"]
