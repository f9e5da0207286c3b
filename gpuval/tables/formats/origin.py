"""One input, before its format is known: a file, a folder, a pipe or an object in memory."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike, fsdecode
from pathlib import Path
from typing import Any

from gpuval.errors import InputError
from gpuval.tables.formats.reading import Reading

STANDARD_INPUT = "-"
_SHEET = re.compile(r"(.+\.(?:xls[xm]?|zip|json)):(.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Origin:
    """`content` is a path, the bytes that were read from one, or the caller's own object.

    `name` is what messages call it, and `missing` what the user says stands for a gap in it.
    `model` is the user's name for its model, and `position` its place among several inputs.
    """

    content: Any
    name: str
    missing: Sequence[str | float]
    sheet: str | None = None
    model: str | None = None
    position: int | None = None
    reading: Reading = field(default_factory=Reading)

    @property
    def is_path(self) -> bool:
        return isinstance(self.content, Path)

    @property
    def is_folder(self) -> bool:
        return isinstance(self.content, Path) and self.content.is_dir()

    @property
    def is_standard_input(self) -> bool:
        return self.is_path and str(self.content) == STANDARD_INPUT

    def is_same(self, other: "Origin") -> bool:
        if self.is_path and other.is_path:
            return bool(self.content == other.content) and self.sheet == other.sheet
        return self.content is other.content

    def starts_with(self, *marks: bytes) -> bool:
        """False for the path of a pipe, which can be read only once."""
        if isinstance(self.content, Path) and self.content.is_file():
            with self.content.open("rb") as stream:
                return stream.read(max(map(len, marks))).startswith(marks)
        return isinstance(self.content, bytes) and self.content.startswith(marks)

    def is_a(self, library: str, *classes: str) -> bool:
        """`isinstance`, without importing a library that the caller does not use."""
        module = sys.modules.get(library)
        return module is not None and any(
            isinstance(self.content, getattr(module, name)) for name in classes
        )

    def model_names(self) -> list[str]:
        """What its model may be called, from the shortest name to the most distinct."""
        if self.model is not None:
            return [self.model] * 4
        if not self.is_path:
            has_name = self.is_a("pandas", "Series") or self.is_a("xarray", "DataArray")
            own = self.content.name if has_name else None
            numbered = f"model_{self.position}"
            return [numbered if own is None else str(own), *[numbered] * 3]
        path = self.content.absolute()
        stem = re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name, flags=re.IGNORECASE)
        if self.sheet and path.suffix.lower() == ".zip":
            stem = Path(self.sheet).stem
        else:
            stem = self.sheet or re.sub(r"(?<=.)\.[A-Za-z]\w*$", "", stem)
        stem = "stdin" if self.is_standard_input else stem
        return [stem, f"{path.parent.name}/{stem}", self.content.name, self.name]


def identify(
    given: Any,
    missing: Sequence[str | float],
    position: int | None = None,
    model: Any = None,
    reading: Reading | None = None,
) -> Origin:
    model, sheet = None if model is None else str(model), None
    reading = reading or Reading()
    if not isinstance(given, str | bytes | PathLike):
        tag = model or ("" if position is None else position + 1)
        name = f"{type(given).__name__} {tag}".strip()
        return Origin(given, name, missing, None, model, position)
    name = fsdecode(given)
    if name == STANDARD_INPUT:
        return Origin(Path(name), "standard input", missing, None, model, None, reading)
    if not Path(name).exists():
        if not (match := _SHEET.fullmatch(name)) or not Path(match[1]).exists():
            raise InputError(f"{name}: there is no such file.")
        name, sheet = match.groups()
    return Origin(Path(name), name, missing, sheet, model, None, reading)


def files_in(folder: Path, above: frozenset[Path] = frozenset()) -> list[Path]:
    """Every file within, in order. Links are followed, unless they lead back up.

    A broken link is listed too, so that it is reported and not passed over.
    """
    if (real := folder.resolve()) in above:
        return []
    inner = (files_in(x, above | {real}) if x.is_dir() else [x] for x in sorted(folder.iterdir()))
    return [path for paths in inner for path in paths]
