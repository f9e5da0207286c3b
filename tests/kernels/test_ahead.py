"""A first run does not wait for the compiler, a later one finds kernels, and nothing lingers."""

import os
import subprocess
import sys
from collections import defaultdict

import pytest

from gpuval import kernels
from gpuval.kernels import ahead

REHEARSAL = "shuffles.rehearse"
ASK = f"""
import sys
from gpuval import kernels
from gpuval.kernels import ahead
print(kernels.worthwhile(1, {REHEARSAL!r}), "numba" in sys.modules, len(ahead._children))
"""
needs_posix = pytest.mark.skipif(os.name != "posix", reason="no second process is started")


def run(program, folder):
    own = {name: value for name, value in os.environ.items() if not name.startswith("GPUVAL_")}
    ran = subprocess.run(
        [sys.executable, "-W", "error", "-c", program],
        env=own | {"NUMBA_CACHE_DIR": str(folder)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert not ran.stderr
    return ran.stdout.split()


@needs_posix
def test_the_kernels_that_a_first_run_went_without_are_ready_for_the_next(tmp_path):
    hurried = "import os; os.setpriority = lambda *_: None"
    again = f"kernels.worthwhile(1, {REHEARSAL!r}); print([c.wait() for c in ahead._children])"
    assert run(hurried + ASK + again, tmp_path) == ["False", "False", "1", "[0]"]
    assert run(ASK, tmp_path) == ["True", "True", "0"]


@needs_posix
def test_the_compiling_process_ends_with_its_parent(tmp_path):
    *_, child = run(ASK + "print(ahead._children[0].pid)", tmp_path)
    with pytest.raises(ProcessLookupError):
        os.kill(int(child), 0)


def test_it_ends_too_when_the_pipe_of_a_killed_parent_closes():
    program = "from gpuval.kernels import ahead; ahead._end_with_parent(); raise SystemExit(1)"
    subprocess.run([sys.executable, "-c", program], input=b"", check=True)


def test_jobs_that_went_without_add_up_until_compiling_is_worth_the_wait(cache, monkeypatch):
    monkeypatch.setenv("GPUVAL_THREADS", "1")
    monkeypatch.delenv("GPUVAL_KERNELS", raising=False)
    monkeypatch.setattr(kernels, "_rehearsed", set())
    monkeypatch.setattr(kernels, "_spent", defaultdict(float))
    monkeypatch.setattr(kernels, "waits_for_compiler", False)
    answers = []
    for seconds in (0.1, 2, 2, 2, 0.1):
        monkeypatch.setattr(ahead, "_owed", {})  # as in a new process
        answers.append(kernels.worthwhile(seconds, REHEARSAL))
    assert answers == [False, False, False, True, True]
    assert ahead.is_stored(REHEARSAL)
    assert not (cache / "lock").exists()
