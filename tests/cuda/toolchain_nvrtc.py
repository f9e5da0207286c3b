"""Checks with the real CuPy wheel and NVRTC, but no GPU. `.ci/cuda` runs them."""

import json
import os
import re
import subprocess
import sys

import cupy
import pytest

from gpuval.backend import probe
from gpuval.kernels.cuda import bands, launch
from tests.cuda import shim


@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
@pytest.mark.parametrize("variant", [launch.STREAM, *bands.TERMS])
def test_every_kernel_compiles_without_spills(variant, architecture):
    nvrtc, (source, options) = cupy.cuda.nvrtc, launch.program(variant)
    # CuPy adds the first two.
    options += ("--std=c++17", "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v")
    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
    finally:
        print(log := nvrtc.getProgramLog(program))
        nvrtc.destroyProgram(program)
    names = shim.kernel_names(source)
    assert sorted(re.findall(r"Compiling entry function '(\w+)'", log)) == sorted(names)
    local_bytes = re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)
    assert len(local_bytes) >= 3 * len(names)
    assert set(local_bytes) == {"0"}
    assert "warning" not in log


def test_cupys_own_errors_are_recognised():
    error = cupy.cuda.runtime.CUDARuntimeError
    assert "No CUDA device is visible" in probe._explain(error(100))
    assert "forked" in probe._explain(error(3))
    assert "memory is full" in probe._explain(cupy.cuda.memory.OutOfMemoryError(1, 1, 1))


def python(*arguments, **environment):
    command = [sys.executable, "-W", "error", *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


CALL = "import gpuval; print(gpuval.fit_indices([1, 2, 3], [1, 2, 4], backend={!r}).backend)"
NO_GPU = "No NVIDIA driver was found|No CUDA device is visible"


def test_auto_falls_back_quietly_without_a_gpu():
    ran = python("-c", CALL.format("auto"))
    assert (ran.stdout, ran.stderr) == ("numpy\n", "")


def test_asking_for_cupy_explains_itself():
    assert re.search(f"ValueError: .*({NO_GPU})", python("-c", CALL.format("cupy")).stderr)


def test_an_unwritable_cache_is_named(tmp_path):
    (tmp_path / "file").touch()
    cache = str(tmp_path / "file" / "cache")
    assert "Set CUPY_CACHE_DIR" in python("-c", CALL.format("cupy"), CUPY_CACHE_DIR=cache).stderr
    assert python("-c", CALL.format("auto"), CUPY_CACHE_DIR=cache).stdout == "numpy\n"


def test_the_doctor_keeps_the_reason():
    report = json.loads(python("-m", "gpuval", "doctor", "--json", GPUVAL_KERNELS="off").stdout)
    assert (report["backend"], report["versions"]["cupy"]) == ("numpy", cupy.__version__)
    assert re.search(NO_GPU, report["reason"])
