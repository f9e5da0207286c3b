"""The main job, from a file to a table and a summary."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyarrow import csv
from scipy import stats

from gpuval import invalidation_test

EXAMPLE = Path(__file__).parents[2] / "examples" / "synthetic_forecasts.csv"
BY_SITE = ["--by", "site,issued", "--time", "year", "--seed", 1]
QUICK = [*BY_SITE, "--permutations", 999]


def read_results(path):
    text = dict.fromkeys(["site", "issued", "notes"], "string")
    return csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=text)).to_pandas()


def test_real_seasonal_forecasts_agree_with_scipy(cli, data, tmp_path):
    pairs, output = data / "seasonal-volumes" / "pairs.csv", tmp_path / "results.csv"
    ran = cli("evaluate", pairs, *BY_SITE, "--backend", "numpy", "--output", output)
    assert ran.code == 0
    assert "numba" in ran.out
    assert len(ran.out.splitlines()) < 30
    results = read_results(output).set_index(["site", "issued"])
    assert len(results) == 724
    assert results["verdict"].value_counts().to_dict() == {
        "not invalidated": 583,
        "invalidated": 141,
    }
    series = pd.read_csv(pairs, dtype={"issued": str}).dropna().groupby(["site", "issued"])
    for key, row in results[results["pvalue"].between(0.02, 0.9)].iloc[::20].iterrows():
        o, p = series.get_group(key)[["observed", "predicted"]].to_numpy().T
        assert row["nse"] == pytest.approx(1 - ((o - p) ** 2).sum() / (len(o) * o.var()))
        method = stats.PermutationMethod(n_resamples=9_999, rng=0)
        theirs = stats.pearsonr(o, p, alternative="greater", method=method).pvalue
        assert row["pvalue"] == pytest.approx(
            theirs, abs=4.5 * np.sqrt(theirs * (1 - theirs) / 9e3)
        )


def test_real_daily_flow_needs_no_flags(cli, data):
    ran = cli("evaluate", data / "daily-flow" / "01030500.csv")
    assert ran.code == 0
    assert re.search(r"sim +6940 +0.5541 .* p < 3.0e-05", ran.out)


def test_a_row_is_the_librarys_answer_for_its_series(cli, tmp_path):
    assert cli("evaluate", EXAMPLE, *QUICK, "-o", tmp_path / "out.csv").code == 0
    results = read_results(tmp_path / "out.csv")
    promised = "site issued model n nse v r2 kge pbias metric count n_permutations pvalue"
    assert {*promised.split(), "pvalue_upper", "verdict", "notes"} <= set(results)
    assert results["site"][0] == "09000100"
    o, p = pd.read_csv(EXAMPLE)[["observed", "predicted"]].to_numpy().T.reshape(2, 36, 30)
    expected = invalidation_test(o, p, n_permutations=999, rng=1)
    assert results["count"].tolist() == expected.count.tolist()
    assert results["nse"].tolist() == expected.statistic.tolist()


def test_every_format_holds_the_same_table(cli, tmp_path):
    pd.read_csv(EXAMPLE, dtype={"site": str}).to_parquet(tmp_path / "in.parquet")
    for source, name in ((EXAMPLE, "a.csv"), (EXAMPLE, "a.json"), ("in.parquet", "a.parquet")):
        assert cli("evaluate", tmp_path / source, *QUICK, "-o", tmp_path / name).code == 0
    rows = read_results(tmp_path / "a.csv").to_dict("records")
    assert json.loads((tmp_path / "a.json").read_text()) == rows
    assert pd.read_parquet(tmp_path / "a.parquet").to_dict("records") == rows


def test_the_order_of_rows_does_not_change_a_count(cli, tmp_path):
    pd.read_csv(EXAMPLE, dtype=str).sample(frac=1, random_state=0).to_csv(
        tmp_path / "mixed.csv", index=False
    )
    counts = []
    for source in (EXAMPLE, tmp_path / "mixed.csv"):
        assert cli("evaluate", source, *QUICK, "-o", tmp_path / "out.csv").code == 0
        counts.append(read_results(tmp_path / "out.csv").set_index(["site", "issued"])["count"])
    assert counts[0].to_dict() == counts[1].to_dict()


def test_several_models_and_a_bad_series(cli, tmp_path):
    o = np.arange(12.0)
    good = pd.DataFrame({"site": "a", "obs": o, "right": o + 0.1, "backwards": o[::-1]})
    pd.concat([good, good.assign(site="flat", obs=1.0)]).to_csv(tmp_path / "in.csv", index=False)
    options = ["--by", "site", "--predicted", "right,backwards", "--permutations", 99]
    assert cli("evaluate", tmp_path / "in.csv", *options, "-o", tmp_path / "out.csv").code == 0
    results = read_results(tmp_path / "out.csv")
    assert results["model"].tolist() == ["right", "backwards"] * 2
    assert results["verdict"].tolist() == ["not invalidated", "invalidated", *["undetermined"] * 2]
    assert "observations are constant" in results["notes"][2]


def test_the_printed_seed_repeats_the_run(cli, tmp_path):
    options = ["--by", "site,issued", "--permutations", 99]
    seed = cli("evaluate", EXAMPLE, *options, "-o", tmp_path / "a.csv").out.split("Seed ")[1]
    cli("evaluate", EXAMPLE, *options, "--seed", seed.split(",")[0], "-o", tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--observed", "q"], "site, issued, year, observed, predicted"),
        (["--metric", "pbias"], "never does"),
        (["--metric", "nash"], "'nash'"),
        (["--permutations", 10**15], "1,000,000,000"),
        (["--method", "exact"], "14"),
        (["--alpha", 5], "--alpha"),
        (["--null", "decades"], "--null"),
        (["--backend", "tpu"], "'tpu'"),
        (["--output", "results.txt"], ".csv"),
        (["--output", "no/such/folder/results.csv"], "does not exist"),
        (["--output", EXAMPLE], "overwrite"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, options, message):
    ran = cli("evaluate", EXAMPLE, *BY_SITE, *options)
    assert ran.code == 2
    assert message in ran.err
    assert "Traceback" not in ran.err
