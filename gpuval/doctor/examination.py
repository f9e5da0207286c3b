"""Run the checks on a backend, compare them with portable code on NumPy, and time a job."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from gpuval import kernels
from gpuval.backend import on_gpu, progress, select, to_host
from gpuval.backend.probe import keeping_quiet, summary
from gpuval.backend.threads import thread_limit
from gpuval.doctor.checks import CHECKS, Check
from gpuval.doctor.system import System
from gpuval.hints import BackendName
from gpuval.kernels.cuda import bands, probe
from gpuval.permutation.invalidation import invalidation_test

# Libraries round differently. Counts, verdicts and notes must be equal.
_TOLERANCE = 1e-8
_MAY_DIFFER = ("backend", "engine")
_TIMED_SHAPE, _TIMED_SECONDS = (128, 1000), 0.2


@dataclass(frozen=True)
class CheckResult:
    """`problem` is None when the check passed."""

    module: str
    name: str
    problem: str | None


@dataclass(frozen=True)
class TimedJob:
    """One whole invalidation test of host arrays, transfers included."""

    series: int
    length: int
    n_permutations: int
    engine: str
    seconds: float


def examine(system: System) -> list[CheckResult]:
    checks = list(CHECKS)
    if system.kernels == "numba":
        _load_cpu_kernels()
    if system.gpu:
        checks.append(Check("gpu", "CuPy in, CuPy out", _stays_on_the_gpu, known=True))
    if system.gpu and system.kernels == "cuda":
        checks += [
            Check("gpu", f"{term.lower()} kernels", partial(_kernels, term, system.gpu.id), "sound")
            for term in bands.TERMS
        ]
    outcomes = []
    for done, check in enumerate(checks):
        progress.report("Checking", done / len(checks))
        with progress.listening(None), keeping_quiet():
            outcomes.append(CheckResult(check.module, check.name, _problem(check, system.backend)))
    return outcomes


def time_a_job(backend: Any) -> TimedJob:
    """The job grows until it is long enough to time. Its result is on the host, so it is done."""
    observed, predicted = np.random.default_rng(0).normal(size=(2, *_TIMED_SHAPE))
    run = partial(invalidation_test, observed, predicted, rng=1, backend=backend)
    k, seconds = 25, 0.0
    if backend == "numpy" and kernels.enabled() and kernels.numba_works():
        _load_cpu_kernels()
    with progress.listening(None), keeping_quiet():
        run(n_permutations=k)
        while seconds < _TIMED_SECONDS:
            k, start = 4 * k, time.perf_counter()
            engine = run(n_permutations=k).engine
            seconds = time.perf_counter() - start
    return TimedJob(*_TIMED_SHAPE, k, engine, seconds)


def _load_cpu_kernels() -> None:
    """Once loaded, they serve even jobs as small as these."""
    import gpuval.kernels.cpu.pcr.subsets
    import gpuval.kernels.cpu.shuffles  # noqa: F401

    kernels.waits_for_compiler = True


def _problem(check: Check, backend: str) -> str | None:
    try:
        found, expected = check.run(backend=backend), check.known
        if expected is None:
            with _portable(), thread_limit(1):
                expected = check.run(backend="numpy")
        return next(_differences(found, expected, "result"), None)
    except Exception as error:
        return summary(error)


def _differences(found: Any, expected: Any, path: str) -> Iterator[str]:
    if is_dataclass(expected):
        for name in (field.name for field in fields(expected)):
            if name not in _MAY_DIFFER and not name.startswith("_"):
                pair = getattr(found, name), getattr(expected, name)
                yield from _differences(*pair, f"{path}.{name}")
    elif isinstance(expected, Mapping):
        for key in expected:
            yield from _differences(found[key], expected[key], f"{path}[{key!r}]")
    elif not isinstance(expected, list | tuple):
        yield from _unequal(to_host(found), np.asarray(expected), path)
    elif len(found) != len(expected):
        yield f"{path} has {len(found)} items, not {len(expected)}"
    else:
        for i, pair in enumerate(zip(found, expected, strict=True)):
            yield from _differences(*pair, f"{path}[{i}]")


def _unequal(found: np.ndarray, expected: np.ndarray, path: str) -> Iterator[str]:
    if found.shape != expected.shape:
        yield f"{path} has shape {found.shape}, not {expected.shape}"
        return
    if expected.dtype.kind == "f":
        same = np.isclose(found, expected, _TOLERANCE, _TOLERANCE, equal_nan=True)
    else:
        same = np.asarray(found == expected)
    if not same.all():
        first = int(np.argmin(same))
        share = f" ({np.count_nonzero(~same)} of {same.size} values differ)" if same.ndim else ""
        yield f"{path} is {found.item(first)!r}, not {expected.item(first)!r}{share}"


@contextmanager
def _portable() -> Iterator[None]:
    before = os.environ.get("GPUVAL_KERNELS")
    os.environ["GPUVAL_KERNELS"] = "off"
    try:
        yield
    finally:
        del os.environ["GPUVAL_KERNELS"]
        os.environ.update({} if before is None else {"GPUVAL_KERNELS": before})


def _kernels(term: str, device: int, backend: BackendName) -> str:
    """Kernels that fail are not used, so the other checks would pass without them."""
    if fault := probe.fault(term, device):
        raise RuntimeError(fault)
    return "sound"


def _stays_on_the_gpu(backend: BackendName) -> bool:
    values = select(backend).asarray(np.arange(20.0))
    count = invalidation_test(values, values, n_permutations=99, backend=backend).count
    return on_gpu(count) and count.device.id == values.device.id
