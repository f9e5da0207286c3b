"""Public calls on CuPy: which engine runs, where results live, and what happens when it fails."""

import pickle
import warnings

import numpy as np
import pytest

from gpuval import invalidation_test, nulls
from gpuval.backend import memory, select, tile_size
from gpuval.kernels.cuda import launch
from tests.cuda.problems import assert_same_counts
from tests.cuda.shim import KernelFailure
from tests.cuda.test_kernels import layout

OBSERVED, PREDICTED = np.round(np.random.default_rng(0).gamma(2, size=(2, 16, 60)), 1)
OBSERVED[13, :2] = OBSERVED[14, 20:] = PREDICTED[15] = np.nan


def run(backend="auto", put=np.asarray, **options):
    options = {"n_permutations": 99, "rng": 5} | options
    return invalidation_test(put(OBSERVED), put(PREDICTED), backend=backend, **options)


def largest_error(observed, predicted):
    return abs(observed - predicted).max(axis=-1)


OWN = {"metric": largest_error, "greater_is_better": False}


@pytest.mark.parametrize(
    ("options", "engine"),
    [
        *(({"metric": name}, "cuda") for name in ("nse", "v", "spearman", "d", "mae", "e1.7")),
        ({"null": nulls.Within(np.arange(60) % 4)}, "cuda"),
        ({"null": nulls.Shift(), "metric": "e1"}, "cuda"),
        ({"adjust": "max"}, "cuda"),
        (OWN, "portable"),
    ],
)
def test_host_input_gives_numpys_answer_on_the_host(gpu, options, engine):
    result, expected = run("cupy", **options), run("numpy", **options)
    assert (result.backend, result.engine) == ("cupy", engine)
    assert type(result.count) is np.ndarray
    assert result.count.tolist() == expected.count.tolist()
    np.testing.assert_equal(result.pvalue_adjusted, expected.pvalue_adjusted)


def test_kernels_can_be_turned_off(gpu, monkeypatch):
    expected = run().count.tolist()
    monkeypatch.setenv("GPUVAL_KERNELS", "off")
    result = run()
    assert (result.backend, result.engine, result.count.tolist()) == ("cupy", "portable", expected)


def test_cupy_input_gives_cupy_results_on_its_own_device(gpu):
    """With several GPUs, the input's is not the current one."""
    last, current = gpu.cuda.runtime.getDeviceCount() - 1, gpu.cuda.Device().id

    def put(values):
        with gpu.cuda.Device(last):
            return gpu.asarray(values)

    result = run(put=put)
    assert isinstance(result.count, gpu.ndarray)
    assert (result.count.device.id, gpu.cuda.Device().id) == (last, current)
    assert result.count.get().tolist() == run("numpy", put).count.tolist()


def test_host_results_open_without_cupy(gpu):
    stored = pickle.dumps(run())
    assert b"array_api_compat" not in stored
    assert pickle.loads(stored).to_frame().equals(run().to_frame())


def test_transfers_do_not_grow_with_the_permutations(mock):
    run()
    traffic, machine = [], mock.machine
    observed, predicted = np.tile(OBSERVED, 5), np.tile(PREDICTED, 5)
    for k in (20, 400):
        machine.uploaded = machine.downloaded = 0
        invalidation_test(observed, predicted, n_permutations=k, rng=1, backend="cupy")
        traffic.append((machine.uploaded, machine.downloaded))
    assert traffic[0] == traffic[1]
    assert traffic[0][0] < 1.1 * (observed.nbytes + predicted.nbytes)
    assert traffic[0][1] < 0.2 * observed.nbytes


@pytest.mark.parametrize("limited", ["device", "pool"])
def test_chunks_are_sized_from_free_memory(gpu, mock, limited):
    expected, roomy = run("numpy", n_permutations=3000), tile_size(select("cupy").asarray([0]))
    run()
    pool = gpu.get_default_memory_pool()
    pool.free_all_blocks()
    if limited == "pool":
        pool.set_limit(size=pool.total_bytes() + 2**20)
    else:
        mock.machine.capacity = mock.machine.used[0] + 2**20
    with mock.counting() as counted:
        assert run(n_permutations=3000).count.tolist() == expected.count.tolist()
    assert counted.names.count("link_steps") > 3
    assert tile_size(select("cupy").asarray([0])) < roomy == memory.LARGEST_TILE


@pytest.mark.parametrize(
    ("kernels", "options"),
    [
        ("on", {}),
        ("off", {}),
        ("on", OWN),
        ("on", {"null": nulls.Blocks(3), "n_permutations": 2000}),
    ],
)
def test_chunks_shrink_when_memory_runs_out(gpu, mock, monkeypatch, kernels, options):
    run()
    gpu.get_default_memory_pool().free_all_blocks()
    machine = mock.machine
    machine.refusals = 0
    monkeypatch.setenv("GPUVAL_KERNELS", kernels)
    machine.largest_allocation, options = 60_000, {"n_permutations": 400} | options
    assert run("cupy", **options).count.tolist() == run("numpy", **options).count.tolist()
    assert machine.refusals > 0


def test_auto_leaves_input_that_cannot_fit_on_the_host(mock):
    mock.machine.capacity = OBSERVED.nbytes
    assert (run().backend, select("cupy", OBSERVED).name) == ("numpy", "cupy")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("return x * y;", "return x * y * 1.001f;", "disagree with NumPy"),
        ("return x * y;", "return x * ;", "failed to compile"),
    ],
)
def test_faulty_kernels_give_way_to_the_portable_engine(plant, old, new, said):
    plant(old, new)
    with pytest.warns(RuntimeWarning, match=said):
        result = run()
    assert (result.backend, result.engine) == ("cupy", "portable")
    assert result.count.tolist() == run("numpy").count.tolist()
    with warnings.catch_warnings(action="error"):
        run()


def test_a_planted_fault_fails_the_kernel_tests(gpu, plant):
    plant("series.absolute + series.relative * fabs(sum)", "0")
    for kernel in ("count_tiles_staged", "count_rows_staged"):
        with pytest.raises(AssertionError):
            assert_same_counts(gpu, *layout(kernel))


def test_an_argument_of_the_wrong_type_fails_them(gpu, through_shim):
    through_shim(None)
    heads = gpu.zeros((1, 1), dtype=np.uint32)
    arguments = np.uint64(0), np.uint64(0), np.int32(1), np.int64(1), heads, heads
    with pytest.raises(KernelFailure, match="dtype"):
        launch._kernel(launch.STREAM, "link_steps")((1,), (1,), arguments)
