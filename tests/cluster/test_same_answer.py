"""One seed gives one table, however the run is cut up and wherever it runs."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from gpuval.backend import workers
from tests.cluster.conftest import job

OPTIONS = {
    "bh": ["--adjust", "bh"],
    "max": ["--adjust", "max", "--metric", "v"],
    "years": ["--null", "years", "--adjust", "holm", "--benchmark", "climatology"],
    "bootstrap": ["--bootstrap", "stationary", "--replicates", 50, "--versus", "b"],
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_local_dask_sharded_and_resumed_runs_agree(options, flows, table, cli, cluster, client):
    command, run = job(flows, *options), flows.parent / "run"
    plain = table(*command)
    assert table(*command, "--partition-size", 5) == plain
    assert table(*command, "--scheduler", cluster.address) == plain
    assert table(*command, "--scheduler", cluster.file, "--partition-size", 3) == plain
    for shard in (2, 0, 1):
        assert cli(*command, "--run-dir", run, "--shard", f"{shard}/3").code == 0
    assert table("merge", run) == plain
    (run / "part-00001.zip").unlink()
    assert table(*command, "--run-dir", run) == plain


def test_adjustment_is_over_the_whole_run(flows, table):
    rows = pd.read_csv(io.StringIO(table(*job(flows, "--adjust", "bh", "--partition-size", 1))))
    tested = rows[rows["verdict"] != "undetermined"]
    assert 10 < len(tested) < len(rows) == 24
    np.testing.assert_allclose(tested["pvalue_adjusted"], false_discovery_control(tested["pvalue"]))


def test_stored_parts_keep_their_types(flows, cli):
    outputs = [flows.parent / name for name in ("plain.parquet", "stored.parquet")]
    command = job(flows, "--adjust", "max")
    cli(*command, "--output", outputs[0])
    cli(*command, "--output", outputs[1], "--run-dir", flows.parent / "run", "--partition-size", 1)
    pd.testing.assert_frame_equal(*map(pd.read_parquet, outputs), check_exact=True)


@pytest.fixture
def sent(monkeypatch):
    """The arguments of each task that goes to a worker."""
    tasks, submit = [], workers._submit

    def recording(client, function, task):
        tasks.append(task)
        return submit(client, function, task)

    monkeypatch.setattr(workers, "_submit", recording)
    return tasks


def test_one_series_is_split_by_ranges_of_permutations(flows, table, cluster, client, sent):
    pd.read_csv(flows, dtype=str).query("site == '000'").to_csv(flows, index=False)
    one_test = job(flows, "--null", "shuffle")
    assert table(*one_test, "--scheduler", cluster.address) == table(*one_test)
    ranges = [range(task[2].draws.start, task[2].draws.stop) for task in sent]
    assert len(ranges) >= 2
    assert [j for some in ranges for j in some] == list(range(499))


@pytest.mark.parametrize("suffix", [".parquet", ".nc", ".zarr"])
def test_workers_read_their_own_partitions(
    suffix, flows, table, cluster, client, sent, monkeypatch
):
    # The workers are in another folder, so a relative path must be made good for them.
    monkeypatch.chdir(flows.parent)
    path = Path(flows.name).with_suffix(suffix)
    if suffix != ".parquet":
        frame = pd.read_parquet("flows.parquet").astype({"site": int})
        grid = frame.rename(columns={"date": "time"}).set_index(["site", "time"]).to_xarray()
        grid.to_netcdf(path) if suffix == ".nc" else grid.to_zarr(path, zarr_format=2)
    plain = table(*job(path, "--adjust", "bh"))
    split = job(path, "--adjust", "bh", "--partition-size", 4)
    assert table(*split) == plain
    assert table(*split, "--scheduler", cluster.address, "--run-dir", "run") == plain
    assert [task[0].span for task in sent] == [(0, 4), (4, 8), (8, 12)]


def test_a_report_from_merge_plots_the_right_series(flows, cli, monkeypatch):
    from gpuval.runs import figures

    loaded = []

    def detail(row, pairs, *_):
        loaded.append((row, pairs))
        return figures.PlotGroup("")

    monkeypatch.setattr(figures, "_detail", detail)
    run, report = flows.parent / "run", flows.parent / "report.html"
    assert cli(*job(flows, "--run-dir", run, "--shard", "0/1")).code == 0
    assert cli("merge", run, "--report", report).code == 0
    rows = pd.read_csv(flows, dtype={"site": str})
    assert len(loaded) == 4
    for row, pairs in loaded:
        assert pairs.keys.to_numpy().tolist() == [[row["site"], row["model"]]]
        expected = rows.loc[rows["site"] == row["site"], row["model"]]
        np.testing.assert_allclose(pairs.predicted, expected, rtol=1e-13)

    flows.write_text(flows.read_text().replace("011", "012"))
    ran = cli("merge", run, "--report", report)
    assert (ran.code, "changed since the run" in ran.err) == (2, True)
    assert cli("merge", run).code == 0


def test_select_spreads_its_searches(cli, cluster, client, sent):
    basin = Path(__file__).parents[2] / "examples" / "synthetic_basin.csv"
    command = ["select", basin, "--permutations", 19, "--seed", 3, "--max-predictors", 2]
    here, there = cli(*command), cli(*command, "--scheduler", cluster.address)
    assert (here.code, here.out) == (0, there.out)
    assert sum(len(task[1]) for task in sent) == len(pd.read_csv(basin)) + 20
    assert "there are none" in cli("select", basin, "--no-nested", "--workers", 2).err
