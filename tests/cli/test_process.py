"""What only a real process shows: start-up, the terminal, signals and read-only installs."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpuval
from tests.cli.test_evaluate import BY_SITE, EXAMPLE

HELP = """
import sys
from gpuval.cli import main
try:
    main(sys.argv[1:])
finally:
    print("loaded:", *{"numpy", "pandas", "numba", "scipy", "rich", "dask"} & set(sys.modules))
"""


@pytest.mark.parametrize("command", [[], ["evaluate"]])
def test_help_loads_nothing_heavy(command):
    arguments = [sys.executable, "-c", HELP, *command, "--help"]
    ran = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert ran.stdout.startswith("Usage: gpuval")
    assert ran.stdout.endswith("loaded:\n")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_run_shows_a_bar_and_ctrl_c_keeps_the_old_output(tmp_path):
    output = tmp_path / "results.csv"
    output.write_text("earlier results")
    arguments = ["evaluate", EXAMPLE, *BY_SITE, "--permutations", 10**9, "--output", output]
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "gpuval", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert b"Permuting" in shown
    assert process.returncode == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier results"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would go, which stops even the root user."""
    package = tmp_path / "gpuval"
    shutil.copytree(
        Path(gpuval.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in package.glob("kernels/**/__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    job = (
        "import numpy as np; from gpuval.kernels.cpu import shuffles; "
        "order = shuffles.orders(np.ones(1, np.uint64), 3)[0]; "
        "print(sorted(order.tolist()), shuffles.__file__)"
    )
    shown = subprocess.check_output(
        [sys.executable, "-c", job], cwd=tmp_path, env=os.environ | home, text=True
    )
    assert shown.startswith(f"[0, 1, 2] {package}")
    assert not list(tmp_path.rglob("*.nbi"))


def test_outputs_are_written_though_nobody_reads_the_summary(tmp_path):
    """As after `| head`."""
    arguments = ["evaluate", EXAMPLE, *BY_SITE, "--permutations", 99, "-o", tmp_path / "out.csv"]
    command = [sys.executable, "-m", "gpuval", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 37
