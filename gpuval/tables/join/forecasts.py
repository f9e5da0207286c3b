"""Members or quantiles, which are read as models or as series, gathered into whole forecasts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.boundary.notes import Note, Notes
from gpuval.errors import InputError
from gpuval.tables.columns.members import MEMBER, read_levels
from gpuval.tables.join.pairs import Pairs, WholeForecasts
from gpuval.tables.join.source import Source
from gpuval.tables.ragged import Array, blank, gather, offsets_of
from gpuval.tables.wording import listed

_DISAGREE = Note(
    "observations-differ", "times at which the members' rows differ in the observation are left out"
)


@dataclass(frozen=True)
class MemberOf:
    """What a model of the plain source is a part of. `member` is its column, if it is one."""

    model: str
    member: str | None
    entry: str = ""


class ForecastSource(Source):
    """A plain model with neither a `member` nor that key is a sure forecast: it is every member."""

    def __init__(self, plain: Source, parts: list[MemberOf], are_quantiles: bool) -> None:
        self._plain, keys = plain, plain.keys
        self.models = list(dict.fromkeys(part.model for part in parts))
        self.notes, self.choices, self.lazy = plain.notes, plain.choices, plain.lazy
        ids = keys.drop(columns=MEMBER, errors="ignore")
        series = ids.groupby(list(ids), sort=False).ngroup() if len(ids.columns) else [0] * len(ids)
        series = np.asarray(series)
        self._order = np.argsort(series, kind="stable")
        self._offsets = offsets_of(np.bincount(series))
        self.keys = ids.iloc[self._order[self._offsets[:-1]]].reset_index(drop=True)
        self.sizes = np.bincount(series, plain.sizes).astype(np.int64)
        self._model = np.array([self.models.index(part.model) for part in parts])
        self._slots, labels = _slots(plain, parts, are_quantiles)
        self._widths = {model: max(1, len(own)) for model, own in labels.items()}
        self._levels = _shared_levels(labels) if are_quantiles else None
        if self._levels is not None:
            self._widths = dict.fromkeys(self.models, len(self._levels))
            self.choices = [*self.choices, f"levels: {', '.join(f'{x:g}' for x in self._levels)}"]

    def places(self) -> Any:
        known = self._plain.places()
        return None if known is None else known.iloc[self._order[self._offsets[:-1]]]

    def take(self, series: Array) -> Pairs:
        at, offsets = gather(self._offsets, series)
        plain, count = self._plain.take(self._order[at]), len(self.models)
        own = np.repeat(np.arange(len(series)), np.diff(offsets))
        entry = (own[:, None] * count + self._model).ravel()
        slots, lengths = self._slots[self._order[at]].ravel(), np.diff(plain.offsets)
        rows, offsets = _shared_rows(plain, np.repeat(own, len(self._model)), len(series))
        # Each model of a series gets all of its times, as in any other source.
        within, new = gather(offsets, np.repeat(np.arange(len(series)), count))
        rows = rows + np.repeat(new[entry] - offsets[entry // count], lengths)
        members = np.full((len(within), max(self._widths.values())), np.nan)
        slot = np.repeat(slots, lengths)
        members[rows[slot >= 0], slot[slot >= 0]] = plain.predicted[slot >= 0]
        members[rows[slot == _EVERY]] = plain.predicted[slot == _EVERY, None]
        notes = Notes(len(new) - 1)
        observed = _agreed(plain.observed, rows, new, notes)
        _gather_remarks(plain, entry, slots, notes)
        keys = self.keys.iloc[np.repeat(series, count)].reset_index(drop=True)
        forecasts = WholeForecasts(members, self._widths, self._levels)
        return replace(
            plain,
            keys=keys.assign(model=np.tile(np.array(self.models, str), len(series))),
            offsets=new,
            observed=observed,
            predicted=forecasts.centre(members),
            times=None if plain.times is None else _placed(plain.times, rows, len(within)),
            extra={name: _placed(x, rows, len(within)) for name, x in plain.extra.items()},
            remarks=notes.found,
            forecasts=forecasts,
        )


_EVERY, _ABSENT = -1, -2


def _slots(
    plain: Source, parts: list[MemberOf], are_quantiles: bool
) -> tuple[Array, dict[str, dict[str, str]]]:
    """Each plain series' and model's place among the members, and each model's labels in order."""
    keys, slots = plain.keys, np.full((len(plain), len(parts)), _EVERY)
    labels: dict[str, dict[str, str]] = {part.model: {} for part in parts}
    given = []
    for at, part in enumerate(parts):
        has = plain.has(at)
        if part.member is not None:
            labels[part.model][part.member] = part.entry
        elif plain.is_keyed_by(at, MEMBER):
            labels[part.model] |= {x: x for x in keys[MEMBER][has].unique()}
        given.append(has)
    if are_quantiles:
        labels = {model: _by_level(own) for model, own in labels.items()}
    for at, part in enumerate(parts):
        order = pd.Index(list(labels[part.model]))
        if part.member is not None:
            slots[:, at] = order.get_loc(part.member)
        elif len(order):
            slots[:, at] = order.get_indexer(keys[MEMBER])
        slots[~given[at], at] = _ABSENT
    return slots, labels


def _by_level(labels: dict[str, str]) -> dict[str, str]:
    order = np.argsort(read_levels(labels)).tolist() if labels else []
    return dict(list(labels.items())[at] for at in order)


def _shared_levels(labels: dict[str, dict[str, str]]) -> Array:
    found = {model: tuple(read_levels(own)) for model, own in labels.items() if own}
    if len(set(found.values())) != 1:
        raise InputError(
            f"--quantiles: the models {listed(found)} have different levels, so their scores "
            "cannot be compared. Name the quantiles that they share, or run each alone."
        )
    return np.array(next(iter(found.values())))


def _shared_rows(plain: Pairs, series: Array, count: int) -> tuple[Array, Array]:
    """Each value's row among all the times of its series, and the offsets of those."""
    lengths = np.diff(plain.offsets)
    if plain.times is None:
        ranks = np.arange(plain.offsets[-1]) - np.repeat(plain.offsets[:-1], lengths)
    else:
        ranks = pd.factorize(stamps.instants(plain.times), sort=True)[0]
    span = int(ranks.max(initial=0)) + 1
    rows, distinct = pd.factorize(np.repeat(series, lengths) * span + ranks, sort=True)
    return rows, offsets_of(np.bincount(distinct // span, minlength=count))


def _placed(values: Array, rows: Array, size: int) -> Array:
    placed = np.full(size, blank(values.dtype), values.dtype)
    known = ~np.isnan(values) if values.dtype.kind == "f" else slice(None)
    placed[rows[known]] = values[known]
    return placed


def _agreed(observed: Array, rows: Array, offsets: Array, notes: Notes) -> Array:
    """A long table repeats the observation in each member's row."""
    placed = _placed(observed, rows, offsets[-1])
    differing = rows[np.isfinite(observed) & (placed[rows] != observed)]
    notes.add(np.unique(np.searchsorted(offsets, differing, "right") - 1), _DISAGREE)
    placed[differing] = np.nan
    return placed


def _gather_remarks(plain: Pairs, entry: Array, slots: Array, notes: Notes) -> None:
    """One note of each kind. That a member is absent is for the scores to say."""
    is_there = np.bincount(entry, slots != _ABSENT) > 0
    for at in np.flatnonzero(plain.remarks.astype(bool) & ((slots != _ABSENT) | ~is_there[entry])):
        known = {note.code for note in notes.found[entry[at]]}
        for note in (x for x in plain.remarks[at] if x.code not in known):
            notes.add(entry[at : at + 1], note)
