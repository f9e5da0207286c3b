"""Where each series is, for a map. A place is a longitude and a latitude, or NaN.

Places change no score, so what cannot be read as one is passed over in silence.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats.cube import Cube
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table

_AXES = {
    "longitude": (*names.LONGITUDES, "gaugelon", "stationlon", "declongva", "navlon", "xlong"),
    "latitude": (*names.LATITUDES, "gaugelat", "stationlat", "declatva", "navlat", "xlat"),
}
_PROJECTED = {"x": ("x", "easting", "rlon"), "y": ("y", "northing", "rlat")}


def columns(header: names.Header, axes: Mapping[str, Any] = _AXES) -> list[str]:
    """Both names, east first, or neither."""
    found = [x for usual in axes.values() for x in header.obvious(usual)[:1]]
    return found if len(found) == 2 else []


def of_rows(table: Table, rows: Array) -> Array | None:
    if not (named := columns(table)):
        return None
    few = table.take(rows)
    try:
        return np.column_stack([few.numbers(x) for x in named])
    except InputError:
        return None


def of_parquet(store: Parquet, rows: Array) -> Array | None:
    """`rows` are rising."""
    if not (named := columns(store.head())):
        return None
    found = []
    for span, batch in store.batches([named]):
        inside = rows[(rows >= span.start) & (rows < span.stop)]
        found.append(of_rows(store.table(batch, span), inside - span.start))
    read = [x for x in found if x is not None]
    return np.concatenate(read) if read and len(read) == len(found) else None


def of_cube(cube: Cube, sizes: Mapping[str, int]) -> Array | None:
    """A place for each series, which run over the dimensions in `sizes`."""
    marked = {x.attrs.get("standard_name"): name for name, x in cube.variables.items()}
    named = [marked[x] for x in _AXES] if _AXES.keys() <= marked.keys() else columns(cube)
    axes = [cube.variables.get(x) for x in named]
    usable = [x for x in axes if x is not None and x.dtype.kind in "iuf"]
    if len(usable) < 2 or not all(set(x.dims) <= set(sizes) for x in usable):
        return None
    spread = (x.set_dims(dict(sizes)).transpose(*sizes) for x in usable)
    return np.column_stack([np.asarray(x.values, float).ravel() for x in spread])


def as_frame(keys: Any, known: Array | None) -> Any:
    """Degrees if they are `known` or among the keys, or else a grid's x and y. None for neither."""
    if known is not None:
        return pd.DataFrame(known, columns=list(_AXES))
    for axes in (_AXES, _PROJECTED):
        if named := columns(names.Header("", keys), axes):
            return keys[named].apply(pd.to_numeric, errors="coerce").set_axis(list(axes), axis=1)
    return None
