"""Tell whether input files, folders and patterns are still what they were."""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from gpuval.backend import map_threads
from gpuval.errors import InputError
from gpuval.tables import folders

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
        if path.absolute().name != Path(self.path).name or size_of(path) is None:
            return False
        return _stamp(path) == self.stamp or _digest(path) == self.sha256

    def was_at(self, path: Path) -> bool:
        """`is_at` as 0.1.0 judged it, which did not look through links to folders."""
        is_folder = path.is_dir() and path.absolute().name == Path(self.path).name
        return is_folder and _digest(path, through_links=False) == self.sha256


class Watch:
    """Raises once an input has been written to, so that no part mixes old and new values."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._stamps = {
            x.absolute(): _stamp(x, strict=False) for x in paths if x.is_file() or _is_several(x)
        }
        self._next = 0.0

    def check(self, now: bool = False) -> None:
        start = time.monotonic()
        if now or start >= self._next:
            for path, stamp in self._stamps.items():
                if size_of(path) is None or _stamp(path, strict=False) != stamp:
                    raise InputError(f"{path}: it changed during the run, or since. Run it again.")
            self._next = start + (time.monotonic() - start) / _WATCHING_SHARE

    def over(self, results: Iterable[Item]) -> Iterator[Item]:
        for result in results:
            self.check()
            yield result
        self.check(now=True)


def size_of(path: Path) -> int | None:
    """A quick sign that two machines see one file: its size, 0 for a folder, None if absent."""
    if folders.is_pattern(path):
        return 0 if folders.matches(path) else None
    return 0 if path.is_dir() else path.stat().st_size if path.exists() else None


def _is_several(path: Path) -> bool:
    return path.is_dir() or (folders.is_pattern(path) and bool(folders.matches(path)))


def _files(path: Path, through_links: bool = True) -> dict[str, Path]:
    if not _is_several(path):
        return {"": path}
    base, inside = folders.base_of(path), folders.every_file if through_links else _without_links
    return dict(sorted((x.relative_to(base).as_posix(), x) for x in inside(path) if x.is_file()))


def _without_links(folder: Path) -> list[Path]:
    return list(folder.rglob("*"))


def _stamp(path: Path, strict: bool = True) -> str:
    """`strict` adds the inode's change time, which no copy or restored date can keep."""
    stamp = hashlib.sha256()
    for name, file in _files(path).items():
        stat = file.stat()
        more = (stat.st_ctime_ns, stat.st_ino) if strict else ()
        stamp.update(ascii((name, stat.st_size, stat.st_mtime_ns, *more)).encode())
    return stamp.hexdigest()


def _digest(path: Path, through_links: bool = True) -> str:
    """A file's SHA-256, or that of a list of a folder's files and theirs."""
    if not _is_several(path):
        return _file_digest(path)
    files = _files(path, through_links)
    digests = map_threads(_file_digest, files.values())
    lines = (f"{digest} {name!a}\n" for name, digest in zip(files, digests, strict=True))
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:  # The reader has left it out, with a note.
        return "unreadable"
