from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpuval import cvse
from tests.cvse import plain
from tests.cvse.test_equation import VERSION_1

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def basin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = plain.basin(0, 14, 4)
    frame = pd.DataFrame(X, pd.RangeIndex(2000, 2014, name="year"), ["a_1", "a_2", "b_1", "c_1"])
    frame.assign(volume=y).to_csv("basin.csv")
    return frame, pd.Series(y, frame.index, name="volume")


def test_select_then_forecast(basin, cli):
    X, y = basin
    files = ["-o", "models.csv", "--predictions", "years.csv", "--save", "e.json"]
    ran = cli("select", "basin.csv", "--permutations", 19, "--seed", 3, *files)
    found, nested = cvse.search(X, y), cvse.nested_validation(X, y)
    assert ran.code == 0
    assert f"CVSE {found.models[0].cvse:.4g}, nested error {nested.rmse:.4g}" in ran.out
    lines = ran.out.splitlines()
    assert lines[0] == "Columns: target: volume; year: year"
    assert lines[-4:] == ["Seed 3, backend numpy.", *(f"Wrote {name}." for name in files[1::2])]
    models, years = pd.read_csv("models.csv"), pd.read_csv("years.csv")
    assert models["cvse"].tolist() == pytest.approx([model.cvse for model in found.models])
    assert models["pvalue"][0] == cvse.permutation_test(X, y, n_permutations=19, rng=3).pvalue
    assert models.columns[-1] == "notes"
    assert years["nested_prediction"].tolist() == pytest.approx(nested.predictions.tolist())
    assert cvse.Equation.load("e.json").nested_error == pytest.approx(nested.rmse)

    ran = cli("forecast", "e.json", "basin.csv", "-o", "volumes.csv")
    assert f"Columns: predictors: {', '.join(found.models[0].predictors)}; by: year" in ran.out
    volumes = pd.read_csv("volumes.csv")
    assert volumes["year"].tolist() == X.index.tolist()
    assert volumes["exceedance_50"].tolist() == pytest.approx(years["fitted"].tolist())


@pytest.mark.parametrize("flags", ["--alpha 0.1", "--t-critical 2", "--penalty 0", "--station ."])
def test_an_option_that_does_nothing_is_pointed_out(basin, cli, flags):
    command = ["select", "basin.csv", "--no-nested", "--components", 1]
    assert "no effect" not in cli(*command).out
    assert f"Note: {flags.split()[0]} has no effect" in cli(*command, *flags.split()).out


def test_options_reach_the_search(basin, cli):
    flags = "--force B_1 --exclude a_2 --max-predictors 2 --transform log --components 1 --rank 2"
    ran = cli("select", "basin.csv", "--no-nested", "--save", "e.json", *flags.split())
    options = {"force": "b_1", "exclude": "a_2", "max_predictors": 2, "n_components": 1}
    expected = cvse.search(*basin, transform="log", **options).models[1].equation()
    saved = cvse.Equation.load("e.json")
    assert (saved.predictors, saved.nested_error) == (expected.predictors, None)
    assert saved.coefficients == pytest.approx(expected.coefficients)
    assert "nested error skipped" in ran.out


def test_forecast_dates_in_one_file_or_several(basin, cli):
    X, y = basin
    months = {"jan": X[["a_1", "c_1"]].round(), "feb": X.round(), "mar": X}
    for month, known in months.items():
        known.assign(volume=y).to_csv(f"{month}.csv")
    pd.concat(months, names=["issued"]).join(y)[[*X, "volume"]].to_csv("long.csv")
    flags = ["--no-nested", "--station", "^[a-z]", "--penalty", 0.5, "--save", "e.json", "-o"]
    ran = cli("select", "jan.csv", "feb.csv", "mar.csv", *flags, "several.csv")
    cli("select", "long.csv", "--forecast-date", "issued", *flags, "one.csv")
    table = pd.read_csv("several.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv("one.csv"))
    searches = {month: cvse.search(known, y) for month, known in months.items()}
    expected = cvse.consistent_models(searches, penalty=0.5, stations=lambda name: name[0])
    assert table[table["chosen"]]["rank"].tolist() == expected.rank.tolist() != [1, 1, 1]
    assert cvse.Equation.load("e-mar.json").predictors == expected.models[2].predictors
    assert f"Changes of station: {expected.changes.sum()}," in ran.out


def test_a_real_basin(data, cli):
    path = data / "water-supply" / "gila.txt"
    ran = cli("select", path, "--target", "ObsMarMayFlow_kaf", "--no-nested")
    assert "30 years, 6 predictors" in ran.out


def test_the_examples(cli, tmp_path):
    saved = tmp_path / "april.json"
    assert cli("select", EXAMPLES / "synthetic_basin.csv", "--no-nested", "--save", saved).code == 0
    ran = cli("forecast", saved, EXAMPLES / "synthetic_basin_new_year.csv")
    assert "outside its fitted range" in ran.out


def test_no_model_is_reported_and_cannot_be_saved(basin, cli):
    pd.DataFrame({"x": np.tile([1, -1, -1, 1], 3), "volume": range(12)}).to_csv(
        "no.csv", index=False
    )
    ran = cli("select", "no.csv", "-o", "models.csv", "--predictions", "years.csv")
    assert (ran.code, "no subset gives a valid model" in ran.out) == (0, True)
    assert cli("select", "no.csv", "--save", "e.json").code == 2
    assert not Path("e.json").exists()


@pytest.mark.parametrize(
    ("edit", "flags", "message"),
    [
        (lambda f: f.assign(site="Gila"), "", '--exclude "site"'),
        (lambda f: f.rename(columns={"year": "jahr"}), "", "looks like years"),
        (lambda f: f.assign(year=f["year"].clip(2001)), "", "line 3: the year 2001 is repeated"),
        (lambda f: f.assign(year=[*f["year"][1:], "Mean"]), "", '"Mean" in column "year"'),
        (lambda f: f[:5], "", "Too few years"),
        (lambda f: f[:6], "", "--no-nested"),
        (lambda f: f.assign(volume=f.index), "--transform log", "0 in 2000, which has no log"),
        (None, "--transform ln", "--transform must be one of"),
        (None, "--target q", "--target"),
        (None, "--force volume", "is the target"),
        (None, "--force z", "--force"),
        (None, "--station (", "not a regular expression"),
        (None, "--rank 99", "the list has"),
        (None, "--save e.txt", ".json"),
        (None, "--save e.json -o e.json", "same file"),
        (None, "-o basin.csv", "overwrite"),
    ],
)
def test_select_refuses(edit, flags, message, basin, cli):
    if edit:
        edit(pd.read_csv("basin.csv")).to_csv("basin.csv", index=False)
    ran = cli("select", "basin.csv", *flags.split())
    assert ran.code == 2
    assert message in ran.err


def test_forecast_from_values(cli):
    ran = cli("forecast", VERSION_1, "--value", "Snow=16", "--value", "rain = 16")
    lines = [line.split() for line in ran.out.splitlines()]
    assert "55.29 to 157.9" in ran.out.splitlines()[0]
    assert lines[4][::4] == ["55.29", "157.9"]
    assert ["76", "89.79", "100", "110.8", "127.3"] in lines[5:]


def test_the_nested_band_follows_the_released_columns(cli, tmp_path):
    values, out = ["--value", "snow=16", "--value", "rain=16"], tmp_path / "out.csv"
    cli("forecast", VERSION_1, *values, "--error", "nested", "-o", out)
    nested = pd.read_csv(out).iloc[0]
    cli("forecast", VERSION_1, *values, "-o", out)
    row = pd.read_csv(out).iloc[0]
    assert list(row.index[5:7]) == ["notes", "nested_exceedance_90"]
    assert row.iloc[6:].tolist() == nested.iloc[:5].tolist()
    assert row["exceedance_90"] > row["nested_exceedance_90"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([VERSION_1], "needs: snow, rain"),
        ([VERSION_1, "--value", "snow=1"], "also needs rain"),
        ([VERSION_1, "--value", "snow=1,5"], "not a number"),
        ([VERSION_1, "--value", "hail=1"], "one of: snow, rain"),
        ([VERSION_1, "basin.csv"], 'needs a column "snow"'),
        ([VERSION_1, "basin.csv", "--error", "x"], "--error must be"),
        (["basin.csv", "basin.csv"], "not a saved equation"),
        (["absent.json", "basin.csv"], "absent.json"),
    ],
)
def test_forecast_refuses(arguments, message, basin, cli):
    ran = cli("forecast", *arguments)
    assert ran.code == 2
    assert message in ran.err


def test_a_float32_predictor_that_is_constant_up_to_rounding_is_left_out(basin, cli):
    X, y = basin
    share = np.linspace(0.1, 0.8, len(y), dtype="float32")
    total = share + (0.9 - np.linspace(0.1, 0.8, len(y))).astype("float32")
    assert len(set(total)) > 1
    X.assign(total=total, volume=y).reset_index().to_parquet("basin.parquet")
    assert "total is constant" in cli("select", "basin.parquet", "--no-nested").out


def _rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_an_existing_regression_is_left_out_year_by_year(basin, cli):
    X, y = basin
    files = ["-o", "models.csv", "--predictions", "years.csv"]
    ran = cli("select", "basin.csv", "--exclude", "c_1", "--existing", "a_1,c_1", *files)
    design = np.column_stack([np.ones(14), X[["a_1", "c_1"]]])
    held_out = [
        design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0] for i in range(14)
    ]
    assert "least squares on a_1 + c_1" in ran.out
    assert pd.read_csv("years.csv")["existing_prediction"].tolist() == pytest.approx(held_out)
    assert pd.read_csv("models.csv")["existing_rmse"][0] == pytest.approx(_rmse(y - held_out))


def test_a_saved_equation_is_applied_as_it_stands_and_never_overwritten(basin, cli):
    X, y = basin
    old = cvse.regress(X[["b_1"]][:8], y[:8]).equation()
    old.save("old.json")
    assert cli("select", "basin.csv", "--existing", "old.json", "-o", "models.csv").code == 0
    errors = y - old.coefficients[0] - old.coefficients[1] * X["b_1"]
    assert pd.read_csv("models.csv")["existing_rmse"][0] == pytest.approx(_rmse(errors))
    assert cli("select", "basin.csv", "--existing", "old.json", "--save", "old.json").code == 2
    assert cvse.Equation.load("old.json") == old
    assert "is the target" in cli("select", "basin.csv", "--existing", "volume").err


@pytest.mark.parametrize("step", [1, -1])
def test_the_split_sample_check_predicts_the_later_years(basin, cli, step):
    X, y = basin
    X.assign(volume=y)[::step].to_csv("basin.csv")
    options = ["--max-predictors", 1, "--no-nested", "-o", "models.csv"]
    assert cli("select", "basin.csv", "--split-sample", 0.6, *options).code == 0
    best = pd.read_csv("models.csv").iloc[0]
    blind = cvse.search(X[:8], y[:8], max_predictors=1).models[0].predictors[0]
    for column, name in (("split_rmse", best["predictors"]), ("split_search_rmse", blind)):
        line = np.polyfit(X[name][:8], y[:8], 1)
        assert best[column] == pytest.approx(_rmse(y[8:] - np.polyval(line, X[name][8:])))
