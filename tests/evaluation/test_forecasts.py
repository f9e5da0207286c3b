"""--members, --quantiles and leads: every layout gives the scores of plain loops."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpuval
from gpuval import ensemble

QUICK = {"n_permutations": 199, "rng": 1}
DAYS = pd.date_range("2001-01-01", periods=64)
_rng = np.random.default_rng(0)
OBSERVED = xr.DataArray(
    _rng.gamma(3, size=(2, 64)), {"site": ["a", "b"], "time": DAYS}, name="observed"
)
# Issued on the first 60 days, for 1, 2 and 3 days ahead.
_valid = np.stack([OBSERVED[:, lead : 60 + lead] for lead in (1, 2, 3)], axis=-1)
FORECASTS = xr.DataArray(
    _valid[..., None] + np.arange(1, 4)[:, None] * _rng.gamma(2, size=(2, 60, 3, 5)),
    {"site": ["a", "b"], "issue_time": DAYS[:60], "lead": [1, 2, 3], "member": range(5)},
    name="flow",
)


def plain_crps(y, x):
    """x is (time, member)."""
    pairs = [[abs(a - b) for a in row for b in row] for row in x]
    return np.mean(abs(x - y[:, None]).mean(axis=1) - np.mean(pairs, axis=1) / 2)


EXPECTED = [
    plain_crps(_valid[site, :, lead], FORECASTS.values[site, :, lead])
    for site in range(2)
    for lead in range(3)
]


def long():
    return FORECASTS.to_dataframe().reset_index()


def wide():
    return FORECASTS.to_series().unstack("member").add_prefix("m").reset_index()


def valid(frame):
    return frame["issue_time"] + pd.to_timedelta(frame["lead"], "D")


def as_grib():
    steps = pd.to_timedelta([24, 48, 72], "h")
    named = FORECASTS.rename(issue_time="time", lead="step", member="number")
    return named.assign_coords(step=steps).transpose("number", ...).to_dataset()


LAYOUTS = {
    "long": (long, "member"),
    "long, shuffled": (lambda: long().sample(frac=1, random_state=1), "member"),
    "columns": (wide, "m*"),
    "columns by their stem": (wide, "m"),
    "hours in the name": (lambda: long().assign(lead_hours=lambda x: 24 * x.pop("lead")), "member"),
    "leads as text": (lambda: long().assign(lead=lambda x: x["lead"].map("{}d".format)), "member"),
    "durations": (lambda: long().assign(lead=lambda x: pd.to_timedelta(x["lead"], "D")), "member"),
    "valid time, no lead": (lambda: wide().assign(valid_time=valid).drop(columns="lead"), "m*"),
    "valid time, no issue": (
        lambda: wide().assign(valid_time=valid).drop(columns="issue_time"),
        "m*",
    ),
    "dimensions": (FORECASTS.to_dataset, "member"),
    "as in GRIB": (as_grib, "number"),
}


def by_site_and_lead(run):
    frame = run.to_frame()
    return frame.sort_values([frame.columns[0], "lead"])


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_forecasts_meet_the_observation_of_their_valid_time(layout, stored, tmp_path):
    make, members = LAYOUTS[layout]
    forecasts = make()
    if stored and isinstance(forecasts, xr.Dataset):
        forecasts.to_netcdf(forecasts := tmp_path / "forecasts.nc")
    elif stored:
        forecasts.to_csv(forecasts := tmp_path / "forecasts.csv", index=False)
    frame = by_site_and_lead(gpuval.evaluate(OBSERVED, forecasts, members=members, **QUICK))
    assert frame["n"].tolist() == [60] * 6
    np.testing.assert_allclose(frame["crps"], EXPECTED)


def test_one_dataset_may_hold_both_clocks():
    run = gpuval.evaluate(xr.merge([OBSERVED, FORECASTS]), members="member", **QUICK)
    np.testing.assert_allclose(run.to_frame()["crps"], EXPECTED)


def test_a_folder_with_a_file_for_each_issue(tmp_path):
    for day, rows in wide().groupby("issue_time"):
        rows.to_csv(tmp_path / f"{day:%Y%m%d}.csv", index=False)
    run = gpuval.evaluate(OBSERVED, tmp_path, members="m*", **QUICK)
    np.testing.assert_allclose(run.to_frame()["crps"], EXPECTED)


def test_leads_in_months():
    months = pd.date_range("2001-01-31", periods=40, freq="ME")
    observed = pd.DataFrame({"date": months, "obs": np.arange(40.0)})
    issued = pd.DataFrame({"issued": months[:30], "lead_months": 2, "flow": np.arange(2.0, 32)})
    row = gpuval.evaluate(observed, issued, members="flow", **QUICK).to_frame().iloc[0]
    assert (row["n"], row["crps"]) == (30, 0)


def test_what_is_unclear_about_leads_stops_the_run_and_names_the_cure():
    hours = long().assign(lead=lambda x: 24 * x["lead"])
    with pytest.raises(ValueError, match='units="lead=days"'):
        gpuval.evaluate(OBSERVED, hours, members="member")
    run = gpuval.evaluate(OBSERVED, hours, members="member", units="lead=hours", **QUICK)
    np.testing.assert_allclose(run.to_frame()["crps"], EXPECTED)
    dated = long().rename(columns={"issue_time": "date"})
    with pytest.raises(ValueError, match='issue_time="date"'):
        gpuval.evaluate(OBSERVED, dated, members="member")
    run = gpuval.evaluate(OBSERVED, dated, members="member", issue_time="date", **QUICK)
    np.testing.assert_allclose(run.to_frame()["crps"], EXPECTED)
    assert "a lead of 1 is taken as 1d" in repr(run)


def test_without_the_flags_a_file_means_what_it_did_and_says_so():
    run = gpuval.evaluate(OBSERVED, long(), **QUICK)
    assert (len(run.to_frame()), "crps" in run.to_frame()) == (30, False)
    assert 'members="member"' in repr(run)
    assert "issue time plus their lead" in repr(run)


def test_absent_rows_are_missing_members_and_models_keep_their_own_number():
    holed = long().sample(frac=0.8, random_state=2)
    models = {"holed": holed, "small": long().query("member < 2")}
    frame = gpuval.evaluate(OBSERVED, models, members="member", **QUICK).to_frame()
    for model, rows in models.items():
        members = rows.query("site == 'b' and lead == 2").pivot(
            index="issue_time", columns="member", values="flow"
        )
        members.index += pd.Timedelta(days=2)
        y = OBSERVED.sel(site="b").to_series()[members.index]
        row = frame.query("series == 'b' and lead == '2' and model == @model").iloc[0]
        assert row["crps"] == pytest.approx(ensemble.verify(y, members).crps)
        assert row["count"] == ensemble.invalidation_test(y, members, **QUICK).count
        assert ("lack members" in row["notes"]) == (model == "holed")


def test_rows_that_disagree_on_the_observation_are_left_out():
    rows = pd.DataFrame({"year": np.repeat(range(2001, 2009), 2), "member": [1, 2] * 8})
    rows = rows.assign(obs=rows["year"] % 7 + (rows.index == 3), sim=rows.index % 5)
    row = gpuval.evaluate(rows, members="member", **QUICK).to_frame().iloc[0]
    assert (row["n"], "differ in the observation" in row["notes"]) == (7, True)


def test_a_single_value_is_a_sure_rival():
    table = wide().query("site == 'a' and lead == 1").filter(like="m")
    table = table.drop(columns="issue_time").assign(obs=_valid[0, :, 0], guess=3.0)
    options = {"bootstrap": "independent", "versus": "guess", "replicates": 99}
    run = gpuval.evaluate(table, members="m*", predicted="guess", **options, **QUICK)
    ours, guess = run.to_frame().to_dict("records")
    assert guess["crps"] == pytest.approx(abs(_valid[0, :, 0] - 3).mean())
    assert ours["versus_difference"] == pytest.approx(EXPECTED[0] - guess["crps"])
    assert ours["crps_low"] < EXPECTED[0] < ours["crps_high"]


@pytest.mark.parametrize(
    ("names", "given"),
    [
        (["q10", "q50", "q90"], "q90,q10,q50"),
        (["flow_0.1", "flow_0.5", "flow_0.9"], "flow_*"),
        (["low", "median", "high"], "low=0.1,median,high=0.9"),
    ],
)
@pytest.mark.parametrize("is_long", [False, True])
def test_quantiles_take_their_levels_from_their_names(names, given, is_long):
    y, tau = _valid[0, :, 0], np.array([0.1, 0.5, 0.9])
    q = np.quantile(FORECASTS.values[0, :, 0] - 2, tau, axis=1).T
    table = pd.DataFrame(q, columns=tau if is_long else names).assign(obs=y, date=DAYS[:60])
    if is_long:
        table, given = table.melt(["date", "obs"], var_name="level", value_name="sim"), "level"
    row = gpuval.evaluate(table, quantiles=given, **QUICK).to_frame().iloc[0]
    error = y[:, None] - q
    assert row["pinball"] == pytest.approx(np.maximum(tau * error, (tau - 1) * error).mean())
    assert row["coverage"] == pytest.approx(np.mean((q[:, 0] <= y) & (y <= q[:, 2])))
    assert row["nse"] == pytest.approx(1 - np.mean(error[:, 1] ** 2) / y.var())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": "x*"}, "no column of numbers fits"),
        ({"members": "m*", "quantiles": "m*"}, "cannot go together"),
        ({"quantiles": "m*"}, "do not each show a level"),
        ({"members": "m*", "metric": "pinball"}, "a score of quantiles"),
        ({"metric": "crps"}, "a score of members"),
        ({"quantiles": "m1,m2", "aggregate": "month"}, "not a quantile of the mean"),
        ({"lead": "lead"}, "no effect without"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gpuval.evaluate(OBSERVED, wide(), **options)


def test_shards_give_the_whole_runs_table_and_a_report(cli, tmp_path):
    OBSERVED.to_netcdf(tmp_path / "obs.nc")
    as_grib().to_netcdf(tmp_path / "sim.nc")
    job = ["evaluate", tmp_path / "obs.nc", tmp_path / "sim.nc", "--members", "number", "--seed", 1]
    job += ["--metric", "nse,crps", "--permutations", 99]
    assert cli(*job, "-o", tmp_path / "whole.csv").code == 0
    for shard in ("0/2", "1/2"):
        assert cli(*job, "--run-dir", tmp_path / "run", "--shard", shard).code == 0
    outputs = "-o", tmp_path / "merged.csv", "--report", tmp_path / "r.html"
    assert cli("merge", tmp_path / "run", *outputs).code == 0
    assert (tmp_path / "merged.csv").read_text() == (tmp_path / "whole.csv").read_text()
    page = (tmp_path / "r.html").read_text()
    for shown in ("Skill by lead", "rank histogram", "band, and what was", "--metric nse,crps"):
        assert shown in page


def test_verify_takes_the_share_of_members(cli, tmp_path):
    rows = wide().query("site == 'a' and lead == 1").assign(obs=_valid[0, :, 0])
    rows.to_csv(tmp_path / "a.csv", index=False)
    options = "--members", "m*", "--observed-threshold", 3, "--forecast-threshold", 5
    assert cli("verify", tmp_path / "a.csv", *options, "-o", tmp_path / "out.csv").code == 0
    found = pd.read_csv(tmp_path / "out.csv").iloc[0]
    p, event = (FORECASTS.values[0, :, 0] > 5).mean(axis=1), _valid[0, :, 0] > 3
    assert found["brier"] == pytest.approx(np.mean((p - event) ** 2))
    assert found["roc_area"] == pytest.approx(np.mean(np.sign(p[event, None] - p[~event]) + 1) / 2)


def test_each_member_meets_the_threshold_at_its_own_precision(cli, tmp_path):
    rows = pd.DataFrame({"date": pd.date_range("2000", periods=4), "observed": [0, 1, 0, 1.0]})
    rows = rows.assign(m1=np.float32([0.1, 1, 0.1, 1]), m2=[0.05, 0.1 + 1e-9, 0.1, 0.9])
    rows.to_parquet(tmp_path / "a.parquet")
    options = "--members", "m*", "--threshold", 0.1, "-o", tmp_path / "out.csv"
    assert cli("verify", tmp_path / "a.parquet", *options).code == 0
    assert pd.read_csv(tmp_path / "out.csv")["brier"].tolist() == [0]


def test_real_ensembles_give_the_key(data, cli, tmp_path):
    rain, summers = (data / "ensembles" / x for x in ("innsbruck-rain.csv", "eurotemp.csv"))
    row = gpuval.evaluate(rain, members="m*", **QUICK).to_frame().iloc[0]
    scores = row[["crps", "fair_crps", "spread_ratio"]].tolist()
    assert scores == pytest.approx([6.97727667277, 6.54316436315, 0.736998393021], 1e-10)
    later = pd.read_csv(rain).query("date >= '2005'")
    later = later[later.filter(regex="^m").nunique(axis=1) > 1]
    row = gpuval.evaluate(later, members="m*", transform="sqrt", **QUICK).to_frame().iloc[0]
    assert row[["crps", "fair_crps"]].tolist() == pytest.approx([1.32103387422, 1.25868814513])
    row = gpuval.evaluate(summers, members="m*", **QUICK).to_frame().iloc[0]
    assert row[["crpss", "fair_crpss"]].tolist() == pytest.approx([0.404828978085, 0.405133613787])
    cli("verify", rain, "--members", "m*", "--threshold", 10, "-o", tmp_path / "out.csv")
    row = pd.read_csv(tmp_path / "out.csv").iloc[0]
    assert row[["brier", "roc_area"]].tolist() == pytest.approx([0.269393889518, 0.721720778317])


def test_real_quantiles_give_the_key(data):
    files = (data / "seasonal-volumes" / f"cross_validat{x}.csv" for x in ("ion_labels", "ed"))
    frame = gpuval.evaluate(*files, quantiles="volume", **QUICK).to_frame()
    assert len(frame) == 724
    pooled = np.average(frame[["wis", "coverage"]], axis=0, weights=frame["n"])
    assert pooled == pytest.approx([133.17533408, 0.822306629834])


@pytest.mark.parametrize("has_lead", [True, False])
def test_issue_dates_that_could_be_day_first_are_settled_by_the_flag_that_is_named(has_lead):
    rows = wide().query("issue_time <= '2001-01-12'").assign(valid_time=valid)
    rows = rows.drop(columns="valid_time" if has_lead else "lead")
    expected = gpuval.evaluate(OBSERVED, rows, members="m*", **QUICK).to_frame()
    rows["issue_time"] = rows["issue_time"].dt.strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match="issue_time:dmy"):
        gpuval.evaluate(OBSERVED, rows, members="m*")
    run = gpuval.evaluate(OBSERVED, rows, members="m*", time="issue_time:dmy", **QUICK)
    assert run.to_frame()["crps"].tolist() == expected["crps"].tolist()


def test_leads_with_a_unit_are_not_added_to_plain_numbers():
    rows = pd.DataFrame({"issued": range(40_000, 40_009), "lead_months": 1, "obs": 1, "m1": 2})
    with pytest.raises(ValueError, match="plain numbers"):
        gpuval.evaluate(rows, members="m*")
