"""A NetCDF file, Zarr store or xarray object: its variables, their times and their labels."""

import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.boundary.ids import label
from gpuval.boundary.precision import precision_of
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats import classic, limits
from gpuval.tables.formats.origin import Origin, files_in
from gpuval.tables.formats.packing import Coding
from gpuval.tables.names import Header
from gpuval.tables.parse import cf_time
from gpuval.tables.ragged import Array
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, reading

# Neither HDF5 nor the warning filters may be used from two threads at once.
_ONE_AT_A_TIME = threading.RLock()


def is_cube(origin: Origin) -> bool:
    return origin.starts_with(*classic.MARKS, b"\x89HDF") or is_zarr(origin)


def is_zarr(origin: Origin) -> bool:
    markers = "zarr.json", ".zgroup", ".zmetadata"
    return origin.is_folder and any((origin.content / name).exists() for name in markers)


@contextmanager
def open_cube(origin: Origin, drop: Sequence[str] = ()) -> Iterator["Cube"]:
    kind = "Zarr" if origin.is_folder else "NetCDF" if origin.is_path else "xarray data"
    # xarray warns of several fill values and of unconsolidated metadata, which are both in order.
    with (
        _ONE_AT_A_TIME,
        warnings.catch_warnings(action="ignore"),
        reading(origin.name, kind),
        _stored(origin, kind, drop) if origin.is_path else _held(origin, drop) as raw,
    ):
        yield Cube(raw, origin)


def _stored(origin: Origin, kind: str, drop: Sequence[str]) -> Any:
    engine = "zarr" if origin.is_folder else "netCDF4"
    try:
        import xarray

        library = __import__(engine)
    except ImportError:
        raise ImportError(
            f'{origin.name}: reading {kind} needs the netcdf extra: pip install ".[netcdf]" in a '
            "clone."
        ) from None
    options: dict[str, Any] = {"decode_cf": False, "cache": False, "drop_variables": drop}
    if origin.starts_with(*classic.MARKS):
        with origin.content.open("rb") as stream:
            classic.check_whole(stream, origin.content.stat().st_size, origin.name)
    # It is opened again for each slice, without the variables that are not used.
    if not drop and origin.is_folder:
        arrays = library.open_group(origin.content, mode="r").arrays()
        _check_declared({name: array.shape for name, array in arrays}, origin)
    elif not drop:
        with library.Dataset(origin.content) as file:
            _check_declared({name: x.shape for name, x in file.variables.items()}, origin)
    return xarray.open_dataset(origin.content, engine=engine.lower(), chunks=None, **options)


def _check_declared(shapes: dict[str, tuple[int, ...]], origin: Origin) -> None:
    """Before xarray opens the file, since that reads every coordinate."""
    large = {
        x: shape for x, shape in shapes.items() if math.prod(shape) > limits.ANY_EMPTINESS_CELLS
    }
    if large:
        files = files_in(origin.content) if origin.is_folder else [origin.content]
        size = sum(path.stat().st_size for path in files)
        for name, shape in large.items():
            limits.check_declared(origin.name, name, shape, size)


def _held(origin: Origin, drop: Sequence[str]) -> Any:
    """The caller's data, uncopied, in a Dataset that is ours to relabel and to close."""
    data = origin.content
    if isinstance(data, bytes):
        raise InputError(f"{origin.name}: NetCDF cannot be piped or packed. Give the plain file.")
    if origin.is_a("xarray", "DataArray"):
        data = data.to_dataset(name=_name_of_values(data))
    stacked = [x for x in data.dims if x in data.indexes and data.indexes[x].nlevels > 1]
    data = data.reset_index(stacked)
    data = data.rename({x: str(x) for x in data.variables if not isinstance(x, str)})
    data = data.drop_vars(drop, errors="ignore").copy(deep=False)
    data.set_close(None)
    return data


def _name_of_values(array: Any) -> str:
    is_free = array.name is not None and array.name not in {*array.coords, *array.dims}
    return str(array.name) if is_free else "value"


def _decoded(raw: Any) -> Any:
    """The variables with the types, and so the precision, that their values have when unpacked."""
    import xarray

    raw = raw.copy(deep=False)
    for variable in raw.variables.values():
        for key in variable.attrs.keys() & variable.encoding.keys():
            del variable.encoding[key]
    # pandas' own types, such as times with a zone, are not in files, and xarray fails on them.
    kept = [x for x, variable in raw.variables.items() if not isinstance(variable.dtype, np.dtype)]
    decoded = xarray.decode_cf(raw.drop_vars(kept), decode_times=False, decode_timedelta=False)
    for name in kept:
        (decoded.coords if name in raw.coords else decoded)[name] = raw.variables[name]
    return decoded


class Cube(Header):
    def __init__(self, raw: Any, origin: Origin) -> None:
        self.origin, dataset = origin, _decoded(raw)
        self._packings: dict[str, Coding] = {}
        self._stored = {
            name: variable
            for name, variable in raw.variables.items()
            if isinstance(variable.dtype, np.dtype)
            and {variable.dtype.kind, dataset.variables[name].dtype.kind} <= set("iuf")
        }
        self.variables: dict[str, Any] = dict(dataset.variables)
        self.sizes: dict[str, int] = dict(dataset.sizes)
        self.coordinates = set(dataset.coords)
        stated = {name: variable.attrs.get("units") for name, variable in self.variables.items()}
        self.units = {name: str(units) for name, units in stated.items() if units is not None}
        super().__init__(origin.name, dict.fromkeys([*self.variables, *self.sizes]), "variable")
        if origin.is_a("xarray", "DataArray"):
            self.only_values = _name_of_values(origin.content)
        if not dataset.data_vars:
            raise InputError(
                f"{self.name}: there are no variables at its top level. Groups are not read."
            )

    def find_time(self, skip: Sequence[str] = ()) -> str | None:
        """The variable of times, among those that do not lie along one in `skip`."""
        others = {dimension for x in skip for dimension in self.variables[x].dims}
        varying = [x for x, variable in self.variables.items() if variable.ndim and "bnds" not in x]
        varying = [x for x in varying if others.isdisjoint(self.variables[x].dims)]
        marked = [x for x in varying if _is_time(self.variables[x].attrs)]
        coded = [x for x in varying if _holds_dates(self.variables[x])]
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
        kind = self.variables[variable].dtype
        if variable not in self._stored:
            return _values(self.variables[variable][indexer])
        stored = self._stored[variable]
        if variable not in self._packings:
            self._packings[variable] = Coding.of(stored)
        return self._packings[variable].values(_values(stored[indexer]), kind)

    def cells(self, variable: str) -> tuple[Any, str | None]:
        """A variable as a flat Arrow column, and the calendar of its times if that is not real."""
        source = self.variables[variable]
        if zone := getattr(source.dtype, "tz", None):
            return pa.array(pd.to_datetime(source.values, utc=True).tz_convert(zone)), None
        if source.dtype.kind == "m":
            import xarray

            # A file holds a lead time as a number of days or hours, and that names its series.
            stored = xarray.conventions.encode_cf_variable(source)
            self.units[variable] = stored.attrs["units"]
            return pa.array(stored.values.ravel()), None
        values = self.measures(variable).ravel()
        if values.dtype.kind in "iuf" and cf_time.is_cf_time(source.attrs):
            times, calendar = cf_time.decode(values, source.attrs)
            return pa.array(times), calendar
        if cf_time.is_cftime(values):
            return pa.array(cf_time.encode(values)), cf_time.calendar_of(values)
        if values.dtype.kind == "M" and np.dtype(source.encoding.get("dtype", int)).kind == "f":
            return pa.array(cf_time.denoised(values)), None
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
                limits.check_whole(self.name, int(counts.sum(dtype=float)), 1)
                found[variable.dims[0]] = samples, np.repeat(np.arange(len(counts)), counts)
            elif sites := variable.attrs.get("instance_dimension"):
                found[sites] = variable.dims[0], variable.values.astype(int)
        return found

    def whole(self) -> Table:
        """A long table, with a row for each value of the largest variable."""
        ragged = self.ragged()
        dimensions = max(self.variables.values(), key=lambda variable: variable.size).dims
        shape = [self.sizes[x] for x in dimensions]
        limits.check_whole(self.name, math.prod(shape), len(self.variables))
        positions = dict(zip(dimensions, np.indices(shape).reshape(len(shape), -1), strict=True))
        positions |= {x: sites[positions[y]] for x, (y, sites) in ragged.items() if y in positions}
        columns = [(x, pa.array(positions[x])) for x in dimensions[:-1] if self.ids([x]) is None]
        calendars = {}
        for name, variable in self.variables.items():
            is_layout = {"sample_dimension", "instance_dimension"} & set(variable.attrs)
            if set(variable.dims) <= set(positions) and not is_layout:
                rows = np.zeros(int(np.prod(shape)), np.int64)
                for dimension in variable.dims:
                    rows = rows * self.sizes[dimension] + positions[dimension]
                cells, calendars[name] = self.cells(name)
                columns.append((name, cells.take(rows)))
        table = Table(columns, self.name, Places(self.name, "value"), self.origin.missing, mark=".")
        table.packed = {name: precision_of(self.variables[name]) for name in calendars}
        table.calendars, table.only_values = calendars, self.only_values
        table.units = self.units
        return table


def _values(variable: Any) -> Array:
    """Dask keeps a mask that `Variable.values` would drop."""
    data = variable.data.compute() if variable.chunks else variable.values
    return np.asarray(
        np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data
    )


def _holds_dates(variable: Any) -> bool:
    if variable.dtype == object:
        return cf_time.is_cftime(variable[(slice(1),) * variable.ndim].values.ravel())
    return variable.dtype.kind == "M" or cf_time.is_cf_time(variable.attrs)


def _is_time(attributes: dict[str, Any]) -> bool:
    return attributes.get("axis") == "T" or attributes.get("standard_name") == "time"


def _counts(values: Array) -> bool:
    return values.dtype.kind in "iuf" and any(
        np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1)
    )
