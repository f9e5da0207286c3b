"""Folders in partitions, in shards and on workers, and what a resumed run refuses."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from gpuval.cluster.folder import RunFolder
from gpuval.runs.options import as_flags
from tests.cluster.conftest import job, synthetic_flows

HALF_DONE = Path(__file__).parent / "run-v1-half"


@pytest.fixture
def gauges(tmp_path, monkeypatch):
    """A file per site, and beside the folder one table of them all."""
    monkeypatch.chdir(tmp_path)
    Path("gauges").mkdir()
    frame = synthetic_flows(6)
    frame.to_csv("all.csv", index=False)
    for site, rows in frame.groupby("site"):
        rows.drop(columns="site").to_csv(f"gauges/q_{site}.csv", index=False)
    return "gauges"


def test_every_way_gives_the_table_of_one_file(gauges, table, cli, cluster):
    def command(path, *more):
        return job(path, "--null", "shuffle", "--adjust", "holm", *more, permutations=99)

    whole = table(*command("all.csv"))
    assert table(*command(gauges, "--partition-size", 4)) == whole
    assert table(*command(gauges, "--partition-size", 2, "--scheduler", cluster.address)) == whole
    for shard in ("0/2", "1/2"):
        assert cli(*command("gauges/q_*.csv", "--run-dir", "run", "--shard", shard)).code == 0
    assert table("merge", "run") == whole


@pytest.mark.parametrize("path", ["gauges", "gauges/*.csv"])
def test_a_run_refuses_other_files_or_options(gauges, path, cli):
    Path("areas.csv").write_text("site,area\n" + "".join(f"{x},5\n" for x in range(6)))
    reading = ["--where", "site!=1,2", "--units", "observed=m3/s", "--units", "mm/d"]
    command = job(path, *reading, "--area", "areas.csv", "--run-dir", "run", permutations=9)
    assert cli(*command, "--shard", "0/2").code == 0
    assert " ".join(reading) in " ".join(as_flags(RunFolder.find(Path("run")).manifest.spec))
    assert "no --shift, but now has --shift 31d" in cli(*command, "--shift", "31d").err
    shutil.copy("gauges/q_000.csv", "gauges/q_006.csv")
    assert "now differs" in cli(*command).err
    Path("gauges/q_006.csv").unlink()
    Path("areas.csv").write_text("site,area\n" + "".join(f"{x},6\n" for x in range(6)))
    assert "other areas" in cli(*command).err


def test_a_linked_variable_that_is_rewritten_is_a_change(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = synthetic_flows(2).set_index(["site", "date"]).to_xarray()
    for name, scale in (("flows.zarr", 1), ("new.zarr", 2)):
        (cube * scale).to_zarr(name, zarr_format=2)
    Path("flows.zarr/a").rename("elsewhere")
    Path("flows.zarr/a").symlink_to(tmp_path / "elsewhere")
    command = job("flows.zarr", "--run-dir", "run", permutations=9)
    assert cli(*command, "--shard", "0/2").code == 0
    shutil.copytree("new.zarr/a", "elsewhere", dirs_exist_ok=True)
    assert "now differs" in cli(*command, "--shard", "1/2").err


def test_a_run_that_the_first_release_began_ends_as_it_would_have(tmp_path, cli, monkeypatch):
    """That release made the folder, and took these files as three models in unconverted units."""
    monkeypatch.chdir(shutil.copytree(HALF_DONE, tmp_path / "copy"))
    files = ["synthetic_gauges.csv", *sorted(Path("sim").iterdir())]
    flags = ["--permutations", 199, "--adjust", "holm", "--partition-size", 1]
    assert "same gpuval evaluate again" in cli("merge", "run").err
    ran = cli("evaluate", *files, *flags, "--run-dir", "run", "-o", "finished.json")
    assert "1 already done" in ran.out, ran.err
    assert cli("merge", "run", "-o", "merged.json").code == 0
    for name in ("finished.json", "merged.json"):
        found, right = (
            pd.DataFrame(json.loads(Path(x).read_text())) for x in (name, "results.json")
        )
        pd.testing.assert_frame_equal(found, right, rtol=1e-12)
