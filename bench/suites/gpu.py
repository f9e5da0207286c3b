"""The GPU against this machine's CPU on the same calls. With no GPU, it says why and stops."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpuval
from bench.measure import print_table, seconds
from gpuval.backend.probe import cupy_problem

TESTS = [
    # series, length, permutations, metric, the largest share of a series that is missing
    (512, 3652, 20_000, "nse", 0.0),
    (512, 3652, 20_000, "nse", 0.1),
    (512, 3652, 20_000, "e1", 0.0),
    (512, 3652, 2_000, "e0.5", 0.0),
    (20_000, 30, 20_000, "nse", 0.0),
    (1, 3652, 100_000, "nse", 0.0),
    (1, 100_000, 10_000, "nse", 0.0),
]


def _data(series: int, n: int, gaps: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Series of little skill, so that many sums fall near the real one."""
    rng = np.random.default_rng(0)
    observed, noise = rng.normal(size=(2, series, n))
    predicted = noise + observed / n**0.5
    observed[rng.random(observed.shape) < gaps * rng.random((series, 1))] = np.nan
    return observed, predicted


def _calls() -> Iterator[tuple[str, Callable[..., object], str]]:
    """A name, the call, and the field of its result on which both backends must agree."""
    for series, n, k, metric, gaps in TESTS:
        name = f"{series:,} × {n:,}, {metric}, k = {k:,}" + f", 0–{gaps:.0%} missing" * (gaps > 0)
        options = {"metric": metric, "n_permutations": k, "rng": 1}
        yield name, partial(gpuval.invalidation_test, *_data(series, n, gaps), **options), "count"
    daily = _data(512, 3652)
    yield "fit indices, 512 × 3,652", partial(gpuval.fit_indices, *daily), "slope"
    yield "bootstrap, 512 × 3,652", partial(gpuval.bootstrap.interval, *daily, rng=1), "low"


def _rows(synchronise: Callable[[], None]) -> Iterator[list[str]]:
    for name, call, field in _calls():
        on_gpu, on_cpu = call(backend="cupy"), call(backend="numpy")
        np.testing.assert_allclose(getattr(on_gpu, field), getattr(on_cpu, field), 1e-8, 1e-12)
        gpu = seconds(lambda call=call: (call(backend="cupy"), synchronise()), warm=False)
        cpu = seconds(partial(call, backend="numpy"), warm=False)
        engine = getattr(on_gpu, "engine", "portable")
        yield [name, engine, f"{gpu:.3g}", f"{cpu:.3g}", f"{cpu / gpu:.3g}×"]


def run() -> None:
    if problem := cupy_problem():
        print(f"\nNot run. {problem}")
        return
    import cupy

    device = cupy.cuda.Device()
    name = cupy.cuda.runtime.getDeviceProperties(device.id)["name"].decode()
    print(f"\n{name}, CuPy {cupy.__version__}. Host arrays in and out: transfers are included.")
    print_table(["Workload", "Engine", "GPU s", "CPU s", "Ratio"], _rows(device.synchronize))
