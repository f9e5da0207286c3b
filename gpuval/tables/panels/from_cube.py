"""Panels that stay in their NetCDF file, Zarr store or Dataset, and are read a tile at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary.ids import label
from gpuval.boundary.precision import precision_of
from gpuval.errors import InputError
from gpuval.tables import coordinates, names
from gpuval.tables.columns.times import read_timeline
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.cube import Cube, open_cube
from gpuval.tables.panels.panel import DensePanel
from gpuval.tables.parse.gaps import NO_TEXT, Gaps
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table, key_notes
from gpuval.tables.wording import Places, quoted

TILE_VALUES = 2**20


class CubePanel(DensePanel):
    """Variables over the dimensions of the first. Each place along all but time is a series."""

    def __init__(self, cube: Cube, time: str, fields: list[str], asked: Wanted) -> None:
        origin, self.lazy = cube.origin, cube.origin.is_path
        self._origin = replace(origin, content=origin.content.absolute()) if self.lazy else origin
        self._missing = origin.missing
        self._unused = [x for x in cube.variables if x not in fields]
        self._time = cube.variables[time].dims[0]
        self._sizes = {x: cube.sizes[x] for x in cube.variables[fields[0]].dims if x != self._time}
        stamps, calendar = cube.cells(time)
        where = Places(cube.name, "time step")
        clock = Table([(time, stamps)], cube.name, where, mark=".")
        keys, self.sources = _keys(cube, self._sizes, asked)
        super().__init__(cube.name, keys, read_timeline(clock, time), len(stamps), where, fields)
        self.calendar, self.unlabelled = calendar, {x for x, y in self.sources.items() if not y}
        self.notes += [*clock.notes, *key_notes(cube.name, keys)]
        self.places = coordinates.of_cube(cube, self._sizes)
        for field in fields:
            self._scan(cube, field)

    def block(self, field: str, series: Array) -> Array:
        with open_cube(self._origin, self._unused) as cube:
            variable = cube.variables[field]
            is_text = variable.dtype.kind in "OSUT"
            values = np.empty((len(series), len(self.rows)), object if is_text else float)
            at = np.unravel_index(series, list(self._sizes.values())) if self._sizes else ()
            places = {x: y for x, y in zip(self._sizes, at, strict=True) if x in variable.dims}
            for members in _by_tile(places, _tile(variable), len(series)):
                own = {dimension: x[members] for dimension, x in places.items()}
                for columns, part in self._slabs(cube, field, own):
                    values[np.ix_(members, columns)] = part
        return _as_text(values, self._missing) if is_text else Gaps(self._missing).blank(values)

    def _slabs(
        self, cube: Cube, field: str, places: dict[str, Array]
    ) -> Iterator[tuple[Array, Array]]:
        """Positions in `rows` and the values there, from the box that holds these places."""
        variable = cube.variables[field]
        box = {x: slice(int(at.min()), int(at.max()) + 1) for x, at in places.items()}
        inside = tuple(at - at.min() for at in places.values())
        order = [variable.dims.index(x) for x in [*places, self._time] if x in variable.dims]
        if self._time not in variable.dims:
            values = cube.measures(field, box).transpose(order)[inside]
            yield np.arange(len(self.rows)), values[..., None]
            return
        chunk = _chunks(variable)[self._time]
        width = math.prod(x.stop - x.start for x in box.values())
        slabs = self.rows // (max(1, TILE_VALUES // width // chunk) * chunk)
        for columns in _alike(slabs):
            rows = self.rows[columns]
            period = {self._time: slice(int(rows.min()), int(rows.max()) + 1)}
            values = cube.measures(field, box | period).transpose(order)[inside]
            yield columns, values[..., rows - rows.min()]

    def _scan(self, cube: Cube, field: str) -> None:
        variable = cube.variables[field]
        if variable.dtype.kind in "OSUT":
            return
        gaps, tile = Gaps(self._missing), _tile(variable)
        edges = ([slice(at, at + tile[x]) for at in range(0, cube.sizes[x], tile[x])] for x in tile)
        for box in product(*edges):
            gaps.count(cube.measures(field, box).astype(float, copy=False).ravel())
        self.record(field, gaps, f"variable {quoted(field)}", precision_of(variable))
        if units := variable.attrs.get("units"):
            self.units[field] = str(units)


def _chunks(variable: Any) -> dict[str, int]:
    stored = {dimension: max(sizes) for dimension, sizes in variable.chunksizes.items()}
    stored = stored or variable.encoding.get("preferred_chunks") or {}
    return {dimension: int(stored.get(dimension, 1)) for dimension in variable.dims}


def _tile(variable: Any) -> dict[str, int]:
    """Whole chunks, as many as fit, along the dimensions that lie together in the file."""
    tile = _chunks(variable)
    for dimension in reversed(variable.dims):
        room = max(1, TILE_VALUES // math.prod(tile.values()))
        tile[dimension] = max(1, min(tile[dimension] * room, variable.sizes[dimension]))
    return tile


def _by_tile(places: dict[str, Array], tile: dict[str, int], count: int) -> list[Array]:
    codes = np.zeros(count, np.int64)
    for dimension, at in places.items():
        codes = codes * (int(at.max()) + 1) + at // tile[dimension]
    return _alike(codes)


def _alike(codes: Array) -> list[Array]:
    """The positions of each distinct code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else []


def _as_text(values: Array, missing: Sequence[str | float]) -> Array:
    absent = NO_TEXT | Gaps(missing).words
    texts = ["" if (text := label(x)).casefold() in absent else text for x in values.flat]
    return np.array(texts, str).reshape(values.shape)


def _keys(cube: Cube, sizes: dict[str, int], asked: Wanted) -> tuple[Any, dict[str, str | None]]:
    """The keys of every series, and the variable that each column is from."""
    sources, count = _key_variables(cube, sizes, asked), math.prod(sizes.values())
    keys = pd.DataFrame(index=range(count))
    for key, variable in sources.items():
        own = cube.variables[variable].dims if variable else (key,)
        if variable:
            codes, texts = Table([(key, cube.cells(variable)[0])], cube.name, str).labelled(key)
        else:
            codes = np.arange(sizes[key])
            texts = codes.astype(str)
        codes = codes.reshape([sizes[x] for x in own]).transpose(
            [own.index(x) for x in sizes if x in own]
        )
        codes = codes.reshape([size if x in own else 1 for x, size in sizes.items()])
        keys[key] = (
            pd.Series(texts).take(np.broadcast_to(codes, list(sizes.values())).ravel()).array
        )
    if len(keys.columns) and (twice := keys[keys.duplicated()]).size:
        key = ", ".join(f"{name} {quoted(value)}" for name, value in twice.iloc[0].items())
        raise InputError(
            f"{cube.name}: several series have {key}. "
            "Pass the variables that tell them apart to --by."
        )
    sites = [x for x in keys if names.role(x) not in (*names.FACETS, "lat", "lon")]
    sites = [x for x in sites if x not in asked.keys]
    if len(sites) == 1 and not asked.by and not set(keys) & {"lat", "lon"}:
        keys = keys.rename(columns={sites[0]: "series"})
        sources = {"series" if key == sites[0] else key: x for key, x in sources.items()}
    return keys, sources


def _key_variables(cube: Cube, sizes: dict[str, int], asked: Wanted) -> dict[str, str | None]:
    """The variables of --by, then whatever labels each other dimension. None is by position."""
    given = asked.resolve(cube, "--by", asked.by).values()
    sources: dict[str, str | None] = {
        x: x
        for x in given
        if x in cube.variables and x not in sizes and set(cube.variables[x].dims) <= set(sizes)
    }
    for name in given:
        if name not in sources and name not in sizes and asked.alone:
            raise InputError(
                f"{cube.name}: {quoted(name)} does not label the series, so it cannot be in --by."
            )
    covered = {dimension for x in sources for dimension in cube.variables[x].dims}
    bare = [x for x in sizes if x not in covered and cube.ids([x]) is None]
    place = [x for axis in (names.LATITUDES, names.LONGITUDES) for x in cube.obvious(axis)[:1]]
    spans = {x: set(cube.variables[x].dims) for x in place if x in cube.variables}
    if len(spans) == 2 and all(x and x <= set(bare) for x in spans.values()):
        sources |= {x: x for x in spans}
        covered |= set().union(*spans.values())
    for dimension in (x for x in sizes if x not in covered):
        variable = cube.ids([dimension])
        if asked.in_folder and sizes[dimension] == 1 and names.bare(dimension) in names.STEPS:
            continue
        if variable or sizes[dimension] > 1:
            sources[variable if variable and dimension not in given else dimension] = variable
    if not sources and (lone := cube.ids([])):
        sources[lone] = lone
    return sources
