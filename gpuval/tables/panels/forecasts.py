"""What --members and --quantiles ask of one file: its columns, its keys and its times."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from gpuval.tables.columns import leads, members
from gpuval.tables.columns.leads import LEAD, Dating
from gpuval.tables.columns.members import MEMBER
from gpuval.tables.columns.scored import Scored
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.formats.cube import Cube, is_cube, open_cube
from gpuval.tables.formats.origin import Origin
from gpuval.tables.names import Header
from gpuval.tables.panels.panel import Panel
from gpuval.tables.panels.valid_times import ValidTimePanel, unit_in_name
from gpuval.tables.table import Table


@dataclass(frozen=True)
class ForecastPlan:
    """`asked` names this file's own columns. `key` numbers its members, or `columns` hold them."""

    asked: Wanted
    timing: Dating = field(default_factory=lambda: Dating(None))
    key: str | None = None
    columns: tuple[str, ...] = ()

    def applied(self, panel: Panel, units: dict[str, str]) -> Panel:
        """The panel with the usual names for these keys, at the times that its values are for."""
        lead = self.timing.lead
        if self.key is None and lead is None:
            return panel
        renamed = {self.key: MEMBER, lead: lead if lead == leads.ISSUED else LEAD}
        panel.keys = panel.keys.rename(columns=renamed)
        panel.unlabelled -= {self.key}
        if lead is None or not self.timing.is_issue or LEAD not in panel.keys:
            return panel
        unit = units.get(lead) or unit_in_name(lead)
        for entry in self.asked.units:
            if entry.partition("=")[0].strip() in (lead, LEAD):
                unit = entry.partition("=")[2].strip()
                self.asked.found.update([("--units", entry), (LEAD, entry)])
        return ValidTimePanel(panel, unit, self.asked.clock)

    def describe(self, values: Scored) -> None:
        kind, time = self.asked.members_flag[2:], self.timing
        if self.columns:
            values.choices = [x.replace("predicted:", f"{kind}:") for x in values.choices]
        if time.is_issue:
            values.choices[-1] = f"time: {time.time} plus {time.lead}"


def of_table(table: Table, asked: Wanted) -> tuple[Table, ForecastPlan]:
    if not (asked.members and asked.wants_predicted):
        return table, _plain(table, asked)
    key, columns = _members(table, asked, filter(table.holds_numbers, table.columns))
    table, timing = leads.of_table(table, asked, [*columns, *filter(None, [key])])
    return table, _plan(asked, timing, key, columns)


def of_cube(cube: Cube, asked: Wanted) -> ForecastPlan:
    if not asked.members:
        return _plain(cube, asked)
    timing = leads.of_cube(cube, asked)
    if not asked.wants_predicted:
        own = _other_clock(cube, timing)
        return ForecastPlan(replace(asked, time=asked.time or own))
    key, columns = _members(cube, asked, (x for x in cube.variables if x not in cube.coordinates))
    return _plan(asked, timing, key, columns)


def has_two_clocks(origin: Origin, asked: Wanted) -> bool:
    """Whether one input has forecasts by issue time, and observations by a time of their own."""
    if not (is_cube(origin) or origin.is_a("xarray", "Dataset")):
        return False
    with open_cube(origin) as cube:
        return _other_clock(cube, leads.of_cube(cube, asked)) is not None


def _other_clock(cube: Cube, timing: Dating) -> str | None:
    if not (timing.is_issue and timing.time and timing.lead):
        return None
    return cube.find_time(skip=[timing.time, timing.lead])


def _plain(header: Header, asked: Wanted) -> ForecastPlan:
    """The file means what it says, but may look like forecasts."""
    if asked.wants_predicted and asked.clues:
        asked.hints.update(filter(None, [members.advice(header.columns)]))
        if all(leads.named(header, asked)):
            asked.hints.add(leads.ADVICE)
    return ForecastPlan(asked)


def _members(header: Header, asked: Wanted, free: Iterable[str]) -> tuple[str | None, list[str]]:
    """The key, or else the columns. A later file may have neither: it is then a single model."""
    if key := members.key_in(header, asked.members):
        asked.found.add((asked.members_flag, asked.members[0]))
        return key, []
    columns = members.columns_in(free, asked.members)
    asked.found |= {(asked.members_flag, entry) for entry in columns.values()}
    is_needed = asked.alone or columns or not any(x == asked.members_flag for x, _ in asked.found)
    for entry in asked.members if is_needed else ():
        if entry not in columns.values():
            problem = f'no {header.noun} of numbers fits "{entry}"'
            raise header.not_found(problem, asked.members_flag)
    return None, list(columns)


def _plan(asked: Wanted, timing: Dating, key: str | None, columns: list[str]) -> ForecastPlan:
    own = replace(
        asked,
        predicted=[*columns, *asked.predicted],
        time=timing.time or asked.time,
        keys=[*filter(None, [timing.lead, key])],
    )
    return ForecastPlan(own, timing, key, tuple(columns))
