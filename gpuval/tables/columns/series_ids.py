"""The columns that obviously tell the series of a long table apart.

There are two rules, as there are two kinds of table. Where a series has one row for each time, as
in `evaluate`, the fewest columns that make it so are taken: `find_sites`, then `find_facets`. Where
rows are units that may share a time, as in `verify` and `surveil`, `find_by` takes every id.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.backend import map_threads
from gpuval.boundary.ids import label
from gpuval.tables import names
from gpuval.tables.parse import labels
from gpuval.tables.ragged import Array, paired
from gpuval.tables.table import Table

_MOST_CANDIDATES = 6
_UNDATED_FACETS = ("model", "lead", "leadtime", "horizon", "member", "scenario")
GROUPS = (*names.LOTS, *names.SITES, "model", "lead", "leadtime")


def pools(table: Table, given: Sequence[str]) -> bool:
    """Whether --by asks for all the rows as one series."""
    return list(given) == ["none"] and "none" not in table.columns


def find_by(table: Table, given: Sequence[str], used: Sequence[str]) -> list[str]:
    """The columns of --by, or else every one that obviously names a series and is not `used`."""
    if given:
        return [] if pools(table, given) else [table.column(name, "--by") for name in given]
    by = _repeating(table, table.obvious(GROUPS, used))
    if by:
        table.note(f"{table.name}: series are told apart by {', '.join(by)}. --by none pools them.")
    return by


def unused_lots(table: Table, used: Sequence[str]) -> list[str]:
    """A note on each column that the rule of `find_by` would have divided the rows by."""
    return [
        f"{table.name}: the rows of every {column} are scored together. To keep them apart, add "
        f"{column} to --by."
        for column in _repeating(table, table.obvious(names.LOTS, used))
        if len(table.labelled(column)[1]) > 1
    ]


def _repeating(table: Table, columns: list[str]) -> list[str]:
    """An id that seldom repeats names a unit or a row, not a series."""
    return [column for column in columns if 2 * len(table.labelled(column)[1]) <= len(table)]


def find_sites(table: Table, skip: Sequence[str]) -> list[str]:
    """The column of site ids, or a latitude and a longitude."""
    named = table.obvious(names.SITES, skip)
    named = named or [x for x in table.columns if re.search(r"(?i)_id$", x) and x not in skip][:3]
    named = [column for column in named if _holds_ids(table, column)]
    if len(named) > 1:
        named = [max(named, key=lambda column: len(table.distinct(column)[1]))]
    if named:
        return named
    place = [
        x for axis in (names.LATITUDES, names.LONGITUDES) for x in table.obvious(axis, skip)[:1]
    ]
    return place if len(place) == 2 else []


def find_facets(
    table: Table, by: Sequence[str], time: Sequence[str], skip: Sequence[str]
) -> list[str]:
    """The fewest further columns, such as a lead time, that keep times from repeating."""
    skip = [*skip, *by, *time]
    if not time:
        return table.obvious(_UNDATED_FACETS, skip)
    codes = [codes for codes, _ in map_threads(table.distinct, [*by, *time])]
    repeats = _repeats(codes)
    if not repeats:
        return []
    candidates = table.obvious([*names.FACETS, *names.SITES], skip)
    # A column of quality flags must not explain away a few rows that were pasted in twice.
    if repeats >= len(table) / 4:
        others = [x for x in table.columns[:50] if x not in skip and x not in candidates]
        flat = [x for x in others if not pa.types.is_nested(table.kind(x))]
        candidates += [x for x in flat if not table.holds_numbers(x)]
    own = {x: table.labelled(x) for x in candidates[:_MOST_CANDIDATES]}
    for size in (1, 2, 3):
        left = {x: _repeats(codes + [own[y][0] for y in x]) for x in combinations(own, size)}
        good = [x for x, count in left.items() if count <= repeats // 100]
        best = min(good, key=lambda x: np.prod([len(own[y][1]) for y in x]), default=None)
        if best and np.prod([len(own[x][1]) for x in best]) < len(table):
            return sorted(best, key=table.columns.index)
    return []


def _holds_ids(table: Table, column: str) -> bool:
    """Not measurements, nor an "id" that numbers the rows."""
    head = [label(x) for x in table.cells(column)[:100].to_pylist()]
    if all(re.fullmatch(r"-?\d+\.\d+|", x) for x in head) and len(set(head)) > len(head) / 2:
        return False
    return names.bare(column) != "id" or len(table.distinct(column)[1]) < len(table)


def _repeats(columns: list[Array]) -> int:
    first, last = labels.combine(columns[:-1], len(columns[0])), columns[-1]
    both = paired(first, last)
    if (both[1:] > both[:-1]).all():
        return 0
    if both.max() < 16 * len(both):
        seen = np.zeros(both.max() + 1, bool)
        seen[both] = True
        return len(both) - int(np.count_nonzero(seen))
    return len(both) - len(pd.unique(both))
