"""The array script and the manual's commands, with stand-ins for sbatch and apptainer."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.containers.files import DOCKER, manual_block

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the script is for Linux clusters")

SBATCH = """
import argparse, os, subprocess
parser = argparse.ArgumentParser()
parser.add_argument("--parsable", action="store_true")
for flag in "--array", "--dependency", "--wrap":
    parser.add_argument(flag)
parser.add_argument("script", nargs=argparse.REMAINDER)
given = parser.parse_args()
if given.wrap:
    assert given.dependency == "afterany:71"
    raise SystemExit(subprocess.call(["sh", "-c", given.wrap]))
low, high = map(int, given.array.split("-"))
for task in range(low, high + 1):
    array = {"ID": task, "MIN": low, "MAX": high, "COUNT": high - low + 1}
    os.environ.update({f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in array.items()})
    subprocess.run(given.script, executable=os.path.abspath(given.script[0]), stdout=2, check=True)
print("71;cluster")
"""

# It keeps what the container would be given, for the test to run in its own process.
APPTAINER = """
import argparse, json, os
parser = argparse.ArgumentParser()
parser.add_argument("verb", choices=["run"])
for flag in "--cleanenv", "--nv":
    parser.add_argument(flag, action="store_true")
for name in "--bind", "--pwd", "image":
    parser.add_argument(name)
parser.add_argument("arguments", nargs=argparse.REMAINDER)
prefix = "APPTAINERENV_"
passed = {k.removeprefix(prefix): v for k, v in os.environ.items() if k.startswith(prefix)}
with open("calls", "a") as calls:
    print(json.dumps({**vars(parser.parse_args()), "environment": passed}), file=calls)
"""


@pytest.fixture
def shell(tmp_path):
    """Run shell commands in the current folder; give the process and what apptainer was asked."""
    tools = tmp_path / "tools"
    tools.mkdir()
    for name, source in ("sbatch", SBATCH), ("apptainer", APPTAINER):
        (tools / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -S "$0.py" "$@"\n')
        (tools / name).chmod(0o755)
        (tools / f"{name}.py").write_text(source)

    def run(commands, **variables):
        shutil.copy(DOCKER / "slurm-array.sh", ".")
        environment = {"PATH": f"{tools}:{os.environ['PATH']}", **variables}
        ran = subprocess.run(["bash", "-ec", commands], env=environment, capture_output=True)
        lines = Path("calls").read_text().splitlines() if Path("calls").exists() else []
        return ran, [json.loads(line) for line in lines]

    return run


def task(index, low, high, count):
    array = {"ID": index, "MIN": low, "MAX": high, "COUNT": count}
    return {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in array.items()}


def test_the_manuals_array_and_merge_give_the_whole_table(expected, shell, cli, monkeypatch):
    ran, calls = shell(manual_block("sbatch"))
    assert ran.returncode == 0, ran.stderr
    assert [call["arguments"][0] for call in calls] == ["evaluate"] * 4 + ["merge"]
    for call in calls:
        assert Path(call["bind"]) == Path(call["pwd"]) == Path.cwd()
        assert (call["image"], call["cleanenv"], call["nv"]) == ("gpuval.sif", True, False)
        for name, value in call["environment"].items():
            monkeypatch.setenv(name, value)
        inside = cli(*call["arguments"])
        assert inside.code == 0, inside.err
    assert Path("results.csv").read_text() == expected


def test_a_task_gets_its_cores_gpus_and_arguments(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    passed = {"CUDA_VISIBLE_DEVICES": "2,3", "GPUVAL_BACKEND": "cupy"}
    job = {"SLURM_CPUS_PER_TASK": "6", "SLURM_JOB_GPUS": "0", "GPUVAL_SIF": "/images/a b.sif"}
    _, (call,) = shell("./slurm-array.sh 'my flows.csv'", **task(5, 0, 7, 8), **job, **passed)
    assert call["environment"] == {"GPUVAL_THREADS": "6", **passed}
    assert (call["image"], call["nv"]) == ("/images/a b.sif", True)
    assert call["arguments"] == ["evaluate", "my flows.csv", "--shard", "5/8"]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (task(1, 1, 4, 4), b"from 0 without gaps"),
        (task(0, 0, 3, 2), b"from 0 without gaps"),
        (task(2, 2, 2, 1), b"whole array again"),
        ({}, b"with sbatch"),
    ],
)
def test_part_of_an_array_is_refused(shell, tmp_path, monkeypatch, variables, message):
    monkeypatch.chdir(tmp_path)
    ran, calls = shell("./slurm-array.sh flows.parquet", **variables)
    assert ran.returncode != 0
    assert message in ran.stderr
    assert not calls
