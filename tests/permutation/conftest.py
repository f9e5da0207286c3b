import sys

import pytest

from gpuval import kernels


@pytest.fixture
def tuned(monkeypatch):
    """Use the CPU kernels however small the job is."""
    monkeypatch.setattr(kernels, "_LOADING_SECONDS", 0)
    monkeypatch.setenv("GPUVAL_BACKEND", "numpy")
    monkeypatch.delenv("GPUVAL_KERNELS", raising=False)


@pytest.fixture
def portable(monkeypatch):
    """Call a function with the kernels off."""

    def run(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setenv("GPUVAL_KERNELS", "off")
            return function(*arguments, **options)

    return run


@pytest.fixture
def small_chunks(monkeypatch):
    """Call a function with tiles and slabs of a few values."""

    def run(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr("gpuval.permutation.nulls.base.VALUES_AT_ONCE", 1500)
            for name, module in list(sys.modules.items()):
                if name.startswith("gpuval.") and hasattr(module, "tile_size"):
                    patch.setattr(module, "tile_size", lambda array: 900)
            return function(*arguments, **options)

    return run
