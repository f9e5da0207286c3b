"""No state of the kernels' cache stops a job or changes its answer."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from numba.core.codegen import CPUCodegen

from gpuval.kernels import store
from gpuval.kernels.cpu.jit import kernel


def triple(value):
    return 3 * value


def was_loaded(value=14):
    """Run a kernel as a new process would, and say whether it came from the cache."""
    fresh = kernel(triple)
    assert fresh(value) == 3 * value
    return bool(fresh.stats.cache_hits)


def test_a_kernel_is_compiled_once_for_each_signature(cache):
    assert [was_loaded(value) for value in (14, 0.5, 14, 0.5)] == [False, False, True, True]


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: bytes(len(stored)),
        lambda stored: stored[:900] + bytes([stored[900] ^ 1]) + stored[901:],
    ],
    ids=["empty", "cut", "zeroed", "one bit"],
)
def test_a_damaged_entry_is_replaced(cache, damage):
    was_loaded()
    (entry,) = cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [was_loaded(), was_loaded()] == [False, True]


def test_a_full_disk_leaves_nothing_behind(cache, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert [was_loaded(), was_loaded()] == [False, False]
    assert not list(cache.iterdir())


def test_a_cache_may_vanish_or_be_blocked_during_a_run(cache):
    was_loaded()
    shutil.rmtree(cache)
    assert [was_loaded(), was_loaded()] == [False, True]
    shutil.rmtree(cache)
    cache.touch()
    assert not was_loaded()


def test_a_read_only_cache_is_still_read(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_folders", store._folders.__wrapped__)
    monkeypatch.setattr(store, "lost", set())
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    was_loaded()
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write anywhere
    assert [was_loaded(), was_loaded(0.5), was_loaded(0.5)] == [True, False, False]


def test_two_kinds_of_processor_never_load_each_others_code(cache, monkeypatch):
    was_loaded()
    (ours,) = cache.iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(CPUCodegen, "magic_tuple", lambda _: ("linux", "other", "+wider"))
        assert [was_loaded(), was_loaded()] == [False, True]
    assert was_loaded()
    (theirs,) = set(cache.iterdir()) - {ours}
    theirs.replace(ours)
    assert not was_loaded()
