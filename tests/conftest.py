import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from gpuval import kernels
from gpuval.backend import memory, probe, rule
from gpuval.cli import main

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="also run on CuPy; fail without a device")
    parser.addoption(
        "--sanitize", choices=["address", "thread"], help="with --gpu: gpuval's kernels, by g++"
    )


def pytest_configure(config):
    if config.getoption("--gpu") and (problem := probe.cupy_problem()):
        raise pytest.UsageError(f"--gpu needs a GPU that works. {problem}")


def pytest_generate_tests(metafunc):
    if "put" in metafunc.fixturenames:
        with_cupy = metafunc.config.getoption("--gpu")
        metafunc.parametrize("put", ["numpy", "strict"] + ["cupy"] * with_cupy, indirect=True)


@pytest.fixture(scope="session", autouse=True)
def _start_cupy():
    """Hide any GPU, so that `auto` means NumPy in every test that does not ask for `gpu`."""
    start = probe._start
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(probe, "_start", lambda process: "The tests have hidden any GPU.")
        patch.setattr(kernels, "waits_for_compiler", True)  # or an empty cache would hide them
        patch.setenv("CUDA_VISIBLE_DEVICES", "")
        patch.delenv("GPUVAL_BACKEND", raising=False)
        yield start


@pytest.fixture
def gpu(request, monkeypatch, _start_cupy):
    """CuPy, on a GPU or on the mock devices of `.ci/emulated-gpu`. No job is too small for it."""
    if not request.config.getoption("--gpu"):
        pytest.skip("needs --gpu, with a GPU or under .ci/emulated-gpu")
    monkeypatch.setattr(probe, "_start", _start_cupy)
    monkeypatch.setattr(rule, "LEAST_WORK", 0)
    tile = memory.device_tile.set(memory.LARGEST_TILE)
    yield import_module("cupy")
    memory.device_tile.reset(tile)


@pytest.fixture
def mock(gpu):
    """The mock devices, with an empty memory pool. Their settings are put back afterwards."""
    if "GPUVAL_EMULATOR_KERNELS" not in os.environ:
        pytest.skip("needs the mock devices, and a real one is under test")
    mock_cuda, pool = import_module("mock_cuda"), gpu.get_default_memory_pool()
    names = "capacity", "largest_allocation", "compute_capability"
    before = {name: getattr(mock_cuda.machine, name) for name in names}
    pool.free_all_blocks()
    yield mock_cuda
    pool.set_limit(size=0)
    for name, value in before.items():
        setattr(mock_cuda.machine, name, value)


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
