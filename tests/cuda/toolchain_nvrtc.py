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

ARCHITECTURES = [75, 80, 90, 120]


def compiled(variant, architecture):
    """The machine code and the compiler's log."""
    nvrtc, (source, options) = cupy.cuda.nvrtc, launch.program(variant)
    # CuPy adds these, but for the last.
    options += ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")
    options += (f"-arch=sm_{architecture}", "--ptxas-options=-v")
    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        # CuPy takes the last byte for the end of a string, and drops it.
        return nvrtc.getCUBIN(program) + b"\0", nvrtc.getProgramLog(program)
    finally:
        print(nvrtc.getProgramLog(program))
        nvrtc.destroyProgram(program)


def innermost_loops(listing):
    """The instructions of each loop that holds no other branch."""
    labels, code = {}, []
    for label, instruction in re.findall(r"^(\.L\w+):|/\*[0-9a-f]{4,}\*/\s+(.*?);", listing, re.M):
        if label:
            labels[label] = len(code)
            continue
        code.append(instruction)
        if (branch := re.search(r"BRA.*(\.L\w+)", instruction)) and branch[1] in labels:
            loop = code[labels[branch[1]] :]
            if not any("BRA" in other for other in loop[:-1]):
                yield loop


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("variant", [launch.STREAM, *bands.TERMS])
def test_every_kernel_compiles_without_spills(variant, architecture, tmp_path):
    code, log = compiled(variant, architecture)
    names = shim.kernel_names(launch.program(variant)[0])
    assert sorted(re.findall(r"Compiling entry function '(\w+)'", log)) == sorted(names)
    local_bytes = re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)
    assert len(local_bytes) >= 3 * len(names)
    assert set(local_bytes) == {"0"}
    assert "warning" not in log
    if variant in ("PRODUCT", "AGREEMENT", "DISTANCE"):
        assert_five_instructions_a_pairing(code, tmp_path)


def assert_five_instructions_a_pairing(code, folder):
    """The loop of `add_pairings` is known by its wide reads: indices, x, and y for each order."""
    (folder / "kernels.cubin").write_bytes(code)
    listing = subprocess.check_output(["nvdisasm", "-c", folder / "kernels.cubin"], text=True)
    kernels = dict(re.findall(r"^\.text\.(\w+):$(.*?)(?=^\.text\.|\Z)", listing, re.M | re.S))
    for name in ("count_tiles", "count_tiles_staged"):
        (loop,) = (
            loop
            for loop in innermost_loops(kernels[name])
            if len(re.findall(r"\bLD[GS]\S*\.128", " ".join(loop))) == 2 + launch.PASS
        )
        print(f"{name}: {len(loop)} instructions for {launch.PASS * launch.QUAD} pairings")
        assert len(loop) <= 5 * launch.PASS * launch.QUAD
        assert "SHFL" in kernels[name]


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
    assert re.search(f"InputError: .*({NO_GPU})", python("-c", CALL.format("cupy")).stderr)


def test_an_unwritable_cache_is_named(tmp_path):
    (tmp_path / "file").touch()
    cache = str(tmp_path / "file" / "cache")
    assert "Set CUPY_CACHE_DIR" in python("-c", CALL.format("cupy"), CUPY_CACHE_DIR=cache).stderr
    assert python("-c", CALL.format("auto"), CUPY_CACHE_DIR=cache).stdout == "numpy\n"


def test_the_doctor_keeps_the_reason():
    report = json.loads(python("-m", "gpuval", "doctor", "--json", GPUVAL_KERNELS="off").stdout)
    assert (report["backend"], report["versions"]["cupy"]) == ("numpy", cupy.__version__)
    assert re.search(NO_GPU, report["reason"])
