"""Real `dask` and `gpuval` processes for the tests and the benchmark, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE = 120


def until(condition):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "what the test waited for never came"
        time.sleep(0.005)
    return value


@contextmanager
def running(*arguments, env=None, **options):
    """`python -m ...`, killed on the way out."""
    command = [sys.executable, "-m", *map(str, arguments)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True} | options
    with subprocess.Popen(command, env=os.environ | (env or {}), **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Cluster(ExitStack):
    """A scheduler, and workers on request. They run in `folder`, not where the command does."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.file = folder, folder / "scheduler.json"
        where = ["--port", 0, "--scheduler-file", self.file]
        self.scheduler = self._start("scheduler", *where, env={})

    @property
    def address(self):
        until(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        return json.loads(self.file.read_text())["address"]

    def add_worker(self, name, **env):
        shape = ["--name", name, "--nthreads", 1, "--no-nanny"]
        return self._start("worker", self.address, *shape, env=env)

    def _start(self, *arguments, env):
        env = env | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        return self.enter_context(running("dask", *arguments, *LOOPBACK, env=env, cwd=self.folder))
