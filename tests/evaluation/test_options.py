"""Each option through the command, against pandas or the library."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import gpuval
from gpuval import bootstrap, nulls


def nse(observed, predicted, benchmark=None):
    table = pd.DataFrame(
        {"o": observed, "p": predicted, "b": 0 if benchmark is None else benchmark}
    )
    o, p, b = table.dropna().to_numpy().T
    return 1 - ((o - p) ** 2).sum() / ((o - (o.mean() if benchmark is None else b)) ** 2).sum()


def day_of_year(dates):
    return np.where(dates.strftime("%m%d") == "0229", "0228", dates.strftime("%m%d"))


@pytest.mark.parametrize("group", ["month", "day", "regime"])
def test_anomalies(run, flows, group):
    found, said = run(flows, "--anomalies", group)
    paired = flows.dropna()
    labels = {"month": paired.index.month, "day": day_of_year(paired.index)}.get(group, group)
    means = paired.groupby(labels)["observed"].transform("mean")
    assert found.nse["poor"] == pytest.approx(nse(paired.observed - means, paired.poor - means))
    assert found[["kge", "pbias"]].isna().all(axis=None)
    assert "no kge or pbias" in said


def test_anomalies_note_unequal_spread_small_groups_and_no_group(run):
    rng = np.random.default_rng(0)
    region = np.arange(600) % 3
    same = pd.DataFrame(rng.normal(size=(600, 3)), columns=["observed", "good", "poor"])
    same["good"] = same.observed + 0.1 * same.good
    unequal = same.mul(4.0**region, axis=0).assign(region=region)
    notes = run(unequal, "--anomalies", "region")[0].notes
    assert notes.str.contains("use --null within:region").all()
    assert "spread" not in run(unequal, "--anomalies", "region", "--null", "within:region")[1]
    assert "spread" not in run(same.assign(region=region), "--anomalies", "region")[1]
    tiny = same.assign(month=np.r_[np.nan, np.nan, np.arange(598) // 2])
    found, said = run(tiny.rename_axis("step"), "--time", "step", "--anomalies", "column:month")
    assert found.n.tolist() == [598, 598]
    assert "have no group" in said
    assert "so small" in said


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("persistence", lambda t: t.observed.shift(1, "D")),
        ("persistence:10", lambda t: t.observed.shift(10, "D")),
        ("climatology", lambda t: t.groupby(day_of_year(t.index))["observed"].transform("mean")),
        ("climatology:regime", lambda t: t.groupby("regime")["observed"].transform("mean")),
        ("poor", lambda t: t.poor),
    ],
)
def test_benchmarks_come_from_the_whole_record(run, flows, name, make):
    found, _ = run(flows, "--benchmark", name, "--months", "3,4", "--anomalies", "month")
    observed = flows.observed[flows.index.month.isin([3, 4])]
    assert found.benchmark_efficiency["good"] == pytest.approx(
        nse(observed, flows.good, make(flows))
    )
    assert found.benchmark_n["good"] == make(flows).reindex(observed.index).count()


def test_names_typed_in_another_case(run, flows):
    table = flows.assign(regime=flows.regime.map({1: "wet", 2: "Wet", 3: "dry"}))
    flags = "--null within:regime --bootstrap years --replicates 50 --versus POOR"
    found, said = run(table, *flags.split())
    assert found.versus_n.tolist() == [flows.poor.count(), 0]
    assert 'labels in "regime" that differ only in spelling' in said


def test_benchmarks_that_mislead_are_noted(run, flows):
    assert "missing for most pairs" in run(flows, "--benchmark", "persistence:2000")[1]
    assert "partly copies" in run(flows[:800], "--benchmark", "climatology")[1]
    assert "equals the observations" in run(flows.assign(b=flows.observed), "--benchmark", "b")[1]


def peaks(observed, height):
    daily = observed.asfreq("D").ffill()
    return daily.iloc[find_peaks(daily, height=height, distance=15)[0]]


def maxima(observed, months):
    return observed[observed.groupby((observed.index + pd.DateOffset(months=months)).year).idxmax()]


def summer(observed):
    return observed[observed.index.month.isin([6, 7])]


@pytest.mark.parametrize(
    ("flags", "choose"),
    [
        ("--months 6,7", summer),
        ("--subset peaks --threshold 3 --separation 15", lambda o: peaks(o, 3)),
        (
            "--subset peaks --threshold q0.5 --separation 15 --months 6,7",
            lambda o: summer(peaks(o, summer(o).median())),
        ),
        ("--subset low-flows --threshold q0.1", lambda o: o[o <= o.quantile(0.1)]),
        ("--subset annual-maxima", lambda o: maxima(o, 3)),
        ("--subset annual-maxima:1 --months 6,7", lambda o: maxima(summer(o), 0)),
    ],
)
def test_subsets(run, flows, flags, choose):
    found, chosen = run(flows, *flags.split())[0].loc["good"], choose(flows.observed)
    assert (found.n, found.nse) == (len(chosen), pytest.approx(nse(chosen, flows.good)))


@pytest.mark.parametrize(
    ("flag", "null"), [("shift", nulls.Shift()), ("blocks:4", nulls.Blocks(4))]
)
def test_events_move_among_events(run, flows, flag, null):
    table = flows.assign(good=flows.good.to_numpy()[::-1])
    flags = ["--subset", "peaks", "--threshold", 3, "--separation", 15, "--null", flag]
    events = table.loc[peaks(flows.observed, 3).index].reset_index(drop=True)
    expected = gpuval.invalidation_test(
        events.observed, events.good, null=null, n_permutations=199, rng=7
    )
    assert run(table, *flags)[0].pvalue["good"] == expected.pvalue


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--subset low-flows --threshold -1 --null years", "no observation is at or below"),
        ("--subset peaks --threshold 1e9 --separation 2 --null shift", "no peak is above"),
        ("--months 5 --anomalies month --subset annual-maxima", "no observation falls in"),
    ],
)
def test_an_empty_subset_names_its_cause(run, flows, flags, cause):
    more = ["--bootstrap", "stationary", "--versus", "poor", "--benchmark", "persistence"]
    found, said = run(flows[:100], *flags.split(), *more)
    assert (found.verdict == "undetermined").all()
    assert f"the subset is empty: {cause}" in said


@pytest.mark.parametrize(
    ("flag", "resample"),
    [
        ("water-years", "years"),
        ("years", bootstrap.Years(start_month=1)),
        ("independent", "independent"),
        ("stationary", "stationary"),
        ("stationary:40", bootstrap.Stationary(40)),
    ],
)
def test_the_bootstrap_is_the_librarys(run, flows, flag, resample):
    flags = "--replicates 100 --confidence 0.8 --indices pbias --exceeds 0.96 --versus poor"
    found, said = run(flows, "--bootstrap", flag, *flags.split())
    row, pair = found.loc["good"], (flows.observed, flows.good)
    options = {"resample": resample, "n_replicates": 100, "rng": 7}
    for name in ("nse", "pbias"):
        ends = bootstrap.interval(*pair, metric=name, confidence=0.8, **options)
        assert (row[f"{name}_low"], row[f"{name}_high"]) == (ends.low, ends.high)
    assert row.exceeds_pvalue == bootstrap.exceeds(*pair, threshold=0.96, **options).pvalue
    paired = bootstrap.compare(*pair, flows.poor, confidence=0.8, **options)
    for name in ("n", "difference", "low", "high", "pvalue", "verdict"):
        assert row[f"versus_{name}"] == getattr(paired, name)
    assert found.versus_verdict["poor"] == ""
    assert ("block_length" in found) == (flag == "stationary")
    assert ("too sure" in said) == (flag == "independent")
    assert f"nse against poor: 1 {paired.verdict}\n" in said


def test_versus_on_anomalies_uses_the_times_that_both_predict(run, flows):
    flags = "--anomalies month --bootstrap water-years --replicates 50 --versus poor"
    paired = flows.dropna()
    means = paired.groupby(paired.index.month)["observed"].transform("mean")
    good, poor = (nse(paired.observed, paired[name], means) for name in ("good", "poor"))
    assert run(flows, *flags.split())[0].versus_difference["good"] == pytest.approx(good - poor)


def test_real_flows_tell_a_model_from_the_seasons(run, data):
    table = pd.read_csv(data / "daily-flow/13331500_05_model_output.txt", sep=r"\s+")
    dates = pd.to_datetime({"year": table.YR, "month": table.MNTH, "day": table.DY}).rename("date")
    table = pd.DataFrame({"observed": table.OBS_RUN, "sacsma": table.MOD_RUN}).set_index(dates)
    table["seasons"] = table.groupby(table.index.day_of_year)["observed"].transform("mean")
    shuffled, _ = run(table, models="sacsma,seasons")
    assert (shuffled.verdict == "not invalidated").all()
    assert shuffled.notes.str.contains("p too small").all()
    assert shuffled.strict_verdict.tolist() == ["not invalidated", "invalidated"]
    years, _ = run(table, "--null", "water-years", models="sacsma,seasons")
    assert years.verdict.tolist() == ["not invalidated", "invalidated"]


def test_the_interval_of_a_real_basin_agrees_with_rs_replicates(run, data):
    table = pd.read_csv(data / "daily-flow/01030500.csv", index_col="date")
    key = pd.read_csv(data / "bootstrap-key/r_benchmark_results.csv").KGE
    flags = "--metric kge --bootstrap water-years --confidence 0.8"
    row = run(table, *flags.split(), models="sim")[0].iloc[0]
    assert row.kge == pytest.approx(key[0], abs=1e-12)
    assert [row.kge_low, row.kge_high] == pytest.approx(
        key[1:].quantile([0.1, 0.9]).tolist(), abs=0.01
    )
