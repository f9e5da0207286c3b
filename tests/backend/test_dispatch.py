"""Which backend a call gets, and what a user is told when it is not the GPU."""

import copy
import inspect
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import array_api_strict as strict
import numpy as np
import pytest

import gpuval
from gpuval import fit_indices
from gpuval.backend import driver, on_input_device, probe, select
from tests.cli.test_evaluate import BY_SITE, EXAMPLE
from tests.cuda import shim


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture
def cupy(gpu, mock, monkeypatch):
    """CuPy on a machine with a GPU and a driver for CUDA 12.4, not yet probed."""
    monkeypatch.setattr(probe, "_start", probe._start.__wrapped__)
    monkeypatch.setattr(probe, "_try_device", probe._try_device.__wrapped__)
    monkeypatch.setattr(probe, "_told", set())
    monkeypatch.setattr(driver, "cuda_version", lambda: (12, 4))
    monkeypatch.setattr(driver, "has_gpu", lambda: True)
    probe.cupy_namespace()
    return gpu


def on_import(error):
    return "gpuval.backend.probe.import_module", raising(error)


FAULTS = {
    r"not installed.*cupy-cuda12x\[ctk\]": on_import(ModuleNotFoundError("", name="cupy")),
    "Set CUPY_CACHE_DIR": on_import(PermissionError(13, "Permission denied", "/.cupy")),
    "13.6.0 is older than 14.1": ("cupy.__version__", "13.6.0"),
    "CUDA 12.4, is too old.*cuda12": ("cupy.cuda.Device", raising(CUDARuntimeError(35))),
    "No CUDA device is visible": ("cupy.cuda.Device", raising(CUDARuntimeError(100))),
    "forked": ("cupy.cuda.Device", raising(CUDARuntimeError(3))),
    "status 999.*nvidia-smi": ("cupy.cuda.Device", raising(CUDARuntimeError(999))),
    r"lacks NVRTC.*\[ctk\]": ("array_api_compat.cupy.sum", raising(OSError("no libnvrtc.so.12"))),
    "libcufft": ("array_api_compat.cupy.fft.rfft", raising(ImportError("libcufft.so.11"))),
    "memory is full": ("array_api_compat.cupy.asarray", raising(MemoryError())),
    "KeyError.*show_config": ("array_api_compat.cupy.sum", raising(KeyError("odd"))),
    "different results": ("array_api_compat.cupy.sum", lambda x, axis: x.max(axis=axis)),
}


@pytest.mark.parametrize("said", FAULTS)
def test_an_unusable_gpu_is_explained_once(cupy, monkeypatch, said):
    monkeypatch.setattr(*FAULTS[said])
    with pytest.warns(RuntimeWarning, match=said):
        assert fit_indices([1, 2, 3], [1, 2, 4]).backend == "numpy"
    with warnings.catch_warnings(action="error"):
        assert select("auto").name == "numpy"
    with pytest.raises(ValueError, match=said):
        select("cupy")


@pytest.mark.filterwarnings("default")
def test_a_command_explains_it_in_one_plain_line(cupy, monkeypatch, cli):
    monkeypatch.setattr(*FAULTS["libcufft"])
    ran = cli("evaluate", EXAMPLE, *BY_SITE, "--permutations", 99)
    assert ran.code == 0
    [line] = ran.err.splitlines()
    assert line.startswith("gpuval: warning: ")
    assert "libcufft" in line


def test_nothing_is_said_without_a_gpu(cupy, monkeypatch):
    monkeypatch.setattr(*on_import(ModuleNotFoundError("", name="cupy")))
    monkeypatch.setattr(driver, "has_gpu", lambda: False)
    with warnings.catch_warnings(action="error"):
        assert select("auto").name == "numpy"


def test_choosing_numpy_never_touches_cupy(monkeypatch):
    monkeypatch.setattr(probe, "_start", raising(AssertionError("probed")))
    assert select("numpy").name == "numpy"
    assert select("auto", strict.ones(2)).name == "array_api_strict"
    monkeypatch.setenv("GPUVAL_BACKEND", "NumPy")
    assert select("auto").name == "numpy"


def test_the_argument_overrides_the_environment(gpu, monkeypatch):
    assert select("auto").name == "cupy"
    monkeypatch.setenv("GPUVAL_BACKEND", "numpy")
    assert (select("auto").name, select("cupy").name) == ("numpy", "cupy")


@pytest.mark.parametrize(
    ("setting", "said"), [("cupy", "cannot run here"), ("gpu", "GPUVAL_BACKEND must be one of")]
)
def test_a_backend_asked_for_in_the_environment_is_not_ignored(monkeypatch, setting, said):
    monkeypatch.setenv("GPUVAL_BACKEND", setting)
    with pytest.raises(ValueError, match=said):
        select("auto")


def test_inputs_must_share_a_library_and_a_device(cupy):
    with cupy.cuda.Device(1):
        elsewhere = cupy.asarray([1.0])
    with pytest.raises(ValueError, match="share one array library and device"):
        select("auto", cupy.asarray([1.0]), elsewhere)
    with pytest.raises(ValueError, match=r"with cupy.cuda.Device\(1\)"):
        select("auto", elsewhere)
    with pytest.raises(ValueError, match="got array_api_strict arrays"):
        select("cupy", strict.ones(2))


def test_every_public_function_of_arrays_follows_them_to_their_gpu():
    public = [getattr(gpuval, name) for name in gpuval.__all__]
    public += [getattr(m, name) for m in public if inspect.ismodule(m) for name in m.__all__]
    follower, forgotten = on_input_device(raising).__code__, []
    for function in filter(inspect.isfunction, public):
        parameters = inspect.signature(function).parameters
        takes_arrays = any(p.default is p.empty for p in parameters.values())
        takes_arrays &= function not in (gpuval.evaluate, gpuval.read_pairs)  # they take tables
        if takes_arrays and "backend" in parameters and function.__code__ is not follower:
            forgotten.append(function.__name__)
    assert forgotten == [], "These need @on_input_device."


def test_the_probe_runs_once_in_each_process(mock, monkeypatch):
    machine = mock.machine
    select("auto")
    machine.uploaded = 0
    select("auto")
    assert machine.uploaded == 0
    monkeypatch.setattr(os, "getpid", lambda: -1)
    select("auto")
    assert machine.uploaded > 0


def test_results_can_be_pickled_and_copied(put):
    result = fit_indices(put([1.0, 2, 3]), put([1.0, 2, 4]), backend="numpy")
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert twin["nse"] == 0.5
        assert twin._layout.backend.xp is np


@pytest.mark.skipif(not shim.compiler(), reason="builds a mock driver with g++")
def test_a_gpu_is_noticed_by_its_driver_and_device_file(tmp_path, monkeypatch):
    source = 'extern "C" int cuDriverGetVersion(int* version) { *version = 12080; return 0; }'
    build = [shim.compiler(), "-shared", "-fPIC", "-xc++", "-", "-o", tmp_path / "driver.so"]
    subprocess.run(build, input=source, text=True, check=True)
    monkeypatch.setattr(driver, "cuda_version", driver.cuda_version.__wrapped__)
    monkeypatch.setattr(driver, "_DEVICE_FILES", tmp_path)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    monkeypatch.setattr(driver, "_LIBRARY", str(tmp_path / "absent.so"))
    assert driver.cuda_version() is None
    monkeypatch.setattr(driver, "_LIBRARY", str(tmp_path / "driver.so"))
    assert (driver.cuda_version(), driver.has_gpu()) == ((12, 8), False)
    (tmp_path / "nvidia0").touch()
    assert driver.has_gpu()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert not driver.has_gpu()


def test_the_suite_fails_when_asked_for_a_gpu_that_is_not_there():
    command = [sys.executable, "-m", "pytest", "--gpu", "--collect-only", Path(__file__)]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == pytest.ExitCode.USAGE_ERROR
    assert "--gpu needs a GPU that works" in ran.stderr
