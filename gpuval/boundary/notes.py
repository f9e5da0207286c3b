"""Remarks on single series. Code tells them apart by `code`; only people read their words."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gpuval.backend import Array, to_host
from gpuval.boundary.lazy import cached

SEPARATOR = "; "


@dataclass(frozen=True)
class Note:
    """`in_command` replaces `text` for the command's users, where advice names a flag."""

    code: str
    text: str
    in_command: str | None = None

    def worded(self, for_command: bool = False) -> str:
        return self.in_command if for_command and self.in_command else self.text


Remarks: TypeAlias = tuple[Note, ...]
"""The notes of one series, in the order in which they arose."""

NO_PAIRS = Note("no-pairs", "no complete pairs")


class Notes:
    """The `Remarks` of each of `size` series, in the object array `found`.

    That is made when first wanted, so a batch without notes costs nothing.
    """

    def __init__(self, size: int) -> None:
        self.size = size

    @cached
    def found(self) -> np.ndarray:
        return _filled(self.size, ())

    @property
    def untouched(self) -> bool:
        """True only if there is no note."""
        return "found" not in self.__dict__

    def add(self, where: Array, note: Note) -> None:
        """Put `note`, once, on the series that the mask or index array `where` selects."""
        if where is np.False_:
            return
        where = np.atleast_1d(to_host(where))
        if np.count_nonzero(where) if where.dtype.kind == "b" else where.size:
            self.found[where] = _each(lambda remarks: merged(remarks, (note,)), self.found[where])

    def add_to_all(self, remarks: Remarks) -> None:
        for note in remarks:
            self.add(np.arange(self.size), note)

    def extend(self, found: np.ndarray, where: np.ndarray | slice = slice(None)) -> None:
        """Add the `Remarks` in `found` to those of the series at `where`."""
        if self.untouched:
            self.found[where] = found
            return
        noted = np.flatnonzero(found.astype(bool))
        rows = np.arange(self.size)[where][noted]
        self.found[rows] = _objects(map(merged, self.found[rows], found[noted]))

    @property
    def blank(self) -> np.ndarray:
        """Which series have no note yet."""
        return np.ones(self.size, dtype=bool) if self.untouched else ~self.found.astype(bool)

    @property
    def texts(self) -> np.ndarray:
        return _filled(self.size, "") if self.untouched else texts(self.found)

    @staticmethod
    def joined(parts: Sequence["Notes"]) -> "Notes":
        """The notes of several batches, end to end."""
        notes = Notes(sum(part.size for part in parts))
        if not all(part.untouched for part in parts):
            notes.found = np.concatenate([part.found for part in parts])
        return notes


def merged(ours: Remarks, theirs: Remarks) -> Remarks:
    if not ours or not theirs:
        return ours or theirs
    return ours + tuple(note for note in theirs if note not in ours)


def text(remarks: Iterable[Note], for_command: bool = False) -> str:
    """One series' notes as users read them."""
    return SEPARATOR.join(note.worded(for_command) for note in remarks)


def texts(found: np.ndarray, for_command: bool = False) -> np.ndarray:
    """`text`, series by series."""
    worded, noted = _filled(len(found), ""), found.astype(bool)
    worded[noted] = _each(lambda remarks: text(remarks, for_command), found[noted])
    return worded


def having(found: np.ndarray, *codes: str) -> np.ndarray:
    """Which series have a note with one of these codes."""
    return np.array([any(note.code in codes for note in remarks) for remarks in found], dtype=bool)


def _each(function: Callable[[Remarks], object], found: np.ndarray) -> np.ndarray:
    """Called once for each distinct object, since most series share theirs."""
    items = found.tolist()
    if items and items.count(items[0]) == len(items):
        return _objects([function(items[0])]).repeat(len(items))
    keys = list(map(id, items))
    done = {key: function(remarks) for key, remarks in dict(zip(keys, found, strict=True)).items()}
    return _objects(map(done.get, keys))


def _filled(size: int, item: object) -> np.ndarray:
    array = np.empty(size, dtype=object)
    array.fill(item)
    return array


def _objects(items: Iterable[object]) -> np.ndarray:
    return np.fromiter(items, dtype=object)
