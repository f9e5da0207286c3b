"""The dates and groups of pairs, and what can go wrong with groups: spelling, size and spread."""

from collections.abc import Iterator
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from gpuval import baselines
from gpuval.boundary import stamps
from gpuval.errors import InputError
from gpuval.evaluation import choices
from gpuval.permutation.nulls.dependence import TOLERATED
from gpuval.tables import Pairs

_FEWEST_IN_A_GROUP = 5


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


def times(pairs: Pairs) -> np.ndarray | None:
    """Dates or plain numbers, if there are any."""
    return None if pairs.times is None else pairs.padded(pairs.times)


def steps(pairs: Pairs) -> np.ndarray:
    """Times that show where rows are absent. Without any, each row is a step."""
    return pairs.padded(np.arange(len(pairs.observed)) if pairs.times is None else pairs.times)


def labels(pairs: Pairs, text: str, flag: str, hint: str = "") -> np.ndarray:
    """A number for each value's month, day of the year or entry in a column; NaN for none."""
    column, text = choices.group_column(flag, text), text.strip()
    if column is None:
        hint = hint or f'For a column named "{text}", write column:{text} instead.'
        by: Any = "month" if text == "month" else "day_of_year"
        dates(pairs, f"{flag} by {choices.group_name(text)}", hint)
        codes, distinct = pd.factorize(stamps.local(np.asarray(pairs.times)))
        numbers = np.append(baselines.calendar_groups(distinct, by), np.nan)
        return pairs.padded(numbers[codes])
    labels = pairs.extra[column]
    if labels.dtype.kind in "OUT":
        labels = np.where(labels == "", np.nan, labels.astype(object))
    # Sorted, so that a series' groups are in the same order whichever series are beside it.
    codes, _ = pd.factorize(labels, sort=True)
    return pairs.padded(np.where(codes < 0, np.nan, codes))


def look_alike(pairs: Pairs, column: str) -> np.ndarray:
    """The series with labels, such as "Wet" and "wet.", that were probably meant as one."""
    found, values = np.zeros(len(pairs), dtype=bool), pairs.extra[column]
    if values.dtype.kind not in "OUT":
        return found
    codes, labels = pd.factorize(values.astype(object), use_na_sentinel=False)
    plain = np.array([normalize("NFKC", str(label)).casefold().strip(" .") for label in labels])
    if len(set(plain)) < len(labels):
        for row, part in enumerate(np.split(codes, pairs.offsets[1:-1])):
            used = np.unique(part)
            found[row] = len(set(plain[used])) < len(used)
    return found


def are_small(present: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The series whose groups hold so few values that their means are largely those values."""
    small = np.zeros(len(groups), dtype=bool)
    for row, _, codes in _labelled(present, groups):
        small[row] = len(codes) < _FEWEST_IN_A_GROUP * (codes.max() + 1)
    return small


@np.errstate(all="ignore")
def spread_together(observed: np.ndarray, predicted: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The series whose anomalies are wide in the same groups on both sides.

    With no skill, the variance of Σ o·p is then more than the shuffle gives it. A value is not
    counted against its own partner, since skill alone makes those large together.
    """
    inflation = np.zeros(len(groups))
    for row, at, codes in _labelled(np.isfinite(observed) & np.isfinite(predicted), groups):
        sizes = np.bincount(codes)
        o, p = (side[row, at] - side[row, at].mean() for side in (observed, predicted))
        within = p - (np.bincount(codes, p) / sizes)[codes]
        o, within = o**2 / np.mean(o**2), within**2 / np.mean(p**2)
        others = np.bincount(codes, o) * np.bincount(codes, within) - np.bincount(codes, o * within)
        inflation[row] = np.sum(others / np.maximum(sizes - 1, 1)) / len(codes)
    return inflation > TOLERATED


def _labelled(
    present: np.ndarray, groups: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each row that has labelled values, their positions, and their groups numbered from 0."""
    for row, usable in enumerate(present & ~np.isnan(groups)):
        if (at := np.flatnonzero(usable)).size:
            yield row, at, np.unique(groups[row, at], return_inverse=True)[1]
