"""Many files as one panel. Opening it reads each once, and keeps only its ids and its times."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval.backend import map_threads
from gpuval.boundary import stamps
from gpuval.boundary.ids import same_names
from gpuval.boundary.precision import FLOAT64, Precision, coarsest
from gpuval.errors import InputError
from gpuval.tables import folders, names
from gpuval.tables.columns.leads import LEAD
from gpuval.tables.columns.scored import Scored
from gpuval.tables.columns.times import Timeline
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.cube import is_zarr
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.parquet import holds_parquet
from gpuval.tables.names import Header
from gpuval.tables.panels.from_input import Opened, open_input
from gpuval.tables.panels.from_parquet import LongParquetPanel
from gpuval.tables.panels.panel import Panel, Rows, sort_rows
from gpuval.tables.ragged import Array, blank, offsets_of
from gpuval.tables.wording import counted, listed

_MOST_NOTES, _MOST_ENTRIES = 10, 10_000_000
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".rdb", ".nc", ".xlsx", ".gz")


@dataclass(frozen=True, eq=False)
class _Survey:
    """What is kept of a file. `fields` has the file's name for each field of the folder."""

    origin: Origin
    header: Header
    values: Scored
    fields: dict[str, str]
    keys: dict[str, list[str]]
    counts: Array
    spans: Array
    times: Array | None
    calendar: str | None
    units: dict[str, Array]
    suspects: dict[str, list[float]]
    precisions: dict[str, Precision]
    places: Array | None
    notes: list[str]
    found: set[tuple[str, str]]


def is_many(origin: Origin, asked: Wanted) -> bool:
    """Whether an input is several files, each with its own series. Zarr and Parquet are not."""
    if not origin.is_folder:
        return origin.is_path and origin.sheet is None and folders.is_pattern(origin.content)
    if is_zarr(origin):
        return False
    if not holds_parquet(origin.content):
        return True
    files = _files(origin)
    if not asked.clues or any("=" in str(x.content.relative_to(origin.content)) for x in files):
        return False
    parquet = [x for x in files if x.starts_with(b"PAR1")]
    if sum(x.content.suffix.lower() in _TABLES for x in files) > max(2, len(parquet)):
        return True
    # Parts of one table name their series or follow one another. A file per gauge does neither.
    pair = [x for x in (_try(x, asked) for x in parquet[:2]) if isinstance(x, _Survey)]
    if len(pair) < 2 or any(x.times is None or _has_ids(x) for x in pair):
        return False
    return bool(pair[0].keys == pair[1].keys and _overlap(np.vstack([x.spans[:1] for x in pair])))


def open_folder(origin: Origin, asked: Wanted, files: Sequence[Origin] = ()) -> Opened:
    """A folder or a pattern, or else these `files` under the name of `origin`."""
    inner = replace(asked, in_folder=True, found=set(asked.found))
    files = files or _files(origin)
    if not files:
        raise InputError(f"{origin.name}: there are no files in this folder.")
    surveys, refused, times = _survey_all(files, inner)
    if not surveys:
        raise _nothing_read(origin, refused, asked)
    asked.found.update(*(x.found for x in surveys))
    panel = FolderPanel(origin.name, surveys, times, inner, asked.name_for_series())
    panel.notes[:0] = _refusals(origin, refused)
    first = surveys[0].values
    predicted = [x for x in panel.fields if x != _OBSERVED and not x.startswith(_EXTRA)]
    extra = {x.removeprefix(_EXTRA): x for x in panel.fields if x.startswith(_EXTRA)}
    choices = [counted(len(surveys), "file"), *first.choices, *panel.choices]
    values = Scored(first.observed and _OBSERVED, predicted, [], extra, choices)
    header, every = surveys[0].header, dict.fromkeys(panel.fields, panel)
    return Opened(origin, header, dict(every), values, first.observed)


# No column's name has these, as names are stripped.
_OBSERVED, _EXTRA = " observed", " extra "


class FolderPanel(Panel):
    """A series is in one file, or in several that follow one another in time."""

    lazy = True

    def __init__(
        self, name: str, surveys: list[_Survey], times: Array | None, asked: Wanted, key: str
    ) -> None:
        calendars = {x.calendar for x in surveys}
        calendar = calendars.pop() if len(calendars) == 1 else None
        line = None if times is None else Timeline(times, np.zeros(0, int), calendar)
        super().__init__(name, None, line)
        self._asked, self._clock = asked, None if times is None else stamps.instants(times)
        self._origins = [replace(x.origin, content=x.origin.content.absolute()) for x in surveys]
        self._called = _fields_by_file(surveys)
        self.fields = list(dict.fromkeys(x for own in self._called for x in own))
        self._starts = offsets_of(np.array([len(x.counts) for x in surveys]))
        self.choices: list[str] = []
        self._series = self._identify(surveys, key)
        counts = np.concatenate([x.counts for x in surveys])
        self.counts = np.bincount(self._series, counts).astype(np.int64)
        for field in self.fields:
            self._describe(field, surveys)
        if any(x.places is not None for x in surveys):
            self.places = np.full((len(self.keys), 2), np.nan)
            for start, stop, x in zip(self._starts, self._starts[1:], surveys, strict=False):
                if x.places is not None:
                    self.places[self._series[start:stop]] = x.places
        self.notes += _alike_notes(surveys)

    def restrict(self, window: range | None) -> None:
        self._window = window
        if window is not None:
            self.counts = np.minimum(self.counts, len(window))

    def read(self, series: Array) -> Rows:
        entries = np.flatnonzero(np.isin(self._series, series))
        files = np.searchsorted(self._starts, entries, "right") - 1
        each = np.split(entries, np.flatnonzero(np.diff(files)) + 1)
        parts = list(map_threads(self._read_file, each))
        lengths = np.concatenate([np.diff(x.offsets) for x in parts])
        fields = {x: _end_to_end(parts, x) for x in self.fields}
        steps = None if self._clock is None else np.concatenate([x.steps for x in parts])
        codes = np.repeat(np.searchsorted(series, self._series[entries]), lengths)
        if self._window is not None and steps is not None:
            kept = (steps >= self._window.start) & (steps < self._window.stop)
            if not kept.all():
                codes, steps = codes[kept], steps[kept]
                fields = {name: values[kept] for name, values in fields.items()}
        return sort_rows(self, series, codes, steps, fields, lambda _: self.name)

    def _read_file(self, entries: Array) -> Rows:
        at = int(np.searchsorted(self._starts, entries[0], "right")) - 1
        origin = self._origins[at]
        if not origin.content.exists():
            raise OSError(
                f"{origin.content}: it is not there. Workers read a folder's files themselves, so "
                "they must be on storage that they share, at the same path."
            )
        _, panel = _open(origin, replace(self._asked, found=set(self._asked.found)))
        changed = InputError(f"{origin.name}: it changed during the run. Run it again.")
        if len(panel.keys) != self._starts[at + 1] - self._starts[at]:
            raise changed
        rows, steps = panel.read(entries - self._starts[at]), None
        if self._clock is not None and panel.times is not None:
            own = stamps.instants(panel.times)
            places = np.searchsorted(self._clock, own).astype(np.int32)
            if not np.array_equal(self._clock.take(places, mode="clip"), own):
                raise changed
            steps = places[rows.steps]
        return Rows(rows.offsets, steps, {x: rows.fields[y] for x, y in self._called[at].items()})

    def _identify(self, surveys: list[_Survey], key: str) -> Array:
        """Set the keys, and give the series of each entry of each file."""
        files = [x.origin.name for x in surveys]
        ids, sizes = folders.varying(files), np.diff(self._starts)
        keys = _stacked_keys(surveys)
        named = np.repeat(np.array(ids, object), sizes)
        sites = [x for x in keys if names.bare(x) not in names.FACETS]
        lacking = (keys[sites] == "").all(axis=1).to_numpy()
        if lacking.any():
            if not sites:
                keys.insert(0, key, "")
            keys.loc[lacking, sites[0] if sites else key] = named[lacking]
            self.aliases = folders.aliases(files, ids)
            self.choices.append(f"{sites[0] if sites else key}: from the files' names")
        series = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        spans, shared = np.concatenate([x.spans for x in surveys]), np.bincount(series) > 1
        again = pd.Series(series).groupby(series).indices if shared.any() else {}
        if any(_overlap(spans[again[x]]) for x in np.flatnonzero(shared)):
            keys.insert(0, "file", named, allow_duplicates=False)
            self.notes.append(
                f"{self.name}: several files have the same ids and times, so the column file "
                "tells their series apart."
            )
            series = np.arange(len(keys))
        elif shared.any():
            self.notes.append(f"{self.name}: files with the same ids are put end to end in time.")
        self.keys = keys.drop_duplicates().reset_index(drop=True).astype(str)
        return np.asarray(series)

    def _describe(self, field: str, surveys: list[_Survey]) -> None:
        own = [(x, called.get(field, "")) for x, called in zip(surveys, self._called, strict=True)]
        self.precisions[field] = coarsest(x.precisions.get(name, FLOAT64) for x, name in own)
        self.suspects[field] = sorted({y for x, name in own for y in x.suspects.get(name, [])})
        if any(name in x.units for x, name in own):
            stated: dict[int, dict[str, None]] = defaultdict(dict)
            each = (y for x, name in own for y in x.units.get(name, [""] * len(x.counts)))
            for series, units in zip(self._series, each, strict=True):
                stated[series][units] = None
            texts = [" and ".join(filter(None, stated[x])) for x in range(len(self.keys))]
            self.units[field] = np.array(texts, object)


def _files(origin: Origin) -> list[Origin]:
    return [replace(origin, content=x, name=str(x)) for x in folders.members(origin.content)]


def _open(origin: Origin, asked: Wanted) -> tuple[Opened, Panel]:
    if not (origin.content.is_file() or origin.is_folder):
        raise InputError(f"{origin.name}: this is not a file, or is a link that leads nowhere.")
    opened = open_input(origin, asked)
    panel, *others = dict.fromkeys(opened.panels.values())
    if others:
        raise InputError(
            f"{origin.name}: in a folder, a file's variables need the same dimensions."
        )
    if panel.times is not None and not len(panel.times):
        raise InputError(f"{origin.name}: no row has a time.")
    panel.restrict(None if panel.times is None else range(len(panel.times)))
    return opened, panel


def _try(origin: Origin, asked: Wanted) -> _Survey | InputError:
    asked = replace(asked, found=set(asked.found))
    try:
        opened, panel = _open(origin, asked)
        spans = _spans(panel, bool(asked.members))
    except InputError as error:
        return error.with_traceback(None)
    values = opened.values
    fields = {_OBSERVED: values.observed} if values.observed else {}
    fields |= {x: x for x in values.predicted} | {_EXTRA + k: x for k, x in values.extra.items()}
    return _Survey(
        origin,
        opened.header,
        values,
        fields,
        {column: panel.keys[column].tolist() for column in panel.keys},
        panel.counts,
        spans,
        panel.times,
        panel.calendar,
        {field: panel.units_of(field) for field in panel.units},
        panel.suspects,
        panel.precisions,
        panel.places,
        [*panel.notes, *values.notes],
        asked.found,
    )


def _spans(panel: Panel, has_members: bool) -> Array:
    """Each series' first and last time, as numbers. Reading them also finds repeated times."""
    count = len(panel.keys)
    if panel.times is None:
        return np.zeros((count, 2))
    times = stamps.instants(panel.times)
    times = (times.astype("M8[us]") if times.dtype.kind == "M" else times).astype(float)
    if LEAD in panel.keys and has_members:  # A file per issue has one time of each lead.
        rows = panel.read(np.arange(count))
        assert rows.steps is not None
        return np.asarray(
            times[rows.steps[np.column_stack([rows.offsets[:-1], rows.offsets[1:] - 1])]]
        )
    if isinstance(panel, LongParquetPanel):
        panel.read(np.arange(count))
    return np.tile(times[[0, -1]], (count, 1))


def _survey_all(
    files: Sequence[Origin], asked: Wanted
) -> tuple[list[_Survey], dict[str, str], Array | None]:
    """The files that can be read together, why the others cannot, and every time of the first."""
    surveys: list[_Survey] = []
    refused, entries = {}, 0
    clocks: dict[str, _Times] = defaultdict(_Times)
    for file, found in zip(files, map_threads(lambda x: _try(x, asked), files), strict=True):
        if isinstance(found, InputError):
            refused[file.name] = str(found)
            continue
        if found.times is not None:
            clocks[_kind(found)].add(found.times)
            found = replace(found, times=found.times[:1].copy())
        if surveys and found.keys == surveys[-1].keys:
            found = replace(found, keys=surveys[-1].keys)
        surveys.append(found)
        if (entries := entries + len(found.counts)) > _MOST_ENTRIES:
            raise InputError(
                f"{file.name}: the files up to here hold over {_MOST_ENTRIES:,} series, counted "
                "once for each file. Join them in one NetCDF, Zarr or Parquet input."
            )
    kinds = Counter(map(_kind, surveys))
    usual = max(kinds, key=lambda x: (kinds[x], x != _UNDATED), default=_UNDATED)
    for survey in (x for x in surveys if _kind(x) != usual):
        name = survey.origin.name
        refused[name] = f"{name}: it has {_kind(survey)}, but the others have {usual}."
    times = None if usual == _UNDATED else clocks[usual].all()
    return [x for x in surveys if _kind(x) == usual], refused, times


_UNDATED = "no times"


def _kind(survey: _Survey) -> str:
    if survey.times is None:
        return _UNDATED
    if survey.times.dtype == stamps.ZONED:
        return "times with a zone"
    return "dates without a zone" if stamps.are_dates(survey.times) else "numbers for times"


class _Times:
    """The distinct times of many files, most of which have the same."""

    def __init__(self) -> None:
        self._parts: list[Array] = []

    def add(self, times: Array) -> None:
        if not (self._parts and np.array_equal(times, self._parts[-1])):
            self._parts.append(times)
        if len(self._parts) > 32:
            self._parts = [self.all()]

    def all(self) -> Array:
        times = np.concatenate(self._parts)
        return np.asarray(times[np.unique(stamps.instants(times), return_index=True)[1]])


def _has_ids(survey: _Survey) -> bool:
    return any(names.bare(x) not in names.FACETS for x in survey.keys)


def _overlap(spans: Array) -> bool:
    spans = spans[np.argsort(spans[:, 0])]
    return bool((spans[1:, 0] <= spans[:-1, 1]).any())


def _stacked_keys(surveys: list[_Survey]) -> Any:
    """Every file's keys, under the first name that each column had."""
    columns: dict[str, list[str]] = {}
    total = 0
    for survey in surveys:
        called = same_names(columns, survey.keys, names.bare)
        for column, labels in survey.keys.items():
            columns.setdefault(called.get(column, column), [""] * total).extend(labels)
        total += len(survey.counts)
        for labels in columns.values():
            labels.extend([""] * (total - len(labels)))
    return pd.DataFrame(columns, index=range(total), dtype=object)


def _fields_by_file(surveys: list[_Survey]) -> list[dict[str, str]]:
    """Where each file has one column of predictions, they are one model whatever their names."""
    spellings = {names.bare(y): y for x in reversed(surveys) for y in x.values.predicted}
    is_one = all(len(x.values.predicted) == 1 for x in surveys)
    if is_one and len(spellings) > 1:
        spellings = dict.fromkeys(spellings, "predicted")
    elif any(
        len(set(map(names.bare, x.values.predicted))) < len(x.values.predicted) for x in surveys
    ):
        return [x.fields for x in surveys]
    return [
        {
            (spellings[names.bare(k)] if k in x.values.predicted else k): y
            for k, y in x.fields.items()
        }
        for x in surveys
    ]


def _end_to_end(parts: list[Rows], field: str) -> Array:
    """A file that lacks the field has gaps."""
    kind = next((x.fields[field].dtype for x in parts if field in x.fields), np.dtype(float))
    return np.concatenate(
        [
            x.fields[field] if field in x.fields else np.full(x.offsets[-1], blank(kind))
            for x in parts
        ]
    )


def _alike_notes(surveys: list[_Survey]) -> Iterator[str]:
    """The first of each kind of note, as thousands of files may have one."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for survey in surveys:
        for note in survey.notes:
            kind = note.replace(survey.origin.name, "").replace(Path(survey.origin.name).name, "")
            kind = re.sub(r"\(.*?\)|(?<![-\d])\d[\d,]*|(?<=value)s|(?<=row)s", "", kind)
            kinds[kind].append(note)
    for first, *rest in kinds.values():
        yield f"{first} Likewise in {counted(len(rest), 'more file')}." if rest else first


def _refusals(origin: Origin, refused: dict[str, str]) -> list[str]:
    notes = [f"Left out: {reason}" for reason in list(refused.values())[:_MOST_NOTES]]
    if rest := list(refused)[_MOST_NOTES:]:
        notes.append(f"{origin.name}: also left out, as they cannot be read: {listed(rest, 20)}.")
    return notes


def _nothing_read(origin: Origin, refused: dict[str, str], asked: Wanted) -> InputError:
    """With the fault of a file of the commonest kind, which is not likely to be a stray."""
    endings = Counter(Path(x).suffix for x in refused)
    reason = refused[max(refused, key=lambda x: endings[Path(x).suffix])]
    if asked.alone and "no predictions" in reason:
        reason += ' For files that lie apart, give two folders, or patterns such as "*_obs.csv".'
    return InputError(f"{origin.name}: none of its files can be used. {reason}")
