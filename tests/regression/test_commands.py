import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpuval import regression

EXAMPLE = Path(__file__).parents[2] / "examples" / "synthetic_ageing.csv"
LOTS = ["--value", "strength", "--by", "lot"]
DESIGN = ["--fit-times", "1:10", "--new-times", "11:14", "--seed", 1]


@pytest.fixture
def table():
    return pd.read_csv(EXAMPLE)


@pytest.fixture
def run(cli, tmp_path):
    """Run a command on DataFrames or other arguments, and give back the table it writes."""

    def run(*arguments):
        arguments = list(arguments)
        for i, argument in enumerate(arguments):
            if isinstance(argument, pd.DataFrame):
                arguments[i] = tmp_path / f"in{i}.csv"
                argument.to_csv(arguments[i], index=False)
        ran = cli(*arguments, "-o", tmp_path / "out.csv")
        assert ran.code == 0, ran.err
        return pd.read_csv(tmp_path / "out.csv")

    return run


def test_the_cycle_finds_the_planted_changes(run, tmp_path):
    points = tmp_path / "points.csv"
    found = run("surveil", EXAMPLE, *LOTS, "--cutoff", 10, "--period", 4, "--points", points)
    assert (found.columns[0], found.columns[-1]) == ("lot", "notes")
    failed = found[found["verdict"] == "invalidated"]
    assert failed[["lot", "cutoff"]].to_numpy().tolist() == [["C", 10], ["C", 14], ["D", 14]]
    assert failed["s_rejected"].tolist() == [False, False, True]
    assert pd.read_csv(points)["test"].value_counts().to_dict() == {"individuals": 96, "xbar": 32}
    pd.testing.assert_frame_equal(run("surveil", EXAMPLE, *LOTS, "--cutoff", "10,14"), found)


def test_obvious_columns_are_found_and_printed(cli, run, table):
    options = "--value", "STRENGTH", "--cutoff", 10
    lines = cli("surveil", EXAMPLE, *options).out.splitlines()
    assert lines[0] == "Columns: time: year; value: strength; by: lot"
    assert ("--by none pools them" in lines[1], lines[-1]) == (True, "Backend numpy.")
    assert run("surveil", table.assign(id=table.index), *options)["n_fit"].tolist() == [30] * 4
    assert run("surveil", table, *options, "--by", "none")["n_fit"].tolist() == [120]


def test_a_note_on_several_periods_counts_its_series_once(cli):
    ran = cli("surveil", EXAMPLE, *LOTS, "--cutoff", "10,14,15,16", "--alpha", 0.001)
    assert "2 series: an earlier period was invalidated" in ran.out


def test_two_tables_are_matched_by_key(run, table):
    one = run("surveil", table, *LOTS, "--cutoff", 10)
    fit, new = table.query("year <= 10 and lot != 'D'"), table.query("year > 10 and lot != 'A'")
    two = run("surveil", fit, new[::-1].rename(columns=str.upper), *LOTS)
    np.testing.assert_allclose(two["xbar_pvalue"], one["xbar_pvalue"] * [np.nan, 1, 1, np.nan])
    assert two["notes"][0] == "no new values to test"
    assert "too few fitting points: 0" in two["notes"][3]


def test_properties_polynomials_and_covariates(run, table):
    table = table.assign(mass=table["strength"] ** 2, heat=np.arange(len(table)) % 2)
    options = ["--value", "strength,mass", "--by", "lot", "--degree", 2, "--covariates", "heat"]
    found = run("surveil", table, *options, "--cutoff", 10).set_index(["lot", "property"])
    lot = table[table["lot"] == "B"]
    expected = regression.cycle(
        lot["year"], lot["mass"], cutoffs=10, degree=2, covariates=lot[["heat"]]
    )
    assert found.loc[("B", "mass"), "s_pvalue"] == pytest.approx(expected.periods[0].s.pvalue)


def test_dates_and_periods_of_months(run, table):
    table["date"] = pd.to_datetime("2019-12-31") + table.pop("year").map(pd.offsets.MonthEnd)
    found = run("surveil", table, *LOTS, "--cutoff", "2020-06-30", "--period", "6m")
    assert found["cutoff"][:2].tolist() == ["2020-06-30", "2020-12-31"]
    assert found["n_new"].tolist() == [18] * 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Pass --cutoff"),
        (["--cutoff", 18], "times run from 1 to 18"),
        (["--cutoff", 1], "one distinct time (1)"),
        (["--cutoff", "2020-01-01"], "must be a number"),
        (["--cutoff", "14,10"], "rising order"),
        (["--cutoff", 10, "--period", 0], "--period must be a number above 0"),
        (["--cutoff", 10, "--period", 0.001], "over 1,000 periods"),
        (["--cutoff", 10, "--covariates", "year"], "the covariate year"),
        ([EXAMPLE, "--cutoff", 10], "leave them out"),
    ],
)
def test_surveil_refuses(cli, options, message):
    ran = cli("surveil", EXAMPLE, *options, *LOTS)
    assert ran.code == 2
    assert message in ran.err


def test_power_of_a_design_is_the_librarys(run):
    found = run("power", *DESIGN, "--validation-replicates", 3, "--mean-shift", "1:2:0.5")
    new_times, shifts = np.repeat(range(11, 15), 3), [0, 1, 1.5, 2]
    expected = regression.power(range(1, 11), new_times, mean_shift=shifts, rng=1)
    assert found.query("test == 'xbar'")["power"].tolist() == pytest.approx(expected.power)
    assert set(run("power", *DESIGN)["test"]) == {"individuals"}


def test_the_smallest_plan(run):
    plan = run("power", *DESIGN, "--mean-shift", 2, "--sd-ratio", 2, "--target", 0.8)
    assert plan.loc[0, ["fitting_replicates", "validation_replicates"]].tolist() == [3, 4]


def test_one_command_gives_nine_tables(cli, run):
    arguments = "power", "--paper-tables", "--simulations", 20, "--seed", 4
    printed = cli(*arguments).out
    assert (printed.count("Table "), printed.splitlines()[-1]) == (9, "Seed 4, backend numpy.")
    assert run(*arguments).columns[-1] == "notes"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--test", "s"], "needs replicates"),
        (["--target", 0.8], "--target needs one --mean-shift"),
        (["--mean-shift", "3:1"], "A range rises"),
        (["--mean-shift", "0:1:0"], "A range rises"),
        (["--sd-ratio", "two"], "--sd-ratio takes numbers"),
        (["--paper-tables"], "Leave out --fit-times"),
    ],
)
def test_power_refuses(cli, options, message):
    ran = cli("power", *DESIGN, *options)
    assert ran.code == 2
    assert message in ran.err


@pytest.mark.parametrize("cutoff", [["--cutoff", 1.1], ["--cutoff", 0.7, "--period", 0.4]])
def test_a_float32_time_at_the_cutoff_is_fitted(run, table, tmp_path, cutoff):
    table["year"] /= 10
    table.astype({"year": "float32"}).to_parquet(tmp_path / "narrow.parquet")
    narrow = run("surveil", tmp_path / "narrow.parquet", *LOTS, *cutoff)
    sizes = ["cutoff", "n_fit", "n_new"]
    pd.testing.assert_frame_equal(narrow[sizes], run("surveil", table, *LOTS, *cutoff)[sizes])


def test_zones_of_the_tables_and_of_the_cutoff_name_the_same_instants(run, table):
    times = pd.Timestamp("2020-01-01T00:00+10:00") + pd.to_timedelta(table.pop("year"), unit="h")
    table["time"] = times
    expected = run("surveil", table, *LOTS, "--cutoff", "2020-01-01T10:00")
    zoned = run("surveil", table, *LOTS, "--cutoff", "2020-01-01T00:00Z")
    pd.testing.assert_frame_equal(zoned, expected)
    is_fitted = times.dt.hour <= 10
    new = table.assign(time=times.dt.tz_convert("UTC"))[~is_fitted]
    two = run("surveil", table[is_fitted], new, *LOTS)
    np.testing.assert_allclose(two["xbar_pvalue"], expected["xbar_pvalue"], rtol=1e-6)


def test_a_zone_in_one_table_alone_gets_a_note(cli, tmp_path):
    hours = pd.date_range("2020-01-01", periods=12, freq="h")
    values, paths = np.sin(np.arange(12.0) ** 2), [tmp_path / "fit.csv", tmp_path / "new.csv"]
    pd.DataFrame({"time": hours.tz_localize("Asia/Tokyo"), "y": values})[:8].to_csv(paths[0])
    for zone, noted in ((None, True), ("Asia/Tokyo", False)):
        pd.DataFrame({"time": hours.tz_localize(zone), "y": values})[8:].to_csv(paths[1])
        assert ("new.csv states no time zone" in cli("surveil", *paths).out) == noted


def test_a_long_series_does_not_pad_the_others(run):
    lots = np.repeat(np.arange(401), [*[12] * 400, 12_000])
    table = pd.DataFrame({"lot": lots, "y": np.random.default_rng(0).normal(size=len(lots))})
    table["time"] = table.groupby("lot").cumcount() % 12
    alone = run("surveil", table.query("lot in (7, 400)"), "--cutoff", 8)
    tracemalloc.start()
    found = run("surveil", table, "--cutoff", 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 401 * 12_000 * 8  # one padded array
    pd.testing.assert_frame_equal(found.iloc[[7, 400]].reset_index(drop=True), alone)


def test_an_alarm_on_dependent_residuals_gets_a_warning(cli, tmp_path):
    times = np.arange(40)
    pd.DataFrame({"time": times, "y": np.sin(times / 4) + 9 * (times > 35)}).to_csv(tmp_path / "a")
    assert "the alarm may be false" in cli("surveil", tmp_path / "a", "--cutoff", 35).out
