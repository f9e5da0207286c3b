"""Run a command with the real CuPy on two mock devices. `.ci/emulated-gpu` calls this.

CuPy's wheel is installed in a folder of its own, and changed in two ways:

- Its runtime module has NVIDIA's runtime linked in. That one module is built again, from CuPy's
  source package, against the mock driver (`mock_cuda/driver.cpp`).
- Thrust, cuBLAS, cuSOLVER and cuFFT come only as code for a GPU, so NumPy takes their place.

CuPy's kernels and gpuval's are compiled by the real NVRTC, to PTX, which the driver has translated
to C (`mock_cuda/translate.py`).
"""

import fcntl
import hashlib
import os
import re
import shlex
import shutil
import struct
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
MOCK, ROOT = HERE / "mock_cuda", HERE.parents[2]
CUPY = "14.2.0"
PACKAGES = [
    f"cupy-cuda13x=={CUPY}",
    "cuda-pathfinder==1.10.1",
    "cython==3.3.2",
    "nvidia-cuda-nvrtc==13.5.79",
    *(f"nvidia-cuda-{part}==13.5.*" for part in ("runtime", "crt", "profiler-api", "nvdisasm")),
]
REPLACED = {
    "cupy/cuda/thrust": "thrust",
    "cupy/cuda/cufft": "cufft",
    "cupy_backends/cuda/libs/cublas": "cublas",
    "cupy_backends/cuda/libs/cusolver": "cusolver",
    "cupyx/_cusolver": "cusolver",
}
EXTENSION = sysconfig.get_config_var("EXT_SUFFIX")
CUDA = "nvidia/cu13"


def call(*command, cwd=None, **environment):
    """Standard output is the command's alone, so the set-up writes to standard error."""
    subprocess.run(command, cwd=cwd, env=os.environ | environment, stdout=sys.stderr, check=True)


def made(home, name, inputs, make):
    """The folder that `make` fills, once for these `inputs`."""
    folder = home / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"
    if not folder.exists():
        with (home / "lock").open("w") as lock, tempfile.TemporaryDirectory(dir=home) as scratch:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.exists():
                (unfinished := Path(scratch, name)).mkdir()
                make(unfinished)
                unfinished.rename(folder)
    return folder


def install_cupy(packages):
    print("Setting up CuPy for the mock devices. This is done once.", file=sys.stderr)
    pip, scratch = (
        [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"],
        packages.parent,
    )
    call(*pip, "install", "--no-deps", "--no-compile", "--target", packages, *PACKAGES)
    download = "download", "--no-deps", "--no-binary", "cupy", f"cupy=={CUPY}"
    call(*pip, *download, cwd=scratch, CUPY_INSTALL_USE_STUB="1")
    with tarfile.open(scratch / f"cupy-{CUPY}.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(scratch)
    build_runtime(scratch / f"cupy-{CUPY}", packages)
    for module, mock in REPLACED.items():
        (packages / f"{module}{EXTENSION}").unlink()
        (packages / f"{module}.py").write_text(
            f"import sys\nfrom mock_cuda import {mock}\nsys.modules[__name__] = {mock}\n"
        )


def build_runtime(source, packages):
    api, libraries = "cupy_backends/cuda/api", packages / CUDA / "lib"
    constants = "CUPY_USE_CUDA_PYTHON=False,CUPY_CUDA_VERSION=13000,CUPY_HIP_VERSION=0"
    cython = sys.executable, "-m", "cython", "-3", "--cplus", "-E", constants
    with (source / "warnings").open("w") as warnings:
        environment = os.environ | {"PYTHONPATH": str(packages)}
        command = [*cython, f"{api}/runtime.pyx"]
        if subprocess.run(command, cwd=source, env=environment, stderr=warnings).returncode:
            sys.exit((source / "warnings").read_text())
    headers = f"-I{packages / CUDA}/include", f"-I{sysconfig.get_path('include')}"
    call("g++", "-w", "-c", "-fPIC", *headers, f"{api}/runtime.cpp", cwd=source)
    # Every function that it names must exist. The driver is searched first, and these after it.
    names = re.findall(
        r"\bcuda\w+", subprocess.check_output(["nm", "-u", source / "runtime.o"], text=True)
    )
    (source / "rest.c").write_text("".join(f"int {name}() {{ return 801; }}\n" for name in names))
    call("gcc", "-shared", "-fPIC", "rest.c", "-o", libraries / "libunsupported.so", cwd=source)
    build_driver(source, packages)
    linked = "-Wl,--no-as-needed", "-L.", "-l:libcuda.so.1", f"-L{libraries}", "-lunsupported"
    call(
        "g++",
        "-shared",
        "runtime.o",
        *linked,
        "-o",
        packages / api / f"runtime{EXTENSION}",
        cwd=source,
    )


def build_driver(folder, packages):
    flags = "-std=gnu++17", "-O2", "-shared", "-fPIC", "-Wl,-soname,libcuda.so.1,-Bsymbolic"
    source = f"-I{packages / CUDA}/include", MOCK / "driver.cpp"
    call("g++", *flags, *source, "-ldl", "-o", folder / "libcuda.so.1")


def texts(*names):
    return [(MOCK / name).read_text() for name in names]


def environment(home):
    home.mkdir(parents=True, exist_ok=True)
    packages = made(home, "cupy", (PACKAGES, REPLACED, EXTENSION), install_cupy)
    driver = made(
        home, "driver", texts("driver.cpp", "device.h"), lambda f: build_driver(f, packages)
    )
    translator = texts("translate.py", "instructions.py", "instructions.h", "device.h")
    searched = {
        "PATH": [Path(sys.executable).parent, packages / CUDA / "bin"],
        "PYTHONPATH": [ROOT, HERE, packages],
        "LD_LIBRARY_PATH": [driver, packages / CUDA / "lib"],
    }
    return {
        **{
            name: os.pathsep.join(filter(None, [*map(str, first), os.environ.get(name)]))
            for name, first in searched.items()
        },
        "CUDA_PATH": str(packages / CUDA),
        "CUPY_CACHE_DIR": os.environ.get("CUPY_CACHE_DIR", str(home / "ptx")),
        "CUPY_COMPILE_WITH_PTX": "1",
        "CUPY_ACCELERATORS": "",  # CUB, too, comes compiled for a GPU
        "CUPY_CI": "1",  # lets CuPy do without the files of the libraries that are replaced
        "GPUVAL_EMULATOR_KERNELS": str(made(home, "kernels", translator, lambda folder: None)),
        "GPUVAL_EMULATOR_TRANSLATOR": shlex.join(
            [sys.executable, "-SE", str(MOCK / "translate.py")]
        ),
    }


def main(command):
    home = Path(os.environ.get("GPUVAL_EMULATOR_HOME") or ROOT / ".venv/emulated-gpu").resolve()
    settings = os.environ | environment(home)
    if not shutil.which(command[0], path=settings["PATH"]):
        sys.exit(f"{command[0]}: command not found")
    with tempfile.NamedTemporaryFile(buffering=0) as totals:
        totals.truncate(4096)
        try:
            status = subprocess.call(
                command, env=settings | {"GPUVAL_EMULATOR_TOTALS": totals.name}
            )
        except KeyboardInterrupt:
            status = 130
        operations, waits = struct.unpack("QQ", totals.read(16))
    print(f"{operations} device operations, {waits} waits", file=sys.stderr)
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
