"""The files of a folder or a pattern, and the ids in their names."""

import glob
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import TypeVar

from gpuval.tables.formats.origin import files_in

Start = TypeVar("Start", str, list[str], tuple[str, ...])

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_ENDING = re.compile(r"(?i)(?<=.)(\.[a-z]\w{0,7})?(\.(gz|bz2|xz|zip))?$")
_WORD = re.compile(r"(?:-?\d+\.\d+(?![^\W_])|[^\W_])+")
_PIECE = re.compile(r"\d+|[^\W\d_]+")


def is_pattern(path: Path) -> bool:
    return glob.has_magic(str(path)) and not path.exists()


def base_of(path: Path) -> Path:
    """The folder that a pattern starts from, or else the path itself."""
    return next((x for x in (path, *path.parents) if not is_pattern(x)), path)


def matches(pattern: Path) -> list[Path]:
    base = base_of(pattern)
    found = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    return [base / x for x in sorted(found)]


def every_file(path: Path) -> list[Path]:
    """All that a folder or a pattern holds, through links."""
    tops = matches(path) if is_pattern(path) else [path]
    return list(
        dict.fromkeys(x for top in tops for x in (files_in(top) if top.is_dir() else [top]))
    )


def members(path: Path) -> list[Path]:
    """What may be a table in a folder or a pattern: each file that is not hidden, or Zarr store."""
    files, base = every_file(path), base_of(path)
    stores = {x.parent for x in files if x.name in _ZARR_MARKS}
    if stores:
        files = [next((y for y in reversed(x.parents) if y in stores), x) for x in files]
    depth = len(base.parts)
    return [
        x
        for x in dict.fromkeys(files)
        if not any(part.startswith((".", "~$", "__MACOSX")) for part in x.parts[depth:])
    ]


def stem(name: str) -> str:
    return _ENDING.sub("", PurePath(name).name, count=1)


def varying(files: Sequence[str]) -> list[str]:
    """The part of each name that tells it from the others: 901 in "q_901_daily.csv".

    Folders count only if the names alone do not differ.
    """
    stems = [stem(x) for x in files]
    in_full = [(PurePath(x).parent / y).as_posix() for x, y in zip(files, stems, strict=True)]
    for texts in (stems, [PurePath(x).parent.as_posix() for x in files], in_full):
        if len(set(ids := _trimmed(texts))) == len(files) and all(ids):
            return ids
    return [PurePath(x).as_posix() for x in files]


def aliases(files: Sequence[str], ids: Sequence[str]) -> dict[str, list[str]]:
    """What else each file's id may be: first without letters that all share, as 901 for Q901."""
    start = re.match(r"[^\W\d]*", shared_start(ids))
    end = re.match(r"[^\W\d]*", shared_start([x[::-1] for x in ids]))
    assert start is not None
    assert end is not None
    found = {}
    for file, own in zip(files, ids, strict=True):
        core = own[start.end() : len(own) - end.end()]
        found[own] = [core if core[:1].isdigit() else own, *parts_of(stem(file)), *parts_of(own)]
    counts = Counter(x for each in found.values() for x in set(each))
    return {own: [each[0], *(x for x in each if counts[x] == 1)] for own, each in found.items()}


def parts_of(text: str) -> list[str]:
    """Each run of whole words, and each number of three digits or more."""
    words = list(_WORD.finditer(text))[:12]
    runs = [text[x.start() : y.end()] for at, x in enumerate(words) for y in words[at:]]
    return [*runs, *(x for x in _PIECE.findall(text) if x.isdigit() and len(x) > 2)]


def shared_start(items: Sequence[Start]) -> Start:
    """The letters, words or folders that all begin with."""
    low, high = min(items), max(items)
    same = (at for at, (x, y) in enumerate(zip(low, high, strict=False)) if x != y)
    return low[: next(same, len(low))]


def _trimmed(texts: list[str]) -> list[str]:
    """Without the whole words that all begin or end with."""
    if len(texts) < 2:
        return texts
    words = [list(_WORD.finditer(x)) for x in texts]
    spelled = [[x[0] for x in each] for each in words]
    most = min(map(len, words)) - 1
    if most < 0:
        return texts
    first = min(len(shared_start(spelled)), most)
    last = min(len(shared_start([x[::-1] for x in spelled])), most - first)
    return [x[y[first].start() : y[-1 - last].end()] for x, y in zip(texts, words, strict=True)]
