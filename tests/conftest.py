import os
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from gpuval.backend import memory, probe
from gpuval.cli import main
from tests.cuda import shim

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="also run on CuPy; fail without a device")
    parser.addoption("--stand-in", action="store_true", help="as --gpu, on a CPU stand-in for CuPy")
    parser.addoption("--sanitize", choices=["address", "thread"], help="for the stand-in's kernels")


def pytest_configure(config):
    if config.getoption("--gpu") and (problem := probe.cupy_problem()):
        raise pytest.UsageError(f"--gpu needs a GPU that works. {problem}")


def pytest_generate_tests(metafunc):
    if "put" in metafunc.fixturenames:
        with_cupy = any(map(metafunc.config.getoption, ("--gpu", "--stand-in")))
        metafunc.parametrize("put", ["numpy", "strict"] + ["cupy"] * with_cupy, indirect=True)


@pytest.fixture(scope="session", autouse=True)
def _start_cupy():
    """Hide any GPU, so that `auto` means NumPy in every test that does not ask for `gpu`."""
    start = probe._start
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(probe, "_start", lambda process: "The tests have hidden any GPU.")
        patch.setenv("CUDA_VISIBLE_DEVICES", "")
        patch.delenv("GPUVAL_BACKEND", raising=False)
        yield start
    if stand_in := sys.modules.get("tests.cuda.stand_in"):
        stand_in.close()


@pytest.fixture
def machine(request, monkeypatch, _start_cupy):
    """Install the stand-in for CuPy, and give its settings and tallies."""
    option = request.config.getoption
    if option("--gpu"):
        pytest.skip("needs the stand-in, and a real device is under test")
    if not shim.compiler():
        required = option("--stand-in") or os.environ.get("CI")
        (pytest.fail if required else pytest.skip)("the CUDA shim needs g++ on Linux")
    monkeypatch.setattr(probe, "_start", _start_cupy.__wrapped__)
    tile = memory.device_tile.set(memory.LARGEST_TILE)
    with import_module("tests.cuda.stand_in").installed(option("--sanitize")) as settings:
        yield settings
    memory.device_tile.reset(tile)


@pytest.fixture
def gpu(request, monkeypatch, _start_cupy):
    """CuPy, which `auto` then chooses: the real one with --gpu, and otherwise the stand-in."""
    if request.config.getoption("--gpu"):
        monkeypatch.setattr(probe, "_start", _start_cupy)
    else:
        request.getfixturevalue("machine")
    return import_module("cupy")


@pytest.fixture
def put(request):
    """Move values to read-only NumPy, to a fake device, and with --gpu to CuPy."""
    if request.param == "strict":
        import array_api_strict as xp

        return lambda values: xp.asarray(np.asarray(values), device=xp.Device("device1"))
    if request.param == "cupy":
        cupy = request.getfixturevalue("gpu")
        return lambda values: cupy.asarray(np.asarray(values))

    def read_only(values):
        array = np.array(values)
        array.flags.writeable = False
        return array

    return read_only


@pytest.fixture(scope="session")
def data():
    """The folder of real data with answer keys, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data sets are not beside the checkout")
    return SHARED_DATA


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run
