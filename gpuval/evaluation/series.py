"""Pairs from a file as the arrays that the library takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval import nulls
from gpuval.boundary.calendar import read_calendar, whole_steps
from gpuval.evaluation import choices
from gpuval.evaluation.settings import Settings
from gpuval.tables import Pairs


@dataclass(frozen=True)
class Series:
    """`(series, longest)` arrays, left-aligned and padded with NaN, and their null."""

    observed: np.ndarray
    predicted: np.ndarray
    null: Any


def prepare(pairs: Pairs, settings: Settings) -> Series:
    observed, predicted = pairs.padded(pairs.observed), pairs.padded(pairs.predicted)
    kind, argument = choices.parse_null(settings.null)
    if kind == "shuffle":
        return Series(observed, predicted, "shuffle")
    if kind == "within":
        return Series(observed, predicted, nulls.Within(groups(pairs, argument, "--null within")))
    if kind == "years":
        years = nulls.Years(dates(pairs, "--null years"), start_month=int(argument))
        return Series(observed, predicted, years)
    steps = _as_dates(pairs)
    null = nulls.Shift(dates=steps) if kind == "shift" else nulls.Blocks(int(argument), dates=steps)
    return Series(observed, predicted, null)


def dates(pairs: Pairs, flag: str) -> np.ndarray:
    return pairs.padded(_flat_dates(pairs, flag))


def groups(pairs: Pairs, name: str, flag: str) -> np.ndarray:
    """A label for each value: its month, its day of the year, or the entry in a column."""
    if name not in choices.CALENDAR_GROUPS:
        return pairs.padded(pairs.extra[name])
    calendar = read_calendar("--time", _flat_dates(pairs, flag))
    labels = calendar.month if name == "month" else calendar.day_of_year()
    return pairs.padded(labels.astype(np.float64))


def _flat_dates(pairs: Pairs, flag: str) -> np.ndarray:
    if pairs.times is None:
        raise ValueError(f"{flag} needs dates, but no date column was found. Pass --time COL.")
    if pairs.times.dtype.kind == "f":
        raise ValueError(
            f"{flag} needs dates, but the time column holds plain numbers. With one value a year, "
            "the plain shuffle already exchanges whole years."
        )
    return pairs.times


def _as_dates(pairs: Pairs) -> np.ndarray:
    """Dates that show where rows are absent. Numbered times become one second a step."""
    if pairs.times is not None and pairs.times.dtype.kind != "f":
        return pairs.padded(pairs.times)
    times = np.arange(len(pairs.observed), dtype=float) if pairs.times is None else pairs.times
    steps = [whole_steps(part) for part in np.split(times, pairs.offsets[1:-1])]
    return pairs.padded(np.concatenate(steps).astype("datetime64[s]"))
