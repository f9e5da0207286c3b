"""Named columns, read as numbers, text or times on request."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpuval.tables.groups import Groups
from gpuval.tables.ragged import Array, offsets_of


class Table:
    def __init__(self, frame: Any, name: str, missing: Sequence[str | float] = ()) -> None:
        self._frame, self._missing = frame, ["", "NA", "NaN", *map(str, missing)]
        self.name = name
        self.columns: list[str] = list(frame)
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self._frame)

    def column(self, name: str, flag: str) -> str:
        for column in self.columns:
            if column.strip().lower() == name.strip().lower():
                return column
        raise ValueError(
            f'{self.name}: column "{name}" not found. '
            f"The columns are: {', '.join(self.columns)}. Pass one of them to {flag}."
        )

    def find(
        self, given: str | None, obvious_names: Sequence[str], flag: str, required: bool = True
    ) -> str | None:
        if given is not None:
            return self.column(given, flag)
        found = [column for column in self.columns if column.lower() in obvious_names]
        return found[0] if found else self.column(obvious_names[0], flag) if required else None

    def find_time(self, given: str | None, flag: str = "--time") -> str | None:
        """The time column, or "year,month,day" for a split date: what `times` takes."""
        return self.find(given, ["date", "time", "year"], flag, required=False)

    def numbers(self, column: str) -> Array:
        cells = self._frame[column]
        return np.array(cells.mask(cells.isin(self._missing)), dtype=np.float64)

    def text(self, column: str) -> Array:
        """The cells as text, "" where missing."""
        cells = self._frame[column]
        return np.array(cells.mask(cells.isin(self._missing)).fillna(""), dtype=str)

    def times(self, column: str) -> Array:
        try:
            return self.numbers(column)
        except ValueError:
            return np.array(pd.to_datetime(self._frame[column]), dtype="M8[us]")

    def where(self, row: int) -> str:
        return f"{self.name}, line {row + 2}"

    def groups(self, by: Sequence[str], order: Array | None = None) -> Groups:
        """Sort rows into series. `order` has a value per row to sort by within each."""
        keys = pd.DataFrame({c: self.text(self.column(c, "--by")) for c in by}, range(len(self)))
        codes = np.zeros(len(self), int)
        if by:
            codes = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        rows = np.lexsort([codes] if order is None else [order, codes])
        offsets = offsets_of(np.bincount(codes))
        return Groups(keys.iloc[rows[offsets[:-1]]].reset_index(drop=True), rows, offsets)
