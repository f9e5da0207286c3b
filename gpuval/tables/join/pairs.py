"""Observed and predicted values, paired and ready to score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.boundary.notes import texts
from gpuval.boundary.precision import FLOAT64, Precision
from gpuval.errors import InputError
from gpuval.tables.parse.dates import is_daily, offsets_from_utc
from gpuval.tables.ragged import Array, gather, pad


@dataclass(frozen=True, eq=False)
class WholeForecasts:
    """`values` has a row for each pair, in which a model's first `widths` are its members.

    With `levels`, which rise, they are quantiles.
    """

    values: Array
    widths: dict[str, int]
    levels: Array | None

    def centre(self, values: Array) -> Array:
        """Along the last axis: the members' mean, or the median as the quantiles give it."""
        if self.levels is None:
            known = np.isfinite(values)
            with np.errstate(invalid="ignore"):
                return np.asarray(np.where(known, values, 0).sum(axis=-1) / known.sum(axis=-1))
        weights = [np.interp(0.5, self.levels, x) for x in np.eye(len(self.levels))]
        return np.asarray((values * weights).sum(axis=-1))


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """One entry per series and model. Entry i is `offsets[i]:offsets[i + 1]` of each flat array.

    keys: a DataFrame of text, a row per entry: the columns that name the series, then `model`.
    observed, predicted: flat float64, NaN where missing, in order of time if there is one.
    times: flat stamps, as in `boundary.stamps`, or None.
    extra: further flat columns, by the name they were asked for.
    remarks: the `Remarks` of each entry. notes: about the files. choices: the columns picked.
    observed_precision, predicted_precision: how precisely the files held those values.
    forecasts: the members or quantiles, if there are any. `predicted` is then their centre.
    """

    keys: Any
    offsets: Array
    observed: Array
    predicted: Array
    times: Array | None
    extra: dict[str, Array]
    remarks: Array
    notes: list[str]
    choices: list[str]
    observed_precision: Precision = FLOAT64
    predicted_precision: Precision = FLOAT64
    forecasts: WholeForecasts | None = None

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
            remarks=self.remarks[picked],
            forecasts=self.forecasts
            and replace(self.forecasts, values=self.forecasts.values[rows]),
        )

    def to_frame(self) -> Any:
        """A long table: the ids, model, time, observed and predicted. `attrs` has the notes.

        Without times, `time` counts each series' rows from 0. Times of day with a zone are in
        its standard time, and whole days are plain dates.
        """
        lengths = np.diff(self.offsets)
        counted = np.arange(self.offsets[-1]) - np.repeat(self.offsets[:-1], lengths)
        own = {"time": counted if self.times is None else stamps.local(self.times)}
        if self.times is not None and self.times.dtype == stamps.ZONED and not is_daily(self.times):
            standard = timezone(timedelta(seconds=int(offsets_from_utc(self.times).min())))
            own["time"] = pd.to_datetime(stamps.instants(self.times), utc=True).tz_convert(standard)
        own |= {"observed": self.observed, "predicted": self.predicted}
        for name in own.keys() & set(self.keys):
            raise InputError(f'The pairs have a column "{name}" of their own. Rename that id.')
        frame = self.keys.iloc[np.repeat(np.arange(len(self)), lengths)].reset_index(drop=True)
        frame = frame.assign(**own)
        noted = np.flatnonzero(self.remarks.astype(bool))
        ids = map("/".join, self.keys.iloc[noted].itertuples(index=False))
        own_notes = map("{}: {}".format, ids, texts(self.remarks[noted]))
        frame.attrs["notes"] = [*self.notes, *own_notes]
        return frame
