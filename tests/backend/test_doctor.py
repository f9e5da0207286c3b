import json
from dataclasses import replace

import pytest

from gpuval import __all__ as public_names
from gpuval.doctor import examination
from gpuval.doctor.checks import CHECKS


@pytest.fixture(autouse=True)
def _short_timing(monkeypatch):
    monkeypatch.setattr(examination, "_TIMED_SHAPE", (12, 20))
    monkeypatch.setattr(examination, "_TIMED_SECONDS", 1e-9)
    monkeypatch.delenv("GPUVAL_KERNELS", raising=False)


@pytest.fixture
def only(monkeypatch):
    def keep(*names):
        monkeypatch.setattr(examination, "CHECKS", [c for c in CHECKS if c.name in names])
        return examination.CHECKS

    return keep


def test_every_module_has_a_check():
    modules = {name for name in public_names if name.islower()} - {"__version__", "nulls", "plots"}
    assert modules <= {check.module.replace(" ", "_") for check in CHECKS}


def test_on_the_cpu(cli):
    ran = cli("doctor")
    assert ran.code == 0
    assert "Backend:  numpy. The tests have hidden any GPU." in ran.out
    assert "ns a pairing (numba)" in ran.out
    assert f"All {len(CHECKS)} checks passed." in ran.out


def test_on_cupy(cli, gpu):
    ran = cli("doctor", "--json")
    report = json.loads(ran.out)
    assert [check for check in report["checks"] if check["problem"]] == []
    assert (ran.code, report["ok"], report["backend"]) == (0, True, "cupy")
    assert (len(report["checks"]), report["timing"]["engine"]) == (len(CHECKS) + 7, "cuda")
    assert report["cpu_timing"]["engine"] == "numba"
    assert list(report["gpu"]) == ["id", "name", "compute_capability", "free_bytes", "total_bytes"]


def test_version_1_of_the_json_keeps_its_keys(cli, only, monkeypatch):
    only("every index")
    monkeypatch.setenv("GPUVAL_BACKEND", "numpy")
    report = json.loads(cli("doctor", "--json").out)
    assert (report["format_version"], report["reason"]) == (1, "GPUVAL_BACKEND asks for it.")
    assert set(report) >= {"ok", "versions", "platform", "threads", "settings", "gpu", "kernels"}
    assert report["checks"] == [{"module": "fit indices", "name": "every index", "problem": None}]
    assert list(report["timing"]) == ["series", "length", "n_permutations", "engine", "seconds"]


def test_a_wrong_cpu_kernel_is_a_mismatch(cli, only, monkeypatch):
    from gpuval.kernels.cpu import engine as cpu

    only("nse")
    counts = cpu.counts
    monkeypatch.setattr(cpu, "counts", lambda *job: ((k, n + 1) for k, n in counts(*job)))
    ran = cli("doctor")
    assert ran.code == 1
    assert "FAILED invalidation test, nse: result.count is" in ran.out


def test_a_wrong_gpu_is_a_mismatch(cli, gpu, only, monkeypatch):
    from gpuval.backend.probe import cupy_namespace

    only("every index")
    monkeypatch.setattr(cupy_namespace(), "sqrt", lambda x: gpu.sqrt(x) * (1 + 1e-6))
    ran = cli("doctor")
    assert ran.code == 1
    assert "FAILED fit indices, every index: result.indices[" in ran.out


def test_kernels_that_fail_their_probe_are_a_mismatch(cli, gpu, only, monkeypatch):
    only("nse")
    monkeypatch.setattr(examination.probe, "fault", lambda term, device: "they disagree")
    ran = cli("doctor")
    assert ran.code == 1
    assert "invalidation test  1 of 1" in ran.out
    assert "FAILED gpu, product kernels: RuntimeError: they disagree" in ran.out


def test_a_wrong_known_value_or_a_crash_does_not_stop_the_rest(cli, only):
    checks = only("known values")
    checks[1] = replace(checks[1], known=64)
    checks[2] = replace(checks[2], run=lambda backend: 1 / 0)
    ran = cli("doctor", "--json")
    problems = [check["problem"] for check in json.loads(ran.out)["checks"]]
    assert ran.code == 1
    assert problems[:4] == [
        None,
        "result is 63, not 64",
        "ZeroDivisionError: division by zero",
        None,
    ]


def test_asking_for_a_gpu_that_is_not_there_is_bad_input(cli):
    ran = cli("doctor", "--backend", "cupy")
    assert ran.code == 2
    assert "cannot run here" in ran.err
