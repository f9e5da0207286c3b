"""`client=` and Dask-backed input in Python."""

import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from threadpoolctl import threadpool_info

from gpuval import cvse, fit_indices, invalidation_test, nulls
from gpuval.backend import thread_count, workers
from gpuval.boundary import chunks
from gpuval.metrics import fit
from gpuval.permutation import distribute, run

MONTHS = pd.date_range("2001-01-01", periods=96, freq="MS")


def batch(seed=0):
    """`(sites, 1, time)` against `(sites, models, time)`, with gaps and some bad series."""
    rng = np.random.default_rng(seed)
    observed = rng.gamma(3, size=(6, 1, 96))
    predicted = rng.uniform(-0.1, 0.4, (6, 2, 1)) * observed + rng.gamma(3, size=(6, 2, 96))
    observed[0, 0, 5:9], observed[1, 0, 6:], observed[2] = np.nan, np.nan, 1.0
    return observed, predicted


def labelled(seed=0):
    observed, predicted = batch(seed)
    coords = {"site": list("uvwxyz"), "time": MONTHS}
    return (
        xr.DataArray(observed[:, 0], coords, ["site", "time"]),
        xr.DataArray(predicted, coords, ["site", "model", "time"]),
    )


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), check_exact=True)


def closeness(observed, predicted):
    return -abs(observed - predicted).max(axis=-1)


@pytest.fixture
def pool():
    with ThreadPoolExecutor(2) as executor:
        yield executor


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK_VALUES", 4 * 96)


CASES = {
    "plain": {},
    "max": {"adjust": "max", "metric": "v"},
    "holm": {"adjust": "holm", "metric": "e1"},
    "years": {"null": nulls.Years(MONTHS), "method": "random"},
    "blocks": {"null": nulls.Blocks(16)},
    "shift": {"null": nulls.Shift(), "metric": "mae"},
    "within": {"null": nulls.Within(MONTHS.month.to_numpy()), "metric": "d"},
}


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_a_client_changes_nothing_and_stays_open(options, client):
    options = options | {"n_permutations": 301, "rng": 1}
    found = invalidation_test(*batch(), **options, client=client)
    assert_same(found, invalidation_test(*batch(), **options))
    assert client.submit(abs, -1).result() == 1


@pytest.mark.parametrize("seed", range(6))
def test_any_cut_gives_the_same_counts_and_nulls(seed, pool, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(distribute, "_VALUES_PER_TASK", int(rng.integers(1, 900)))
    monkeypatch.setattr(distribute, "_TASKS_PER_SLOT", int(rng.integers(1, 12)))
    own = {"metric": closeness, "greater_is_better": True} if seed % 2 else {}
    options = {"n_permutations": int(rng.integers(1, 90)), "rng": seed, "adjust": "max", **own}
    found, expected = (
        invalidation_test(*batch(seed), **options, return_null=True, client=client)
        for client in (pool, None)
    )
    assert_same(found, expected)
    np.testing.assert_allclose(found.null_distribution, expected.null_distribution, atol=1e-12)


def test_each_worker_picks_its_backend(client):
    """This process is never asked for a GPU. The workers are, and have none."""
    if find_spec("cupy"):
        pytest.skip("the workers may have a GPU")
    with pytest.raises(ValueError, match="cannot run here") as caught:
        invalidation_test(*batch(), backend="cupy", client=client)
    assert "_work" in [entry.name for entry in caught.traceback]


def test_a_mixed_cluster_names_every_backend(pool, monkeypatch):
    names, work = iter(["cupy", *["numpy"] * 99]), distribute._work
    monkeypatch.setattr(distribute, "_work", lambda *task: (work(*task)[0], next(names)))
    assert invalidation_test(*batch(), n_permutations=99, client=pool).backend == "cupy+numpy"


def test_a_task_takes_one_core_and_gives_blas_back(pool):
    def budget():
        blas = {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}
        return thread_count(), blas

    before = budget()
    assert list(workers.as_finished(pool, budget, [()], 1, "")) == [
        (0, (1, {1 for _ in before[1]}))
    ]
    assert budget() == before


def test_a_failure_stops_the_tasks_not_yet_made(pool):
    made = []
    tasks = (made.append(i) or (i,) for i in range(1000))
    with pytest.raises(ZeroDivisionError):
        list(workers.as_finished(pool, lambda i: 1 / 0, tasks, 1000, ""))
    assert len(made) <= 4


@pytest.mark.parametrize("call", [invalidation_test, fit_indices, cvse.nested_validation])
def test_an_address_is_not_a_client(call):
    X = np.random.default_rng(0).normal(size=(12, 12))
    with pytest.raises(TypeError, match=r"pass Client\(address\)"):
        call(X, X[0], client="scheduler.json")


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_chunked_input_gives_the_answer_of_loaded_input(options, small_blocks):
    observed, predicted = labelled()
    options = options | {"n_permutations": 99, "rng": 1}
    shuffled = predicted.isel(site=[3, 1, 0, 2, 5, 4]).transpose("time", ...)
    found = invalidation_test(observed.chunk(site=2), shuffled.chunk(time=40, site=3), **options)
    assert_same(found, invalidation_test(observed, shuffled, **options))
    assert found.pvalue.dims == ("site", "model")


@pytest.mark.parametrize("block_values", [4 * 96, 2**22])
def test_chunked_input_on_a_cluster(block_values, client, monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK_VALUES", block_values)
    loaded = labelled()
    lazy = [client.persist(x.chunk(site=2)) for x in loaded]
    options = {"n_permutations": 99, "rng": 1, "adjust": "max", "return_null": True}
    options |= {"null": nulls.Years(), "method": "random"}
    found = invalidation_test(*lazy, **options, client=client)
    expected = invalidation_test(*loaded, **options)
    assert_same(found, expected)
    xr.testing.assert_allclose(found.null_distribution, expected.null_distribution)
    assert_same(fit_indices(*lazy, client=client), fit_indices(*loaded))


def test_chunked_input_is_never_loaded_whole(small_blocks, monkeypatch):
    observed, predicted = (x[:, 0] for x in batch())
    held, most, lock = [0], [], threading.Lock()

    def load(block):
        with lock:
            held[0] += block.size
        return block

    def use(function):
        def counting(*arguments, **options):
            most.append(held[0])
            held[0] = 0
            return function(*arguments, **options)

        return counting

    monkeypatch.setattr(fit, "_score_rows", use(fit._score_rows))
    monkeypatch.setattr(run, "tally", use(run.tally))
    lazy = da.from_array(np.tile(observed, (4, 1)), (2, 48)).map_blocks(load, meta=observed[:0])
    arrays = [xr.DataArray(x, dims=["site", "time"]) for x in (lazy, np.tile(predicted, (4, 1)))]
    fit_indices(*arrays)
    invalidation_test(*arrays, n_permutations=9)
    assert sum(most) == 2 * lazy.size
    assert max(most) <= 1.5 * chunks.BLOCK_VALUES < lazy.size / 3


def test_groups_for_each_series_follow_their_blocks(small_blocks):
    observed, predicted = labelled()
    codes = np.random.default_rng(0).integers(0, 4, observed.shape)
    groups = observed.copy(data=codes).isel(site=slice(None, None, -1))
    options = {"null": nulls.Within(groups), "n_permutations": 99, "rng": 1}
    found = invalidation_test(observed.chunk(site=1), predicted.chunk(site=1), **options)
    assert_same(found, invalidation_test(observed, predicted, **options))


@pytest.mark.parametrize("shape", [(96,), (0, 96), (96, 5)])
def test_plain_dask_arrays_keep_their_masks_and_axis(shape, small_blocks):
    rng = np.random.default_rng(0)
    observed, predicted = np.ma.masked_less(rng.normal(size=shape), -1), rng.normal(size=96)
    axis = shape.index(96)
    found = fit_indices(da.from_array(observed, 2, asarray=False), predicted, axis=axis)
    assert_same(found, fit_indices(observed, predicted, axis=axis))
    with pytest.raises(ValueError, match="one length"):
        fit_indices(da.from_array(observed), predicted[1:], axis=axis)


def test_fit_indices_of_loaded_arrays_on_workers(pool, small_blocks):
    assert_same(fit_indices(*batch(), client=pool), fit_indices(*batch()))


def test_repeated_searches_on_workers(client):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(14, 4))
    y = X[:, 0] + rng.normal(size=14)
    found, expected = (cvse.nested_validation(X, y, client=c) for c in (client, None))
    np.testing.assert_allclose(found.predictions, expected.predictions, rtol=1e-12)
    assert found.predictors == expected.predictors
    found, expected = (
        cvse.permutation_test(X, y, n_permutations=21, rng=2, client=c) for c in (client, None)
    )
    np.testing.assert_allclose(found.null_statistics, expected.null_statistics, rtol=1e-9)
    assert found.count == expected.count
