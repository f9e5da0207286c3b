"""Both tests in one run, when no null is named."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpuval

STRICT = ["strict_null", "strict_pvalue", "strict_verdict"]
QUICK = {"rng": 7, "n_permutations": 199}


@pytest.fixture(scope="module")
def sites():
    """Synthetic monthly series: one of each outcome."""
    rng, months = np.random.default_rng(0), pd.date_range("2001-01-01", periods=144, freq="MS")
    seasons, (weather, noise) = 3 * np.sin(np.arange(144) * np.pi / 6), rng.normal(size=(2, 144))
    skilful = seasons + weather + 0.3 * noise
    models = {"a": skilful, "b": seasons + noise, "c": noise - seasons, "d": skilful[:14]}
    frames = {
        site: pd.DataFrame({"date": months, "obs": seasons + weather})[: len(x)].assign(sim=x)
        for site, x in models.items()
    }
    return pd.concat(frames, names=["site"]).reset_index("site")


def test_the_account_leads(sites):
    found = gpuval.evaluate(sites, **QUICK)
    assert (
        "Of 4 series, 1 knows more than the calendar, 1 only beats the shuffle, 1 does neither "
        "and 1 is too short to tell."
    ) in repr(found).splitlines()[:4]
    assert "data that the model was not fitted to" in repr(found)
    table = found.to_frame()
    assert table["strict_verdict"].tolist() == [
        *("not invalidated", "invalidated", "invalidated", "undetermined")
    ]
    assert not table["notes"].str.contains("--null").any()


@pytest.mark.parametrize("adjust", [None, "bh", "max"])
def test_the_strict_columns_follow_the_shuffles(sites, adjust):
    options = {"adjust": adjust, "bootstrap": "independent", "replicates": 20, **QUICK}
    both = gpuval.evaluate(sites, **options).to_frame()
    alone = gpuval.evaluate(sites, null="shuffle", **options).to_frame()
    assert list(both)[: alone.shape[1] + 3] == [*alone, *STRICT]
    kept = alone.columns.drop("notes")
    pd.testing.assert_frame_equal(both[kept], alone[kept])


def test_the_strict_p_is_the_librarys(sites):
    table, b = gpuval.evaluate(sites, **QUICK).to_frame(), sites[sites["site"] == "b"]
    null = gpuval.nulls.Auto(b["date"].to_numpy())
    own = gpuval.invalidation_test(b["obs"].to_numpy(), b["sim"].to_numpy(), null=null, **QUICK)
    assert table.loc[1, STRICT].tolist() == [own.rearrangement, own.pvalue, own.verdict]


def test_the_adjustment_applies_to_both(sites):
    table = gpuval.evaluate(sites, adjust="bh", alpha=0.01, **QUICK).to_frame()
    expected = stats.false_discovery_control(table["strict_pvalue"][:3])
    np.testing.assert_allclose(table["strict_pvalue_adjusted"], [*expected, np.nan])
    assert table["strict_pvalue"][0] <= 0.01 < expected[0]
    assert table["strict_verdict"][0] == "invalidated"


@pytest.mark.parametrize("adjust", ["holm", "max"])
def test_shards_give_the_same_table(sites, cli, tmp_path, adjust):
    sites.to_csv(file := tmp_path / "in.csv", index=False)
    command = "evaluate", file, "--seed", 7, "--permutations", 199, "--adjust", adjust
    cli(*command, "-o", tmp_path / "whole.csv")
    for shard in ("0/2", "1/2"):
        cli(*command, "--run-dir", tmp_path / "run", "--shard", shard)
    cli("merge", tmp_path / "run", "-o", tmp_path / "merged.csv")
    merged = (tmp_path / "merged.csv").read_text()
    assert "strict_verdict" in merged
    assert merged == (tmp_path / "whole.csv").read_text()
    ran = cli(*command, "--run-dir", tmp_path / "run", "--null", "shuffle")
    assert "started with no --null, but now has --null shuffle" in ran.err


def test_peaks_have_a_strict_test(flows, run):
    flows = flows.assign(seasons=np.exp(np.sin(flows.index.day_of_year / 58.1)))
    flags = "--subset", "peaks", "--threshold", "q0.5", "--separation", 7
    found, _ = run(flows, *flags, models="good,seasons")
    assert (found["verdict"] == "not invalidated").all()
    assert found["strict_verdict"].tolist() == ["not invalidated", "invalidated"]


def test_auto_alone_is_the_strict_test_and_can_be_resumed(sites, cli, tmp_path):
    sites.to_csv(file := tmp_path / "in.csv", index=False)
    command = "evaluate", file, "--seed", 7, "--permutations", 199, "--adjust", "max"
    cli(*command, "--null", "auto", "--run-dir", tmp_path / "run", "--shard", "0/1")
    cli("merge", tmp_path / "run", "-o", tmp_path / "auto.json")
    auto = pd.read_json(tmp_path / "auto.json")
    both = gpuval.evaluate(sites, adjust="max", **QUICK).to_frame()
    np.testing.assert_allclose(auto["pvalue_adjusted"], both["strict_pvalue_adjusted"])
    assert auto["strict_null"].tolist() == both["strict_null"].tolist()


def test_stopping_early_keeps_both_verdicts_and_refuses_an_adjustment(sites):
    early, full = (
        gpuval.evaluate(sites, rng=7, n_permutations=2000, method=x).to_frame()
        for x in ("sequential", "auto")
    )
    assert early["n_permutations"][2] < 2000
    assert early[["verdict", "strict_verdict"]].equals(full[["verdict", "strict_verdict"]])
    with pytest.raises(ValueError, match="cannot go with"):
        gpuval.evaluate(sites, method="sequential", adjust="bh")
