from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from gpuval.cli import main

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="also run on CuPy; fail without a device")


def pytest_generate_tests(metafunc):
    if "put" in metafunc.fixturenames:
        homes = ["numpy", "strict"] + ["cupy"] * metafunc.config.getoption("--gpu")
        metafunc.parametrize("put", homes, indirect=True)


@pytest.fixture
def put(request):
    """Move values to read-only NumPy, to a fake device, and with --gpu to CuPy."""
    if request.param == "strict":
        import array_api_strict as xp

        return lambda values: xp.asarray(np.asarray(values), device=xp.Device("device1"))
    if request.param == "cupy":
        import cupy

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
