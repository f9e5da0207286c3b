"""Compile kernels in a second process while portable code does the job.

That process is silent, has a low priority, and never outlives this one. Each function is stored
as it is finished, so the next run goes on from there. A thread would not do: Numba holds the
interpreter's lock, and would slow the job many times over.

A *rehearsal* is a function in `kernels.cpu`, named as "module.function", that runs some kernels
on nothing.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gpuval.kernels import store

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from gpuval.kernels import ahead; ahead.serve()"

_children: list[subprocess.Popen[bytes]] = []
_owed: dict[str, float] = {}


def rehearse(rehearsal: str) -> None:
    """Load or compile its kernels, and record that they are stored."""
    module, _, function = rehearsal.rpartition(".")
    getattr(import_module(f"gpuval.kernels.cpu.{module}"), function)()
    if not store.lost and not is_stored(rehearsal):
        store.write(f"{rehearsal}.nbi", b"")
    _reap()


def is_stored(rehearsal: str) -> bool:
    return store.read(f"{rehearsal}.nbi") is not None


def owed(rehearsal: str) -> float:
    """The seconds that portable code has spent for want of its kernels, in any process."""
    return max(float(store.read(f"{rehearsal}.owed") or 0), _owed.get(rehearsal, 0))


def defer(rehearsal: str, seconds: float) -> None:
    """Record a job that goes without its kernels, and have them compiled meanwhile."""
    _owed[rehearsal] = total = owed(rehearsal) + float(seconds)
    _reap()
    folder = store.writable_folder()
    if folder and store.write(f"{rehearsal}.owed", str(total).encode()) and _may_start():
        with suppress(OSError):
            _start(folder)


def _may_start() -> bool:
    """In a frozen or embedding program, `sys.executable` is not Python."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return os.name == "posix" and is_python and os.environ.get("GPUVAL_THREADS") != "1"


def _start(folder: Path) -> None:
    """The child inherits the lock, so there is one at a time however many workers ask."""
    import fcntl

    with (folder / "lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        child = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[lock.fileno()],
        )
        _children.append(child)
        os.setpriority(os.PRIO_PROCESS, child.pid, 19)


def _reap() -> None:
    for child in _children:
        if child.poll() is not None and child.stdin:
            child.stdin.close()


@atexit.register
def _stop() -> None:
    for child in _children:
        child.kill()
        child.wait()
    _reap()


def serve() -> None:
    """The child's work: each rehearsal that is owed, until there is none or the parent is gone."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    folder, tried = store.writable_folder(), set[Path]()
    while folder and (waiting := set(folder.glob("*.owed")) - tried):
        tried.add(path := max(waiting, key=lambda path: owed(path.stem)))
        if not is_stored(path.stem):
            rehearse(path.stem)


def _end_with_parent() -> None:
    """However the parent ends, its side of the pipe closes."""
    os.read(0, 1)
    os._exit(0)
