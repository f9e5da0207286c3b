"""The pieces that messages about files are made of."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gpuval.errors import InputError
from gpuval.tables.ragged import Array

_LONGEST_QUOTE = 60


@dataclass(frozen=True, eq=False)
class Places:
    """Where a table's rows are in its file: at `numbers`, or else counted from `first`."""

    name: str
    unit: str = "line"
    first: int = 1
    numbers: Array | None = None

    def __call__(self, row: int) -> str:
        number = self.first + row if self.numbers is None else self.numbers[row]
        return f"{self.name}, {self.unit} {number}"


def quoted(text: object) -> str:
    return f'"{_short(str(text))}"'


def listed(items: Iterable[object], most: int = 8) -> str:
    """If one holds a comma, all are quoted, so that it is plain where each ends."""
    items = list(items)
    texts = [str(item) for item in items[:most]]
    has_comma = any(re.search(r"(?<!\d),|,(?!\d{3})", text) for text in texts)
    shown = ", ".join(map(quoted if has_comma else _short, texts))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    plural = plural or (noun if noun.endswith("s") else f"{noun}s")
    return f"{count:,} {noun if count == 1 else plural}"


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Name the file when a library fails on it. Each has many exceptions for a damaged one."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, InputError) and str(error).startswith(name):
            raise
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{name}: cannot be read as {kind} ({reason}). It may be damaged or incomplete."
        ) from None


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
