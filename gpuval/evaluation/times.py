"""The times and group labels of pairs, as the `(series, longest)` arrays that the library takes."""

import numpy as np
import pandas as pd

from gpuval import baselines
from gpuval.boundary.calendar import whole_steps
from gpuval.errors import InputError
from gpuval.evaluation import choices
from gpuval.tables import Pairs


def dates(pairs: Pairs, flag: str, hint: str = "") -> np.ndarray:
    """`hint` is what to do instead, if the times are numbers."""
    if pairs.times is None:
        raise InputError(f"{flag} needs dates, but no date column was found. Pass --time COL.")
    if pairs.times.dtype.kind == "f":
        raise InputError(
            f"{flag} needs dates, but the time column holds plain numbers. "
            + (hint or "Pass a column of dates as --time.")
        )
    return pairs.padded(pairs.times)


def steps(pairs: Pairs) -> np.ndarray:
    """Dates that show where rows are absent. Numbered times become one second a step."""
    if pairs.times is not None and pairs.times.dtype.kind != "f":
        return pairs.padded(pairs.times)
    times = np.arange(len(pairs.observed), dtype=float) if pairs.times is None else pairs.times
    counted = [whole_steps(part) for part in np.split(times, pairs.offsets[1:-1])]
    return pairs.padded(np.concatenate(counted).astype("datetime64[s]"))


def event_steps(observed: np.ndarray) -> np.ndarray:
    """Dates that make each observation one step after the last, whatever lies between them."""
    present = np.isfinite(observed)
    counted = np.cumsum(present, axis=1).astype("datetime64[s]")
    return np.where(present, counted, np.datetime64("NaT", "s"))


def groups(pairs: Pairs, text: str, flag: str, hint: str = "") -> np.ndarray:
    """A number for each value's month, day of the year or entry in a column; NaN for none."""
    group = choices.parse_group(flag, text)
    if not group.is_column:
        hint = hint or f'For a column named "{group.name}", write column:{group.name} instead.'
        by = "month" if group.name == "month" else "day_of_year"
        dates(pairs, f"{flag} by {group}", hint)
        codes, distinct = pd.factorize(pairs.times)
        numbers = np.append(baselines.calendar_groups(distinct, by), np.nan)
        return pairs.padded(numbers[codes])
    labels = pairs.extra[group.name]
    if labels.dtype.kind in "OUT":
        labels = np.where(labels == "", np.nan, labels.astype(object))
    # Sorted, so that a series' groups are in the same order whichever series are beside it.
    codes, _ = pd.factorize(labels, sort=True)
    return pairs.padded(np.where(codes < 0, np.nan, codes))
