"""What the user says of where a table is in its file, and of what its columns are called."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import PurePath

from gpuval.errors import InputError
from gpuval.tables.wording import quoted


@dataclass(frozen=True)
class Reading:
    """--skip-lines, --column-names and --cells. Each entry is "VALUE" or "FILE=VALUE".

    FILE is a file's name or path, a folder that it is in, or a pattern. It goes before "VALUE".
    """

    skip_lines: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    cells: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        skip_lines: int | str | Sequence[str] | None = None,
        column_names: str | Sequence[str] | None = None,
        cells: str | Sequence[str] | None = None,
    ) -> "Reading":
        """From flags or arguments. A list of plain names is one entry."""
        names = _entries(column_names)
        if len(names) > 1 and not any("," in x or "=" in x for x in names):
            names = (",".join(names),)
        return cls(_entries(skip_lines), names, _entries(cells))

    def check(self, files: Iterable[str]) -> None:
        """Refuse an entry for a file that is not among these."""
        files = list(files)
        for name, entries in vars(self).items():
            for target, _ in map(_split, entries):
                if target and not any(fits(target, file) for file in files):
                    flag = name.replace("_", "-")
                    raise InputError(f"--{flag} names {quoted(target)}, which is not an input.")

    def skipped(self, file: str) -> int | None:
        value = _value(self.skip_lines, file)
        if value is not None and not (value.isdecimal() and len(value) < 10):
            raise InputError(f"--skip-lines takes a count of lines, not {quoted(value)}.")
        return None if value is None else int(value)

    def names(self, file: str) -> list[str] | None:
        value = _value(self.column_names, file)
        return [x.strip() for x in next(csv.reader([" ".join(value.split())]))] if value else None

    def renames(self, file: str) -> bool:
        """Whether names were given for this very file, so that they replace a header."""
        return _is_named(self.column_names, file)

    def skips(self, file: str) -> bool:
        """Whether lines are to be skipped in this very file."""
        return _is_named(self.skip_lines, file)

    def range(self, file: str) -> str | None:
        return _value(self.cells, file)


def _entries(given: int | str | Sequence[str] | None) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(map(str, given)) if isinstance(given, list | tuple) else (str(given),)


def _split(entry: str) -> tuple[str, str]:
    target, _, value = entry.rpartition("=")
    return target, value.strip()


def fits(target: str, file: str) -> bool:
    path = PurePath(file)
    places = [x for place in (path, *path.parents) for x in (str(place), place.name)]
    return any(x == str(PurePath(target)) or fnmatch(x, target) for x in places)


def _is_named(entries: Sequence[str], file: str) -> bool:
    return any(target and fits(target, file) for target, _ in map(_split, entries))


def _value(entries: Sequence[str], file: str) -> str | None:
    split = [_split(entry) for entry in entries]
    own = [value for target, value in split if target and fits(target, file)]
    found = own or [value for target, value in split if not target]
    return found[-1] if found else None
