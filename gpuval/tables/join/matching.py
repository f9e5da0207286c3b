"""Which series of a file of predictions belongs to which observed series."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpuval.boundary.ids import loose, respellings, same_names
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.panels.panel import Panel
from gpuval.tables.wording import counted, listed, quoted

# Columns of positions. They are not text, so no key can have their names.
OBSERVED, PREDICTED = 0, 1
_PLACES = (names.SITES[0], names.LATITUDES[0], names.LONGITUDES[0])


def match(observed: Panel, predicted: Panel) -> tuple[Any, list[str]]:
    """A row per pair of series: its keys and its position in each panel. And what did not match.

    A key that only one side has, such as a lead time, repeats the other side's series.
    """
    ours, theirs = observed.keys.copy(), _under_our_names(observed, predicted)
    shared = [column for column in ours if column in theirs]
    _require_labels(observed, predicted, theirs, shared)
    notes = [x for column in shared for x in _respell(ours, theirs, column, predicted.name)]
    if not shared and len(ours.columns) and len(ours) == 1:
        notes.append(
            f"{predicted.name} is taken to predict {listed(_names(ours))}, as it has no id."
        )
    constant = [x for x in theirs if x not in shared and theirs[x].nunique() == 1]
    ours[OBSERVED], theirs[PREDICTED] = np.arange(len(ours)), np.arange(len(theirs))
    theirs = theirs.drop(columns=constant)
    pairs = ours.merge(theirs, on=shared) if shared else ours.merge(theirs, how="cross")
    if pairs.empty:
        raise InputError(
            f"{observed.name} and {predicted.name} have no series in common. The first has "
            f"{listed(_names(ours[shared]), 3)}, and the second has "
            f"{listed(_names(theirs[shared]), 3)}. Give them the same ids, or pass --by."
        )
    for keys, side, here, there in (
        (ours, OBSERVED, observed, predicted),
        (theirs, PREDICTED, predicted, observed),
    ):
        if len(alone := keys[~keys[side].isin(pairs[side])][shared].drop_duplicates()) and shared:
            notes.append(
                f"{here.name}: {counted(len(alone), 'series')} not in {there.name}: "
                f"{listed(_names(alone), 10)}."
            )
    return pairs, notes


def _names(keys: Any) -> Iterable[str]:
    return dict.fromkeys("/".join(row) for row in keys.itertuples(index=False))


def _under_our_names(observed: Panel, predicted: Panel) -> Any:
    """The predicted keys, with each column called what the observed keys call it."""
    renamed = same_names(observed.keys, predicted.keys, names.bare)
    ours, theirs = (
        [x for x in keys if x not in taken and names.bare(x) not in names.FACETS]
        for keys, taken in ((observed.keys, renamed.values()), (predicted.keys, renamed.keys()))
    )
    if len(ours) == len(theirs) == 1:
        renamed[theirs[0]] = ours[0]
    keys = predicted.keys.rename(columns=renamed)
    if len(ours) == 1 and not theirs and not renamed:
        # A file for one gauge often has the id only in its name, as CAMELS files do.
        known = set(map(loose, observed.keys[ours[0]]))
        words = re.findall(r"[^\W_]{4,}", Path(predicted.name).stem)
        if len(ids := [word for word in words if loose(word) in known]) == 1:
            keys = keys.assign(**{ours[0]: ids[0]})
    return keys


def _require_labels(observed: Panel, predicted: Panel, theirs: Any, shared: list[str]) -> None:
    their_names = dict(zip(predicted.keys, theirs, strict=False))
    for panel, other, called in ((observed, predicted, {}), (predicted, observed, their_names)):
        for column in panel.keys:
            is_shared = called.get(column, column) in shared
            if is_shared and column in panel.unlabelled and panel.name != other.name:
                raise InputError(
                    f"{panel.name}: its series have no ids, and nothing is joined by position. "
                    'Add a coordinate, or a variable with cf_role = "timeseries_id".'
                )
            is_site = names.role(column) in _PLACES and not shared
            if is_site and len(ids := panel.keys[column].unique()) > 1:
                raise InputError(
                    f"{panel.name} has {counted(len(ids), 'series')} ({listed(ids, 3)}), but "
                    f"{other.name} does not say which is its own. Give it a column of ids, or "
                    "pick single columns with --observed and --predicted."
                )


def _respell(ours: Any, theirs: Any, column: str, name: str) -> list[str]:
    """Give their ids our spelling, where one lost a leading zero or the like and only one fits."""
    our_ids, their_ids = set(ours[column].unique()), theirs[column].unique()
    if not (strangers := [x for x in their_ids if x not in our_ids]):
        return []
    changes = respellings(list(our_ids.difference(their_ids)), strangers, names.bare(column))
    if not changes:
        return []
    theirs[column] = theirs[column].map(changes).fillna(theirs[column])
    old, new = next(iter(changes.items()))
    return [
        f"{name}: {quoted(old)} is matched to {quoted(new)}, which is spelled differently "
        f"({counted(len(changes), 'id')} in all)."
    ]
