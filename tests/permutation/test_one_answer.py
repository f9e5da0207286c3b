"""One seed gives a series one count, however it is computed."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from gpuval import invalidation_test
from gpuval.backend import to_host
from gpuval.permutation import reference
from tests.metrics.reference import TESTABLE, index


def awkward_batch(seed):
    """Series of many lengths and shapes: smooth, skewed, tied, spiked, offset and constant."""
    rng = np.random.default_rng(seed)
    rows, n = rng.integers(5, 80), rng.choice([16, 31, 129, 400, 700])
    values = rng.normal(size=(2, rows, n))
    kind = rng.integers(6, size=rows)
    values[:, kind == 1] = np.exp(2.5 * values[:, kind == 1])
    values[:, kind == 2] = np.round(values[:, kind == 2]) / 10
    values[:, kind == 3, 0] = 1e5
    values[:, kind == 4] += 1e9
    values[1, kind == 5] += rng.choice([-0.2, 0.2]) * values[0, kind == 5]
    values[1, 0] = 3
    values[rng.random(values.shape) < rng.choice([0, 0.05, 0.4]) * rng.random((rows, 1))] = np.nan
    return values * 10.0 ** rng.integers(-6, 6)


@pytest.mark.parametrize("seed", range(24))
def test_across_kernels_threads_chunks_and_batches(
    seed, tuned, portable, small_chunks, monkeypatch
):
    observed, predicted = awkward_batch(seed)
    metric = ["nse", "e1", "v", "r2", "mae", "spearman", "d", "e0.5", "e3", "e1.7"][seed % 10]
    options = {"metric": metric, "n_permutations": 257 + seed, "rng": seed, "method": "random"}

    def counts(rows=slice(None)):
        return invalidation_test(observed[rows], predicted[rows], **options).count.tolist()

    assert invalidation_test(observed, predicted, **options).engine == "numba"
    assert portable(invalidation_test, observed, predicted, **options).engine == "portable"
    expected = portable(counts)
    assert counts() == expected
    assert small_chunks(counts) == expected
    assert portable(small_chunks, counts, slice(4)) == expected[:4]
    assert counts(slice(None, None, -2)) == expected[::-2]
    assert counts(3) == expected[3]
    for threads in ("1", "5"):
        monkeypatch.setenv("GPUVAL_THREADS", threads)
        assert counts() == expected


@pytest.mark.parametrize("metric", TESTABLE)
def test_each_engine_gives_the_count_of_the_reference(metric, put, tuned, portable):
    observed, predicted = np.random.default_rng(1).gamma(2, size=(2, 5, 25))
    observed[1, 3], predicted[2, 5:9] = np.nan, np.inf
    sign = -1 if metric in ("rmse", "mae") else 1
    expected = [
        reference.invalidation_test(o, p, lambda o, p: sign * index(metric, o, p), 300, seed=9)
        for o, p in zip(observed, predicted, strict=True)
    ]
    test = partial(invalidation_test, metric=metric, n_permutations=300, rng=9)
    for result in portable(test, put(observed), put(predicted)), test(observed, predicted):
        assert list(zip(to_host(result.count), to_host(result.pvalue), strict=True)) == expected
    assert result.engine == "numba"


@pytest.mark.parametrize("metric", ["nse", "r2", "e1"])
@pytest.mark.parametrize("n", [1024, 70_001])
def test_screening_survives_its_worst_cases(metric, n, tuned):
    """Series that drive the 32-bit sums as high as they can go, against plain float64 sums."""
    rng = np.random.default_rng(n)
    signs = rng.choice([-1.0, 1.0], size=(2, n))
    rare = (rng.random((2, n)) < 0.002).astype(float)
    front = np.where(np.arange(n) < 128, 1, 1e-3) * signs
    apart = rng.random((2, n)) * 0.6 + [[0], [0.59]]
    observed, predicted = np.stack([signs, rare, front, apart, rng.normal(size=(2, n))], axis=1)
    options = {"metric": metric, "n_permutations": 60, "rng": 1}
    alone = [
        invalidation_test(o, p, **options).count for o, p in zip(observed, predicted, strict=True)
    ]
    assert invalidation_test(observed, predicted, **options).count.tolist() == alone


def test_block_sums_at_their_limit_do_not_overflow(tuned):
    """Given orders can pair the largest values with each other, as shuffles hardly ever do."""
    from gpuval.kernels.cpu import engine as cpu
    from gpuval.kernels.stream import Draws
    from gpuval.kernels.sums import PRODUCT, SumProblem

    x = np.stack([np.ones(1024), np.arange(1024) < 128, np.arange(1024) < 300, np.arange(1024.0)])
    real = (x * x).sum(axis=1)
    for factor, expected in ((0.999, 2), (1.001, 0)):
        problem = SumProblem(PRODUCT, x, x, 0 * real, real * -np.inf, real * factor)
        parts = cpu.counts(
            [problem], Draws(0, 0, 2), lambda d: np.tile(np.arange(1024), (len(d), 1))
        )
        assert sum(found for _, found in parts).tolist() == [expected] * 4


def test_calls_from_several_threads_agree(tuned):
    observed, predicted = awkward_batch(1)

    def counts(_):
        return invalidation_test(observed, predicted, n_permutations=999, rng=1).count.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(counts, range(4))) == [counts(0)] * 4


JOB = """
import sys, numpy as np, gpuval.kernels
gpuval.kernels._COMPILING_OVER_LOADING = 0
o, p = np.random.default_rng(0).normal(size=(2, 40, 301))
o[::3, :20] = np.nan
result = gpuval.invalidation_test(o, p, n_permutations={k}, rng=1, backend="numpy")
print(result.engine, sys.modules.get("numba") is not None, result.count.sum())
"""


def run_job(k, before="", **environment):
    command = [sys.executable, "-c", before + JOB.format(k=k)]
    inherited = {name: value for name, value in os.environ.items() if name != "GPUVAL_KERNELS"}
    ran = subprocess.run(command, env=inherited | environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


def test_a_small_job_does_not_load_numba():
    assert run_job(99)[:2] == ["portable", "False"]


def test_the_core_needs_no_other_package_and_kernels_no_wide_vectors(tmp_path):
    absent = "import sys; sys.modules.update(dict.fromkeys(['numba', 'pandas', 'typer']))"
    engine, _, count = run_job(35_000, before=absent)
    assert engine == "portable"
    generic = run_job(35_000, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert generic == ["numba", "True", count]
    assert list(tmp_path.rglob("*screened_counts*.nbc"))


def test_avx2_kernels_agree_with_avx512():
    features = pytest.importorskip("llvmlite.binding").get_host_cpu_features()
    if not features.get("avx512bw"):
        pytest.skip("without AVX-512, the other tests run the narrower code")
    narrow = run_job(35_000, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2")
    assert narrow == run_job(35_000)
    assert narrow[0] == "numba"
