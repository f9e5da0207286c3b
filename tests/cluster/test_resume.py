"""A run's folder: what is kept, what is done again, and what is refused."""

import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gpuval import evaluation
from gpuval.cluster import compute, inputs, manifest, plan
from gpuval.cluster.folder import RunFolder
from tests.cluster.conftest import job

FIXTURE = Path(__file__).with_name("run-v1")


@pytest.fixture
def run(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def command(flows, run):
    """Four partitions of three sites."""
    return job(flows, "--run-dir", run, "--partition-size", 3)


@pytest.fixture
def computed(monkeypatch):
    """The first site of each partition that is evaluated."""
    sites, evaluate = [], evaluation.evaluate

    def recording(pairs, *more):
        sites.append(pairs.keys["site"][0])
        return evaluate(pairs, *more)

    monkeypatch.setattr(evaluation, "evaluate", recording)
    return sites


def test_only_missing_and_damaged_parts_are_done_again(command, run, table, cli, computed):
    expected = table(*command)
    (run / "part-00000.zip").unlink()
    (run / "part-00002.zip").write_bytes((run / "part-00002.zip").read_bytes()[:-40])
    shutil.copy(run / "part-00001.zip", run / "part-00003.zip")
    computed.clear()
    ran = cli(*command)
    assert computed == ["000", "006", "009"]
    assert "part-00002.zip is damaged" in ran.out
    assert ran.err.splitlines()[-1] == "Saved part-00003.zip (3 of 3)"
    assert table(*command) == expected
    assert len(computed) == 3


def test_no_changed_byte_changes_a_part(command, run, cli):
    cli(*command, "--adjust", "max")
    folder, rng = RunFolder.find(run), np.random.default_rng(0)
    whole, good, noticed = folder.file(1).read_bytes(), folder.load(1), 0
    # The archive's own records lie at its two ends.
    for at in [
        *range(40),
        *range(len(whole) - 200, len(whole)),
        *rng.integers(len(whole), size=60),
    ]:
        folder.file(1).write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        part = folder.load(1)
        noticed += part is None
        assert part is None or (part.frame.equals(good.frame) and (part.best == good.best).all())
    assert noticed > 100


def test_a_run_keeps_the_seed_that_it_drew(flows, run, table):
    command = job(flows, "--run-dir", run, "--partition-size", 3, seed=None)
    first = table(*command)
    (run / "part-00001.zip").unlink()
    assert table(*command) == first
    assert table(*job(flows, seed=RunFolder.find(run).manifest.settings["seed"])) == first


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (["--seed", 8], "started with --seed 7, but now has --seed 8"),
        (["--adjust", "bh"], "started with no --adjust, but now has --adjust bh"),
        (["--missing", "-9"], "started with no --missing, but now has --missing -9"),
        (["--partition-size", 2], "--partition-size 3, but now has --partition-size 2"),
        (["--shard", "0/2"], "1 shard(s), but now has 2"),
    ],
)
def test_changed_settings_are_refused(change, told, command, run, cli):
    cli(*command)
    before = {path: path.read_bytes() for path in run.iterdir()}
    ran = cli(*command, *change)
    assert (ran.code, told in ran.err) == (2, True)
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_a_changed_input_is_refused_but_a_copy_is_not(command, flows, cli, tmp_path):
    cli(*command)
    (tmp_path / "elsewhere").mkdir()
    copy = shutil.copy(flows, tmp_path / "elsewhere")
    assert cli("evaluate", copy, *command[2:]).code == 0
    times = flows.stat()
    flows.write_bytes(flows.read_bytes().replace(b"011,", b"012,"))
    os.utime(flows, ns=(times.st_atime_ns, times.st_mtime_ns))
    ran = cli(*command)
    assert (ran.code, f"from which {flows} now differs" in ran.err) == (2, True)


def test_every_file_of_a_folder_counts(tmp_path):
    chunk = tmp_path / "flows.zarr" / "obs" / "0"
    chunk.parent.mkdir(parents=True)
    chunk.write_text("1")
    store = tmp_path / "flows.zarr"
    known, watch = inputs.Input.of(store), inputs.Watch([store])
    assert known.is_at(shutil.copytree(store, tmp_path / "copy" / store.name))
    watch.check(now=True)
    chunk.rename(chunk.with_name("1"))
    assert not known.is_at(store)
    with pytest.raises(ValueError, match="changed during the run"):
        watch.check(now=True)


def test_an_input_written_to_mid_run_is_not_mixed_in(flows, run, cli, monkeypatch):
    path, evaluate = flows.with_suffix(".parquet"), evaluation.evaluate

    def then_touch(*arguments):
        os.utime(path, (0, 0))
        return evaluate(*arguments)

    monkeypatch.setattr(evaluation, "evaluate", then_touch)
    ran = cli(*job(path, "--run-dir", run, "--partition-size", 3))
    assert (ran.code, "changed during the run" in ran.err) == (2, True)
    assert not list(run.glob("part-*"))


def test_a_full_disk_leaves_earlier_parts_whole(command, flows, run, cli, table, monkeypatch):
    room, fsync = iter(range(3)), os.fsync

    def filling(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        ran = cli(*command)
    assert (ran.code, f"{run}: the disk is full" in ran.err) == (2, True)
    assert sorted(os.listdir(run)) == ["manifest.json", "part-00000.zip", "part-00001.zip"]  # noqa: PTH208
    assert "2 already done" in cli(*command).out
    assert table(*command) == table(*job(flows))


def test_old_half_written_files_are_cleared(command, run, cli):
    cli(*command)
    old, young = run / ".unfinished-a", run / ".unfinished-b"
    old.touch()
    young.touch()
    os.utime(old, (0, 0))
    cli(*command)
    assert (old.exists(), young.exists()) == (False, True)


@pytest.mark.parametrize(
    ("edit", "told"),
    [
        (lambda text: text[:50], "damaged"),
        (lambda text: "[1]", "damaged"),
        (lambda text: text.replace('"seed": 7', '"seed": 8'), "damaged"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "Upgrade gpuval"),
    ],
)
def test_a_bad_manifest_is_refused(edit, told, command, run, cli):
    cli(*command)
    (run / "manifest.json").write_text(edit((run / "manifest.json").read_text()))
    for ran in (cli(*command), cli("merge", run)):
        assert (ran.code, told in ran.err) == (2, True)


def test_merge_names_the_missing_shards(flows, run, cli):
    for shard in (0, 2, 6):
        assert cli(*job(flows, "--run-dir", run, "--shard", f"{shard}/7")).code == 0
    (run / "part-00002.zip").write_text("")
    ran = cli("merge", run, "--output", run / "results.csv")
    assert (ran.code, (run / "results.csv").exists()) == (2, False)
    assert "part-00002.zip is damaged). Missing shards, of 7: 1-5." in ran.err


def test_shards_may_outnumber_the_series_and_have_folders_of_their_own(flows, cli, table, tmp_path):
    pd.read_csv(flows, dtype=str).query("site < '002'").to_csv(flows, index=False)
    folders = [tmp_path / f"run{shard}" for shard in range(3)]
    for shard, folder in enumerate(folders):
        assert cli(*job(flows, "--run-dir", folder, "--shard", f"{shard}/3")).code == 0
    assert table("merge", *folders, folders[0]) == table(*job(flows))
    cli(*job(flows, "--run-dir", tmp_path / "other", "--shard", "1/3", seed=8))
    assert "theirs are 7 and 8" in cli("merge", folders[0], tmp_path / "other").err
    assert "no such folder" in cli("merge", tmp_path / "absent").err


def test_of_shards_that_start_at_once_only_one_seed_wins(flows, run):
    def start(seed):
        request = manifest.RunSpec(
            [flows], manifest.READING, evaluation.Settings(seed=seed), shards=8
        )
        try:
            folder = RunFolder.start(run, manifest.Manifest.of(request, ["a"], [0, 12]), request)
        except ValueError:
            return None
        return seed, folder.manifest.settings["seed"]

    with ThreadPoolExecutor(8) as threads:
        started = [x for x in threads.map(start, [1, 2] * 4) if x]
    assert started in ([(1, 1)] * 4, [(2, 2)] * 4)


@pytest.mark.parametrize(
    ("more", "told"),
    [
        (["--shard", "4/4", "--seed", 1], "I from 0 to N-1"),
        (["--shard", "1", "--seed", 1], "I from 0 to N-1"),
        (["--shard", "0/4", "--run-dir", "run"], "must share a seed"),
        (["--shard", "0/4", "--seed", 1], "needs --run-dir"),
        (["--shard", "0/4", "--seed", 1, "--run-dir", "run", "-o", "x.csv"], "to gpuval merge"),
        (["--run-dir", "flows.csv"], "A run needs a folder"),
        (["--run-dir", "run", "-o", "run/manifest.json"], "would overwrite"),
    ],
)
def test_bad_flags(more, told, flows, cli, monkeypatch):
    monkeypatch.chdir(flows.parent)
    ran = cli(*job(flows, *more, seed=None))
    assert (ran.code, told in ran.err) == (2, True)


def test_a_run_in_format_1_still_merges(cli, tmp_path):
    """Its files must never be made again. `results.json` came from a plain run of that day."""
    assert cli("merge", FIXTURE, "--output", tmp_path / "results.json").code == 0
    merged, plain = (json.loads((x / "results.json").read_text()) for x in (tmp_path, FIXTURE))
    assert merged == plain


def test_another_version_or_model_may_not_add_to_a_run(flows):
    request = manifest.RunSpec([flows], manifest.READING, evaluation.Settings(seed=1))
    started = manifest.Manifest.of(request, ["a"], [0, 12])
    assert started.difference(request, ["a"], 12) is None
    assert started.difference(request, ["b"], 12) == "the models a, but now has b"
    assert started.difference(request, ["a"], 13) == "12 series, but now has 13"
    assert "gpuval 0.0.0" in replace(started, gpuval="0.0.0").difference(request, ["a"], 12)
    with pytest.raises(ValueError, match="A worker has gpuval"):
        compute._on_worker(None, request.settings, "auto", "0.0.0")


class Sizes(SimpleNamespace):
    def __len__(self):
        return len(self.sizes)


@pytest.mark.parametrize("seed", range(20))
def test_partitions_cover_the_series_within_the_memory_budget(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(0, 10 ** rng.integers(1, 7), int(10 ** rng.uniform(0, 4)))
    source = Sizes(sizes=sizes, models=["a"])
    shards, slots = int(rng.choice([1, 7])), int(rng.choice([0, 2, 64]))
    edges = plan.edges(source, evaluation.Settings(seed=0), None, shards, slots, shards > 1)
    assert (edges[0], edges[-1], np.all(np.diff(edges) > 0)) == (0, len(sizes), True)
    assert np.add.reduceat(sizes, edges[:-1]).max() <= plan.PARTITION_VALUES + 2 * sizes.max()
    assert len(sizes) < 100 or len(edges) > shards
