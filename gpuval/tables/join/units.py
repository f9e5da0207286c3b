"""Predictions in the units of the observations, where both state theirs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary.ids import loose
from gpuval.boundary.units import conversion, differ, is_known
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.series_ids import find_sites
from gpuval.tables.formats.registry import read_table
from gpuval.tables.join.source import Field, ModelFields
from gpuval.tables.ragged import Array
from gpuval.tables.wording import counted, listed, quoted

_UNSTATED = ("", "none", "unknown", "-", "na", "n/a")
_AREA = re.compile(r"(\d[\d.]*(?:[eE][-+]?\d+)?) ?([a-zA-Z][\w ^²]*)?")
_AREA_UNITS = re.compile(r"(?i)(?<![a-z])(sq_?km|sq_?mi|km2|km²|mi2|m2|ha)(?![a-z])")


def area_file(area: str | None) -> Path | None:
    """The table that --area names, as FILE or FILE:COLUMN. None if it is a number."""
    if area is None or (_AREA.fullmatch(area) and not Path(area).exists()):
        return None
    return Path(area if Path(area).exists() else area.rpartition(":")[0] or area)


class Areas:
    """The area that drains to each series, from --area."""

    def __init__(self, given: str | None, keys: Any, notes: list[str]) -> None:
        self.given, self._keys, self._notes = given, keys, notes
        self.is_used = False

    @cached_property
    def square_metres(self) -> Array:
        """NaN for a series that has none."""
        self.is_used, given = True, self.given or ""
        sites = [x for x in self._keys if names.bare(x) not in names.FACETS][:1]
        ids = self._keys[sites[0]].tolist() if sites else [""] * len(self._keys)
        if (path := area_file(given)) is None:
            if len(set(ids)) > 1:
                raise InputError(
                    f"--area gives one area, but there are {counted(len(set(ids)), 'series')}. "
                    "Give it a table with a column of ids and one of areas."
                )
            return np.full(len(ids), _one_area(given))
        known = self._table(path, given.removeprefix(str(path)).rpartition(":")[2])
        areas = np.array([known.get(loose(x), np.nan) for x in ids])
        if lacking := list(dict.fromkeys(np.array(ids)[np.isnan(areas)])):
            if np.isnan(areas).all():
                raise InputError(f"{path}: it has no area for {listed(map(quoted, lacking), 3)}.")
            self._notes.append(f"{path}: no area, so nothing to convert by: {listed(lacking)}.")
        return areas

    def _table(self, path: Path, column: str) -> dict[str, float]:
        table = read_table(path)
        column = "" if Path(str(self.given)).exists() else column
        found = [x for x in table.columns if "area" in names.plain(x)]
        found = [table.column(column, "--area FILE:COL")] if column else found
        found = table.obvious(["area"]) or found if len(found) > 1 else found
        if len(found) != 1:
            raise table.not_found("it is not obvious which column is the area", "--area FILE:COL")
        stated = _AREA_UNITS.search(table.units.get(found[0], found[0]))
        units = stated[1] if stated else "km2"
        self._notes.append(f"{path}: areas are from {quoted(found[0])}, taken as {units}.")
        ids = table.text((find_sites(table, found) or table.columns)[0])
        areas = table.numbers(found[0]) * _in_square_metres(units)
        pairs = {(loose(x), float(y)) for x, y in zip(ids, areas, strict=True) if y > 0}
        if len(known := dict(pairs)) < len(pairs):
            raise InputError(f"{path}: some id has two areas. Give each series one row.")
        return known


def in_observed_units(
    models: list[ModelFields], keys: Any, said: Sequence[str], area: str | None, notes: list[str]
) -> list[ModelFields]:
    """`said` is the entries of --units, which must not be in vain."""
    areas = Areas(area, keys, notes)
    lacking = [_lacking(model) for model in models]
    if all(lacking) and any(x.rpartition("=")[2].strip().lower() != "none" for x in said):
        raise InputError(
            f"The {lacking[0]} values have no stated units, so there is nothing to convert "
            f'between. Add them, as in --units "{lacking[0]}=m3/s".'
        )
    models = [_converted(model, areas, notes) for model in models]
    if area is not None and not areas.is_used:
        raise InputError(
            "--area has no effect unless one side is a depth and the other a volume. Say what "
            'they are, as in --units "predicted=mm/day" --units "observed=m3/s".'
        )
    return models


def _lacking(model: ModelFields) -> str | None:
    sides = {"observed": model.observed, "predicted": model.predicted}
    return next((side for side, field in sides.items() if not any(_units(field))), None)


def _converted(model: ModelFields, areas: Areas, notes: list[str]) -> ModelFields:
    """The model, with what converts its predictions and any further column such as a benchmark."""
    found = {}
    if (own := _predictions(model, areas, notes)) is not None:
        found[model.predicted] = own
    for name, field in model.extra.items():
        if field in found or field == model.observed:
            continue
        scale = _unchanged(field)
        for ours, theirs, series in _differing(model.observed, field):
            if (rule := conversion(theirs, ours)) and (areas.given or not rule[2]):
                scale[:, series] = _scale(rule, areas, series)
                found[field] = scale
                notes.append(f"{name} is converted from {theirs} to {ours}.")
    return replace(model, conversions=found)


def unconverted(model: ModelFields) -> list[str]:
    return [
        f"The observations are in {ours}, but {model.name} is in {theirs}. Nothing is converted."
        for ours, theirs, _ in _differing(model.observed, model.predicted)
    ]


def _predictions(model: ModelFields, areas: Areas, notes: list[str]) -> Array | None:
    scale = _unchanged(model.predicted)
    differing = list(_differing(model.observed, model.predicted))
    for ours, theirs, series in differing:
        problem = f"The observations are in {quoted(ours)}, but {model.name} is in {quoted(theirs)}"
        if (rule := conversion(theirs, ours)) is None:
            side = "predicted" if is_known(ours) else "observed"
            raise InputError(
                f"{problem}, and it is not clear how to convert them. Say what they are, as in "
                f'--units "{side}=mm/day", or pass --units none to score the values as they stand.'
            )
        if rule[2] and areas.given is None:
            raise InputError(
                f"{problem}. To convert them, pass the area in km², as in --area 250, or a table "
                "of ids and areas, as in --area basins.csv. To score the values as they stand, "
                "pass --units none."
            )
        scale[:, series] = _scale(rule, areas, series)
        how = "by area" if rule[2] else f"× {rule[0]:.6g}" + (f" {rule[1]:+g}" if rule[1] else "")
        notes.append(
            f"{model.name} is converted from {theirs} to {ours}, the units of the observations "
            f"({how}). To score the values as they stand, pass --units none."
        )
    return scale if differing else None


def _unchanged(field: Field) -> Array:
    return np.repeat([[1.0], [0.0]], len(field[0].positions), axis=1)


def _scale(rule: tuple[float, float, int], areas: Areas, series: Array) -> Array:
    by_area = areas.square_metres[series] ** rule[2] if rule[2] else np.ones(len(series))
    return np.stack([rule[0] * by_area, np.full(len(series), rule[1])])


def _units(field: Field) -> Array:
    track, name = field
    return np.asarray(np.append(track.panel.units_of(name), "")[track.positions])


def _differing(observed: Field, other: Field) -> Iterator[tuple[str, str, Array]]:
    """Each two units that differ, and the series that have them."""
    if not all(name in track.panel.units for track, name in (observed, other)):
        return
    both = pd.DataFrame({"ours": _units(observed), "theirs": _units(other)})
    for (ours, theirs), series in both.groupby(["ours", "theirs"]).indices.items():
        if not {ours.lower(), theirs.lower()} & set(_UNSTATED) and differ(ours, theirs):
            yield ours, theirs, series


def _one_area(text: str) -> float:
    match = _AREA.fullmatch(text)
    assert match is not None
    size = pd.to_numeric(match[1], errors="coerce")
    if not 0 < size < np.inf:
        raise InputError(f"--area must be above 0, but is {quoted(text)}.")
    return float(size) * _in_square_metres(match[2] or "km2")


def _in_square_metres(units: str) -> float:
    rule = conversion(units, "m2")
    if rule is None or rule[2]:
        raise InputError(f"--area takes units such as km2, mi2 or ha, not {quoted(units)}.")
    return rule[0]
