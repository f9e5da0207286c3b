"""From an input to its panels."""

from dataclasses import dataclass, replace

import numpy as np

from gpuval.boundary.precision import precision_of
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.roles import Long, Shape, Transposed, find_roles, names_series
from gpuval.tables.columns.rows import Condition, keep_rows
from gpuval.tables.columns.scored import Candidates, Scored, named_values, not_obvious, pick_values
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats import limits
from gpuval.tables.formats.cube import Cube
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.formats.registry import opened
from gpuval.tables.names import Header
from gpuval.tables.panels import clues, forecasts
from gpuval.tables.panels.from_cube import CubePanel
from gpuval.tables.panels.from_parquet import LongParquetPanel, WideParquetPanel
from gpuval.tables.panels.from_table import LongPanel, transposed_panel, wide_panel
from gpuval.tables.panels.panel import Panel
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, quoted


@dataclass(frozen=True, eq=False)
class Opened:
    """`panels` has the panel of each field. `observed_as` is what a folder's files call theirs."""

    origin: Origin
    header: Header
    panels: dict[str, Panel]
    values: Scored
    observed_as: str | None = None


def open_input(origin: Origin, asked: Wanted) -> Opened:
    with opened(origin) as content:
        if not isinstance(content, Cube):
            return _from_table(origin, content, asked)
        plan = forecasts.of_cube(content, asked)
        time = _time_variable(content, plan.asked)
        if time is None or _is_a_table(content, time):
            return _from_table(origin, content.whole(), asked)
        if table := _variable_per_series(content, time, plan.asked):
            return _from_table(origin, table, asked)
        return _as_planned(_from_cube(content, time, plan.asked), plan, content.units)


def _as_planned(file: Opened, plan: forecasts.ForecastPlan, units: dict[str, str]) -> Opened:
    moved = {x: plan.applied(x, units) for x in dict.fromkeys(file.panels.values())}
    plan.describe(file.values)
    return replace(file, panels={field: moved[x] for field, x in file.panels.items()})


def _from_table(origin: Origin, content: Table | Parquet, asked: Wanted) -> Opened:
    if isinstance(content, Parquet) and asked.members and asked.wants_predicted:
        content = content.whole()
    table = content if isinstance(content, Table) else content.head()
    if where := [x for x in asked.where if table.lookup(Condition.parse(x).column)]:
        asked.found |= {("--where", x) for x in where}
        content = table = keep_rows(table if isinstance(content, Table) else content.whole(), where)
    said = asked.said("--shift", origin.name, asked.shifts or asked.side)
    if ends_periods := (said is None and asked.clues and clues.ends_its_periods(table)):
        content = table = table.take(np.arange(1, len(table)))
    wider, plan = forecasts.of_table(table, asked)
    if wider is not table:
        content = table = wider
    shape, values = find_roles(table, plan.asked)
    panel = _panel(content, shape)
    clues.state_units(panel, table, shape, values, asked)
    if ends_periods:
        clues.start_periods(panel)
    clues.shift(panel, said)
    panels = dict.fromkeys([*values.columns, *values.extra.values()], panel)
    file = Opened(origin, Header(table.name, table.columns), panels, values)
    return _as_planned(file, plan, table.units)


def _panel(content: Table | Parquet, shape: Shape) -> Panel:
    if isinstance(shape, Transposed):
        return transposed_panel(content if isinstance(content, Table) else content.whole(), shape)
    if isinstance(content, Table):
        return LongPanel(content, shape) if isinstance(shape, Long) else wide_panel(content, shape)
    if isinstance(shape, Long):
        return LongParquetPanel(content, shape)
    return WideParquetPanel(content, shape)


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


def _timed(cube: Cube, time: str) -> list[str]:
    """A file of one moment, as WRF-Hydro writes them, may leave time out of its variables."""
    along = cube.variables[time].dims[0]
    numeric = {x: y for x, y in cube.variables.items() if y.dtype.kind in "iufb" and x != time}
    timed = [x for x, y in numeric.items() if along in y.dims]
    return timed or [x for x, y in numeric.items() if y.ndim and cube.sizes[along] == 1]


def _variable_per_series(cube: Cube, time: str, asked: Wanted) -> Table | None:
    """Variables such as Qobs_901 and Qsim_901 along time alone, as the columns of a table."""
    free = [x for x in _timed(cube, time) if x not in cube.coordinates]
    candidates = Candidates(cube, free, lambda _: True)
    along = cube.variables[time].dims
    is_flat = all(cube.variables[x].dims == along for x in candidates.free)
    if len(candidates.free) < 2 or not is_flat or named_values(cube, asked).columns:
        return None
    if not names_series(candidates, asked) and (asked.alone or pick_values(candidates, asked)):
        return None
    kept = [x for x in free if cube.variables[x].dims == along]
    limits.check_shape(cube.name, cube.variables[time].size, len(kept))
    stamps, calendar = cube.cells(time)
    called = time if names.bare(time) in names.CALENDAR else "time"
    columns = [(called, stamps), *((x, cube.cells(x)[0]) for x in kept)]
    table = Table(columns, cube.name, Places(cube.name, "time step"), cube.origin.missing, mark=".")
    table.packed = {x: precision_of(cube.variables[x]) for x in kept}
    table.calendars, table.units = {called: calendar}, cube.units
    return table


def _from_cube(cube: Cube, time: str, asked: Wanted) -> Opened:
    extra, timed = asked.extra_in(cube), _timed(cube, time)
    free = [x for x in timed if x not in {*cube.coordinates, *extra.values()}]
    candidates = Candidates(cube, free, lambda _: True)
    values = pick_values(candidates, asked)
    if values is None:
        raise not_obvious(cube, f"--{asked.side}")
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
        panel = CubePanel(cube, time, fields, asked)
        for name in fields:
            if units := asked.said("--units", cube.name, clues.side_of(name, values), name):
                panel.units[name] = units
        clues.shift(panel, asked.said("--shift", cube.name, asked.shifts or asked.side))
        panels |= dict.fromkeys(fields, panel)
        labels |= dict.fromkeys(x or "position" for x in panel.sources.values())
    grouped = [f"by: {', '.join(labels)}"] if labels else []
    values.extra, values.choices = extra, [*values.describe(), *grouped, f"time: {time}"]
    values.has_both = not asked.alone and candidates.has_both(asked)
    return Opened(cube.origin, Header(cube.name, cube.columns, cube.noun), panels, values)
