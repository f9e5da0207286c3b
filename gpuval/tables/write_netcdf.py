"""A table of results as NetCDF: a variable for each column, over a dimension for each key."""

import errno
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval._version import __version__
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats.cube import Cube, is_cube, open_cube
from gpuval.tables.formats.origin import identify
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table

# Keys that would leave more cells than this for each row are listed along one dimension.
_CELLS_A_ROW = 50
_ABOUT_STORAGE = re.compile(r"_.*|valid_.*|bounds|missing_value|scale_factor|add_offset")
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d+)?")


@dataclass(frozen=True, eq=False)
class _Axes:
    """Some dimensions, the variables that label them, and each row's flat place along them."""

    sizes: dict[str, int]
    labels: dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]
    places: Array


def write_netcdf(frame: Any, path: Path, grids: Iterable[str | Path] = ()) -> None:
    """The columns before "n" are the keys. A cell that has no row is a gap."""
    import xarray

    keys = list(frame.columns[: frame.columns.get_loc("n")]) if "n" in frame else []
    if not keys or frame.duplicated(keys).any():
        every = [_Axes({"row": len(frame)}, {}, np.arange(len(frame)))]
        keys = []
    else:
        every = _axes(frame[keys], grids)
    sizes = {_legal(x): size for axes in every for x, size in axes.sizes.items()}
    places = np.zeros(len(frame), np.int64)
    for axes in every:
        places = places * math.prod(axes.sizes.values()) + axes.places
    data = xarray.Dataset(attrs={"source": f"gpuval {__version__}"})
    for axes in every:
        for name, (dimensions, values, attributes) in axes.labels.items():
            data.coords[_legal(name)] = (tuple(map(_legal, dimensions)), values, attributes)
    for name in frame.columns[len(keys) :]:
        values, encoding = _spread(frame[name], places, math.prod(sizes.values()))
        data[_legal(name)] = xarray.Variable(
            tuple(sizes), values.reshape(tuple(sizes.values())), encoding=encoding
        )
    try:
        data.to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:
        raise OSError(errno.EIO, str(error)) from None


def _axes(keys: Any, grids: Iterable[str | Path]) -> list[_Axes]:
    """The other keys come before the grid, as in (model, lat, lon)."""
    grid = next(filter(None, (_grid(keys, path) for path in grids)), None)
    others = [x for x in keys if grid is None or x not in {*grid.labels, *grid.sizes}]
    others.sort(key=lambda x: names.role(x) in ("lat", "lon"))
    every = [_axis(keys[x]) for x in others]
    counts = {x: keys[x].nunique(dropna=False) for x in others}
    places = [x for x in others if names.bare(x) not in names.FACETS and counts[x] > 1]
    listed = len(keys[places].drop_duplicates()) if places else 0
    is_list = len(places) > 1 and listed == max(counts[x] for x in places)
    if is_list or math.prod(counts.values()) > _CELLS_A_ROW * len(keys):
        apart = [x for x in others if x not in places]
        is_small = math.prod(counts[x] for x in apart) * listed <= _CELLS_A_ROW * len(keys)
        apart = apart if places and is_small else []
        together = [x for x in others if x not in apart]
        every = [*(_axis(keys[x]) for x in apart), _list(keys[together])]
    return every if grid is None else [*every, grid]


def _axis(key: Any) -> _Axes:
    """A key with one value is a coordinate without a dimension."""
    places, found = pd.factorize(key, use_na_sentinel=False)
    values = _coordinate(key.name, found)
    if len(values) == 1:
        return _Axes({}, {key.name: ((), values[0], {})}, places)
    if values.dtype.kind in "if" and not pd.Index(values).is_monotonic_decreasing:
        order = np.argsort(values)
        values, places = values[order], np.argsort(order)[places]
    return _Axes({key.name: len(values)}, {key.name: ((key.name,), values, {})}, places)


def _list(keys: Any) -> _Axes:
    places = keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    first = keys.drop_duplicates()
    dimension = "series" if "series" not in keys else "row"
    labels: Any = {x: ((dimension,), _coordinate(x, first[x]), {}) for x in keys}
    return _Axes({dimension: len(first)}, labels, places)


def _coordinate(name: str, labels: Any) -> Array:
    """Keys are text. Those that are plain numbers become numbers, unless they name something."""
    texts = np.array([str(x) for x in labels], object)
    is_name = names.bare(name) in (*names.SITES, "model")
    if is_name or not all(map(_NUMBER.fullmatch, texts)):
        return texts
    return np.asarray(pd.to_numeric(texts))


def _grid(keys: Any, path: str | Path) -> _Axes | None:
    with suppress(InputError):
        if is_cube(origin := identify(path, ())):
            with open_cube(origin) as cube:
                return _places_in(cube, keys)
    return None


def _places_in(cube: Cube, keys: Any) -> _Axes | None:
    """None unless each row is at one place of this input's grid."""
    shared = [x for x in keys if x in cube.columns and names.bare(x) not in names.FACETS]
    counted = [x for x in shared if x not in cube.variables]
    for dimension in counted:
        cube.number(dimension)
    spanned = {x for key in shared for x in cube.variables[key].dims}
    largest = max(cube.variables.values(), key=lambda variable: variable.size)
    sizes = {x: cube.sizes[x] for x in largest.dims if x in spanned}
    if len(sizes) < 2 or len(sizes) < len(spanned):
        return None
    cells = pd.MultiIndex.from_arrays([_labels(cube, x, sizes) for x in shared])
    if not cells.is_unique:
        return None
    places = cells.get_indexer(pd.MultiIndex.from_frame(keys[shared].astype(str)))
    along = [x for x, y in cube.variables.items() if y.dims and set(y.dims) <= spanned]
    kept = [x for x in along if x in {*shared, *cube.coordinates} and x not in counted]
    labels = {x: (cube.variables[x].dims, cube.measures(x), _described(cube, x)) for x in kept}
    return _Axes(sizes, labels, places) if (places >= 0).all() else None


def _labels(cube: Cube, name: str, sizes: dict[str, int]) -> Array:
    """A variable's text at each cell, as it stands in the keys."""
    variable = cube.variables[name]
    codes, texts = Table([(name, cube.cells(name)[0])], cube.name, str).labelled(name)
    spread = variable.to_base_variable().copy(data=codes.reshape(variable.shape)).set_dims(sizes)
    return np.asarray(texts[spread.values.ravel()])


def _described(cube: Cube, name: str) -> dict[str, Any]:
    attributes = cube.variables[name].attrs
    return {key: x for key, x in attributes.items() if not _ABOUT_STORAGE.fullmatch(key)}


def _spread(column: Any, places: Array, size: int) -> tuple[Array, dict[str, Any]]:
    """The column's values at their places, and how to store them."""
    known, kind = column.notna().to_numpy(), column.infer_objects().dtype.kind
    encoding: dict[str, Any] = {}
    if kind in "iub":
        dtype = np.dtype({"i": "int64", "u": "uint64", "b": "int8"}[kind])
        fill = np.iinfo(dtype).max if kind == "u" else np.iinfo(dtype).min
        values = np.full(size, fill, dtype)
        encoding = {"_FillValue": fill} if known.sum() < size else {}
    elif kind == "f":
        values = np.full(size, np.nan)
    else:
        values, column = np.full(size, "", object), column.astype(object).map(str)
    values[places[known]] = column[known].to_numpy(values.dtype)
    return values, encoding


def _legal(name: str) -> str:
    return re.sub(r"^\W|[/\x00-\x1f]|\s$", "_", str(name))
