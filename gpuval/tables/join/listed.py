"""Files that were listed one by one, as a shell lists a pattern, but are a file per series."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product, takewhile
from pathlib import Path

import numpy as np

from gpuval.boundary import stamps
from gpuval.boundary.ids import loose
from gpuval.errors import InputError
from gpuval.tables import folders, names
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.origin import Origin
from gpuval.tables.join.matching import OBSERVED, PREDICTED, match
from gpuval.tables.panels.from_input import Opened, open_input
from gpuval.tables.panels.panel import Panel
from gpuval.tables.parse.gaps import sentinels
from gpuval.tables.ragged import Array

Group = list[Origin]

# Copies of one record differ by rounding: by less than this share of its variation.
_ROUNDING = 0.02
_SERIES_COMPARED, _MOST_TRIED = 3, 100


def are_files(origins: Sequence[Origin]) -> bool:
    """Whether these are distinct files on disk, none of them named as a model."""
    is_plain = all(x.is_path and x.model is None and x.sheet is None for x in origins)
    if not is_plain or len(origins) < 2 or len({x.content for x in origins}) < len(origins):
        return False
    return all(x.content.is_file() for x in origins)


def as_one(group: Group) -> Origin:
    """The input that these files make: their folder, and what their names share."""
    folder = Path(os.path.commonpath([x.content.absolute().parent for x in group]))
    if not any(x.content.is_absolute() or ".." in x.content.parts for x in group):
        folder = Path(os.path.commonpath([x.content.parent for x in group]) or ".")
    files = [x.content.name for x in group]
    start = re.sub(r"[^\W_]*\d[^\W_]*$", "", folders.shared_start(files))
    end = folders.shared_start([x[len(start) :][::-1] for x in files])[::-1]
    pattern = folder / f"{start}*{re.sub(r'^[0-9]+', '', end)}"
    return replace(group[0], content=pattern, name=str(pattern))


def side_by_side(origins: Group) -> list[Group] | None:
    """For `obs/*.csv sim/*.csv`: the observed files, then each model's, if they share ids."""
    for groups in _groupings(origins):
        if len(groups) < 2 or len(groups[0]) < 2:
            continue
        ids = _ids(groups[0])
        known = set().union(*ids)
        fits = []
        for group in groups[1:]:
            own = _ids(group) if len(group) > 1 else [_words(group[0])]
            shared = sum(bool(x & known) for x in own)
            has_first = any(x & ids[0] for x in own)
            fits.append(2 * shared >= min(len(own), len(ids)) and (has_first or shared > 2))
        if all(fits):
            return groups
    return None


def named_alike(origins: Group) -> Group:
    """The first files, as far as their names differ only in an id with three digits or more."""
    first = _without_ids(origins[0])
    alike = list(
        takewhile(lambda x: are_files([origins[0], x]) and _without_ids(x) == first, origins[1:])
    )
    group = [origins[0], *alike]
    return group if alike and all(re.search(r"\d{3}", x.content.name) for x in group) else []


def name_series(group: Group, panel: Panel) -> bool:
    """Whether several of these files are named for series of this panel."""
    ids = [x for column in panel.keys for x in panel.keys[column].unique()]
    known = {loose(y) for x in ids for y in (x, *panel.aliases.get(x, [])[:1])}
    return sum(bool(x & known) for x in _ids(group)) > 1


def by_series(origins: Group, asked: Wanted) -> list[Group]:
    """For `gauges.csv sim/*.csv`: files each named for an observed series are one model."""
    for groups in _groupings(origins) if len(asked.sites) > 1 and are_files(origins) else ():
        found = [[x] if _is_per_series(x, asked) else [[y] for y in x] for x in groups]
        if any(len(x) > 1 for each in found for x in each):
            return [x for each in found for x in each]
    return [[x] for x in origins]


def differ(first: Origin, other: Origin, asked: Wanted) -> bool:
    """Whether both files have observations, and not the same."""
    try:
        ours, theirs = (_observations(x, asked) for x in (first, other))
    except InputError:
        return False
    if any(x.unlabelled or not len(x.keys.columns) for x in (ours[0], theirs[0])):
        # Without ids on both sides, any series that agrees is the same gauge.
        records = (
            [_record(*x, at) for at in range(len(x[0].keys))[:_MOST_TRIED]] for x in (ours, theirs)
        )
        return all(_differ(*pair) for pair in product(*records))
    try:
        pairs = match(ours[0], theirs[0])[0][:_SERIES_COMPARED]
    except InputError:
        return True
    return any(
        _differ(_record(*ours, int(i)), _record(*theirs, int(j)))
        for i, j in zip(pairs[OBSERVED], pairs[PREDICTED], strict=True)
    )


def _groupings(origins: Group) -> list[list[Group]]:
    """By the folder at which their paths part, and then also by the words in their names."""
    folders_of = [x.content.absolute().parent.parts for x in origins]
    depth = len(folders.shared_start(folders_of))

    def folder(origin: Origin) -> object:
        return origin.content.absolute().parent.parts[: depth + 1]

    def grouped(*keys: Callable[[Origin], object]) -> list[Group]:
        groups = defaultdict(list)
        for origin in origins:
            groups[tuple(key(origin) for key in keys)].append(origin)
        return list(groups.values())

    return [grouped(folder), grouped(folder, _without_ids), grouped(_without_ids), grouped()]


def _without_ids(origin: Origin) -> str:
    return re.sub(r"[A-Z]*\d[\dA-Z]*", "", origin.content.name) if origin.is_path else ""


def _ids(group: Group) -> list[set[str]]:
    files = [x.name for x in group]
    ids = folders.varying(files)
    aliases = folders.aliases(files, ids)
    return [{loose(x), loose(aliases[x][0])} for x in ids]


def _words(origin: Origin) -> set[str]:
    return set(map(loose, folders.parts_of(folders.stem(origin.name))))


def _is_per_series(group: Group, asked: Wanted) -> bool:
    if len(group) < 2:
        return False
    named = [(x | _words(y)) & asked.sites for x, y in zip(_ids(group), group, strict=True)]
    hits = [min(x) for x in named if len(x) == 1]
    if len(set(hits)) < max(2, len(hits)) or 2 * len(hits) < min(len(group), len(asked.sites)):
        return False
    # model_1.csv and model_2.csv may each have all of the series 1, 2 and 3.
    sample = next(x for x, y in zip(group, named, strict=True) if len(y) == 1)
    try:
        opened = open_input(sample, replace(asked, found=set(asked.found)))
    except InputError:
        return True
    keys = opened.panels[opened.values.predicted[0]].keys
    return all(keys[x].nunique() == 1 for x in keys if names.bare(x) not in names.FACETS)


def _observations(origin: Origin, asked: Wanted) -> tuple[Panel, str]:
    own = replace(asked, wants_observed=True, sites=frozenset(), extra=(), found=set())
    opened: Opened = open_input(origin, own)
    panel = opened.panels[field := opened.values.observed or ""]
    panel.restrict(None if panel.times is None else range(len(panel.times)))
    return panel, field


def _record(panel: Panel, field: str, series: int) -> tuple[Array, Array]:
    rows = panel.read(np.array([series]))
    values = np.array(rows.fields[field])
    values[sentinels(values)] = np.nan
    known = np.flatnonzero(np.isfinite(values))
    if panel.times is None or rows.steps is None:
        return known, values[known]
    return stamps.local(panel.times)[rows.steps[known]], values[known]


def _differ(ours: tuple[Array, Array], theirs: tuple[Array, Array]) -> bool:
    if (ours[0].dtype.kind == "M") != (theirs[0].dtype.kind == "M"):
        return True
    _, i, j = np.intersect1d(ours[0], theirs[0], return_indices=True)
    if not len(i):
        return bool(len(ours[0]) or len(theirs[0]))
    a, b = ours[1][i], theirs[1][j]
    return bool(np.abs(a - b).sum() > _ROUNDING * np.abs(a - a.mean()).sum())
