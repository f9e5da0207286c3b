"""The rows of a table, sorted into series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.tables.ragged import Array, pad


@dataclass(frozen=True, eq=False)
class Groups:
    """Series in order of first appearance. Series i has `rows[offsets[i]:offsets[i + 1]]`."""

    keys: Any
    rows: Array
    offsets: Array

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def padded(self, values: Array) -> Array:
        """A column of the table as (series, longest), left-aligned and padded with NaN or NaT."""
        return pad(np.asarray(values)[self.rows], self.offsets)
