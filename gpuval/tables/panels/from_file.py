"""From a file to its panels."""

from dataclasses import dataclass

from gpuval.errors import InputError
from gpuval.tables.columns import names
from gpuval.tables.columns.names import Header
from gpuval.tables.columns.roles import Long, Roles, Wide, find_roles
from gpuval.tables.columns.scored import Candidates, Values, not_obvious, pick_values
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.cube import Cube, open_cube
from gpuval.tables.formats.files import File, whole_table
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.panels.from_cube import CubePanel
from gpuval.tables.panels.from_parquet import LongParquetPanel, WideParquetPanel
from gpuval.tables.panels.in_memory import LongPanel, transposed_panel, wide_panel
from gpuval.tables.panels.panel import Panel
from gpuval.tables.table import Table
from gpuval.tables.wording import quoted


@dataclass(frozen=True, eq=False)
class Opened:
    """`panels` has the panel of each field, and `extra` the field of each further name."""

    file: File
    header: Header
    panels: dict[str, Panel]
    values: Values
    extra: dict[str, str]
    choices: list[str]


def open_file(file: File, asked: Wanted) -> Opened:
    if file.kind == "parquet":
        return _from_parquet(file, asked)
    if file.kind == "stream":
        return _from_table(file, whole_table(file, asked.missing), asked)
    with open_cube(file.path, file.name) as cube:
        time = _time_variable(cube, asked)
        if time is None or _is_a_table(cube, time):
            return _from_table(file, cube.table(asked.missing), asked)
        return _from_cube(file, cube, time, asked)


def _from_table(file: File, table: Table, asked: Wanted, roles: Roles | None = None) -> Opened:
    roles = roles or find_roles(table, asked)
    if isinstance(roles.shape, Long):
        return _opened(file, table, LongPanel(table, roles.shape), roles)
    if isinstance(roles.shape, Wide):
        return _opened(file, table, wide_panel(table, roles.shape), roles)
    return _opened(file, table, transposed_panel(table, roles.shape), roles)


def _from_parquet(file: File, asked: Wanted) -> Opened:
    store = Parquet(file.path, file.name, asked.missing)
    roles = find_roles(head := store.head(), asked)
    if isinstance(roles.shape, Long):
        return _opened(file, head, LongParquetPanel(store, roles.shape, asked.missing), roles)
    if isinstance(roles.shape, Wide):
        return _opened(file, head, WideParquetPanel(store, roles.shape, asked.missing), roles)
    return _from_table(file, store.whole(), asked, roles)


def _opened(file: File, table: Table, panel: Panel, roles: Roles) -> Opened:
    panels = dict.fromkeys([*roles.values.columns, *roles.extra.values()], panel)
    header = Header(table.name, table.columns)
    return Opened(file, header, panels, roles.values, roles.extra, roles.choices)


def _time_variable(cube: Cube, asked: Wanted) -> str | None:
    """None if the file is a plain table, whose time is found as any table's is."""
    is_flat = all(variable.ndim < 2 for variable in cube.variables.values())
    if is_flat and asked.time is not None and cube.lookup(asked.time) is None:
        return None
    given = asked.resolve(cube, "--time", [asked.time] if asked.time else [])
    found = [*given.values(), cube.find_time(), *cube.obvious([*names.DATES, *names.STEPS])]
    time = next(filter(None, found), None)
    if time is None and not is_flat:
        raise cube.not_found("it is not obvious which dimension is time", "--time")
    if time is not None and time not in cube.variables:
        if not asked.alone:
            raise InputError(
                f"{cube.name}: the dimension {quoted(time)} has no coordinate, and nothing is "
                "joined by position. Give it its times."
            )
        cube.number(time)
    return time


def _is_a_table(cube: Cube, time: str) -> bool:
    """Whether series lie end to end along one dimension, or each has times of its own."""
    dimensions = cube.variables[time].dims
    sites = cube.ids(dimensions) if dimensions != (time,) else None
    return len(dimensions) != 1 or bool(cube.ragged()) or sites not in (None, *dimensions)


def _from_cube(file: File, cube: Cube, time: str, asked: Wanted) -> Opened:
    extra, along = asked.extra_in(cube), cube.variables[time].dims[0]
    timed = [x for x, y in cube.variables.items() if along in y.dims and y.dtype.kind in "iufb"]
    free = [x for x in timed if x not in {time, *cube.coordinates, *extra.values()}]
    values = pick_values(Candidates(cube, free, lambda _: True), asked)
    if values is None:
        raise not_obvious(cube, "--observed" if asked.wants_observed else "--predicted")
    shapes: dict[frozenset[str], list[str]] = {}
    for name in dict.fromkeys(values.columns):
        if name not in timed:
            raise InputError(f"{cube.name}: {quoted(name)} does not hold numbers along {time}.")
        shapes.setdefault(frozenset(cube.variables[name].dims), []).append(name)
    for name in (x for x in extra.values() if x not in values.columns):
        own = set(cube.variables[name].dims) if name in cube.variables else {""}
        if not (homes := [fields for shape, fields in shapes.items() if own <= shape]):
            raise InputError(f"{cube.name}: {quoted(name)} has other dimensions than the values.")
        homes[0].append(name)
    panels: dict[str, Panel] = {}
    labels: dict[str, None] = {}
    for fields in shapes.values():
        panel = CubePanel(cube, file.path, time, fields, asked)
        panels |= dict.fromkeys(fields, panel)
        labels |= dict.fromkeys(x or "position" for x in panel.sources.values())
    choices = [*values.choices, *[f"by: {', '.join(labels)}"] * bool(labels), f"time: {time}"]
    header = Header(cube.name, cube.columns)
    header.noun = cube.noun
    return Opened(file, header, panels, values, extra, choices)
