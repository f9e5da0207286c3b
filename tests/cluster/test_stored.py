"""What 0.1.0 stored still merges, reports and resumes. Its files must never be made again."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from gpuval.cluster.folder import RunFolder
from gpuval.report import figures
from tests.report.reading import EXAMPLES, Page

DAILY = EXAMPLES / "synthetic_daily.csv"
STORED = Path(__file__).parent / "run-v1-daily"
COMMAND = ["evaluate", DAILY, "--predicted", "model", "--permutations", 199, "--anomalies", "month"]


@pytest.fixture
def old_run(tmp_path):
    """A copy whose manifest says where the input is now."""
    folder = shutil.copytree(STORED, tmp_path / "run")
    manifest = RunFolder.find(folder).manifest
    moved = replace(manifest, inputs=[replace(manifest.inputs[0], path=str(DAILY))])
    (folder / "manifest.json").write_text(moved.to_json())
    return folder


def test_old_notes_are_whole_and_still_raise_the_warning(old_run, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "can_draw", lambda: False)
    table, page = tmp_path / "results.json", tmp_path / "report.html"
    ran = cli("merge", old_run, "-o", table, "--report", page)
    assert json.loads(table.read_text()) == json.loads((STORED / "results.json").read_text())
    assert "may be too easy" in ran.out
    assert "may be too easy" in Page(page).section("verdicts")


def test_an_old_run_is_finished_with_its_own_seed(old_run, cli, table):
    (old_run / "part-00000.zip").unlink()
    shuffled = table(*COMMAND, "--seed", 1, "--null", "shuffle")
    assert table(*COMMAND, "--run-dir", old_run) == shuffled


def test_codes_survive_a_stored_part(cli, tmp_path):
    cli(*COMMAND, "--null", "shuffle", "--seed", 1, "--run-dir", tmp_path / "run", "--shard", "0/1")
    (remarks,) = RunFolder.find(tmp_path / "run").load(0).frame["notes"]
    warning = next(note for note in remarks if note.code == "dependence")
    assert "--null auto" in warning.in_command
    assert 'null="auto"' in warning.text


def test_an_option_that_a_manifest_lacks_has_its_default():
    manifest = RunFolder.find(STORED).manifest
    reading = {k: v for k, v in manifest.reading.items() if k not in ("missing", "start")}
    settings = {k: v for k, v in manifest.settings.items() if k not in ("alpha", "months")}
    assert replace(manifest, reading=reading, settings=settings).spec.options == (
        manifest.spec.options
    )
