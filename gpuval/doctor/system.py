"""The versions, the GPU, and the backend that a call would get here."""

import os
import platform
from dataclasses import dataclass
from importlib import import_module, metadata

from gpuval import kernels
from gpuval._version import __version__
from gpuval.backend import driver, select, thread_count
from gpuval.backend.probe import cupy_problem, keeping_quiet

_PACKAGES = ("numpy", "scipy", "array-api-compat", "numba", "pandas", "pyarrow")
_SETTINGS = ("GPUVAL_BACKEND", "GPUVAL_KERNELS", "GPUVAL_THREADS", "CUDA_VISIBLE_DEVICES")


@dataclass(frozen=True)
class Gpu:
    id: int
    name: str
    compute_capability: str
    free_bytes: int
    total_bytes: int


@dataclass(frozen=True)
class System:
    """A version is None for what is not installed. `gpu` is None unless it is the backend."""

    versions: dict[str, str | None]
    platform: str
    threads: int
    settings: dict[str, str]
    gpu: Gpu | None
    backend: str
    reason: str
    kernels: str


def describe(backend: str) -> System:
    with keeping_quiet():
        name = select(backend).name
    versions: dict[str, str | None] = {"gpuval": __version__, "python": platform.python_version()}
    versions |= {package: _installed(package) for package in _PACKAGES}
    return System(
        versions=versions | _cuda_versions(working=name == "cupy"),
        platform=platform.platform(),
        threads=thread_count(),
        settings={key: os.environ[key] for key in _SETTINGS if key in os.environ},
        gpu=_gpu() if name == "cupy" else None,
        backend=name,
        reason=_reason(backend, name),
        kernels=_kernels(name),
    )


def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _cuda_versions(working: bool) -> dict[str, str | None]:
    wheels = map(_installed, ("cupy-cuda13x", "cupy-cuda12x", "cupy"))
    versions = {"cupy": next(filter(None, wheels), None), "driver": _dotted(driver.cuda_version())}
    if working:
        cupy = import_module("cupy")
        runtime = driver.split_version(cupy.cuda.runtime.runtimeGetVersion())
        versions |= {"cupy": cupy.__version__, "cuda": _dotted(runtime)}
        versions |= {"nvrtc": _dotted(cupy.cuda.nvrtc.getVersion())}
    return versions


def _dotted(version: tuple[int, int] | None) -> str | None:
    return None if version is None else "{}.{}".format(*version)


def _gpu() -> Gpu:
    cuda = import_module("cupy").cuda
    device = cuda.Device()
    name, capability = (
        cuda.runtime.getDeviceProperties(device.id)["name"],
        device.compute_capability,
    )
    dotted = f"{capability[:-1]}.{capability[-1]}"
    return Gpu(device.id, name.decode(errors="replace"), dotted, *device.mem_info)


def _reason(backend: str, chosen: str) -> str:
    if backend != "auto":
        return "--backend asks for it."
    if os.environ.get("GPUVAL_BACKEND", "").lower() == chosen:
        return "GPUVAL_BACKEND asks for it."
    return cupy_problem() or (
        "The GPU ran a test job and agreed with NumPy. Small jobs on host arrays, and your own "
        "metrics, stay on the CPU."
    )


def _kernels(backend: str) -> str:
    if not kernels.enabled():
        return "none, since GPUVAL_KERNELS is off"
    if backend == "cupy":
        return "cuda"
    return "numba" if kernels.numba_works() else "none, since Numba is missing or disabled"
