"""The Compose file's commands, as processes on loopback. Compose itself is not run."""

import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.containers.files import DOCKER, load, manual_block

COMPOSE = load("compose.yaml")
SERVICES = COMPOSE["services"]


def test_no_port_leaves_the_private_network():
    for service in SERVICES.values():
        assert not {"ports", "network_mode"} & set(service)
        assert service["networks"]
        assert all(COMPOSE["networks"][name] == {"internal": True} for name in service["networks"])
    # `docker run -P` would publish whatever the image exposes.
    assert "EXPOSE" not in (DOCKER / "Dockerfile").read_text()


def test_workers_see_the_data_where_the_command_does():
    (volume,) = SERVICES["gpuval"]["volumes"]
    assert SERVICES["worker"]["volumes"] == [volume]
    assert re.findall(r"WORKDIR (.*)", (DOCKER / "Dockerfile").read_text())[-1] == volume["target"]


@pytest.fixture
def local():
    """Rewrite a command for this machine: loopback for the private network, and free ports."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        swaps = {"8786": a.getsockname()[1], "8787": b.getsockname()[1], "scheduler": "127.0.0.1"}
    swaps["eth0"] = next(
        name
        for name, addresses in psutil.net_if_addrs().items()
        if any(x.address == "127.0.0.1" for x in addresses)
    )
    names = re.compile(r"8786|8787|eth0|(?<![-\w])scheduler")
    return lambda words: [names.sub(lambda found: str(swaps[found[0]]), word) for word in words]


@contextmanager
def started(name, local, folder):
    command = [sys.executable, "-m", *SERVICES[name]["entrypoint"]]
    with (folder / f"{name}.log").open("w") as log:
        process = psutil.Popen([*command, *local(SERVICES[name]["command"])], stderr=log)
    try:
        yield process
    finally:
        for member in family(process):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.communicate()


def family(process):
    return [process, *process.children(recursive=True)] if process.poll() is None else []


def listening(process):
    sockets = [found for member in family(process) for found in member.net_connections("tcp")]
    return [found.laddr for found in sockets if found.status == psutil.CONN_LISTEN]


def wait_until(ready, process, log):
    deadline = time.monotonic() + 120
    while not ready():
        assert process.poll() is None, log.read_text()
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.2)


def test_the_cluster_runs_the_manuals_job(expected, cli, local, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    job = shlex.split(re.search(r" run --rm gpuval (.*)", manual_block("docker compose"))[1])
    kind, program, *probe = local(SERVICES["scheduler"]["healthcheck"]["test"])
    assert (kind, program) == ("CMD", "python3")

    def healthy():
        return subprocess.run([sys.executable, *probe], capture_output=True).returncode == 0

    assert not healthy()
    with ExitStack() as stack:
        scheduler = stack.enter_context(started("scheduler", local, tmp_path))
        wait_until(lambda: len(listening(scheduler)) > 1, scheduler, tmp_path / "scheduler.log")
        wait_until(healthy, scheduler, tmp_path / "scheduler.log")
        worker = stack.enter_context(started("worker", local, tmp_path))
        log = tmp_path / "worker.log"
        wait_until(lambda: "Registered to" in log.read_text(), worker, log)
        ran = cli(*local(job))
        assert ran.code == 0, ran.err
        for process in scheduler, worker:
            assert {address.ip for address in listening(process)} == {"127.0.0.1"}
    assert Path("results.csv").read_text() == expected
