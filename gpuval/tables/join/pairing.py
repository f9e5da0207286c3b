"""From inputs to pairs: observations and each model's predictions, joined by series and time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.boundary.ids import loose
from gpuval.boundary.units import differ
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.origin import Origin, identify
from gpuval.tables.join.matching import OBSERVED, PREDICTED, match
from gpuval.tables.join.pairs import Pairs
from gpuval.tables.join.period import settle_times
from gpuval.tables.join.source import Field, ModelFields, Source, Track
from gpuval.tables.panels.from_input import Opened, open_input
from gpuval.tables.panels.panel import Panel
from gpuval.tables.ragged import Array


def read_pairs(inputs: Sequence[Any], **options: Any) -> Pairs:
    """All the series of `open_pairs`, which takes the same options."""
    source = open_pairs(inputs, **options)
    return source.read(0, len(source))


def open_pairs(
    inputs: Sequence[Any],
    *,
    observed: str | None = None,
    predicted: Sequence[str] = (),
    by: Sequence[str] = (),
    time: str | None = None,
    start: Any = None,
    end: Any = None,
    missing: Sequence[str | float] = (),
    extra: Sequence[str] = (),
) -> Source:
    """One input with both, or observations and then an input per model, to be read in slices.

    An input is a path, a table or an xarray object, or a mapping from models' names to these.
    Columns that are not named are found if obvious. `extra` names further ones, which come as
    numbers or as text by what they hold.
    """
    origins = _identify(inputs, missing)
    first_again = any(x.is_same(origins[0]) for x in origins[1:])
    asked = Wanted(observed, predicted, by, time, extra, len(origins) == 1, first_again)
    files = _open_all(origins, asked)
    truth = files[0].panels[files[0].values.observed or ""]
    panels = list(dict.fromkeys(panel for file in files for panel in file.panels.values()))
    notes = [note for file in files for note in file.values.notes]
    notes[:0] = [note for panel in panels for note in panel.notes]
    sides = [side for file in files[not asked.alone :] for side in _sides(truth, file, notes)]
    times = settle_times(panels, start, end, notes)
    keys, models = _models(files, sides)
    notes += _unit_notes(models)
    choices = [f"{x.origin.name} ({', '.join(x.values.choices)})" for x in files]
    notes = list(dict.fromkeys(notes))
    return Source(keys, models, times, notes, files[0].values.choices if asked.alone else choices)


@dataclass(frozen=True, eq=False)
class _Matched:
    """Predictions that share their rows. `label` is their entry in a column of models, if any."""

    file: Opened
    fields: list[str]
    label: str | None
    pairs: Any

    @property
    def panel(self) -> Panel:
        return self.file.panels[self.fields[0]]


def _identify(inputs: Sequence[Any], missing: Sequence[str | float]) -> list[Origin]:
    named = [x for y in inputs for x in (y.items() if isinstance(y, dict) else [(None, y)])]
    origins = [
        identify(given, missing, at if len(named) > 1 else None, model)
        for at, (model, given) in enumerate(named)
    ]
    if not origins or [x.is_standard_input for x in origins].count(True) > 1:
        raise InputError('Name at least one file, and standard input ("-") at most once.')
    return origins


def _open_all(origins: list[Origin], asked: Wanted) -> list[Opened]:
    first = open_input(origins[0], asked)
    asked.wants_observed, asked.observed_as = False, first.values.observed
    if not asked.alone:
        keys = first.panels[first.values.observed or ""].keys
        asked.sites = frozenset(loose(x) for key in keys.columns[:1] for x in keys[key].unique())
    opened = [first, *(open_input(origin, asked) for origin in origins[1:])]
    asked.require_found([file.header for file in opened])
    return opened


def _sides(truth: Panel, file: Opened, notes: list[str]) -> list[_Matched]:
    sides = []
    for panel in dict.fromkeys(file.panels[field] for field in file.values.predicted):
        fields = [field for field in file.values.predicted if file.panels[field] is panel]
        if panel is truth:
            pairs = panel.keys.copy()
            pairs[OBSERVED] = pairs[PREDICTED] = np.arange(len(pairs))
        else:
            pairs, unmatched = match(truth, panel)
            notes += unmatched
        column = next((x for x in pairs if isinstance(x, str) and names.plain(x) == "model"), None)
        parts = [(None, pairs)] if column is None else pairs.groupby(column, sort=False)
        sides += [_Matched(file, fields, x, y.drop(columns=column or [])) for x, y in parts]
    return sides


def _models(files: list[Opened], sides: list[_Matched]) -> tuple[Any, list[ModelFields]]:
    keys, positions = _series(sides)
    field = files[0].values.observed or ""
    truth = files[0].panels[field]
    shared = Track(truth, positions[:, OBSERVED].max(axis=0))
    has_own = any(side.label is not None for side in sides) and "model" in map(
        names.plain, truth.keys
    )
    tracks = []
    for side, own in zip(sides, positions, strict=True):
        observed = Track(truth, own[OBSERVED]) if has_own else shared
        predicted = Track(side.panel, own[PREDICTED])
        tracks.append((observed, observed if side.panel is truth else predicted))

    def extra(own: tuple[Track, Track]) -> dict[str, Field]:
        near = {x.panel: x for pair in [*reversed(tracks), own] for x in pair}
        return {k: (near[x.panels[y]], y) for x in files for k, y in x.values.extra.items()}

    called = iter(_model_names(sides, len(files) > 1))
    return keys, [
        ModelFields(next(called), (own[0], field), (own[1], name), extra(own))
        for side, own in zip(sides, tracks, strict=True)
        for name in side.fields
    ]


def _series(sides: list[_Matched]) -> tuple[Any, Array]:
    """The keys of every series that some model has, and its positions as (side, 2, series)."""
    table = sides[0].pairs
    for at, side in enumerate(sides[1:], 1):
        pairs = side.pairs.rename(columns={x: 2 * at + x for x in (OBSERVED, PREDICTED)})
        shared = [column for column in pairs if column in table]
        table = (
            table.merge(pairs, how="outer", on=shared) if shared else table.merge(pairs, "cross")
        )
    numbers = list(range(2 * len(sides)))
    positions = table[numbers].to_numpy(float).T.reshape(len(sides), 2, -1)
    firsts = np.nanmin(positions, axis=0)
    order = np.lexsort([firsts[PREDICTED], firsts[OBSERVED]])
    keys = table.drop(columns=numbers).iloc[order].fillna("").reset_index(drop=True)
    keys.columns = list(keys)
    return keys, np.nan_to_num(positions[..., order], nan=-1).astype(np.int64)


def _model_names(sides: list[_Matched], own_files: bool) -> list[str]:
    """The file's stem, the entry in a column of models and the column: as many as are needed."""
    stems = _stems(list(dict.fromkeys(side.file for side in sides)))
    called = []
    for side in sides:
        for field in side.fields:
            parts = [] if side.label is None else [side.label]
            if len(side.file.values.predicted) > 1 or not (own_files or parts):
                parts.append(field)
            if len(stems) > 1 or not parts:
                parts.insert(0, stems[side.file])
            called.append(":".join(parts))
    return called


def _stems(files: list[Opened]) -> dict[Opened, str]:
    for attempt in zip(*(file.origin.model_names() for file in files), strict=True):
        [(name, count)] = Counter(attempt).most_common(1)
        if count == 1:
            return dict(zip(files, attempt, strict=True))
    raise InputError(f"{name}: this file of predictions is named twice.")


def _unit_notes(models: list[ModelFields]) -> list[str]:
    notes = []
    for model in models:
        units = [track.panel.units.get(field) for track, field in (model.observed, model.predicted)]
        if differ(*units):
            notes.append(
                f"The observations are in {units[0]}, but {model.name} is in {units[1]}. "
                "Nothing is converted."
            )
    return notes
