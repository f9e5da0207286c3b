import sys
from pathlib import Path

import pandas as pd
import pytest

from gpuval.cvse import Equation
from tests.report.reading import EXAMPLES, Page

AGEING = ["surveil", EXAMPLES / "synthetic_ageing.csv", "--value", "strength", "--by", "lot"]
AVALANCHES = ["verify", EXAMPLES / "synthetic_avalanches.csv", "--observed", "avalanche"]
BASIN = ["select", EXAMPLES / "synthetic_basin.csv", "--keep", 3, "--max-predictors", 2]
DESIGN = ["power", "--fit-times", "1:10", "--new-times", "11:14", "--simulations", 300]
EQUATION = Path(__file__).parents[1] / "cvse" / "equation-v1.json"
VALUES = [x for name in Equation.load(EQUATION).predictors for x in ("--value", f"{name}=10")]
COMMANDS = {
    "evaluate": ["evaluate", EXAMPLES / "synthetic_daily.csv", "--predicted", "model"],
    "surveil": [*AGEING, "--cutoff", 10],
    "verify": [*AVALANCHES, "--probability", "probability", "--bins", "0,0.3,1"],
    "select": [*BASIN, "--no-nested", "--permutations", 20, "--exclude", "fir_swe"],
    "power": [*DESIGN, "--mean-shift", "-1,2"],
    "forecast": ["forecast", EQUATION, *VALUES],
}


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "evaluate"])
def test_the_command_repeats_the_run(report, cli, no_plots, name):
    page = report(*COMMANDS[name], "--output", "out.csv")
    first = Path("out.csv").read_text()
    Path("out.csv").unlink()
    assert ("--seed" in page.command) == (name in ("select", "power", "verify"))
    assert cli(*page.command[1:]).code == 0
    assert Path("out.csv").read_text() == first
    assert Page("report.html").section("results") == page.section("results")


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "evaluate"])
def test_the_terminal_and_the_report_say_the_same(cli, no_plots, tmp_path, name):
    printed = cli(*COMMANDS[name], "--report", tmp_path / "report.html").out
    page = Page(tmp_path / "report.html")
    paragraphs = page.texts("section[@id='verdicts']/p")
    cells = page.texts("section[@id='verdicts']//td")
    assert paragraphs
    assert cells
    assert [x for x in [page.headline, *paragraphs, *cells] if x not in printed] == []


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("select", "gpuval.cvse.search"),
        ("select", "gpuval.tables.Table.numbers"),
        ("surveil", "gpuval.regression.cycle"),
        ("verify", "gpuval.tables.Table.numbers"),
        ("power", "gpuval.regression.power"),
        ("forecast", "gpuval.cvse.Equation.forecast"),
    ],
)
def test_a_fault_of_our_own_is_not_blamed_on_the_input(cli, monkeypatch, name, step):
    def broken(*_, **__):
        raise ValueError("shapes differ")

    monkeypatch.setattr(step, broken)
    ran = cli(*COMMANDS[name])
    assert ran.code == 1
    assert "internal fault (ValueError: shapes differ)" in ran.err


@pytest.mark.parametrize("name", COMMANDS)
def test_a_bad_path_is_refused_before_the_work(cli, tmp_path, name):
    for path, cause in (("absent/report.html", "does not exist"), ("report.pdf", "end in .html")):
        ran = cli(*COMMANDS[name], "-o", tmp_path / "out.csv", "--report", tmp_path / path)
        assert (ran.code, ran.out) == (2, "")
        assert cause in ran.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "power"])
def test_an_input_is_never_overwritten(cli, tmp_path, name):
    command, source, *options = COMMANDS[name]
    copy, link = tmp_path / source.name, tmp_path / "report.html"
    copy.write_bytes(source.read_bytes())
    link.hardlink_to(copy)
    ran = cli(command, copy, *options, "--report", link)
    assert ran.code == 2
    assert "overwrite the input" in ran.err
    assert link.read_bytes() == source.read_bytes()


def test_without_matplotlib_the_report_says_so_and_has_the_rest(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    ran = cli(*COMMANDS["surveil"], "--report", tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert ran.code == 0
    assert 'pip install ".[plot]"' in ran.err
    assert 'pip install ".[plot]"' in page.section("plots")
    assert len(page.tables[0]) > 1


def test_surveil_counts_series_not_periods_and_charts_the_right_one(report):
    page = report(*AGEING, "--cutoff", 10, "--period", 4, "-o", "out.csv")
    broken = pd.read_csv("out.csv").groupby("lot")["verdict"].agg(lambda x: "invalidated" in {*x})
    assert 0 < broken.sum() < len(broken)
    assert page.headline.startswith(f"{broken.sum()} of {len(broken)} series depart")
    plots = page.plots
    for at, (lot, title) in enumerate(zip(broken.index, page.texts("article/h3"), strict=True)):
        assert title == f"lot: {lot}, property: strength {'not ' * (not broken[lot])}invalidated"
        xbar, s = plots[3 * at : 3 * at + 2]
        assert {"year", "strength", "Limits"} <= set(xbar)
        assert ("Outside" in xbar + s) == broken[lot]


def test_power_draws_whole_curves_from_the_default_changes(report):
    page = report(*DESIGN, "--seed", 1, "-o", "out.csv")
    _, shift, ratio = pd.read_csv("out.csv")["power"]
    assert f"{shift:.1%} power against a mean shift of 2" in page.headline
    assert f"{ratio:.1%} power against an sd ratio of 2" in page.headline
    assert [("3.0" in x or "3.00" in x) for x in page.plots] == [True, True]


def test_power_plan(report):
    page = report(*DESIGN, "--mean-shift", 3, "--target", 0.7, "--seed", 1, "-o", "out.csv")
    plan = pd.read_csv("out.csv").iloc[0]
    assert page.headline.endswith(f"0.7 takes {plan.n_fit + plan.n_new} units.")
    assert "Target" in page.plots[0]


def test_paper_tables(report):
    page = report("power", "--paper-tables", "--simulations", 10)
    assert page.tables[0]["table"].nunique() == len(page.plots) == 9


def test_verify_plots_each_series_and_model_under_its_own_name(report):
    page = report(*AVALANCHES, "--forecast", "warning,never", "--by", "valley", "-o", "out.csv")
    rows = pd.read_csv("out.csv").itertuples()
    for row, title, plot in zip(rows, page.texts("article/h3"), page.plots, strict=True):
        assert title == f"valley: {row.valley}, model: {row.model} {row.strict_verdict}"
        assert f'"Yes" right ({row.hits + row.false_alarms})' in plot


def test_verify_counts_and_sample_size(report):
    counts = ["--hits", 300, "--false-alarms", 100, "--misses", 50, "--correct-negatives", 1000]
    assert "Of 1,450 forecasts, 89.7% were right" in report("verify", *counts).section("verdicts")
    page = report("verify", "--accuracy", 0.03, "--confidence", 0.99, "--method", "bolognesi")
    assert page.headline.startswith("1,878 forecasts give 99% intervals")
    assert "1,878 forecasts" in page.plots[0]


def test_verify_the_published_tampere_scores(report, data):
    options = ["--observed", "obs", "--observed-threshold", "<=0.2", "--probability", "p24_cat0"]
    page = report("verify", data / "probability" / "tampere.csv", *options)
    assert "On 346 forecasts, the Brier score is 0.144" in page.section("verdicts")
    assert {"Observed frequency", "95% interval"} <= set(page.plots[0])


def test_select_then_forecast(report):
    page = report(*BASIN, "--permutations", 20, "--save", "saved.json", "-o", "out.csv")
    best = pd.read_csv("out.csv").iloc[0]
    assert f"beat the long-term mean, with an error of {best.nested_rmse:#.4g}" in page.headline
    assert "Nested error" in page.plots[0]
    assert "Best CVSE" in page.plots[3]
    new = EXAMPLES / "synthetic_basin_new_year.csv"
    page = report("forecast", "saved.json", new, "-o", "out.csv")
    low, high = pd.read_csv("out.csv").iloc[0][["nested_exceedance_90", "nested_exceedance_10"]]
    assert page.headline.endswith(f"an 80% chance of {low:#.4g} to {high:#.4g}.")
    assert "2025" in page.plots[0]


def test_select_by_forecast_date(report, tmp_path):
    months = pd.read_csv(EXAMPLES / "synthetic_basin_by_month.csv").iloc[:70, :6]
    months.replace({"jan": "$jan$"}).to_csv(tmp_path / "months.csv", index=False)
    page = report("select", "months.csv", "--forecast-date", "forecast_date", "--no-nested")
    assert "not validated" in page.headline
    assert {"$jan$", "feb", "Winner"} <= set(page.plots[0])
