"""Where compiled kernels are kept. Nothing here raises, or imports Numba.

Numba's own cache has an index for each function, which processes rewrite over one another, and
any fault in it stops the job. Here an entry is one file, named for all that its code depends on,
written whole or not at all, and checked when it is read.
"""

import functools
import hashlib
import os
import platform
import sys
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

_DIGEST_BYTES = 32

lost: set[str] = set()
"""The entries that this process could not write."""


def read(name: str) -> bytes | None:
    """An entry, unless it is missing or damaged."""
    for folder in _folders()[0]:
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_DIGEST_BYTES] == _digest(name, stored[_DIGEST_BYTES:]):
                return stored[_DIGEST_BYTES:]
    return None


def write(name: str, content: bytes) -> bool:
    """Whether the entry could be written."""
    if folder := writable_folder():
        partial = folder / f"{os.urandom(8).hex()}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_digest(name, content) + content)
            partial.replace(folder / name)
        except OSError:
            with suppress(OSError):
                partial.unlink()
        else:
            return True
    lost.add(name)
    return False


def writable_folder() -> Path | None:
    return _folders()[1]


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@functools.cache
def _folders() -> tuple[list[Path], Path | None]:
    """Those to read, and the one to write. A read-only one, as in an image, is still read."""
    roots = [os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # a user may have no home
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        roots.append(Path(home or Path.home() / ".cache", "numba"))
    folders = []
    for root in filter(None, roots):
        with suppress(OSError):
            folders.append(Path(root, f"gpuval-{edition()}").absolute())
            folders[-1].mkdir(parents=True, exist_ok=True)
            if os.access(folders[-1], os.W_OK | os.X_OK):
                return folders, folders[-1]
    return folders, None


@functools.cache
def edition() -> str:
    """A digest of the kernels' sources, of what compiles them, and of the processor."""
    here = Path(__file__).parent
    files = sorted([*here.glob("*.py"), *here.glob("cpu/**/*.py")])
    for package, version in (("numba", "_version"), ("llvmlite", "_version"), ("numpy", "version")):
        if (found := PathFinder.find_spec(package)) and found.origin:
            files.append(Path(found.origin).with_name(f"{version}.py"))
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES")]
    digest = hashlib.sha256(repr([sys.implementation.cache_tag, _processor(), settings]).encode())
    for path in files:
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _processor() -> str:
    """Near enough to tell whether kernels are ready. Each entry's name holds LLVM's own account."""
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine()
