from contextvars import ContextVar

import pytest

from gpuval.backend import memory


def test_chunks_halve_until_they_fit_and_cover_everything_once():
    def run(start, stop):
        if stop - start > (8 if start < 10 else 3):
            raise MemoryError
        return start, stop

    chunks = list(memory.in_chunks(run, 2, 18, 100))
    assert chunks == [(2, 10), (10, 12), (12, 14), (14, 16), (16, 18)]


def test_running_out_at_the_smallest_size_is_an_error_with_advice(monkeypatch):
    monkeypatch.setattr(memory, "device_tile", ContextVar("tile", default=memory.LARGEST_TILE))

    def run(*_):
        raise MemoryError("no room")

    with pytest.raises(MemoryError, match="no room"):
        list(memory.in_chunks(run, 0, 9, 4))
    with pytest.raises(MemoryError, match=r"^no room$"):
        memory.with_smaller_tiles(run, on_gpu=False)
    with pytest.raises(MemoryError, match=r'no room.*backend="numpy"'):
        memory.with_smaller_tiles(run, on_gpu=True)
