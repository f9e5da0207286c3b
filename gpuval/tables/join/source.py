"""Series that are read a slice at a time, and joined by time as they are read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.precision import Precision, coarsest
from gpuval.tables import coordinates
from gpuval.tables.join.pairs import Pairs
from gpuval.tables.panels.panel import Panel, Rows
from gpuval.tables.parse.gaps import sentinels, show
from gpuval.tables.ragged import Array, blank, gather, offsets_of
from gpuval.tables.wording import counted


@dataclass(frozen=True, eq=False)
class Track:
    """Where each series of a source is in a panel, or −1."""

    panel: Panel
    positions: Array


Field = tuple[Track, str]


@dataclass(frozen=True, eq=False)
class ModelFields:
    """`conversions` has each series' scale and offset, for the fields that are in other units."""

    name: str
    observed: Field
    predicted: Field
    extra: dict[str, Field]
    conversions: dict[Field, Array] | None = None


class Source:
    """The series of some files. Consecutive reads, put end to end, equal `read_pairs`.

    sizes: for each series, an upper bound on its number of values over all its models.
    lazy: whether `read` takes everything from the files. If not, the source holds some values.
    notes, choices: as in `Pairs`.
    """

    def __init__(
        self,
        keys: Any,
        models: list[ModelFields],
        times: Array | None,
        notes: list[str],
        choices: list[str],
    ) -> None:
        self.keys, self._models, self._times = keys, models, times
        self.models = [model.name for model in models]
        self.notes, self.choices = notes, choices
        self._observed = list(dict.fromkeys(model.observed[0] for model in models))
        self._predicted = list(dict.fromkeys(model.predicted[0] for model in models))
        self._tracks = list(dict.fromkeys(self._observed + self._predicted))
        self.lazy = all(track.panel.lazy for track in self._tracks)
        lengths = np.minimum(_most_rows(self._observed), _most_rows(self._predicted))
        self.sizes: Array = np.minimum(lengths, np.inf if times is None else len(times)).astype(
            np.int64
        ) * len(models)

    def __len__(self) -> int:
        return len(self.keys)

    def __repr__(self) -> str:
        return f"Source({len(self):,} series, {counted(len(self.models), 'model')})"

    def read(self, start: int, stop: int) -> Pairs:
        """Series `start:stop`, each with an entry for every model. These share their times."""
        return self.take(np.arange(*slice(start, stop).indices(len(self))))

    def take(self, series: Array) -> Pairs:
        joined = _Join(self._rows(series), self._observed, self._predicted)
        count = len(self._models)
        entries = np.repeat(np.arange(len(series)), count)
        notes = np.empty((len(series), count), object)
        columns = []
        for at, model in enumerate(self._models):
            found = Notes(len(series))
            fields = [model.observed, model.predicted, *model.extra.values()]
            columns.append([_screened(joined, field, found) for field in fields])
            for place, field in enumerate(fields):
                if model.conversions and field in model.conversions:
                    scale, offset = model.conversions[field][:, series[_series_of(joined.offsets)]]
                    columns[-1][place] = columns[-1][place] * scale + offset
            _note_unmatched(joined, model, series, found)
            notes[:, at] = found.found
        rows, offsets, flat = None, joined.offsets, columns[0]
        if count > 1:
            rows, offsets = gather(joined.offsets, entries)
            which = np.repeat(np.tile(np.arange(count), len(series)), np.diff(offsets))
            flat = [np.stack(same)[which, rows] for same in zip(*columns, strict=True)]
        ranks = joined.ranks if rows is None or joined.ranks is None else joined.ranks[rows]
        keys = self.keys.iloc[series[entries]].reset_index(drop=True)
        return Pairs(
            keys.assign(model=np.tile(np.array(self.models, str), len(series))),
            offsets,
            flat[0],
            flat[1],
            None if self._times is None else self._times[ranks],
            dict(zip(self._models[0].extra, flat[2:], strict=True)),
            notes.ravel(),
            self.notes,
            self.choices,
            _precision(model.observed for model in self._models),
            _precision(model.predicted for model in self._models),
        )

    def has(self, model: int) -> Array:
        """Which series the model predicts."""
        return self._models[model].predicted[0].positions >= 0

    def is_keyed_by(self, model: int, key: str) -> bool:
        return key in self.keys and key in self._models[model].predicted[0].panel.keys

    def places(self) -> Any:
        """A DataFrame of each series' coordinates, from the first input that has them, or None."""
        for track in self._tracks:
            if (known := track.panel.places) is not None:
                nowhere = np.full((1, 2), np.nan)
                return coordinates.as_frame(self.keys, np.vstack([known, nowhere])[track.positions])
        return coordinates.as_frame(self.keys, None)

    def _rows(self, series: Array) -> dict[Track, Rows]:
        """Each panel is read once, however many tracks lead to it."""
        rows = {}
        for panel in dict.fromkeys(track.panel for track in self._tracks):
            wanted = {x: x.positions[series] for x in self._tracks if x.panel is panel}
            distinct = np.unique(np.concatenate(list(wanted.values())))
            # With none wanted, any one series still gives each field its type.
            distinct = (
                distinct[distinct >= 0] if distinct.max(initial=-1) >= 0 else np.zeros(1, int)
            )
            read = panel.read(distinct)
            for track, at in wanted.items():
                rows[track] = read.take(np.where(at < 0, -1, np.searchsorted(distinct, at)))
        return rows


class _Join:
    """For each series, the times that it has both an observed and some predicted row for."""

    def __init__(
        self, rows: dict[Track, Rows], observed: list[Track], predicted: list[Track]
    ) -> None:
        self.rows = rows
        ranks = {track: _ranks(track, x) for track, x in rows.items()}
        first = next(iter(rows))
        self.offsets, self.ranks = rows[first].offsets, ranks[first]
        self._places: dict[Track, Array] = {}
        if all(
            np.array_equal(x.offsets, self.offsets) and np.array_equal(ranks[track], self.ranks)
            for track, x in rows.items()
            if track is not first
        ):
            return
        span = max(int(x.max(initial=0)) for x in ranks.values()) + 1
        keys = {track: _series_of(x.offsets) * span + ranks[track] for track, x in rows.items()}
        ours, theirs = (reduce(_union, (keys[x] for x in side)) for side in (observed, predicted))
        shared = ours[_find(theirs, ours) >= 0]
        self._places = {track: _find(own, shared) for track, own in keys.items()}
        self.offsets = offsets_of(np.bincount(shared // span, minlength=len(self.offsets) - 1))
        self.ranks = shared % span

    def values(self, field: Field) -> Array:
        values = self.rows[field[0]].fields[field[1]]
        if not self._places:
            return values
        return np.asarray(np.append(values, blank(values.dtype))[self._places[field[0]]])

    def unpaired(self, field: Field, other: Track) -> Array:
        """For each series, the number of values of `field` at times that `other` has no row for."""
        own = self.rows[field[0]]
        if not self._places:
            return np.zeros(len(own.offsets) - 1, int)
        values = own.fields[field[1]]
        alone = np.isfinite(values)
        places = self._places[field[0]][self._places[other] >= 0]
        alone[places[places >= 0]] = alone[sentinels(values)] = False
        return np.diff(offsets_of(alone)[own.offsets])


def _precision(fields: Iterable[Field]) -> Precision:
    return coarsest(track.panel.precisions[name] for track, name in fields)


def _most_rows(tracks: list[Track]) -> Array:
    return np.asarray(sum(np.append(x.panel.counts, 0)[x.positions] for x in tracks))


def _series_of(offsets: Array) -> Array:
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def _ranks(track: Track, rows: Rows) -> Array:
    ranks = track.panel.ranks
    if ranks is None or rows.steps is None:
        starts = np.repeat(rows.offsets[:-1], np.diff(rows.offsets))
        return np.asarray(np.arange(len(starts)) - starts)
    if ranks[-1] == len(ranks) - 1:
        return rows.steps
    return np.asarray(ranks[rows.steps])


def _union(first: Array, second: Array) -> Array:
    both: Array = np.concatenate([first, second[_find(first, second) < 0]])
    both.sort(kind="stable")
    return both


def _find(keys: Array, wanted: Array) -> Array:
    """The position of each wanted key among sorted keys, or −1."""
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[places] == wanted, places, -1)


def _screened(joined: _Join, field: Field, notes: Notes) -> Array:
    """A field without its sentinels. Each series that had one, or may have, is noted."""
    values = joined.values(field)
    if values.dtype.kind != "f":
        return values

    def note(code: float, remark: Note) -> None:
        rows = np.flatnonzero(values == code)
        notes.add(np.unique(np.searchsorted(joined.offsets, rows, "right") - 1), remark)

    for code in field[0].panel.suspects.get(field[1], []):
        note(code, Note("doubtful-code", f"{show(code)} is used as a value, but may mean missing"))
    if len(codes := sentinels(values)):
        for code in np.unique(values[codes]):
            note(code, Note("missing-code", f"{show(code)} is taken as missing"))
        values = values.copy()
        values[codes] = np.nan
    return values


def _note_unmatched(joined: _Join, model: ModelFields, series: Array, notes: Notes) -> None:
    absent = model.predicted[0].positions[series] < 0
    notes.add(absent, Note("no-such-series", "the model has no such series"))
    for field, other, lacking in (
        (model.observed, model.predicted[0], "a prediction"),
        (model.predicted, model.observed[0], "an observation"),
    ):
        counts = np.where(absent, 0, joined.unpaired(field, other))
        for count in np.unique(counts[counts > 0]):
            text = f"{counted(int(count), 'time')} without {lacking}"
            notes.add(counts == count, Note("unmatched-times", text))
