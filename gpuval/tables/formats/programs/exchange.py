"""Formats that hold series one after another, each under a header: Delft-FEWS PI, and ZRXP."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from gpuval.errors import InputError
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.unread import not_read
from gpuval.tables.table import Table
from gpuval.tables.wording import Places, quoted

XML = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?TimeSeries\b|[\w:]+\s+xmlns)")
ZRXP = re.compile(rb"(?:[ \t]*(?:#.*)?\n){0,50}?#(?:ZRXP|SANR|REXCHANGE|TSPATH).*(?:\|\*\||;\*;)")

_PI_KEYS = {
    "locationId": "location",
    "parameterId": "parameter",
    "qualifierId": "qualifier",
    "moduleInstanceId": "module",
    "ensembleId": "ensemble",
    "ensembleMemberIndex": "member",
    "ensembleMemberId": "member",
    "forecastDate": "issued",
}
_ZRXP_FIELD = re.compile(
    r"(?:^#|\|\*\||;\*;) *(SANR|REXCHANGE|CNAME|CUNIT|RINVAL|TZ|LAYOUT)([^|;]*)"
)
_ZRXP_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?")
_ZRXP_ZONES = {"MEZ": 1, "CET": 1, "MESZ": 2, "CEST": 2, "UTC": 0, "GMT": 0}


@dataclass
class _Events:
    """One series. `events` has the line or count, the time and the value of each."""

    header: dict[str, str] = field(default_factory=dict)
    events: list[tuple[int, str, str]] = field(default_factory=list)


class _PiReader:
    """Expat, with no DOCTYPE allowed: so no entity is declared, expanded or fetched."""

    def __init__(self, name: str) -> None:
        self.name, self.zone = name, ""
        self.blocks: list[_Events] = []
        self._path: list[str] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate("UTF-8")
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append

    def _refuse_doctype(self, *_: Any) -> NoReturn:
        raise InputError(f"{self.name}: XML with a DOCTYPE or entities is not read. Remove it.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._path and tag != "TimeSeries":
            raise not_read(self.name, f"XML of the kind {quoted(tag)}, not Delft-FEWS PI series")
        self._path.append(tag)
        self._text.clear()
        if self._path == ["TimeSeries", "series"]:
            self.blocks.append(_Events())
        elif self._path == ["TimeSeries", "series", "event"]:
            self.blocks[-1].events.append(_event(self.parser.CurrentLineNumber, attributes))
        elif tag == "forecastDate":
            self._text.append(_event(0, attributes)[1])

    def _end(self, _: str) -> None:
        tag, text = self._path.pop(), "".join(self._text).strip()
        self._text.clear()
        if self._path == ["TimeSeries", "series", "header"]:
            header = self.blocks[-1].header
            header[tag] = f"{header.get(tag, '')[:200]} {text}".strip()
        elif tag == "timeZone":
            self.zone = text


def pi_xml(data: bytes, origin: Origin) -> Table:
    reader = _PiReader(origin.name)
    try:
        reader.parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{origin.name}: cannot be read as XML ({error}). It may be damaged or incomplete."
        ) from None
    return _pi_table(reader.blocks, reader.zone, origin, "line")


def pi_json(document: dict[str, Any], origin: Origin) -> Table:
    blocks, count = [], 0
    for series in document["timeSeries"]:
        header = {
            key: _event(0, x)[1] if isinstance(x, dict) else str(x)
            for key, x in series["header"].items()
        }
        events = [_event(at, x) for at, x in enumerate(series.get("events", []), count + 1)]
        blocks.append(_Events(header, events))
        count += len(events)
    return _pi_table(blocks, str(document.get("timeZone", "")), origin, "event")


def _event(place: int, fields: dict[str, Any]) -> tuple[int, str, str]:
    value = fields.get("value")
    time = f"{fields.get('date', '')} {fields.get('time', '00:00:00')}"
    return place, time, "" if value is None else str(value)


def _pi_table(blocks: list[_Events], zone: str, origin: Origin, unit: str) -> Table:
    """`zone` is hours east of Greenwich."""
    if zone and not re.fullmatch(r"[-+]?\d\d?(\.\d*)?", zone):
        raise InputError(f"{origin.name}: the timeZone {quoted(zone)} is not a number of hours.")
    ending = _offset(float(zone)) if zone else ""
    for block in blocks:
        stated = block.header
        block.header = {new: stated[old] for old, new in _PI_KEYS.items() if old in stated}
        block.header["unit"] = stated.get("units", "")
        block.events = _settled(block.events, ending, stated.get("missVal", "NaN"))
    return _table(blocks, origin, unit)


def zrxp(data: bytes, origin: Origin) -> Table:
    blocks, at = [_Events()], (0, 1)
    for number, line in enumerate(data.decode().split("\n"), 1):
        if line.startswith("#"):
            fields = {key: text.strip() for key, text in _ZRXP_FIELD.findall(line)}
            if fields and blocks[-1].events:
                blocks.append(_Events())
            blocks[-1].header |= fields
            at = _zrxp_columns(blocks[-1].header.get("LAYOUT", "timestamp,value"), origin.name)
        elif cells := line.split():
            stamp, value = (cells[x] if x < len(cells) else "" for x in at)
            if not (time := _ZRXP_TIME.fullmatch(stamp)):
                raise InputError(f"{origin.name}, line {number}: {quoted(stamp)} is not a time.")
            blocks[-1].events.append(
                (number, "{}-{}-{} {}:{}:{}".format(*time.groups("00")), value)
            )
    for block in blocks:
        stated = block.header
        ending = _zrxp_zone(stated.get("TZ", ""))
        block.events = _settled(block.events, ending, stated.get("RINVAL", "-777"))
        block.header = {
            "site": stated.get("SANR") or stated.get("REXCHANGE", ""),
            "parameter": stated.get("CNAME", ""),
            "unit": stated.get("CUNIT", "").replace("³", "3"),
        }
    return _table(blocks, origin, "line")


def _zrxp_columns(layout: str, name: str) -> tuple[int, int]:
    columns = re.findall(r"\w+", layout[:500].lower())
    if not {"timestamp", "value"} <= set(columns):
        raise InputError(f"{name}: the LAYOUT {quoted(layout)} lacks a timestamp or a value.")
    return columns.index("timestamp"), columns.index("value")


def _zrxp_zone(zone: str) -> str:
    if hours := re.fullmatch(r"(?:UTC|GMT)([-+]?\d\d?)", zone):
        return _offset(int(hours[1]))
    # A zone such as Europe/Berlin gives local times, which are read as they are written.
    return _offset(_ZRXP_ZONES[zone]) if zone in _ZRXP_ZONES else ""


def _offset(hours: float) -> str:
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"{'-' if hours < 0 else '+'}{whole:02}:{minutes:02}"


def _settled(
    events: Iterable[tuple[int, str, str]], zone: str, gap: str
) -> list[tuple[int, str, str]]:
    """With the zone after each time, and nothing in place of this series' mark for a gap."""
    mark = _number(gap)
    return [(at, time + zone, "" if _number(x) == mark else x) for at, time, x in events]


def _number(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _table(blocks: list[_Events], origin: Origin, place: str) -> Table:
    """A long table, with the site and whatever else differs between the headers."""
    blocks = [block for block in blocks if block.events]
    if not blocks:
        raise InputError(f"{origin.name}: there are no values in it.")
    owners = np.repeat(np.arange(len(blocks)), [len(block.events) for block in blocks])
    columns = {}
    for key in dict.fromkeys(key for block in blocks for key in block.header):
        texts = [block.header.get(key, "")[:200] for block in blocks]
        if len(set(texts)) > 1 or (texts[0] and key in ("site", "location")):
            columns[key] = pa.array(texts).take(owners)
    numbers, times, values = zip(*(x for block in blocks for x in block.events), strict=True)
    columns |= {"time": pa.array(times), "value": pa.array(values)}
    places = Places(origin.name, place, numbers=np.array(numbers))
    table = Table(columns.items(), origin.name, places, origin.missing, mark=".")
    if "unit" not in columns and (unit := blocks[0].header["unit"]):
        table.units["value"] = unit
    return table
