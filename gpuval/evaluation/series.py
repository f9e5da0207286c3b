"""Pairs from a file as the arrays that the library takes: the subset first, then the anomalies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval import baselines, nulls
from gpuval.boundary import Notes
from gpuval.boundary.pairs import is_complete
from gpuval.evaluation import choices, group_notes, subset, times
from gpuval.evaluation.settings import Settings
from gpuval.tables import Pairs

OLD_TOO_EASY = "too-easy"
TOO_EASY = (OLD_TOO_EASY,)
_ONE_A_YEAR = "With one value a year, the plain shuffle already exchanges whole years."


@dataclass(frozen=True)
class Series:
    """`(series, longest)` arrays, left-aligned and padded with NaN, and their null.

    `observed` and `predicted` are what is scored. `chosen` holds the same observations before
    any means of `groups` were taken out.
    """

    observed: np.ndarray
    predicted: np.ndarray
    null: Any
    chosen: np.ndarray
    groups: np.ndarray | None
    notes: np.ndarray


def prepare(pairs: Pairs, settings: Settings) -> Series:
    notes, groups = Notes(len(pairs)), None
    chosen = subset.chosen(pairs, settings, notes)
    observed, predicted = chosen, pairs.padded(pairs.predicted)
    null = _null(pairs, settings, chosen)
    for column in settings.extra_columns:
        notes.add(
            group_notes.look_alike(pairs, column),
            f'labels in "{column}" that differ only in spelling, such as case, count as two groups',
        )
    if settings.anomalies is not None:
        groups = times.groups(pairs, settings.anomalies, "--anomalies")
        _note_groups(is_complete(observed, predicted), groups, notes)
        observed, predicted = baselines.anomalies(observed, predicted, groups, backend="numpy")
        chosen = np.where(np.isnan(observed), np.nan, chosen)
        if not isinstance(null, nulls.Within | nulls.Years):
            notes.add(
                group_notes.spread_together(observed, predicted, groups),
                "the anomalies' spread varies by group, which makes p too small: use --null "
                f"within:{settings.anomalies}, or --null years for a persistent series",
            )
    return Series(observed, predicted, null, chosen, groups, notes.texts)


def _null(pairs: Pairs, settings: Settings, observed: np.ndarray) -> Any:
    kind, argument = choices.parse_null(settings.null)
    if kind == "shuffle":
        return "shuffle"
    if kind == "within":
        return nulls.Within(times.groups(pairs, argument, "--null within"))
    if kind == "years":
        dates = times.dates(pairs, "--null years", _ONE_A_YEAR)
        return nulls.Years(dates, start_month=int(argument))
    # Events move among events: in time they would meet the predictions of ordinary days.
    steps = times.event_steps(observed) if settings.has_events else times.steps(pairs)
    return nulls.Shift(dates=steps) if kind == "shift" else nulls.Blocks(int(argument), dates=steps)


def _note_groups(complete: np.ndarray, groups: np.ndarray, notes: Notes) -> None:
    unlabelled = (complete & np.isnan(groups)).any(axis=1)
    notes.add(unlabelled, "pairs that have no group for --anomalies were left out")
    notes.add(
        group_notes.are_small(complete, groups),
        "the groups of --anomalies are so small that their means take up much of the variation",
    )
