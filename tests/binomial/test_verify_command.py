import pandas as pd
import pytest

FORECASTS = """site,obs,a,b,chance,rain
x,Yes,1,no,90,7
y,TRUE,1,no,60,0.2
x,no,0,no,10,0
x,yes,0,no,,3
y,0,1,no,50,0
"""
COUNTS = ["--hits", 300, "--false-alarms", 100, "--misses", 50, "--correct-negatives", 1000]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "in.csv").write_text(FORECASTS)
    return tmp_path / "in.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


def test_four_counts(cli, out):
    ran = cli("verify", *COUNTS, "-o", out)
    assert "not invalidated" in ran.out
    assert pd.read_csv(out).loc[0, ["occurrence_correct", "correct_n"]].tolist() == [0.75, 1450]


def test_a_row_per_series_and_model(cli, file, out):
    ran = cli("verify", file, "--forecast", "a,b", "--by", "site", "-o", out)
    table = pd.read_csv(out)
    assert (table.columns[0], table.columns[-1]) == ("site", "notes")
    assert table[["site", "model", "hits", "misses"]].to_numpy().tolist() == [
        ["x", "a", 1, 1],
        ["x", "b", 0, 2],
        ["y", "a", 1, 0],
        ["y", "b", 0, 1],
    ]
    assert "2 series: the forecast is always no" in ran.out


def test_a_threshold_for_one_side(cli, file, out):
    options = ["--observed", "rain", "--observed-threshold", ">=0.2", "--forecast", "a"]
    cli("verify", file, *options, "--by", "none", "-o", out)
    assert pd.read_csv(out).loc[0, "hits":"correct_negatives"].tolist() == [2, 1, 1, 1]


def test_percentages_and_classes(cli, file, out, tmp_path):
    options = ["--probability", "chance", "--percent", "--bins", "0,0.5,1", "--by", "none"]
    cli("verify", file, *options, "-o", out, "--classes", tmp_path / "classes.csv")
    assert pd.read_csv(out)["brier"][0] == pytest.approx((0.01 + 0.16 + 0.01 + 0.25) / 4)
    classes = pd.read_csv(tmp_path / "classes.csv")
    assert classes[["start", "n", "events"]].to_numpy().tolist() == [[0, 1, 0], [0.5, 3, 2]]


def test_a_table_of_counts_needs_no_flags(cli, file, out):
    file.write_text("hits,false_alarms,misses,correct_negatives\n300,100,50,1000\n")
    assert cli("verify", file, "-o", out).code == 0
    assert pd.read_csv(out)["correct"].tolist() == pytest.approx([1300 / 1450])


def test_a_table_of_counts_goes_on_past_a_bad_row(cli, file, out):
    file.write_text("site,hits,false_alarms,misses,cn\nx,1,-2,3,4\ny,300,100,50,1000\n")
    assert cli("verify", file, "--correct-negatives", "cn", "--by", "site", "-o", out).code == 0
    table = pd.read_csv(out)
    assert table["verdict"].tolist() == ["undetermined", "not invalidated"]
    assert "false_alarms must not be negative, but is -2 at" in table["notes"][0]
    assert table["notes"][0].endswith("line 2")


def test_sample_size_and_accuracy(cli):
    paper = ["--method", "bolognesi"]
    assert "1,878 forecasts" in cli("verify", "--accuracy", 0.03, "--confidence", 0.99, *paper).out
    assert "+/- 0.1 " in cli("verify", "--sample-size", 100, *paper).out


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        (["--probability", "chance"], ["90 at", "line 2", "--percent"]),
        (["--observed", "rain", "--forecast", "a"], ["7 at", "line 2", "--observed-threshold"]),
        (["--forecast", "site"], ["'x' at", "line 2"]),
        (["--forecast", "b", "--threshold", "1"], ["needs numbers"]),
        (["--forecast", "a", "--bins", "5"], ["--bins does not apply"]),
        (["--forecast", "a", "--probability", "chance"], ["--forecast does not apply"]),
        (["--forecast", "a", "--confidence", "95"], ["--confidence", "0.95"]),
        (["--probability", "chance", "--percent", "--alpha", "0.1"], ["--alpha does not apply"]),
        (["--probability", "a", "--threshold", "1", "--observed-threshold", "1"], ["no side left"]),
        ([], ["--probability", "--forecast"]),
    ],
)
def test_bad_input(cli, file, out, options, parts):
    ran = cli("verify", file, *options, "--by", "none", "-o", out)
    assert ran.code == 2
    assert [part for part in parts if part not in ran.err] == []
    assert not out.exists()


def test_bad_counts(cli):
    assert "lack --correct-negatives" in cli("verify", *COUNTS[:-2]).err
    assert "-5" in cli("verify", *COUNTS[:-1], -5).err


def test_obvious_columns_are_found_and_printed(cli, file):
    lines = cli("verify", file, "--forecast", "a").out.splitlines()
    assert lines[0] == "Columns: observed: obs; forecast: a; by: site"
    assert lines[-1] == "Backend numpy."


def test_a_long_table_names_its_models_and_its_gaps_are_counted(cli, file, out):
    file.write_text("model,obs,forecast\n" + "a,yes,yes\nb,yes,no\n" * 2 + "a,None,no\nb,,no\n")
    ran = cli("verify", file, "-o", out)
    assert pd.read_csv(out)[["model", "n", "hits"]].to_numpy().tolist() == [
        ["a", 2, 2],
        ["b", 2, 0],
    ]
    assert 'column "obs": 2 missing values' in ran.out


def test_the_published_tampere_figures(data, cli, out):
    dry = ["--observed", "obs", "--threshold", "<=0.2", "--probability", "p24_cat0"]
    assert (
        cli(
            "verify", data / "probability" / "tampere.csv", *dry, "--bins", "distinct", "-o", out
        ).code
        == 0
    )
    row = pd.read_csv(out).loc[0, ["n", "brier", "reliability", "resolution", "uncertainty"]]
    assert row.tolist() == pytest.approx([346, 0.144, 0.025, 0.060, 0.179], abs=5e-4)


def test_tied_games_are_refused_by_line(data, cli):
    columns = ["--observed", "prob1_outcome", "--probability", "prob1"]
    ran = cli("verify", data / "probability" / "nfl_games.csv", *columns)
    assert (ran.code, "is 0.5 at" in ran.err, "line 147" in ran.err) == (2, True, True)


@pytest.mark.parametrize("stored", ["parquet", "netcdf", "packed"])
@pytest.mark.parametrize(("threshold", "events"), [("0.2", 2), (">=0.7", 2), ("<=0.2", 6)])
def test_a_value_at_the_threshold_is_read_as_it_was_stored(cli, out, stored, threshold, events):
    rain = pd.Series(
        [0, 0.1, 0.2, 0.2, 0.2, 0.7, 1, 0], pd.date_range("2020", periods=8, name="time")
    )
    table = pd.DataFrame({"obs": rain, "forecast": rain}).astype("float32")
    path = out.with_suffix(".parquet" if stored == "parquet" else ".nc")
    if stored == "parquet":
        table.to_parquet(path)
    else:
        packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
        encoding = dict.fromkeys(table, packing) if stored == "packed" else None
        table.to_xarray().to_netcdf(path, encoding=encoding)
    ran = cli("verify", path, "--threshold", threshold, "-o", out)
    assert ran.code == 0, ran.err
    assert pd.read_csv(out).loc[0, ["hits", "correct"]].tolist() == [events, 1]


def test_columns_are_found_as_evaluate_finds_them(cli, file):
    file.write_text("obs_flood,pred_flood\nyes,yes\nno,no\nyes,no\n")
    assert cli("verify", file).out.startswith(
        "Columns: observed: obs_flood; forecast: pred_flood\n"
    )
