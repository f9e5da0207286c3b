"""Which series of a file of predictions belongs to which observed series."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpuval.boundary.ids import loose, respellings, same_names
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.panels.panel import Panel
from gpuval.tables.ragged import Array
from gpuval.tables.wording import counted, listed, quoted

# Columns of positions. They are not text, so no key can have their names.
OBSERVED, PREDICTED = 0, 1
_PLACES = (names.SITES[0], names.LATITUDES[0], names.LONGITUDES[0])


def match(
    observed: Panel, predicted: Panel, kept: dict[Panel, Array] | None = None
) -> tuple[Any, list[str]]:
    """A row per pair of series: its keys and its position in each panel. And what did not match.

    A key that only one side has, such as a lead time, repeats the other side's series. `kept`
    has the series of each panel that take part.
    """
    ours, theirs = observed.keys.copy(), _under_our_names(observed, predicted)
    shared = [column for column in ours if column in theirs]
    places = [
        np.flatnonzero(kept[x]) if kept else np.arange(len(x.keys)) for x in (observed, predicted)
    ]
    ours, theirs = ours.iloc[places[0]].copy(), theirs.iloc[places[1]].copy()
    _require_labels(observed, predicted, ours, theirs, shared)
    notes = [x for column in shared for x in _respell(ours, theirs, column, observed, predicted)]
    notes += _parameter_notes(observed, ours, shared) + _parameter_notes(predicted, theirs, shared)
    notes += [] if shared else _unshared_notes(predicted, theirs, observed)
    if not shared and len(ours.columns) and len(ours) == 1:
        notes.append(
            f"{predicted.name} is taken to predict {listed(_names(ours))}, as it has no id."
        )
    constant = [x for x in theirs if x not in shared and theirs[x].nunique() == 1]
    ours[OBSERVED], theirs[PREDICTED] = places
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
        [x for x in keys if x not in taken and names.bare(x) not in (*names.FACETS, "file")]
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


def _require_labels(
    observed: Panel, predicted: Panel, ours: Any, theirs: Any, shared: list[str]
) -> None:
    for panel, other, keys in ((observed, predicted, ours), (predicted, observed, theirs)):
        called = dict(zip(panel.keys, keys, strict=False))
        for column in panel.keys:
            is_shared = called[column] in shared
            if is_shared and column in panel.unlabelled and panel.name != other.name:
                raise InputError(
                    f"{panel.name}: its series have no ids, and nothing is joined by position. "
                    'Add a coordinate, or a variable with cf_role = "timeseries_id".'
                )
            is_site = names.role(column) in _PLACES and not shared
            if is_site and len(ids := keys[called[column]].unique()) > 1:
                raise InputError(
                    f"{panel.name} has {counted(len(ids), 'series')} ({listed(ids, 3)}), but "
                    f"{other.name} does not say which is its own. Give it a column of ids, keep "
                    f"one with --where {quoted(f'{column}={ids[0]}')}, or name columns: one with "
                    "--observed, and one for each model with --predicted. A file per series goes "
                    "in as a folder, or as a pattern in quotes."
                )


def _parameter_notes(panel: Panel, keys: Any, shared: list[str]) -> list[str]:
    """Flow and level in one file cannot both be what the other file has."""
    return [
        f"{panel.name}: {column} is {listed(found)}, and each is scored, though they may measure "
        f"different things. To keep one, pass --where {quoted(f'{column}={found[0]}')}."
        for column in keys
        if column not in shared and names.bare(column) in names.PARAMETERS
        if len(found := keys[column].unique()) > 1
    ]


def _unshared_notes(panel: Panel, keys: Any, other: Panel) -> list[str]:
    """A key that is not known for a model or a lead may well name sites."""
    return [
        f"{panel.name}: every {column} ({listed(found, 3)}) is scored against the same values of "
        f"{other.name}. If these are sites, pass --by {column}, or keep one with --where."
        for column in keys
        if names.bare(column) not in names.FACETS and panel.name != other.name
        if len(found := keys[column].unique()) > 1
    ]


def _by_alias(
    ours: list[str], theirs: list[str], observed: Panel, predicted: Panel
) -> dict[str, str]:
    """Our id for each of theirs that is the same but for units or the rest of a file's name."""

    def index(ids: list[str], panel: Panel, depth: int | None) -> dict[str, str]:
        every = {x: [names.without_units(x), *panel.aliases.get(x, [])[:depth]] for x in ids}
        pairs = {(loose(alias), x) for x, aliases in every.items() for alias in aliases}
        counts = Counter(alias for alias, _ in pairs)
        return {alias: x for alias, x in pairs if counts[alias] == 1}

    pairs = set()
    # Two names that only share some word, such as A_1 and B_1, are not one id.
    for our_depth, their_depth in ((1, None), (None, 1)):
        left, right = index(ours, observed, our_depth), index(theirs, predicted, their_depth)
        pairs |= {(right[alias], left[alias]) for alias in left.keys() & right.keys()}
    olds, news = Counter(x for x, _ in pairs), Counter(x for _, x in pairs)
    return {old: new for old, new in sorted(pairs) if olds[old] == news[new] == 1}


def _respell(ours: Any, theirs: Any, column: str, observed: Panel, predicted: Panel) -> list[str]:
    """Give their ids our spelling, where one lost a leading zero or the like and only one fits."""
    our_ids, their_ids = set(ours[column].unique()), theirs[column].unique()
    if not (strangers := [x for x in their_ids if x not in our_ids]):
        return []
    free, name = our_ids.difference(their_ids), predicted.name
    changes = respellings(list(free), strangers, names.bare(column))
    strangers = [x for x in strangers if x not in changes]
    if strangers and (left := list(free.difference(changes.values()))):
        changes |= _by_alias(left, strangers, observed, predicted)
    if not changes:
        return []
    theirs[column] = theirs[column].map(changes).fillna(theirs[column])
    old, new = next(iter(changes.items()))
    return [
        f"{name}: {quoted(old)} is matched to {quoted(new)}, which is spelled differently "
        f"({counted(len(changes), 'id')} in all)."
    ]
