"""Which columns hold the members or the quantiles of a forecast, or which one numbers them."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.names import Header
from gpuval.tables.table import Table
from gpuval.tables.wording import listed, quoted

MEMBER = "member"
"""What the key that numbers members or quantiles is called, once a file is open."""

_KEYS = re.compile(
    r"(ens(emble)?)?(members?|reali[sz]ation|number|trace)(id|name|no|index)?"
    r"|ens(emble)?(id|name)?|quantiles?(level)?|percentiles?"
)
_NUMBERED = re.compile(r"(m|e|ens(emble)?|(ensemble)?member|mem|mbr|reali[sz]ation|trace)\d+")
_QUANTILE = re.compile(r"(?i)(^[qp]|quantile_?|_[qp]?)(0?\.\d+|0?5|10|25|50|75|90|95)%?$")
_LAST_NUMBER = re.compile(r"(\d*\.?\d+)\D*$")


def key_in(header: Header, entries: Sequence[str]) -> str | None:
    """The one column or dimension that is named, if it labels the members rather than holds one."""
    column = header.lookup(entries[0]) if len(entries) == 1 and "=" not in entries[0] else None
    if column is None or _KEYS.fullmatch(names.bare(column)):
        return column
    if not isinstance(header, Table):
        return column if column in getattr(header, "sizes", ()) else None
    if not header.holds_numbers(column):
        return column
    counts = np.bincount(header.distinct(column)[0])
    return column if 2 * counts.min() >= max(counts.max(), 4) and len(counts) > 1 else None


def columns_in(columns: Iterable[str], entries: Sequence[str]) -> dict[str, str]:
    """The entry for each column that one fits: its name, a pattern, or its name less a number."""
    header = Header("", columns)
    found: dict[str, str] = {}
    free = [x for x in header.columns if not _has_another_role(x)]
    for entry in entries:
        name = entry if entry in header.columns else entry.partition("=")[0].strip()
        if re.search(r"[*?]", name):
            fitting = [x for x in free if fnmatchcase(x.casefold(), name.casefold())]
        elif own := header.lookup(name):
            fitting = [own]
        else:
            stem = rf"(?i){re.escape(name)}[\W_]?\d[\d.]*%?"
            fitting = [x for x in free if re.fullmatch(stem, x)]
        found |= dict.fromkeys(fitting, entry)
    return found


def read_levels(labels: dict[str, str]) -> np.ndarray:
    """The level of each quantile, from the end of its label or from its entry, COL=LEVEL."""
    stated = {x: entry.partition("=")[2].strip() for x, entry in labels.items() if entry != x}
    texts = [stated.get(x) or names.without_units(x) for x in labels]
    found = [_LAST_NUMBER.search(x) for x in texts]
    numbers = np.array([float(x[1]) if x else np.nan for x in found])
    levels = np.round(numbers / 100 if (numbers >= 1).any() else numbers, 7)
    levels[["median" in x.casefold() for x in texts]] = 0.5
    if not ((levels > 0) & (levels < 1)).all() or len(set(levels)) < len(levels):
        raise InputError(
            f"--quantiles: {listed(labels)} do not each show a level of their own, between 0 and "
            f"1 or in percent. State them, as in {quoted(f'{next(iter(labels))}=0.1')}."
        )
    return np.asarray(levels)


def advice(columns: Sequence[str]) -> str | None:
    """For a file that looks like such forecasts, but is read without their flags."""
    numbered = [x for x in columns if _NUMBERED.fullmatch(names.bare(x))]
    quantiles = [x for x in columns if _QUANTILE.search(x)]
    keys = [x for x in columns if _KEYS.fullmatch(names.bare(x))]
    if len(numbered) > 2:
        kind, value = "members", numbered[0].rstrip("0123456789") + "*"
    elif len(quantiles) > 2 and len({_QUANTILE.sub("", x) for x in quantiles}) == 1:
        kind, value = "quantiles", ",".join(quantiles)
    elif keys:
        kind, value = "quantiles" if "tile" in names.bare(keys[0]) else "members", keys[0]
    else:
        return None
    return f"To score the {kind} together, as one forecast, pass --{kind} {quoted(value)}."


def _has_another_role(column: str) -> bool:
    bare = names.bare(column)
    is_label = bare in names.CALENDAR or bare in (*names.FACETS, *names.SITES, *names.MINUTES)
    return is_label or names.split_at(column, names.OBSERVED) is not None
