"""Observed and predicted values, paired and ready to score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.tables.ragged import Array, gather, pad


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """One entry per series and model. Entry i is `offsets[i]:offsets[i + 1]` of each flat array.

    keys: a DataFrame of text, a row per entry: the columns that name the series, then `model`.
    observed, predicted: flat float64, NaN where missing, in order of time if there is one.
    times: flat datetime64, float64 for plain numbers such as years, or None.
    extra: further flat columns, by the name they were asked for.
    series_notes: a string per entry. notes: about the files. choices: the columns picked.
    """

    keys: Any
    offsets: Array
    observed: Array
    predicted: Array
    times: Array | None
    extra: dict[str, Array]
    series_notes: Array
    notes: list[str]
    choices: list[str]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"Pairs({len(self):,} entries by {list(self.keys)}, {len(self.observed):,} rows)"

    def padded(self, flat: Array) -> Array:
        """A flat array as (entries, longest), left-aligned and padded with NaN, NaT or ""."""
        return pad(flat, self.offsets)

    def take(self, entries: Sequence[int] | Array | slice) -> "Pairs":
        """Some of the entries, picked by position, mask or slice."""
        picked = np.arange(len(self))[entries]
        rows, offsets = gather(self.offsets, picked)
        return replace(
            self,
            keys=self.keys.iloc[picked].reset_index(drop=True),
            offsets=offsets,
            observed=self.observed[rows],
            predicted=self.predicted[rows],
            times=None if self.times is None else self.times[rows],
            extra={name: values[rows] for name, values in self.extra.items()},
            series_notes=self.series_notes[picked],
        )
