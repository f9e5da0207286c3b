import hashlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpuval
from gpuval.report import table
from gpuval.tables import Source
from tests.report.reading import AWKWARD, EXAMPLES, Page, write_sites

QUICK = ["--permutations", 199, "--seed", 1]


def sites(tmp_path, count):
    return write_sites(tmp_path / "sites.csv", [f"site {i}" for i in range(count)])


def test_verdicts_then_table_then_plots_then_settings(report, tmp_path):
    file = sites(tmp_path, 12)
    page = report(
        "evaluate", file, "--by", "site", "--predicted", "predicted,guess", *QUICK, "-o", "out.csv"
    )
    results, (shown,) = pd.read_csv("out.csv"), page.tables
    order = [x.get("id") for x in page.root.iter("section")]
    assert order == ["verdicts", "results", "plots", "repeat"]
    passed = (results["strict_verdict"] == "not invalidated").sum()
    assert 1 < passed < 24
    assert page.headline.startswith(f"Of 24 series, {passed} know more than the calendar, ")
    assert list(shown["verdict"]) == list(results["verdict"])
    np.testing.assert_allclose(shown["nse"].astype(float), results["nse"], rtol=5e-3)

    weakest = results.sort_values(["strict_pvalue", "pvalue"]).iloc[-1]
    titles, (spread, curves, v_and_e, grid, *details) = page.texts("article/h3"), page.plots
    assert titles[1] == f"site: {weakest['site']}, model: {weakest['model']} invalidated"
    assert page.texts("div[@class='small scroll']//tbody/tr/th")[0] == weakest["site"]
    assert titles[-1] == "site: site 11, model: predicted not invalidated"
    assert {"Series", "not invalidated", "invalidated"} <= set(spread)
    assert {"site 0", "site 11", "guess", f"{weakest['nse']:.2f} ×"} <= set(grid)
    medians = results.groupby("model")["nse"].median()
    assert {f"{model}, median {x:#.3g}" for model, x in medians.items()} <= set(curves)
    assert {"Unbiased V", "V = E"} <= set(v_and_e)
    assert len(details) == 4 * 3
    assert any(x.startswith(f"V = {weakest['v']:#.3g},") for x in details[1])
    assert any(x.startswith("V = 0.99") for x in details[-2])
    assert hashlib.sha256(file.read_bytes()).hexdigest() in page.section("repeat")


def test_plots_show_what_was_scored_not_the_raw_record(report):
    options = ["--anomalies", "month", "--months", "4,5", "--null", "years", *QUICK]
    options += ["--benchmark", "persistence", "--bootstrap", "years", "--exceeds", "0.1"]
    file = EXAMPLES / "synthetic_daily.csv"
    page = report("evaluate", file, "--predicted", "model", *options, "-o", "out.csv")
    daily = pd.read_csv(file, parse_dates=["date"])
    spring = daily[daily["date"].dt.month.isin([4, 5])]
    means = spring.groupby(spring["date"].dt.month)["observed"].transform("mean")
    r2 = (spring["observed"] - means).corr(spring["model"] - means) ** 2
    intervals, over_time, scatter, null = page.plots
    assert "To exceed: 0.1" in intervals
    assert "Anomaly" in over_time
    assert any(f"r² = {r2:.3f}" in text for text in scatter)
    assert "10,000 rearranged" in null
    assert "p counts all 3,628,800 rearrangements" in page.section("plots")  # 10 years
    row, words = pd.read_csv("out.csv").iloc[0], page.section("verdicts")
    assert f"{row.nse:.4g} ({row.nse_low:.4g} to {row.nse_high:.4g})" in words
    for said in ("Months: 4, 5", "Anomalies", "whole years", "persistence", "against 0.1: 1 "):
        assert said in words


def test_a_pass_that_rests_on_persistence_is_called_out(report, no_plots):
    options = "--predicted", "model", "--null", "shuffle", *QUICK
    page = report("evaluate", EXAMPLES / "synthetic_daily.csv", *options)
    assert "may be too easy" in page.texts("p[@class='warning']")[0]


def test_users_text_stays_text(report, tmp_path, overview_only):
    file = write_sites(tmp_path / "a&b 'c'.csv", [*AWKWARD, "esc\x1b[31m\u202e"])
    page = report("evaluate", file, "--by", "site", *QUICK)
    legible = [*AWKWARD, "esc\\x1b[31m\\u202e"]
    assert list(page.tables[0]["site"]) == legible
    assert page.texts("div[@class='listing']//tbody/tr/td[1]") == legible
    assert set(legible) <= set(page.plots[2])
    assert len(page.texts("script")) == 2
    links = [x.get(name) for x in page.root.iter() for name in ("src", "href") if x.get(name)]
    assert all(link.startswith(("#", "data:image/svg+xml;")) for link in links)
    assert page.command[2] == str(file)


def test_bad_series_are_shown_and_stop_nothing(report, tmp_path):
    rows = [f"flat,{i},3,{i}" for i in range(6)] + [f"huge,{i},{i}e307,1e307" for i in range(6)]
    lines = ["site,year,observed,predicted", "empty,1,,", "one,1,1,2", *rows]
    (tmp_path / "bad.csv").write_text("\n".join(lines))
    page = report("evaluate", "bad.csv", "--by", "site", *QUICK)
    assert page.headline.endswith(
        "1 does neither, 0 are too short to tell and 3 could not be tested."
    )
    assert sum(title.endswith("undetermined") for title in page.texts("article/h3")) == 3
    assert len(page.texts("figure")) >= 4


@pytest.mark.parametrize("resumable", [[], ["--run-dir", "run"]])
def test_the_command_repeats_the_run(report, cli, tmp_path, no_plots, resumable):
    options = ["--by", "site", "--predicted", "guess", "--predicted", "predicted", "--metric", "v"]
    options += ["--missing", "-999", "--permutations", 199, "-o", "out.csv", *resumable]
    page = report("evaluate", sites(tmp_path, 3), *options)
    first = Path("out.csv").read_text()
    Path("out.csv").unlink()
    assert "--run-dir" not in page.command
    assert cli(*page.command[1:]).code == 0
    assert Path("out.csv").read_text() == first


def test_a_merged_report_repeats_the_evaluation_not_the_merge(report, cli, tmp_path, no_plots):
    options = ["--by", "site", "--predicted", "predicted,guess", "--null", "blocks:2", *QUICK]
    for shard in ("0/2", "1/2"):
        ran = cli("evaluate", sites(tmp_path, 4), *options, "--run-dir", "run", "--shard", shard)
        assert ran.code == 0
    page = report("merge", "run", "-o", "merged.csv")
    assert page.command[1] == "evaluate"
    assert cli(*page.command[1:], "-o", "again.csv").code == 0
    assert Path("again.csv").read_text() == Path("merged.csv").read_text()


def test_ten_thousand_series_make_a_small_page_and_load_a_few(tmp_path, monkeypatch):
    file = write_sites(tmp_path / "sites.csv", [f"{i:08}" for i in range(5000)], n=12)
    run = gpuval.evaluate(file, by="site", predicted="predicted,guess", n_permutations=99, rng=1)
    asked, read = [], Source.read

    def recording(source, start, stop):
        asked.append(stop - start)
        return read(source, start, stop)

    monkeypatch.setattr(Source, "read", recording)
    run.write_report(path := tmp_path / "report.html")
    page = Page(path)
    assert asked == [1] * 4
    assert path.stat().st_size < 2_000_000
    assert page.tables[0].shape[0] == 10_000
    assert page.tables[0]["site"].iloc[0] == "00000000"
    assert len(page.texts("div[@class='listing']//tbody/tr")) == table.PAGE
    assert len(page.plots) == 16


def test_real_seasonal_hindcasts(report, data, overview_only):
    file = data / "seasonal-volumes" / "pairs.csv"
    page = report("evaluate", file, "--by", "site,issued", "--time", "year", *QUICK)
    assert re.match(r"Of 724 series, 5\d\d know more than the calendar", page.headline)
    assert {"libby_reservoir_inflow", "Jan-01", "Jul-22", "issued"} <= set(page.plots[3])


@pytest.mark.parametrize("kind", ["csv", "parquet", "nc", "folder"])
def test_a_map_has_each_gauge_where_its_file_puts_it(kind, tmp_path):
    rng = np.random.default_rng(0)
    places = pd.DataFrame(
        {"site": list("dcba"), "lon": [-120, -99, -105, -88.5], "lat": [35, 47, 41, 44]}
    )
    table = places.merge(pd.DataFrame({"year": range(2000, 2012)}), "cross")
    table = table.assign(obs=rng.normal(size=48), sim=rng.normal(size=48)).sort_values("year")
    path = tmp_path / f"in.{kind}"
    if kind == "nc":
        cube = table.set_index(["site", "year"])[["obs", "sim"]].to_xarray()
        cube.assign_coords(places.set_index("site").sort_index().to_xarray()).to_netcdf(path)
    elif kind == "folder":
        path.mkdir()
        for site, rows in table.groupby("site"):
            rows.to_csv(path / f"{site}.csv", index=False)
    else:
        getattr(table, f"to_{kind}")(path, index=False)
    run = gpuval.evaluate(path, observed="obs", predicted="sim", n_permutations=99, rng=1)
    expected = places.set_index("site").loc[run.to_frame().iloc[:, 0]]
    np.testing.assert_array_equal(run._source.places(), expected)
    run.write_report(tmp_path / "r.html")
    assert any("Latitude" in plot for plot in Page(tmp_path / "r.html").plots)


def test_peaks_are_marked_on_the_whole_record(report):
    peaks = "--subset", "peaks", "--threshold", "q0.95", "--separation", 7
    page = report(
        "evaluate", EXAMPLES / "synthetic_daily.csv", "--predicted", "model", *peaks, *QUICK
    )
    assert {"Chosen", "Its prediction", "Observed"} <= set(page.plots[0])
