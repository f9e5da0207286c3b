"""--transform, --aggregate and several metrics, against pandas and the library's own calls."""

import numpy as np
import pandas as pd
import pytest

import gpuval

QUICK = {"n_permutations": 199, "rng": 1}


@pytest.fixture
def flows():
    rng, days = np.random.default_rng(0), pd.date_range("2001-01-01", "2008-12-31", name="date")
    obs = rng.gamma(2, size=len(days))
    return pd.DataFrame({"obs": obs, "sim": 0.2 * obs + rng.gamma(2, size=len(days))}, days)


def nse(frame):
    return 1 - np.mean((frame["obs"] - frame["sim"]) ** 2) / np.var(frame["obs"])


def row(table, **options):
    return gpuval.evaluate(table, **QUICK | options).to_frame().iloc[0]


@pytest.mark.parametrize("transform", ["sqrt", "log", "inverse"])
def test_a_transform_is_that_of_every_column(flows, transform):
    epsilon = flows["obs"].mean() / 100
    by_hand = {
        "sqrt": np.sqrt(flows),
        "log": np.log(flows + epsilon),
        "inverse": 1 / (flows + epsilon),
    }
    options = {"benchmark": "persistence", "bootstrap": "independent", "replicates": 50}
    found, expected = row(flows, transform=transform, **options), row(by_hand[transform], **options)
    columns = ["nse", "kge", "count", "strict_pvalue", "benchmark_efficiency", "nse_low"]
    assert found[columns].tolist() == pytest.approx(expected[columns].tolist())


def test_a_series_with_no_transform_gets_a_note(flows):
    found = row(flows.assign(sim=flows["sim"] - 1), transform="sqrt")
    assert (found["n"], found["verdict"]) == (len(flows), "undetermined")
    assert "sqrt transform is undefined" in found["notes"]


@pytest.mark.parametrize(
    ("period", "rule", "n"), [("month", "MS", 96), ("year", "YS", 8), ("water-year", "YS-OCT", 7)]
)
def test_means_over_whole_periods(flows, period, rule, n):
    means = flows.resample(rule).mean()
    found = row(flows, aggregate=period)
    assert found["n"] == n
    assert found["nse"] == pytest.approx(nse(means[1:-1] if period == "water-year" else means))


def test_a_period_needs_four_fifths_of_its_pairs_and_both_sides_use_the_same_days(flows):
    flows.loc["2001-04-01":"2001-04-06", "obs"] = np.nan
    flows = flows.drop(pd.date_range("2001-06-01", "2001-06-07"))
    found = row(flows, aggregate="month")
    assert (found["n"], "under 80%" in found["notes"]) == (95, True)
    means = flows.dropna().resample("MS").mean().drop(pd.Timestamp("2001-06-01"))
    assert found["nse"] == pytest.approx(nse(means))


def test_seasonal_means_of_monthly_values(flows):
    monthly = flows.resample("MS").mean().drop(pd.Timestamp("2003-05-01"))
    found = row(monthly, aggregate="year", months=[4, 5, 6, 7])
    summers = monthly[monthly.index.month.isin([4, 5, 6, 7])].resample("YS").mean()
    assert found["nse"] == pytest.approx(nse(summers.drop(pd.Timestamp("2003-01-01"))))


def test_each_of_several_metrics_gets_the_test_it_would_get_alone(flows):
    sites = flows[:240].reset_index(drop=True).assign(site=np.arange(240) // 40)
    run = gpuval.evaluate(sites, metric="nse,e1,v", adjust="holm", **QUICK)
    for name in ("e1", "v"):
        alone = gpuval.evaluate(sites, metric=name, adjust="holm", **QUICK).to_frame()
        for column in ("pvalue", "pvalue_adjusted", "verdict", "strict_pvalue", "strict_verdict"):
            assert run.to_frame()[f"{name}_{column}"].tolist() == alone[column].tolist()
    assert "by the strict test" in repr(run)


def test_real_flows_give_the_published_values(data):
    file = data / "daily-flow" / "01030500.csv"
    assert row(file, aggregate="month")["nse"] == pytest.approx(0.711253, abs=1e-6)
    found = row(file, transform="inverse")
    assert found[["nse", "kge"]].tolist() == pytest.approx([-3.65432005, -0.442947644])
