import pytest

from gpuval.kernels import store


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty folder in which this process keeps its kernels."""
    folder = tmp_path / "cache"
    monkeypatch.setattr(store, "_folders", lambda: ([folder], folder))
    monkeypatch.setattr(store, "lost", set())
    return folder
