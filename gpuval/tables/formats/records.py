"""A table from JSON: a list of records or lists of equal length, at any depth."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

import pyarrow as pa

from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.programs.exchange import pi_json
from gpuval.tables.formats.unread import NotRead
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, listed, quoted, reading

JSON = re.compile(rb'\s*(\{\s*("(?:[^"\n]{0,200})"\s*:|\})|\[\s*[{\[\]])')
_GAP_KEYS = ("noDataValue", "missVal", "missing_value")

Record: TypeAlias = dict[str, str]
# Records, and the fields of the objects that hold them.
Run: TypeAlias = tuple[Record, list[Record]]


def json_table(data: bytes, origin: Origin) -> Table:
    """Fields outside the records, such as a site's id, are repeated in each."""
    with reading(origin.name, "JSON"):
        document = _parsed(data.decode())
        if _is_pi(document):
            return pi_json(document, origin)
        found: dict[str, list[Run]] = defaultdict(list)
        for path, run in _runs(document, "", {}, origin.name):
            found[path].append(run)
        runs = found[_choose(found, origin)]
        names = dict.fromkeys(x for outer, rows in runs for row in (outer, *rows) for x in row)
        limits.check_filled(origin.name, _length(runs), len(names), len(data))
        size = sum(len(rows) * sum(map(len, outer.values())) for outer, rows in runs)
        limits.check_size(origin.name, size, len(data))
        columns = {
            x: pa.array([row.get(x, outer.get(x, "")) for outer, rows in runs for row in rows])
            for x in names
        }
    gaps = {outer[key] for outer, _ in runs for key in _GAP_KEYS if key in outer}
    places, missing = Places(origin.name, "record"), [*origin.missing, *sorted(gaps)]
    return Table(columns.items(), origin.name, places, missing, mark=".")


def _parsed(text: str) -> Any:
    """One document, or one to a line. Numbers stay as they are written."""
    decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
    try:
        return decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [decode(line) for line in text.split("\n") if line.strip()]


def _is_pi(document: Any) -> bool:
    series = document.get("timeSeries") if isinstance(document, dict) else None
    return isinstance(series, list) and all(isinstance(x, dict) and "header" in x for x in series)


def _runs(node: Any, path: str, outer: Record, name: str) -> Iterator[tuple[str, Run]]:
    if isinstance(node, list):
        items = [x for x in node if isinstance(x, dict)]
        if items:
            yield path, (outer, [_fields(x) for x in items])
        for item in items:
            yield from _runs(item, path, outer, name)
    elif isinstance(node, dict):
        inner = {key: x for key, x in node.items() if x and isinstance(x, list | dict)}
        if inner:
            outer = outer | _fields(node)
            limits.check_filled(name, len(outer), len(outer), 0)
        lists = {key: x for key, x in inner.items() if _is_column(x)}
        if len(lists) > 1 and len({len(x) for x in lists.values()}) == 1:
            rows = zip(*(map(_text, x) for x in lists.values()), strict=True)
            yield path, (outer, [dict(zip(lists, row, strict=True)) for row in rows])
        for key, child in inner.items():
            yield from _runs(child, f"{path}.{key}".lstrip("."), outer, name)


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(x, list | dict) for x in node)


def _fields(node: dict[str, Any], parent: str = "") -> Record:
    """The plain values in an object and in the objects within it. A name is kept if it is free."""
    fields = {
        f"{parent}_{key}" if parent and key in ("id", "name", "code") else key: _text(x)
        for key, x in node.items()
        if not isinstance(x, list | dict)
    }
    for key, child in node.items():
        if isinstance(child, dict):
            for name, text in _fields(child, key).items():
                fields[f"{key}_{name}" if name in fields else name] = text
    return fields


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _length(runs: list[Run]) -> int:
    return sum(len(rows) for _, rows in runs)


def _choose(found: dict[str, list[Run]], origin: Origin) -> str:
    """The list that "flows.json:KEY" names, or else the longest, if no other is like it."""
    name = origin.name
    paths = sorted(found, key=lambda x: (-_length(found[x]), len(x)))
    if not paths or not any(row for _, rows in found[paths[0]] for row in rows):
        raise NotRead(
            f"{name}: this JSON holds no list of records, such as "
            '[{"date": "2001-10-31", "flow": 1.5}]. Save the table as CSV.'
        )
    if origin.sheet is not None:
        if origin.sheet not in found:
            raise InputError(f"{name}: no list {quoted(origin.sheet)}. It has: {listed(paths)}.")
        return origin.sheet
    best = paths[0]
    keys = set(found[best][0][1][0])
    rivals = [x for x in paths[1:] if keys == set(found[x][0][1][0])]
    if rivals:
        raise InputError(
            f"{name}: it holds several tables: {listed([best, *rivals])}. "
            f"Name one, as in {name}:{best}."
        )
    return best
