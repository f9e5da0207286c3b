"""Device operations and waits, counted on the mock, grow with neither the series nor their gaps."""

import subprocess
import sys

import numpy as np
import pytest

from gpuval import cvse
from tests.cuda.workloads import ON_SERIES, counted, flows, search, staggered

# Operations and waits for 512 series without gaps: at most about a fifth above the manual's counts.
BUDGETS = {
    "Shuffle": (370, 15),
    "Years": (1_150, 36),
    "Within months": (680, 18),
    "Shift": (1_150, 30),
    "Strict test": (1_170, 42),
    "Fit indices": (200, 10),
    "Yearly bootstrap": (370, 12),
}


def within(found, operations, waits):
    assert 0 < found.operations <= operations, found.places.most_common(5)
    assert found.waits <= waits, found.wait_places.most_common(5)


@pytest.mark.parametrize("name", ON_SERIES)
def test_each_call_keeps_its_budget(mock, name):
    days, call = ON_SERIES[name].days, ON_SERIES[name].call
    plain = counted(call, *flows(512, days, 0))
    within(plain, *BUDGETS[name])
    within(counted(call, *flows(512, days, 0.1)), 3 * plain.operations, 3 * plain.waits)


@pytest.mark.parametrize("name", ["Shuffle", "Within months", "Fit indices"])
def test_more_series_of_more_lengths_cost_no_more(mock, name):
    few, many = (counted(ON_SERIES[name].call, *staggered(x, 800)) for x in (64, 256))
    within(many, 1.2 * few.operations, 1.2 * few.waits)


@pytest.mark.parametrize("name", ["Within months", "Shift", "Strict test", "Yearly bootstrap"])
def test_draws_are_made_on_the_device(mock, name):
    pair = flows(4, 2_600, 0.1)

    def uploaded(draws):
        before = mock.machine.uploaded
        ON_SERIES[name].call(*pair, draws=draws)
        return mock.machine.uploaded - before

    _, few, many = map(uploaded, (50, 50, 400))
    assert many <= 1.1 * few


def test_a_search_keeps_its_budget(mock):
    within(counted(search), 4_800, 600)


def test_nested_searches_go_together(mock):
    rng = np.random.default_rng(0)
    snow = rng.normal(size=(20, 1)) + rng.normal(size=(20, 6))
    data = snow, snow[:, 0] + rng.normal(size=20)
    one = counted(cvse.search, *data, backend="cupy")
    twenty = counted(cvse.nested_validation, *data, backend="cupy")
    within(twenty, 3 * one.operations, 3 * one.waits)


def test_a_misuse_of_cupy_fails(mock, monkeypatch):
    """A stand-in that computes with NumPy would let a host array meet a device one."""
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    program = """
import gpuval, numpy
from gpuval.metrics import sample
sample.beside = lambda like, values: values
gpuval.fit_indices(numpy.eye(3), numpy.eye(3), backend="cupy")
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "TypeError: Unsupported type <class 'numpy.ndarray'>" in ran.stderr
