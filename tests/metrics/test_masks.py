"""A series has one set of values: alone or in any batch, with or without the kernel."""

import numpy as np
import pytest
from scipy import stats

import gpuval
from gpuval.boundary.pairs import Mask
from gpuval.metrics import fused
from gpuval.metrics.catalogue import METRICS, MomentMetric
from gpuval.metrics.ranks import mid_ranks
from gpuval.metrics.sample import Sample

EVERY = [*METRICS, "e1", "e0.5"]
OF_MOMENTS = [x.name for x in METRICS.values() if isinstance(x, MomentMetric) and x.of == "values"]


@pytest.fixture(params=["portable", "kernel"])
def route(request, monkeypatch):
    kernel = None
    if request.param == "kernel":
        pytest.importorskip("numba")
        from gpuval.kernels.cpu import moments as kernel
    monkeypatch.setenv("GPUVAL_KERNELS", "on" if kernel else "off")
    monkeypatch.setattr(fused, "_kernel", kernel)


def awkward(series, width):
    """Synthetic series with gaps of their own. The first few are degenerate."""
    rng = np.random.default_rng(width)
    o = rng.gamma(2, size=(series, width))
    p = o + rng.normal(size=o.shape)
    o[0], o[1, 1:], o[2], p[3] = np.nan, np.nan, 0.1, 2.0
    o[4], p[4] = o[4] + 1e9, p[4] + 1e9
    o[5], p[5] = o[5] * 1e200, p[5] * 1e200
    o[6], p[7] = o[6].round(), -p[7]
    o[rng.random(o.shape) < np.linspace(0, 0.5, series)[:, None]] = np.nan
    p[8:][rng.random(p[8:].shape) < 0.02] = np.inf
    return o, p


def table(o, p, metrics):
    return gpuval.fit_indices(o, p, metrics=metrics, backend="numpy").to_frame()


@pytest.mark.parametrize("width", [5, 30, 129, 2_051])
@pytest.mark.parametrize("metrics", [EVERY, OF_MOMENTS], ids=["every", "moments"])
def test_a_series_in_a_batch_is_its_complete_pairs_alone(route, monkeypatch, width, metrics):
    o, p = awkward(14, width)
    batch = table(np.asfortranarray(o), p, metrics)
    alone = [table(*sides, metrics) for sides in zip(o, p, strict=True)]
    monkeypatch.setenv("GPUVAL_KERNELS", "off")
    for i, complete in enumerate(np.isfinite(o) & np.isfinite(p)):
        dense = table(*(np.tile(side[i, complete], (2, 1)) for side in (o, p)), metrics)
        np.testing.assert_equal(batch.iloc[i].tolist(), dense.iloc[0].tolist())
        np.testing.assert_equal(alone[i].iloc[0].tolist(), dense.iloc[0].tolist())


def test_scalars_round_as_arrays_do():
    o, p = np.random.default_rng(0).gamma(2, size=(2, 2_000, 6))
    batch = gpuval.fit_indices(o, p, metrics=OF_MOMENTS, backend="numpy")
    for i in range(len(o)):
        alone = gpuval.fit_indices(o[i], p[i], metrics=OF_MOMENTS, backend="numpy")
        assert all(alone[name] == batch[name][i] for name in OF_MOMENTS)


def test_padding_changes_no_digit_on_another_library():
    xp = pytest.importorskip("array_api_strict")
    o, p = awkward(14, 700)
    batch = gpuval.fit_indices(xp.asarray(o), xp.asarray(p), metrics=EVERY).to_frame()
    host = table(o, p, EVERY)
    np.testing.assert_allclose(batch[EVERY], host[EVERY], rtol=1e-9, atol=1e-12)
    assert batch["notes"].tolist() == host["notes"].tolist()
    alone = gpuval.fit_indices(xp.asarray(o[-1]), xp.asarray(p[-1]), metrics=EVERY).to_frame()
    np.testing.assert_equal(alone.iloc[0].tolist(), batch.iloc[-1].tolist())


def test_pairs_are_packed_in_time_order(route):
    nan = np.nan
    sample = Sample(np.array([[nan, 2, 3, 4], [1, 2, 3, nan]]), np.array([[5.0, 6, nan, 8]] * 2))
    assert sample.o.values.tolist() == [[2, 4], [1, 2]]
    assert sample.p.values.tolist() == [[6, 8], [5, 6]]


def test_a_total_ignores_what_the_padding_holds():
    values = np.array([[1, 2, np.nan], [1, 2, 3]])
    assert Mask(np.array([2, 3]), values).total(values).tolist() == [3, 6]


@pytest.mark.parametrize("library", ["numpy", "array_api_strict"])
@pytest.mark.parametrize("levels", [3, 10**9])
def test_ranks_are_scipys(library, levels):
    values = np.random.default_rng(1).integers(levels, size=(5, 40)).astype(float)
    ranks = mid_ranks(pytest.importorskip(library).asarray(values))
    np.testing.assert_array_equal(np.asarray(ranks), stats.rankdata(values, axis=1))


def test_small_calls_add_up_to_the_kernel(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("GPUVAL_KERNELS", "on")
    monkeypatch.setattr(fused, "_kernel", None)
    monkeypatch.setattr(fused, "_spent", 0.0)
    values = np.arange(3_652.0)
    gpuval.fit_indices(values, values, backend="numpy")
    assert not fused.serves(values)
    for _ in range(400):
        gpuval.fit_indices(values, values, backend="numpy")
    assert fused.serves(values)


def test_a_mean_near_an_arbitrary_zero_is_noted():
    rng = np.random.default_rng(2)
    celsius, flow = 1 + 10 * rng.normal(size=200), rng.lognormal(0, 3, size=200)
    flow[0] = -0.01
    observed = np.stack([celsius, celsius + 273.15, flow])
    fit = gpuval.fit_indices(observed, observed + 1, metrics="kge")
    assert ["near 0" in note for note in fit.notes] == [True, False, False]
    assert gpuval.fit_indices(celsius, celsius + 1, metrics="nse").notes == ""
