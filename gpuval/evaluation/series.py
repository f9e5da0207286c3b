"""Pairs from a file as the arrays that the library takes: a subset, transformed, as anomalies."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval import baselines, nulls
from gpuval.backend import Array
from gpuval.boundary.advice import advice
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.pairs import is_complete
from gpuval.boundary.precision import with_precision
from gpuval.ensemble import losses
from gpuval.evaluation import choices, groups, subset
from gpuval.evaluation.settings import Settings
from gpuval.metrics.transforms import Transformed, read_transform, transformed
from gpuval.permutation.nulls.catalogue import Timing
from gpuval.tables import Pairs

UNEQUAL_SPREAD = "unequal-spread"
_NO_GROUP = advice("no-group", "pairs that have no group for --anomalies were left out")
_SMALL_GROUPS = advice(
    "small-groups",
    "the groups of --anomalies are so small that their means take up much of the variation",
)
_ONE_A_YEAR = "With one value a year, the plain shuffle already exchanges whole years."


@dataclass(frozen=True)
class Series:
    """`(series, longest)` arrays, left-aligned and padded with NaN, and their null.

    `observed` and `predicted` are what is scored. `chosen` and `plain` hold the same before any
    means of `groups` were taken out, and `scale` is how they were transformed. With whole
    forecasts, `members` is `(series, member, longest)`, and `predicted` is their centre.
    """

    observed: np.ndarray
    predicted: np.ndarray
    null: Any
    chosen: np.ndarray
    plain: np.ndarray
    scale: Transformed
    groups: np.ndarray | None
    remarks: np.ndarray
    members: Array
    levels: np.ndarray | None

    def scored_by(self, metric: str) -> tuple[tuple[Any, Any], dict[str, Any]]:
        """The two sides that a metric takes, and the keywords that go with them."""
        if losses.is_loss(metric):
            return (self.observed, self.members), {"metric": metric, "levels": self.levels}
        return (self.observed, self.predicted), {"metric": metric}


def prepare(pairs: Pairs, settings: Settings) -> Series:
    """Entries with whole forecasts must be of one model."""
    notes, labels = Notes(len(pairs)), None
    notes.extend(pairs.remarks)
    chosen = with_precision(subset.chosen(pairs, settings, notes), pairs.observed_precision)
    null = _null(pairs, settings, chosen)
    scale, members = _transformed(pairs, chosen, settings)
    observed, predicted = chosen, plain = scale.arrays
    for column in settings.extra_columns:
        notes.add(groups.look_alike(pairs, column), _look_alike(column))
    if settings.anomalies is not None:
        labels = groups.labels(pairs, settings.anomalies, "--anomalies")
        complete = is_complete(observed, predicted)
        notes.add((complete & np.isnan(labels)).any(axis=1), _NO_GROUP)
        notes.add(groups.are_small(complete, labels), _SMALL_GROUPS)
        observed, predicted = baselines.anomalies(observed, predicted, labels, backend="numpy")
        chosen = np.where(np.isnan(observed), np.nan, chosen)
        members = None if members is None else members - (plain - predicted)[:, None]
        if not isinstance(null, nulls.Within | nulls.Years | nulls.Auto):
            unequal = groups.spread_together(observed, predicted, labels)
            notes.add(unequal, _unequal_spread(settings))
    levels = None if pairs.forecasts is None else pairs.forecasts.levels
    if levels is not None and settings.transform == "inverse":
        levels = 1 - levels
    found = notes.found
    return Series(observed, predicted, null, chosen, plain, scale, labels, found, members, levels)


def members_of(pairs: Pairs, values: np.ndarray, model: str) -> np.ndarray:
    """Rows such as those of `pairs.forecasts`, as `(series, member, longest)`."""
    assert pairs.forecasts is not None
    members = pairs.padded(values[:, : pairs.forecasts.widths[model]]).transpose(0, 2, 1)
    return np.asarray(np.ascontiguousarray(members))


def _transformed(
    pairs: Pairs, observed: np.ndarray, settings: Settings
) -> tuple[Transformed, np.ndarray | None]:
    """The centre of whole forecasts is that of their transformed members."""
    precisions = pairs.observed_precision, pairs.predicted_precision
    options = read_transform(settings.transform), settings.log_epsilon
    predicted = with_precision(pairs.padded(pairs.predicted), precisions[1])
    if pairs.forecasts is None:
        return transformed([observed, predicted], precisions, *options), None
    members = members_of(pairs, pairs.forecasts.values, pairs.keys["model"].iloc[0])
    if settings.transform is None:
        scale = transformed([observed, np.asarray(predicted, float)], precisions, *options)
        return scale, with_precision(members, precisions[1])
    scale = transformed([observed, np.fmin.reduce(members, axis=1)], precisions, *options)
    members = np.where(np.isnan(scale.arrays[1])[:, None], np.nan, scale.alike(members))
    centre = pairs.forecasts.centre(members.transpose(0, 2, 1))
    return replace(scale, arrays=(scale.arrays[0], centre)), members


def _null(pairs: Pairs, settings: Settings, observed: np.ndarray) -> Any:
    kind, argument = settings.parsed_null
    flag = f"--null {kind.name}"
    timing = Timing(
        dates=lambda: groups.dates(pairs, flag, _ONE_A_YEAR),
        steps=lambda: _event_steps(observed) if settings.has_events else groups.steps(pairs),
        groups=lambda text: groups.labels(pairs, text, flag),
        times=lambda: groups.times(pairs),
    )
    return kind.build(argument, timing)


def _event_steps(observed: np.ndarray) -> np.ndarray:
    """Events move among events: in time they would meet the predictions of ordinary days."""
    present = np.isfinite(observed)
    return np.where(present, np.cumsum(present, axis=1), np.nan)


def _look_alike(column: str) -> Note:
    return Note(
        "labels-alike",
        f'labels in "{column}" that differ only in spelling, such as case, count as two groups',
    )


def _unequal_spread(settings: Settings) -> Note:
    cause = "the anomalies' spread varies by group, which makes p too small"
    if settings.strict and choices.group_column("--anomalies", str(settings.anomalies)) is None:
        return Note(UNEQUAL_SPREAD, cause)  # The strict test keeps months and days apart.
    cure = f"use --null within:{settings.anomalies}, or --null auto for a persistent series"
    return advice(UNEQUAL_SPREAD, f"{cause}: {cure}")
