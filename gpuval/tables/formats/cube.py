"""A NetCDF file or a Zarr store: its variables, their times and the labels of their dimensions."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gpuval.errors import InputError
from gpuval.tables.columns import names
from gpuval.tables.columns.names import Header
from gpuval.tables.formats import limits
from gpuval.tables.parse import cf_time
from gpuval.tables.parse.labels import label
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, reading

# Neither HDF5 nor the warning filters may be used from two threads at once.
_ONE_AT_A_TIME = threading.RLock()
# What NetCDF writes where no value was, unless the file names its own fill value.
_DEFAULT_FILLS = {"int16": -32767, "int32": -2147483647, "float32": 9.96921e36}
_DEFAULT_FILLS["float64"] = 9.969209968386869e36


@contextmanager
def open_cube(path: Path, name: str, drop: Sequence[str] = ()) -> Iterator["Cube"]:
    engine, kind = ("zarr", "Zarr") if path.is_dir() else ("netcdf4", "NetCDF")
    try:
        import xarray

        __import__("zarr" if path.is_dir() else "netCDF4")
    except ImportError:
        raise ImportError(
            f'{name}: reading {kind} needs the netcdf extra: pip install ".[netcdf]" in a clone.'
        ) from None
    # xarray warns of several fill values and of unconsolidated metadata, which are both in order.
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), reading(name, kind):
        options: dict[str, Any] = {"decode_cf": False, "cache": False, "drop_variables": drop}
        with xarray.open_dataset(path, engine=engine, chunks=None, **options) as raw:
            for variable in raw.variables.values():
                fill = _DEFAULT_FILLS.get(variable.dtype.name)
                is_measure = variable.ndim > 1 or variable.dtype.kind == "f"
                if fill and is_measure and "_FillValue" not in variable.attrs:
                    variable.attrs["_FillValue"] = variable.dtype.type(fill)
            yield Cube(xarray.decode_cf(raw, decode_times=False, decode_timedelta=False), name)


class Cube(Header):
    noun = "variable"

    def __init__(self, dataset: Any, name: str) -> None:
        self.variables: dict[str, Any] = dict(dataset.variables)
        self.sizes: dict[str, int] = dict(dataset.sizes)
        self.coordinates = set(dataset.coords)
        super().__init__(name, dict.fromkeys([*self.variables, *self.sizes]))
        if not dataset.data_vars:
            raise InputError(
                f"{name}: there are no variables at its top level. Groups are not read."
            )

    def find_time(self) -> str | None:
        varying = [x for x, variable in self.variables.items() if variable.ndim and "bnds" not in x]
        marked = [x for x in varying if _is_time(self.variables[x].attrs)]
        coded = [x for x in varying if cf_time.is_cf_time(self.variables[x].attrs)]
        named = [
            x for x in self.obvious([*names.DATES, *names.YEARS, *names.STEPS]) if x in varying
        ]
        found = [*marked, *(x for x in named if x in coded), *coded, *named]
        return min(found, key=lambda x: self.variables[x].ndim, default=None)

    def number(self, dimension: str) -> None:
        """Give a dimension without a coordinate one that counts from 0."""
        import xarray

        self.variables[dimension] = xarray.Variable(dimension, np.arange(self.sizes[dimension]))

    def measures(self, variable: str, indexer: Any = ...) -> Array:
        """Values, with NaN for fill values and for those outside the stated valid range."""
        source = self.variables[variable]
        values = np.asarray(source[indexer].values)
        attributes = source.attrs
        low, high = attributes.get(
            "valid_range", [attributes.get(f"valid_{x}") for x in ("min", "max")]
        )
        for bound, beyond in ((low, np.less), (high, np.greater)):
            if bound is not None and values.dtype.kind in "iuf":
                values = np.where(beyond(values, _unpacked(bound, source, beyond)), np.nan, values)
        return values

    def cells(self, variable: str) -> tuple[Any, str | None]:
        """A variable as a flat Arrow column, and the calendar of its times if that is not real."""
        values, attributes = self.measures(variable).ravel(), self.variables[variable].attrs
        if cf_time.is_cf_time(attributes):
            times, calendar = cf_time.decode(values, attributes)
            return pa.array(times), calendar
        if values.dtype.kind in "OSUT":
            return pa.array([label(x) for x in values.tolist()], pa.string()), None
        return pa.array(values.astype(values.dtype.newbyteorder("="))), None

    def ids(self, dimensions: Sequence[str]) -> str | None:
        """The variable that names the places along a dimension, or a lone site if there is none."""
        along = [x for x, variable in self.variables.items() if variable.dims == tuple(dimensions)]
        declared = [x for x in along if self.variables[x].attrs.get("cf_role") == "timeseries_id"]
        own = [x for x in dimensions if x in along]
        named = [x for x in self.obvious(names.SITES) if x in along and x not in own]
        is_counter = bool(own) and _counts(self.variables[own[0]].values)
        return next(iter(declared + (named + own if is_counter else own + named)), None)

    def ragged(self) -> dict[str, tuple[str, Array]]:
        """For CF ragged arrays: by dimension of sites, that of samples and each one's site."""
        found = {}
        for variable in self.variables.values():
            if samples := variable.attrs.get("sample_dimension"):
                counts = variable.values.astype(int)
                found[variable.dims[0]] = samples, np.repeat(np.arange(len(counts)), counts)
            elif sites := variable.attrs.get("instance_dimension"):
                found[sites] = variable.dims[0], variable.values.astype(int)
        return found

    def table(self, missing: Sequence[str | float]) -> Table:
        """A long table, with a row for each value of the largest variable."""
        ragged = self.ragged()
        dimensions = max(self.variables.values(), key=lambda variable: variable.size).dims
        shape = [self.sizes[x] for x in dimensions]
        limits.check_shape(self.name, int(np.prod(shape)), len(self.variables))
        positions = dict(zip(dimensions, np.indices(shape).reshape(len(shape), -1), strict=True))
        positions |= {x: sites[positions[y]] for x, (y, sites) in ragged.items() if y in positions}
        columns = [(x, pa.array(positions[x])) for x in dimensions[:-1] if self.ids([x]) is None]
        for name, variable in self.variables.items():
            is_layout = {"sample_dimension", "instance_dimension"} & set(variable.attrs)
            if set(variable.dims) <= set(positions) and not is_layout:
                rows = np.zeros(int(np.prod(shape)), np.int64)
                for dimension in variable.dims:
                    rows = rows * self.sizes[dimension] + positions[dimension]
                columns.append((name, self.cells(name)[0].take(rows)))
        return Table(columns, self.name, Places(self.name, "value"), missing, mark=".")


def _is_time(attributes: dict[str, Any]) -> bool:
    return attributes.get("axis") == "T" or attributes.get("standard_name") == "time"


def _counts(values: Array) -> bool:
    return values.dtype.kind in "iuf" and any(
        np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1)
    )


def _unpacked(bound: Any, variable: Any, beyond: Any) -> float:
    """The bounds of packed values are packed too. Half a step keeps rounding from crossing one."""
    scale, offset = (variable.encoding.get(x) for x in ("scale_factor", "add_offset"))
    if (scale is None and offset is None) or np.asarray(bound).dtype.kind == "f":
        return float(bound)
    edge = float(bound) + (0.5 if beyond is np.greater else -0.5)
    return edge * float(1 if scale is None else scale) + float(offset or 0)
