import numpy as np
import pytest
from scipy import signal, stats

from gpuval.boundary.notes import having
from gpuval.regression import validation_tests
from gpuval.regression.residuals import SERIAL, TIME_EFFECT


def noted(times, values, note):
    return having(validation_tests(times, values, [99.0], [0.0])._notes, note.code)


def test_a_year_effect_is_noted_as_by_the_test_for_lack_of_fit():
    rng, times = np.random.default_rng(0), np.repeat(np.arange(10), 4)
    values = rng.normal(size=(200, 40)) + 0.6 * rng.normal(size=(200, 10))[:, times]
    line = np.polyfit(times, values.T, 1, full=True)[1]
    pure = 4 * values.reshape(200, 10, 4).var(axis=2).sum(axis=1)
    expected = stats.f.sf((line - pure) / 8 / (pure / 30), 8, 30) <= 0.02
    assert 20 < expected.sum() < 180
    assert (noted(times, values, TIME_EFFECT) == expected).all()


@pytest.mark.parametrize(("phi", "least", "most"), [(0, 0.01, 0.03), (0.6, 0.9, 1)])
def test_persistence_is_noted_and_independence_seldom(phi, least, most):
    rng = np.random.default_rng(0)
    values, order = signal.lfilter([1], [1, -phi], rng.normal(size=(2000, 50))), rng.permutation(50)
    assert least < noted(order, values[:, order], SERIAL).mean() < most
