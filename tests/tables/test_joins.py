"""Shapes of tables, and files joined by series and time."""

import numpy as np
import pandas as pd
import pytest

from gpuval.boundary.notes import texts
from gpuval.tables import read_pairs
from tests.tables.compare import assert_holds, noted


def save(frame, shape, name):
    """A table of site, date and one more column, in the given shape."""
    value = frame.columns[-1]
    wide = frame.pivot(index="date", columns="site", values=value)
    path = f"{name}.{shape.split()[-1]}"
    if shape == "long csv":
        frame.rename(columns={"site": "Station"}).to_csv(path, index=False)
    elif shape == "long parquet":
        frame.to_parquet(path)
    elif shape == "wide parquet":
        wide.to_parquet(path)
    elif shape == "wide xlsx":
        wide.to_excel(path)
    elif shape == "nc":
        wide.stack().to_xarray().rename(value).to_netcdf(path)
    else:
        (wide.T if shape == "transposed csv" else wide).to_csv(path)
    return path


SHAPES = [
    "long csv",
    "wide csv",
    "transposed csv",
    "long parquet",
    "wide parquet",
    "wide xlsx",
    "nc",
]


@pytest.mark.parametrize("at", range(len(SHAPES)), ids=SHAPES)
@pytest.mark.parametrize("step", [0, 1, 3])
def test_any_shape_joins_any_other_by_id_and_time(at, step, flows):
    observed = flows[flows["date"] < "2002-01-25"].drop(columns="predicted")
    predicted = flows[flows["date"] > "2001-12-22"].drop(columns="observed")[::-1]
    files = save(observed, SHAPES[at], "gauges"), save(predicted, SHAPES[at - step], "sac")
    pairs = read_pairs(files)
    assert_holds(pairs, observed.merge(predicted), ordered=False)
    assert set(pairs.keys["model"]) == {"sac"}
    assert noted(pairs, "33 times", "3 of the observed", "4 of the predicted")


@pytest.mark.parametrize("seed", range(6))
def test_ragged_files_join_as_pandas_does(seed, flows):
    rng = np.random.default_rng(seed)
    gauges, *models = (
        flows.sample(frac=0.6, random_state=rng)[["site", "date"]].assign(flow=rng.random(72))
        for _ in range(3)
    )
    models[0] = models[0][models[0]["site"] != "00200"]
    shapes = rng.choice(["long csv", "long parquet"], 3)
    pairs = read_pairs(
        [*map(save, [gauges, *models], shapes, "gab")], start="2002", end="2002-01-20"
    )
    found = pairs.to_frame().dropna()
    for name, model in zip("ab", models, strict=True):
        expected = gauges.merge(model, on=["site", "date"]).query("'2002' <= date <= '2002-01-20'")
        own = found[found["model"] == name].drop(columns="model")
        assert sorted(own.values.tolist()) == sorted(expected.values.tolist())
    assert (
        "no such series" in texts(pairs.remarks)[pairs.keys.values.tolist().index(["00200", "a"])]
    )
    assert noted(pairs, "1 series not in a.", "00200")


def test_what_did_not_match_is_said(write):
    gauges = write("site,year,flow\n0100,1,1\n0100,2,2\n0100,3,3\nA,1,4\n", "g.csv")
    pairs = read_pairs([gauges, write("id,year,sim\n100,2,5\n100,3,6\n100,4,7\nB,1,8\n", "m.csv")])
    assert pairs.to_frame().values.tolist() == [["0100", "m", 2, 2, 5], ["0100", "m", 3, 3, 6]]
    assert noted(pairs, '"100" is matched to "0100"')
    assert noted(pairs, "g.csv: 1 series not in m.csv: A")
    assert noted(pairs, "m.csv: 1 series not in g.csv: B")
    assert texts(pairs.remarks)[0] == "1 time without a prediction; 1 time without an observation"


def test_a_lost_zero_is_not_matched_when_two_ids_would_fit(write):
    gauges = write("site,year,flow\n01,1,1\n001,1,2\nA,1,3\n", "g.csv")
    pairs = read_pairs([gauges, write("site,year,flow\n1,1,5\nA,1,6\n", "m.csv")])
    assert pairs.keys["site"].tolist() == ["A"]
    assert noted(pairs, "01, 001")


def test_leads_and_a_column_of_models_repeat_the_observations(write):
    rows = [f"A,{m},{lead},{year},{lead}{year}" for m in "xy" for lead in (1, 2) for year in (1, 2)]
    forecasts = write("\n".join(["site,model,lead,year,value", *rows[:-1]]), "f.csv")
    pairs = read_pairs([write("site,year,flow\nA,1,5\nA,2,6\n"), forecasts])
    assert pairs.keys.values.tolist() == [["A", lead, m] for lead in "12" for m in "xy"]
    assert pairs.observed.tolist() == [5, 6] * 4
    np.testing.assert_array_equal(pairs.predicted, [11, 12, 11, 12, 21, 22, 21, np.nan])


def test_a_column_of_models_in_one_file(write):
    text = "model,year,obs,sim\nx,1,1,2\nx,2,3,4\ny,2,5,6\ny,1,7,8\n"
    found = read_pairs([write(text)]).to_frame().values.tolist()
    assert found == [["x", 1, 1, 2], ["x", 2, 3, 4], ["y", 1, 7, 8], ["y", 2, 5, 6]]


def test_a_pair_of_columns_per_site(write):
    pairs = read_pairs([write("year,Elk_obs,Oak_obs,Oak_sim,Elk_sim,Ash_obs\n1,1,2,3,4,5\n")])
    assert pairs.to_frame().values.tolist() == [["Elk", "sim", 1, 1, 4], ["Oak", "sim", 1, 2, 3]]
    assert noted(pairs, "Ash_obs")


def test_any_name_may_head_a_site(write):
    text = "year,Sioux Falls SD,Boise ID,Sim River,remark\n1,1,2,3,ok\n"
    pairs = read_pairs([write(text, "g.csv"), write(text, "m.csv")])
    assert pairs.keys["series"].tolist() == ["Sioux Falls SD", "Boise ID", "Sim River"]
    assert noted(pairs, "not taken as series: remark")


def test_rows_may_be_taken_in_their_order(write):
    path = write("year,period,obs,sim\n2,fit,1,2\n2,test,3,4\n2,test,5,6\n")
    pairs = read_pairs([path], time="none")
    assert (pairs.times, pairs.observed.tolist()) == (None, [1, 3, 5])
    assert read_pairs([write("period,obs,sim\nfit,1,2\ntest,3,4\n")]).times is None


def test_a_file_for_one_gauge_may_have_its_id_in_its_name(flows, write):
    gauges = save(flows.drop(columns="predicted"), "long csv", "gauges")
    flows[40:80][["date", "predicted"]].to_csv("00200_05_output.txt", sep=" ", index=False)
    assert_holds(read_pairs([gauges, "00200_05_output.txt"]), flows[40:80])


def test_models_in_files_of_one_name_go_by_their_folders(write):
    files = [write("year,flow\n1,1\n2,2\n", name) for name in ("g.csv", "a/out.csv", "b/out.csv")]
    assert read_pairs(files).keys["model"].tolist() == ["a/out", "b/out"]


def test_series_are_found_and_the_choice_is_given(write):
    rows = [f"{at},{x},{y},A,1,2" for at, (x, y) in enumerate(zip("aabb", "1212", strict=True))]
    pairs = read_pairs([write("\n".join(["id,dam,year,flag,obs,sim", *rows]))])
    assert pairs.choices == ["observed: obs", "predicted: sim", "by: dam", "time: year"]


def test_a_flag_does_not_explain_away_a_repeated_row(write):
    rows = [f"{year},A,1,2" for year in range(2000, 2010)]
    with pytest.raises(ValueError, match=r"line 12: the time 2003 is repeated \(first at line 5\)"):
        read_pairs([write("\n".join(["year,flag,obs,sim", *rows, "2003,P,1,2"]))])


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [(None, "2001", 12), ("2002-01", "2002-01", 28), ("21 Dec 2001", "2001-12-22", 2)],
)
def test_the_period_takes_in_all_of_its_last_day(start, end, days, flows):
    flows.assign(date=flows["date"] + pd.Timedelta("12h")).to_csv("t.csv", index=False)
    assert np.diff(read_pairs(["t.csv"], start=start, end=end).offsets).tolist() == [days] * 3


def test_files_in_different_zones_meet_at_the_same_instant(write):
    gauges = write("time,flow\n2020-01-01T10:00+02:00,1\n2020-01-01T11:00+02:00,2\n", "g.csv")
    pairs = read_pairs([gauges, write("time,flow\n2020-01-01T09:00Z,3\n2020-01-01T10:00Z,4\n")])
    assert (pairs.observed.tolist(), pairs.predicted.tolist()) == ([2], [3])


def test_further_columns_are_numbers_or_text_by_what_they_hold(write):
    gauges = write("year,flow,region\n2,1,10L\n1,2,01\n3,2,NA\n", "g.csv")
    pairs = read_pairs([gauges, write("year,sim,old\n1,3,-999\n2,4,7\n")], extra=["Region", "old"])
    assert pairs.extra["Region"].tolist() == ["01", "10L"]
    np.testing.assert_array_equal(pairs.extra["old"], [np.nan, 7])


def test_sentinels_are_noted_on_their_own_series(write):
    pairs = read_pairs([write("site,year,obs,sim\nA,1,1,2\nB,1,-999,2\nB,,1,2\n")])
    assert texts(pairs.remarks).tolist() == ["", "-999 is taken as missing"]
    assert noted(pairs, "line 4", "no time")


DAILY = "date,flow\n2020-01-01,1\n2020-01-02,2\n"
SITES = "site,date,flow\nA,2020-01-01,1\nB,2020-01-01,2\n"


@pytest.mark.parametrize(
    ("first", "second", "options", "message"),
    [
        (DAILY, "date,flow\n2020-01-01 12:00,1\n", {}, "2020-01-02 00:00:00.*2020-01-01 12:00:00"),
        (DAILY, "date,flow\n2021-01-01,1\n", {}, "no time in common.*2020-01-02.*2021-01-01"),
        (DAILY, "year,flow\n2020,1\n", {}, "both dates or both numbers"),
        (DAILY, "flow\n1\n2\n", {}, "m.csv: no time column.*--time"),
        (DAILY, "date,flow\n2020-01-01T05:00-05:00,1\n", {}, "g.csv states no time zone"),
        (DAILY, DAILY + "2020-01-01,3\n", {}, "m.csv, line 4.*repeated"),
        (SITES, DAILY, {}, "m.csv does not say which"),
        (SITES, SITES.replace("A", "C").replace("B", "D"), {}, "no series in common.*A, B.*C, D"),
        (SITES, SITES, {"by": ["lead"]}, '"lead" not found'),
        (SITES, SITES, {"predicted": ["q"]}, 'm.csv: column "q" not found'),
        (SITES, SITES, {"time": "day"}, '"day" not found'),
        (DAILY, DAILY, {"start": "2021"}, "no time lies in the period"),
        (DAILY, DAILY, {"start": "2021", "end": "2020"}, "is after"),
        (DAILY, DAILY, {"end": "01/02/2020"}, "--end.*day-first"),
    ],
)
def test_joins_that_are_refused(first, second, options, message, write):
    with pytest.raises(ValueError, match=message):
        read_pairs([write(first, "g.csv"), write(second, "m.csv")], **options)
