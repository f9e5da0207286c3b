"""Kills, signals and lost connections: nothing is lost or repeated, and errors are plain."""

import logging
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from gpuval.cluster import compute, connect
from gpuval.cluster.folder import RunFolder
from tests.cluster.conftest import job, synthetic_flows
from tests.cluster.processes import PATIENCE, Cluster, running, until

PORTABLE = {"GPUVAL_KERNELS": "off"}
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
SITES = 40


@pytest.fixture
def long_job(tmp_path):
    """A partition for each site."""
    synthetic_flows(SITES).to_parquet(tmp_path / "many.parquet", index=False)
    return job(tmp_path / "many.parquet", "--adjust", "bh")


def parts(run):
    return {path.name: path.stat().st_ino for path in run.glob("part-*.zip")}


def test_a_worker_killed_mid_run_loses_and_repeats_no_row(
    long_job, table, cluster, client, tmp_path
):
    expected, run = table(*long_job), tmp_path / "run"
    victim = cluster.add_worker("victim", **PORTABLE)
    client.wait_for_workers(3, timeout=PATIENCE)
    names = client.run(lambda dask_worker: dask_worker.name)
    address = next(address for address, name in names.items() if name == "victim")

    def kill_it_with_work_in_hand():
        # Stopped first, so that it cannot finish the tasks that it was seen to hold.
        until(lambda: parts(run) or over.is_set())
        victim.send_signal(signal.SIGSTOP)
        try:
            until(lambda: client.processing()[address] or over.is_set())
            return len(parts(run))
        finally:
            victim.kill()

    over = threading.Event()
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        stack.callback(over.set)
        finished_before = thread.submit(kill_it_with_work_in_hand)
        spread = ["--scheduler", cluster.address, "--run-dir", run, "--partition-size", 1]
        assert table(*long_job, *spread) == expected
    assert 0 < finished_before.result() < SITES


@pytest.mark.parametrize(("on_cluster", "kills"), [(False, 3), (True, 1)], ids=["local", "dask"])
def test_the_driver_killed_at_random_moments(on_cluster, kills, long_job, table, cluster, tmp_path):
    expected, run, rng = table(*long_job), tmp_path / "run", np.random.default_rng(0)
    command = [*long_job, "--run-dir", run, "--partition-size", 1]
    command += ["--scheduler", cluster.address] * on_cluster
    kept = {}
    for _ in range(kills):
        with running("gpuval", *command, env=PORTABLE) as driver:
            target = len(kept) + rng.integers(1, 6)
            until(lambda: len(parts(run)) >= target or driver.poll())  # noqa: B023
            threading.Event().wait(rng.uniform(0, 0.02))
            driver.kill()
            assert driver.wait() == -signal.SIGKILL
        assert kept.items() < parts(run).items()
        kept = parts(run)
    assert table(*command) == expected
    assert kept.items() <= parts(run).items()


def test_sigterm_stops_a_local_cluster_cleanly(long_job, tmp_path):
    """The job would take hours, and its first partitions are in hand when the signal comes."""
    run, output = tmp_path / "run", tmp_path / "results.csv"
    command = [*long_job, "--permutations", 10**9, "--partition-size", 1, "--workers", 1]
    with running(
        "gpuval", *command, "--run-dir", run, "-o", output, env=PORTABLE, **PIPES
    ) as driver:
        while "Partitions" not in (line := driver.stdout.readline()):
            assert line, driver.stderr.read()
        family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
        listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        threading.Event().wait(0.5)
        driver.terminate()
        errors = driver.communicate(timeout=PATIENCE)[1]
    assert (driver.returncode, errors) == (143, "gpuval: stopped by SIGTERM.\n")
    assert len(listening) >= 2
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))
    assert [path.name for path in run.iterdir()] == ["manifest.json"]
    assert not output.exists()


def test_local_workers_give_the_same_table(flows, table):
    with running(
        "gpuval", *job(flows, "--workers", 2, "-o", flows.parent / "x.csv"), **PIPES
    ) as run:
        assert (run.communicate(timeout=PATIENCE)[1], run.returncode) == ("", 0)
    assert (flows.parent / "x.csv").read_text() == table(*job(flows))


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_scheduler(listening, flows, cli, monkeypatch):
    monkeypatch.setattr(connect, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listening:
            reserved.listen()
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        ran = cli(*job(flows, "--scheduler", address))
    assert (ran.code, ran.err.count("\n")) == (2, 1)
    assert f"Cannot reach a Dask scheduler at {address}" in ran.err
    assert logging.getLogger("distributed").level < logging.CRITICAL


def test_a_scheduler_file_that_is_absent_or_wrong(flows, cli, monkeypatch):
    monkeypatch.setattr(connect, "CONNECT_SECONDS", 0)
    assert "none.json does not exist" in cli(*job(flows, "--scheduler", "none.json")).err
    assert "names no scheduler" in cli(*job(flows, "--scheduler", flows)).err
    assert "Pass one of them" in cli(*job(flows, "--scheduler", flows, "--workers", 1)).err


@pytest.mark.parametrize("is_at_work", [False, True])
def test_a_scheduler_that_dies_is_reported_in_one_line(is_at_work, long_job, tmp_path):
    run = tmp_path / "run"
    command = [*long_job, "--permutations", 10**5, "--partition-size", 1, "--run-dir", run]
    with Cluster(tmp_path) as doomed:
        if is_at_work:
            doomed.add_worker("only", **PORTABLE)
        with running("gpuval", *command, "--scheduler", doomed.address, **PIPES) as driver:
            until(lambda: parts(run) if is_at_work else RunFolder.find(run))
            doomed.scheduler.kill()
            told, errors = driver.communicate(timeout=PATIENCE)
    lines = [x for x in errors.splitlines() if not x.startswith("Saved") and "%" not in x]
    assert (driver.returncode, lines) == (
        2,
        [f"gpuval: Lost the Dask scheduler at {doomed.address}."],
    )
    assert is_at_work or "has no workers yet" in told


def test_a_workers_error_is_the_commands(flows, cli, cluster, client):
    command = job(flows, "--method", "exact", "--partition-size", 2)
    here, there = cli(*command), cli(*command, "--scheduler", cluster.address)
    assert here.code == there.code == 2
    assert 'method "exact" scores at most' in there.err


def test_a_plain_run_imports_no_dask(flows):
    script = (
        "import atexit, sys, gpuval.cli\n"
        "atexit.register(lambda: print({'dask', 'distributed'} & set(sys.modules)))\n"
        "gpuval.cli.main()"
    )
    command = [sys.executable, "-c", script, *map(str, job(flows))]
    assert subprocess.check_output(command, text=True).endswith("\nset()\n")


def test_a_worker_that_cannot_see_the_input_says_so(flows, cli, cluster, client, monkeypatch):
    """Only this process is patched, so the workers find a file of another size."""
    monkeypatch.setattr(compute, "size_of", lambda path: 1)
    spread = ["--scheduler", cluster.address, "--partition-size", 6]
    ran = cli(*job(flows.with_suffix(".parquet"), *spread))
    assert (ran.code, "a worker finds another file there" in ran.err) == (2, True)
