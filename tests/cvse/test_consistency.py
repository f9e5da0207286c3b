import itertools

import numpy as np
import pytest

from gpuval import cvse
from tests.cvse import plain


@pytest.fixture(scope="module")
def searches():
    X, y = plain.basin(0, 25, 8)
    noise = np.random.default_rng(0).normal(size=(4, *X.shape))
    return {date: cvse.search(X + 2 * noise[i], y, keep=6) for i, date in enumerate("JFMA")}


@pytest.mark.parametrize("penalty", [0, 0.01, 0.05, 10])
@pytest.mark.parametrize("station", [None, lambda j: j // 2, {1: 0, 3: 2}])
def test_the_choice_is_the_best_of_all_combinations(searches, penalty, station):
    def changes(models):
        name = station if callable(station) else lambda j: (station or {}).get(j, j)
        sets = [set(map(name, model.predictors)) for model in models]
        return sum(len(a ^ b) for a, b in itertools.pairwise(sets))

    def cost(models):
        return sum(model.cvse / best.cvse - 1 for model, best in zip(models, winners, strict=True))

    lists = [found.models for found in searches.values()]
    winners = [models[0] for models in lists]
    least = min(cost(c) + penalty * changes(c) for c in itertools.product(*lists))
    found = cvse.consistent_models(searches, penalty=penalty, stations=station)
    assert cost(found.models) + penalty * changes(found.models) == pytest.approx(least)
    assert found.cost.sum() == pytest.approx(cost(found.models))
    assert found.changes.sum() == changes(found.models)
    assert found.best_changes.sum() == changes(winners)
    assert found.to_frame().loc["M", "cvse"] == lists[2][found.rank[2] - 1].cvse


def test_bad_calls(searches):
    empty = cvse.search(np.tile([1.0, -1, -1, 1], 3), np.arange(12.0))
    with pytest.raises(ValueError, match="'May' found no model"):
        cvse.consistent_models(searches | {"May": empty})
    with pytest.raises(ValueError, match="penalty"):
        cvse.consistent_models(searches, penalty=-1)
    with pytest.raises(TypeError, match="result of search"):
        cvse.consistent_models([1])
