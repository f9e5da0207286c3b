"""Does the evidence support this predictive model? For thousands of series at once."""

from importlib import import_module
from typing import Any

from gpuval._version import __version__

__all__ = ["__version__"]

_SUBMODULES = {"binomial", "cvse", "nulls", "regression"}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `gpuval --help` does not wait for NumPy.
    if name in _SUBMODULES:
        return import_module(f"gpuval.{name}")
    raise AttributeError(f"module 'gpuval' has no attribute {name!r}")
