"""From inputs to pairs: observations and each model's predictions, joined by series and time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.boundary.ids import same_names
from gpuval.errors import InputError
from gpuval.tables import folders, names
from gpuval.tables.columns import members as member_columns
from gpuval.tables.columns.leads import LEAD
from gpuval.tables.columns.rows import Condition
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.reading import Reading
from gpuval.tables.join.forecasts import ForecastSource, MemberOf
from gpuval.tables.join.matching import OBSERVED, PREDICTED, match
from gpuval.tables.join.opening import identify_all, open_all
from gpuval.tables.join.pairs import Pairs
from gpuval.tables.join.period import settle_times
from gpuval.tables.join.source import Field, ModelFields, Source, Track
from gpuval.tables.join.units import in_observed_units, unconverted
from gpuval.tables.names import Header
from gpuval.tables.panels.from_input import Opened
from gpuval.tables.panels.panel import Panel
from gpuval.tables.ragged import Array
from gpuval.tables.wording import quoted


def read_pairs(inputs: Sequence[Any], **options: Any) -> Pairs:
    """All the series of `open_pairs`, which takes the same options."""
    source = open_pairs(inputs, **options)
    return source.read(0, len(source))


def open_pairs(
    inputs: Sequence[Any],
    clues: bool = True,
    *,
    observed: str | None = None,
    predicted: Sequence[str] = (),
    members: Sequence[str] = (),
    quantiles: Sequence[str] = (),
    issue_time: str | None = None,
    lead: str | None = None,
    by: Sequence[str] = (),
    time: str | None = None,
    start: Any = None,
    end: Any = None,
    missing: Sequence[str | float] = (),
    where: Sequence[str] = (),
    shift: Sequence[str] = (),
    units: Sequence[str] = (),
    area: str | None = None,
    skip_lines: Sequence[str] = (),
    column_names: Sequence[str] = (),
    cells: Sequence[str] = (),
    extra: Sequence[str] = (),
) -> Source:
    """One input with both, or observations and then an input per model, to be read in slices.

    An input is a path, a pattern, a table or an xarray object, or a mapping from models' names to
    these. Columns that are not named are found if obvious. `extra` names further ones, which come
    as numbers or as text by what they hold. Without `clues`, files are taken as 0.1.0 took them:
    no units are converted, no times moved and no listed files grouped.
    """
    origins = identify_all(inputs, missing, Reading.of(skip_lines, column_names, cells))
    asked = Wanted(observed, predicted, by, time, extra, where, shift, units, clues=clues)
    asked.members, asked.issue_time, asked.lead = members or quantiles, issue_time, lead
    asked.members_flag = "--quantiles" if quantiles else "--members"
    if members and quantiles:
        raise InputError("--members and --quantiles cannot go together. Pass one of them.")
    if (issue_time or lead) and not asked.members:
        raise InputError("--issue-time and --lead have no effect without --members or --quantiles.")
    try:
        return _open(origins, asked, start, end, area)
    except InputError as error:
        error.args = (" ".join([str(error), *sorted(asked.hints)]),)
        raise


def _open(origins: list[Origin], asked: Wanted, start: Any, end: Any, area: str | None) -> Source:
    asked.alone = len(origins) == 1
    asked.first_again = any(x.is_same(origins[0]) for x in origins[1:])
    notes: list[str] = []
    files = open_all(origins, asked, notes)
    asked.require_found([file.header for file in files])
    truth = files[0].panels[files[0].values.observed or ""]
    panels = list(dict.fromkeys([truth, *(x for file in files for x in file.panels.values())]))
    notes += [note for panel in panels for note in panel.notes]
    notes += [note for file in files for note in file.values.notes]
    kept = _kept_series(panels, asked, files[0].header)
    sides = [x for file in files[not asked.alone :] for x in _sides(truth, file, kept, notes)]
    times = settle_times(panels, start, end, notes)
    keys, models = _models(files, sides)
    if asked.clues:
        units = [x for x in asked.units if (LEAD, x) not in asked.found]
        models = in_observed_units(models, keys, units, area, notes)
    else:
        notes += [note for model in models for note in unconverted(model)]
    choices = [f"{x.origin.name} ({', '.join(x.values.choices)})" for x in files]
    notes = list(dict.fromkeys([*notes, *sorted(asked.hints)]))
    source = Source(keys, models, times, notes, files[0].values.choices if asked.alone else choices)
    if not asked.members:
        return source
    parts = _parts(sides, asked, own_files=len(files) > 1)
    return ForecastSource(source, parts, asked.members_flag == "--quantiles")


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


def _kept_series(panels: list[Panel], asked: Wanted, header: Header) -> dict[Panel, Array]:
    """Which series meet the conditions of --where on keys, such as a dimension or `series`."""
    kept = {panel: np.ones(len(panel.keys), bool) for panel in panels}
    for condition in map(Condition.parse, asked.where):
        is_found = ("--where", condition.text) in asked.found
        for panel in panels:
            for column in same_names([condition.column], panel.keys, names.bare):
                is_alike = names.plain(column) == names.plain(condition.column)
                if is_alike or not is_found:
                    kept[panel] &= condition.holds(panel.keys[column])
                    if not kept[panel].any():
                        raise condition.keeps_nothing(panel.name, panel.keys[column])
                    asked.found.add(("--where", condition.text))
        if ("--where", condition.text) not in asked.found:
            raise header.not_found(f"{header.noun} {quoted(condition.column)} not found", "--where")
    return kept


def _sides(
    truth: Panel, file: Opened, kept: dict[Panel, Array], notes: list[str]
) -> list[_Matched]:
    sides = []
    for panel in dict.fromkeys(file.panels[field] for field in file.values.predicted):
        fields = [field for field in file.values.predicted if file.panels[field] is panel]
        if panel is truth:
            pairs = panel.keys.copy()
            pairs[OBSERVED] = pairs[PREDICTED] = np.arange(len(pairs))
            pairs = pairs[kept[panel]]
        else:
            pairs, unmatched = match(truth, panel, kept)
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
        fields = {x for other in sides if other.file is side.file for x in other.fields}
        for field in side.fields:
            parts = [] if side.label is None else [side.label]
            if len(fields) > 1 or not (own_files or parts):
                parts.append(field)
            if len(stems) > 1 or not parts:
                parts.insert(0, stems[side.file])
            called.append(":".join(parts))
    return called


def _parts(sides: list[_Matched], asked: Wanted, own_files: bool) -> list[MemberOf]:
    """The columns that are members make one model, which is named as a single column would be."""
    chosen = [member_columns.columns_in(side.fields, asked.members) for side in sides]
    whole = "quantiles" if asked.members_flag == "--quantiles" else "ensemble"
    fields = [
        [whole if x in own else x for x in y.fields] for y, own in zip(sides, chosen, strict=True)
    ]
    merged = [replace(x, fields=list(dict.fromkeys(y))) for x, y in zip(sides, fields, strict=True)]
    called = iter(_model_names(merged, own_files))
    parts = []
    for side, as_one, own in zip(sides, merged, chosen, strict=True):
        models = {field: next(called) for field in as_one.fields}
        parts += [
            MemberOf(models[whole], x, own[x]) if x in own else MemberOf(models[x], None)
            for x in side.fields
        ]
    return parts


def _called(origin: Origin) -> list[str]:
    """A pattern's model is named for its folder, or for the words in it."""
    if origin.model is not None or not origin.is_path or not folders.is_pattern(origin.content):
        return origin.model_names()
    words = re.sub(r"\[.*?\]|[*?]", "", folders.stem(origin.name)).strip("_-. ")
    base = folders.base_of(origin.content)
    folder = base.name or words or base.absolute().name
    return [folder, words or folder, f"{folder}/{words}".strip("/"), origin.name]


def _stems(files: list[Opened]) -> dict[Opened, str]:
    for attempt in zip(*(_called(file.origin) for file in files), strict=True):
        [(name, count)] = Counter(attempt).most_common(1)
        if count == 1:
            return dict(zip(files, attempt, strict=True))
    raise InputError(f"{name}: this file of predictions is named twice.")
