"""The names, defaults and result fields that users' code relies on."""

import inspect
from operator import attrgetter

import numpy as np
import pytest

from gpuval import binomial, cvse, regression

RNG = np.random.default_rng(0)
X = RNG.normal(size=(12, 3))
Y = X[:, 0] + 0.1 * RNG.normal(size=12)
COUNTS = {"hits": 3, "false_alarms": 1, "misses": 2, "correct_negatives": 9}
EXACT = {"confidence": 0.95, "method": "exact"}
FIT = "coefficients se press cv_mse cvse loo_predictions"
PROPORTIONS = " ".join(
    f"{name}.{part}"
    for name in [
        "correct",
        "occurrence_correct",
        "non_occurrence_correct",
        "events_predicted",
        "non_events_predicted",
    ]
    for part in ("estimate", "low", "high", "n")
)
TIMES = {"fit_times": range(12), "new_times": [13, 13]}


@pytest.mark.parametrize(
    ("function", "data", "defaults", "fields"),
    [
        (
            regression.validation_tests,
            {"fit_times": range(12), "fit_values": Y, "new_times": [13, 13], "new_values": [0, 1]},
            {"alpha": 0.05},
            "individuals.rejected xbar.rejected s.rejected",
        ),
        (
            regression.power,
            TIMES,
            {"test": "xbar", "mean_shift": 0, "sd_ratio": 1, "n_simulations": 10_000, "rng": None},
            "power standard_error",
        ),
        (cvse.regress, {"X": X, "y": Y}, {"intercept": True}, FIT),
        (cvse.pcr, {"X": X, "y": Y}, {"n_components": None}, f"{FIT} n_components"),
        (cvse.search, {"X": X, "y": Y}, {"keep": 30}, "models"),
        (cvse.nested_validation, {"X": X, "y": Y}, {"keep": 30}, "predictions rmse"),
        (binomial.verify, {"observed": Y > 0, "forecast": Y > 0.5}, EXACT, PROPORTIONS),
        (binomial.from_counts, COUNTS, EXACT, PROPORTIONS),
        (
            binomial.reliability,
            {"observed": [0, 1], "probability": [0.2, 0.7]},
            {"bins": 10},
            "brier",
        ),
    ],
    ids=lambda x: getattr(x, "__name__", ""),
)
def test_a_call_keeps_its_names(function, data, defaults, fields):
    parameters = inspect.signature(function).parameters
    assert list(parameters)[: len(data)] == list(data)
    assert {name: parameters[name].default for name in defaults} == defaults
    result = function(**data)
    assert all(attrgetter(name)(result) is not None for name in fields.split())
    assert len(result.to_frame())
    assert type(result).__name__ in repr(result)
    with pytest.raises(AttributeError):
        result.backend = "other"
