"""The rows that --where keeps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gpuval.boundary.ids import loose
from gpuval.errors import InputError
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table
from gpuval.tables.wording import listed, quoted


@dataclass(frozen=True)
class Condition:
    """COL=V,V or COL!=V,V. Values match as ids do, so 60 is 00060."""

    text: str
    column: str
    values: str
    keeps: bool

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (match := re.fullmatch(r"\s*(.+?)\s*(!=|(?<![<>])==?)\s*(.*?)\s*", text)):
            raise InputError(f"--where takes COL=VALUE or COL!=VALUE, not {quoted(text)}.")
        return cls(text, match[1], match[3], match[2] != "!=")

    def holds(self, labels: Iterable[str]) -> Array:
        wanted = {_key(x.strip()) for x in (self.values, *self.values.split(","))}
        return np.array([(_key(x) in wanted) == self.keeps for x in labels], bool)

    def keeps_nothing(self, name: str, labels: Iterable[str]) -> InputError:
        return InputError(
            f"{name}: no row is left by --where {quoted(self.text)}. That column holds "
            f"{listed(map(quoted, dict.fromkeys(labels)))}."
        )


def keep_rows(table: Table, where: Sequence[str]) -> Table:
    """The rows that meet every condition."""
    for condition in map(Condition.parse, where):
        codes, labels = table.labelled(table.column(condition.column, "--where"))
        rows = np.flatnonzero(condition.holds(labels)[codes])
        if not len(rows):
            raise condition.keeps_nothing(table.name, labels)
        table = table.take(rows)
    return table


def _key(label: str) -> str:
    """`loose`, but a zero is not an empty cell."""
    return loose(label) or label[:1]
