"""The shape of a table, and the part that each of its columns plays."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from gpuval.boundary.ids import loose
from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.scored import (
    Candidates,
    Scored,
    named_values,
    not_obvious,
    pick_both,
    pick_values,
)
from gpuval.tables.columns.series_ids import GROUPS, find_facets, find_sites, pools, unused_lots
from gpuval.tables.columns.times import find_time, named_time, time_columns
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.parse import dates
from gpuval.tables.table import Table
from gpuval.tables.wording import counted, listed


@dataclass(frozen=True)
class Long:
    """A row per series and time."""

    by: list[str]
    time: str | None
    values: list[str]
    extra: list[str]


@dataclass(frozen=True)
class Wide:
    """A row per time. `columns` has, for each field, the column of each of the `series`."""

    key: str
    series: list[str]
    time: str | None
    columns: dict[str, list[str]]
    extra: list[str]


@dataclass(frozen=True)
class Transposed:
    """A row per series, and a column per time."""

    by: list[str]
    field: str
    columns: list[str]


Shape: TypeAlias = Long | Wide | Transposed


def find_scored(
    table: Table, observed: str | None, predicted: Sequence[str], flag: str, by: Sequence[str] = ()
) -> Scored:
    """The columns that `find_roles` would score in a long table, which may here say yes or no.

    Those that are given are kept. `flag` is the option that names the predictions.
    """

    def holds_values(column: str) -> bool:
        is_id = names.bare(column) in GROUPS
        return table.holds_numbers(column) or (not is_id and len(set(table.text(column))) <= 3)

    observed = observed and table.column(observed, "--observed")
    given = Scored(observed, [table.column(name, flag) for name in predicted])
    taken = {*map(table.lookup, by), *table.obvious([*names.LOTS, *names.SITES])}
    free = [x for x in table.columns if x not in taken]
    values = pick_both(Candidates(table, free, holds_values), given, flag)
    table.note(*values.notes)
    return values


def find_roles(table: Table, asked: Wanted) -> tuple[Shape, Scored]:
    """The table's shape, and what is scored in it."""
    by, extra = _given_by(table, asked), asked.extra_in(table)
    named = named_values(table, asked).columns
    time = _time(table, asked, [*(by or []), *named, *asked.keys])
    dating = time_columns(table, time)[0] if time else []
    ids = find_sites(table, [*dating, *named, *asked.keys]) if by is None else by
    ids = list(dict.fromkeys([*ids, *asked.keys]))
    if not named and not time and not asked.alone and (across := _transposed(table, ids, asked)):
        return across
    taken = {*ids, *dating, *extra.values()}
    free = [x for x in table.columns if x not in taken]
    candidates, further = Candidates(table, free, table.holds_numbers), list(extra.values())
    found = None if ids or named else _wide(candidates, asked, time, further, last_resort=False)
    if found is None and (values := pick_values(candidates, asked)):
        if by is None:
            ids += find_facets(table, ids, dating, values.columns)
            values.notes += unused_lots(table, [*ids, *values.columns])
        values.choices = values.describe() + ([f"by: {', '.join(ids)}"] if ids else [])
        values.extra, values.has_both = extra, not asked.alone and candidates.has_both(asked)
        values.choices.append(_dated(time))
        return Long(ids, time, values.columns, further), values
    if found is None and not ids:
        found = _wide(candidates, asked, time, further, last_resort=True)
    if found is None:
        raise not_obvious(table, f"--{asked.side}")
    wide, values = found
    values.extra, values.choices = extra, values.describe() if asked.alone else []
    values.has_both = not asked.alone and candidates.has_both(asked)
    values.choices += [f"a column per series: {listed(wide.series, 3)}", _dated(time)]
    return found


def names_series(candidates: Candidates, asked: Wanted) -> bool:
    """Whether the names of these columns or variables show that each is a series."""
    return _wide(candidates, asked, None, [], last_resort=False) is not None


def _dated(time: str | None) -> str:
    return f"time: {time or 'none, so rows are taken in their order'}"


def _given_by(table: Table, asked: Wanted) -> list[str] | None:
    """The columns of --by, if any is here. In one of several files, the site may be renamed."""
    if asked.alone and pools(table, asked.by):
        asked.found.add(("--by", "none"))
        return []
    # In a folder, the site may be in the file's name.
    elsewhere = [x for x in asked.by if asked.in_folder and names.bare(x) in names.SITES]
    found = asked.resolve(
        table, "--by", [x for x in asked.by if x not in elsewhere or table.lookup(x)]
    )
    lacks_site = any(names.bare(x) in names.SITES and x not in found for x in asked.by)
    sites = find_sites(table, list(found.values())) if found and lacks_site else []
    return list(dict.fromkeys([*sites, *found.values()])) or None


def _time(table: Table, asked: Wanted, skip: list[str]) -> str | None:
    if asked.time == "none" and table.lookup("none") is None:
        asked.found.add(("--time", asked.time))
        return None
    if asked.time is not None:
        try:
            time = named_time(table, asked.time)
            asked.found.add(("--time", asked.time))
            return time
        except InputError:
            if asked.alone:
                raise
    return find_time(table, skip)


def _wide(
    candidates: Candidates, asked: Wanted, time: str | None, extra: list[str], last_resort: bool
) -> tuple[Wide, Scored] | None:
    """A column per series, if their names show it or nothing else is left."""
    if asked.alone:
        return _paired(candidates, asked, time, extra)
    marked = candidates.marked(names.OBSERVED if asked.wants_observed else names.PREDICTED)
    rests = [rest for _, rest in marked.values()]
    if len(set(rests)) == len(rests) > 1 and all(rests):
        series = dict(zip(rests, marked, strict=True))
    else:
        series = {column: column for column in candidates.numeric()}
        if not asked.wants_observed and candidates.partners():
            observed = candidates.marked(names.OBSERVED)
            series = {x: x for x in series if x not in observed and names.bare(x) != "precip"}
    is_known = any(loose(y) in asked.sites for x in series for y in (x, names.without_units(x)))
    if not is_known and not (last_resort and len(series) > 1):
        return None
    used = set(series.values())
    skipped = [column for column in candidates.columns if column not in used]
    notes = (
        [f"{candidates.header.name}: not taken as series: {listed(skipped)}."] if skipped else []
    )
    columns = {asked.side: list(series.values())}
    return Wide(asked.name_for_series(), list(series), time, columns, extra), _unnamed(asked, notes)


def _unnamed(asked: Wanted, notes: list[str]) -> Scored:
    """For a table whose columns are series or times, so that its values have no name."""
    if asked.wants_observed:
        return Scored(asked.side, [], notes)
    return Scored(None, [asked.side], notes)


def _paired(
    candidates: Candidates, asked: Wanted, time: str | None, extra: list[str]
) -> tuple[Wide, Scored] | None:
    """Columns such as Elk_obs and Elk_sim, QOMEAS3 and QOSIM3, or "Elk (observed)" and Elk."""
    observed = {rest: x for x, (_, rest) in candidates.marked(names.OBSERVED).items() if rest}
    models: dict[str, dict[str, str]] = defaultdict(dict)
    for column, (word, rest) in candidates.marked(names.PREDICTED).items():
        models[word][rest] = column
    models = {word: x for word, x in models.items() if set(x) & set(observed)}
    models = models or {"predicted": candidates.partners()}
    series = [name for name in observed if all(name in x for x in models.values())]
    if len(series) < 2 and not any(_names_a_site(x, observed[x], asked) for x in series):
        return None
    columns = {
        field: [x[name] for name in series] for field, x in {"observed": observed, **models}.items()
    }
    used = {column for x in columns.values() for column in x}
    unused = [column for column in candidates.numeric() if column not in used]
    note = f"{candidates.header.name}: without a partner, so not scored: {listed(unused)}."
    values = Scored("observed", list(models), [note] if unused else [])
    return Wide(asked.name_for_series(), series, time, columns, extra), values


def _names_a_site(name: str, column: str, asked: Wanted) -> bool:
    """Whether what a lone pair of columns share is an id, and not what they measure."""
    is_bracketed = any(names.plain(x) in names.OBSERVED for x in names.bracketed(column))
    if is_bracketed and re.search(r"\d", name):
        return True
    return asked.in_folder and bool(re.search(r"\d{3}", name))


def _transposed(table: Table, by: list[str], asked: Wanted) -> tuple[Transposed, Scored] | None:
    columns = [x for x in table.columns if re.fullmatch(r"[12]\d{3}", x) or _is_spelled_date(x)]
    if len(columns) < max(2, len(table.columns) / 2):
        return None
    by = by or [x for x in table.columns if x not in columns][:1]
    values = _unnamed(asked, [])
    count = counted(len(columns), "column")
    values.choices = [f"by: {', '.join(by)}", f"time: the names of {count}"]
    return Transposed(by, asked.side, columns), values


def _is_spelled_date(name: str) -> bool:
    return not name.isdigit() and dates.is_date(name)
