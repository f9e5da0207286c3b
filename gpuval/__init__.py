"""Does the evidence support this predictive model? For thousands of series at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuval._version import __version__

if TYPE_CHECKING:
    from gpuval import (
        baselines,
        binomial,
        bootstrap,
        cvse,
        ensemble,
        nulls,
        plots,
        regression,
        subsets,
    )
    from gpuval.metrics.fit import FitIndices, fit_indices
    from gpuval.permutation.invalidation import InvalidationResult, invalidation_test
    from gpuval.runs.api import evaluate, read_pairs
    from gpuval.runs.result import Evaluation

__all__ = [
    "Evaluation",
    "FitIndices",
    "InvalidationResult",
    "__version__",
    "baselines",
    "binomial",
    "bootstrap",
    "cvse",
    "ensemble",
    "evaluate",
    "fit_indices",
    "invalidation_test",
    "nulls",
    "plots",
    "read_pairs",
    "regression",
    "subsets",
]

_HOMES = {
    "Evaluation": "gpuval.runs.result",
    "evaluate": "gpuval.runs.api",
    "read_pairs": "gpuval.runs.api",
    "FitIndices": "gpuval.metrics.fit",
    "fit_indices": "gpuval.metrics.fit",
    "InvalidationResult": "gpuval.permutation.invalidation",
    "invalidation_test": "gpuval.permutation.invalidation",
}


def _load(name: str) -> Any:
    """Names load on first use, so that `gpuval --help` does not wait for NumPy."""
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in __all__:
        return import_module(f"gpuval.{name}")
    raise AttributeError(f"module 'gpuval' has no attribute {name!r}")


if not TYPE_CHECKING:  # or a type checker would take any misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
