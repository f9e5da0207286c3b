"""Owning a GPU never breaks a program that works without one."""

import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gpuval import bootstrap, fit_indices, invalidation_test, linalg
from gpuval.backend import dispatch, driver, map_threads, probe, rule, select, workers
from gpuval.backend.threads import thread_limit
from gpuval.cluster import compute, connect
from gpuval.doctor import examination
from gpuval.doctor.checks import CHECKS

OBSERVED, PREDICTED = np.random.default_rng(0).gamma(2, size=(2, 16, 60))
WEIGHTS = np.linspace(1, 2, 60)
METRICS = {
    "weights": lambda o, p: -((o - p) ** 2 * WEIGHTS).sum(axis=-1),
    "scipy": lambda o, p: stats.pearsonr(o, p, axis=-1).statistic,
    "asarray": lambda o, p: -np.abs(np.asarray(o) - np.asarray(p)).max(axis=-1),
}


class Probed(Exception):
    pass


@pytest.fixture
def goes_to_the_gpu(monkeypatch):
    """Whether a call gets as far as starting CUDA."""

    def stop():
        raise Probed

    def goes(function, *arguments, **options):
        try:
            function(*arguments, **options)
        except Probed:
            return True
        return False

    monkeypatch.setattr(dispatch, "cupy_problem", stop)
    return goes


def test_only_a_large_job_starts_cuda(goes_to_the_gpu, monkeypatch):
    many = np.ones((3, 3_652))
    assert goes_to_the_gpu(invalidation_test, many, many)
    assert goes_to_the_gpu(invalidation_test, many.tolist(), many[0].tolist())
    assert goes_to_the_gpu(bootstrap.interval, many, many, n_replicates=100_000)
    assert not goes_to_the_gpu(invalidation_test, many, many, n_permutations=99)
    assert not goes_to_the_gpu(fit_indices, many, many)
    assert goes_to_the_gpu(fit_indices, [1, 2], [1, 3], backend="cupy")
    monkeypatch.setenv("GPUVAL_BACKEND", "cupy")
    assert goes_to_the_gpu(fit_indices, [1, 2], [1, 3])


@pytest.mark.parametrize(
    ("shapes", "size"),
    [
        ([(9, 1, 5), (1, 7, 5)], 315),
        ([(5,), (5, 1)], 5),
        ([(5,), (5, 3)], 15),
        ([(2, 5), (2, 5, 3)], 30),
    ],
)
def test_the_size_of_a_job_allows_for_broadcasting(shapes, size):
    assert rule.broadcast_size(tuple(map(np.empty, shapes))) == size


def test_workers_are_told_what_the_call_asks(goes_to_the_gpu):
    for metric, repeats, goes in [("nse", 10**9, True), ("nse", 9, False), (max, 10**9, False)]:
        auto = rule.Demand.of({"observed": OBSERVED, "metric": metric}, repeats)
        assert goes_to_the_gpu(select, pickle.loads(pickle.dumps(auto))) is goes


@pytest.mark.parametrize("name", METRICS)
def test_metrics_written_for_numpy_work_by_default(gpu, name):
    own = {"metric": METRICS[name], "greater_is_better": True, "rng": 1}
    tests = [
        invalidation_test(OBSERVED, PREDICTED, n_permutations=99, **own, **choice)
        for choice in ({}, {"backend": "numpy"})
    ]
    assert (tests[0].backend, tests[0].count.tolist()) == ("numpy", tests[1].count.tolist())
    assert bootstrap.exceeds(OBSERVED, PREDICTED, threshold=0, **own).backend == "numpy"
    assert invalidation_test(OBSERVED, PREDICTED, n_permutations=99).backend == "cupy"


def test_input_that_fits_only_before_it_is_broadcast_stays_on_the_host(mock):
    select("cupy")
    mock.machine.capacity = mock.machine.used[0] + 2**19
    assert select("auto", OBSERVED, PREDICTED).name == "cupy"
    assert select("auto", OBSERVED[:, None], PREDICTED[None]).name == "numpy"


@pytest.mark.parametrize("room", [0, 2**17])
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: f"{check.module}, {check.name}")
def test_no_module_fails_for_want_of_memory(gpu, mock, check, room, monkeypatch):
    """With no room, another program has taken the memory since it was measured."""
    select("cupy")
    gpu.get_default_memory_pool().free_all_blocks()
    mock.machine.capacity = mock.machine.used[0] + room
    if not room:
        monkeypatch.setattr(dispatch.memory, "free_bytes", lambda: 2**33)
    assert examination._problem(check, "auto") is None


def test_the_second_attempt_has_the_same_seed(gpu, mock):
    def run(backend):
        rng = np.random.default_rng(3)
        result = invalidation_test(OBSERVED, PREDICTED, n_permutations=99, rng=rng, backend=backend)
        return result.backend, result.count.tolist(), rng.random()

    select("cupy")
    gpu.get_default_memory_pool().free_all_blocks()
    mock.machine.largest_allocation = mock.machine.refusals = 0
    assert run("auto") == run("numpy")
    assert mock.machine.refusals > 0
    with pytest.raises(MemoryError):
        run("cupy")


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: f"{check.module}, {check.name}")
def test_every_module_works_on_the_second_device(gpu, mock, check):
    before = mock.machine.operations_on[0]
    with gpu.cuda.Device(1):
        assert examination._problem(check, "cupy") is None
    assert mock.machine.operations_on[0] == before


def test_threads_keep_the_callers_device(gpu, mock):
    def device(_):
        return gpu.cuda.Device().id

    with gpu.cuda.Device(1), thread_limit(2), ThreadPoolExecutor(1) as pool:
        assert list(map_threads(device, range(4))) == [1] * 4
        assert list(workers.as_finished(pool, device, [(0,)], 1, "")) == [(0, 1)]
        assert pool.submit(device, 0).result() == 0


def test_an_old_card_is_told_to_use_cuda_12(mock, monkeypatch):
    assert driver.cuda_version()[0] == 13
    assert "cupy-cuda13x[ctk]" in probe._install()
    mock.machine.compute_capability = 61
    assert "cupy-cuda12x[ctk]" in probe._install()
    # CuPy remembers a device's capability, so this takes a new process.
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    monkeypatch.setenv("GPUVAL_EMULATOR_CAPABILITY", "61")
    command = [sys.executable, "-m", "gpuval", "doctor", "--backend", "cupy"]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert re.search(r"capability 6\.1.*uninstall cupy-cuda13x.*cupy-cuda12x", said)


@pytest.mark.parametrize("spoil", [1e-7, np.nan])
def test_an_eigh_that_did_not_converge_is_done_again(gpu, monkeypatch, spoil):
    xp, matrices = (
        probe.cupy_namespace(),
        OBSERVED.reshape(4, 4, 60) @ OBSERVED.reshape(4, 4, 60).mT,
    )
    solve = xp.linalg.eigh

    def stopped_early(given):
        values, vectors = solve(given)
        vectors[2, 0] += spoil
        return values, vectors

    monkeypatch.setattr(xp.linalg, "eigh", stopped_early)
    values, vectors = (part.get() for part in linalg.eigh(gpu.asarray(matrices)))
    np.testing.assert_allclose(vectors * values[:, None, :] @ vectors.mT, matrices, rtol=1e-12)


@pytest.fixture
def sites(tmp_path):
    names = {"site": np.repeat(range(16), 60), "obs": OBSERVED.ravel(), "sim": PREDICTED.ravel()}
    pd.DataFrame(names).to_csv(tmp_path / "sites.csv", index=False)
    return "evaluate", tmp_path / "sites.csv", "--seed", 1, "--permutations", 99


@pytest.mark.parametrize("stored", [False, True])
def test_one_large_evaluate_uses_every_gpu(gpu, mock, sites, cli, tmp_path, monkeypatch, stored):
    cli(*sites, "--backend", "numpy", "-o", tmp_path / "cpu.csv")
    used, plain, both = set(), compute._on_worker, threading.Barrier(2, timeout=60)

    def recording(*task):
        used.add(gpu.cuda.Device().id)
        both.wait()
        return plain(*task)

    monkeypatch.setattr(compute, "_on_worker", recording)
    folder = ["--run-dir", tmp_path / "run"] if stored else []
    ran = cli(*sites, "--partition-size", 8, *folder, "-o", tmp_path / "gpus.csv")
    assert (used, "cupy" in ran.out) == ({0, 1}, True)
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / x) for x in ("gpus.csv", "cpu.csv")))


def test_each_local_worker_takes_a_gpu_of_its_own(gpu, mock, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    with connect.connected(None, 2, print) as client:
        chosen = client.run(lambda: select("cupy").device.id)
    assert sorted(chosen.values()) == [0, 1]
