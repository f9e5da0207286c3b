"""Tell whether input files, or folders such as Zarr stores, are still what they were."""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from gpuval.errors import InputError

Item = TypeVar("Item")

# Looking over a folder of many files takes a while, so it gets this share of the time at most.
_WATCHING_SHARE = 0.05


@dataclass(frozen=True)
class Input:
    """`sha256` is of the content. While `stamp` holds, the content need not be read again."""

    path: str
    sha256: str
    stamp: str

    @classmethod
    def of(cls, path: Path) -> "Input":
        stamp = _stamp(path)
        return cls(str(path.absolute()), _digest(path), stamp)

    def is_at(self, path: Path) -> bool:
        """A copy elsewhere will do, but not another name: that names the model and the format."""
        if path.absolute().name != Path(self.path).name:
            return False
        return _stamp(path) == self.stamp or _digest(path) == self.sha256


class Watch:
    """Raises once an input has been written to, so that no part mixes old and new values."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._stamps = {
            x.absolute(): _stamp(x, strict=False) for x in paths if x.is_file() or x.is_dir()
        }
        self._next = 0.0

    def check(self, now: bool = False) -> None:
        start = time.monotonic()
        if now or start >= self._next:
            for path, stamp in self._stamps.items():
                if not path.exists() or _stamp(path, strict=False) != stamp:
                    raise InputError(f"{path}: it changed during the run, or since. Run it again.")
            self._next = start + (time.monotonic() - start) / _WATCHING_SHARE

    def over(self, results: Iterable[Item]) -> Iterator[Item]:
        for result in results:
            self.check()
            yield result
        self.check(now=True)


def size_of(path: Path) -> int | None:
    """A quick sign that two machines see one file: its size, 0 for a folder, None if absent."""
    return 0 if path.is_dir() else path.stat().st_size if path.exists() else None


def _files(path: Path) -> dict[str, Path]:
    if not path.is_dir():
        return {"": path}
    inside = (file for file in path.rglob("*") if file.is_file())
    return dict(sorted((file.relative_to(path).as_posix(), file) for file in inside))


def _stamp(path: Path, strict: bool = True) -> str:
    """`strict` adds the inode's change time, which no copy or restored date can keep."""
    stamp = hashlib.sha256()
    for name, file in _files(path).items():
        stat = file.stat()
        more = (stat.st_ctime_ns, stat.st_ino) if strict else ()
        stamp.update(ascii((name, stat.st_size, stat.st_mtime_ns, *more)).encode())
    return stamp.hexdigest()


def _digest(path: Path) -> str:
    """A file's SHA-256, or that of a list of a folder's files and theirs."""
    if path.is_dir():
        lines = (f"{_digest(file)} {name!a}\n" for name, file in _files(path).items())
        return hashlib.sha256("".join(lines).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
