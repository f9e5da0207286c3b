"""Text whose values have no row of names just above them. Each pattern fits a file's start."""

import io
import re
from collections.abc import Sequence
from itertools import islice

from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.layout import SPACES, TextLayout, split
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.text import laid_out
from gpuval.tables.table import Table
from gpuval.tables.wording import Places

CAMELS = re.compile(rb"\s*\d{8,15}\s+\d{4}\s+\d\d?\s+\d\d?\s+-?\d+\.\d+[ \t]+[AMPR](:\S+)?[ \t]*\n")
FRXST = re.compile(rb"\s*\d+,\d{4}-\d\d-\d\d[ _]\d\d:\d\d:\d\d,[ \w]+(, *-?\d*\.\d+){5} *\n")
TSS = re.compile(rb"[^\n]*\n[ \t]*(\d{1,6})[ \t]*\n[ \t]*(?i:time ?(step)?|model ?time)[ \t]*\n")
MHM = re.compile(rb"[^\n]*\n\s*nodata\s+(\S+).*\n\s*n\s+\d.*\n\s*start\s.*\n\s*end\s.*\n")
EHYD = re.compile(rb"\s*Messstelle: *;(?:.*\n){1,200}?Werte:[ ;]*\n")
SOURCE = re.compile(rb"File version,\d.*\nMissing data value,([^,\n]*).*\n")


def camels(data: bytes, origin: Origin) -> Table:
    """CAMELS-US streamflow, which is in cubic feet a second."""
    names = ["site", "year", "month", "day", "flow", "flag"]
    return _below(data, origin, 0, SPACES, names, ["", "", "", "", "ft3/s"], ["-999"])


def frxst(data: bytes, origin: Origin) -> Table:
    """WRF-Hydro's frxst_pts_out.txt."""
    names = ["seconds", "time", "station", "lon", "lat", "flow", "flow_cfs", "stage"]
    return _below(data, origin, 0, ",", names, ["", "", "", "", "", "m3/s", "ft3/s", "m"])


def tss(data: bytes, origin: Origin) -> Table:
    """PCRaster and LISFLOOD: a title, the number of columns, and then a name to a line."""
    count = int(_start(TSS, data)[1])
    limits.check_shape(origin.name, 1, count)
    names = [line.decode().strip() for line in islice(io.BytesIO(data), 3, count + 2)]
    if count < 2 or len(names) < count - 1:
        raise InputError(
            f"{origin.name}: line 2 promises {count:,} columns, but they are not named."
        )
    return _below(data, origin, count + 2, SPACES, ["timestep", *names], gaps=["1e31"])


def mhm(data: bytes, origin: Origin) -> Table:
    start, names = _start(MHM, data), ["year", "month", "day", "hour", "minute", "flow"]
    return _below(data, origin, start[0].count(b"\n"), SPACES, names, gaps=[start[1].decode()])


def ehyd(data: bytes, origin: Origin) -> Table:
    """Austria's eHYD. Its times are day first, and its numbers have a decimal comma."""
    head = _start(EHYD, data)[0]
    unit = re.search(r"(?m)^ *Einheit: *;([^;\n]*)", head.decode())
    units = ["", unit[1].strip().replace("³", "3")] if unit else []
    first = data[len(head) : len(head) + 200].partition(b"\n")[0].rstrip(b"; ")
    names = ["time", "value", *(f"remark {at}" for at in range(1, first.count(b";")))]
    return _below(data, origin, head.count(b"\n"), ";", names, units, ["Lücke"])


def source(data: bytes, origin: Origin) -> Table:
    """eWater Source's .res.csv: a line about each column, then the header, and then EOH."""
    end = re.search(rb"\nEOH,*\n", data)
    if end is None:
        raise InputError(f"{origin.name}: the line EOH, which ends the header, is missing.")
    rows = [split(line, ",") for line in data[: end.start()].decode().split("\n")]
    names, fields = rows[-1], next((x for x in rows if x[0] == "Field" and "Units" in x), None)
    at = fields.index("Units") if fields else len(data)
    stated = {row[0]: row[at] for row in rows if at < len(row)}
    units = [stated.get(str(column), "") for column in range(len(names))]
    gap = _start(SOURCE, data)[1].decode()
    return _below(data, origin, len(rows) + 1, ",", names, units, [gap])


def _start(pattern: re.Pattern[bytes], data: bytes) -> re.Match[bytes]:
    match = pattern.match(data)
    assert match is not None
    return match


def _below(
    data: bytes,
    origin: Origin,
    lines: int,
    separator: str,
    names: list[str],
    units: Sequence[str] = (),
    gaps: Sequence[str] = (),
) -> Table:
    """The values below so many lines. `gaps` is what the format writes for a missing one."""
    limits.check_shape(origin.name, 1, len(names))
    given = origin.reading.names(origin.name)
    if given and len(given) == len(names):
        names = given
    layout = TextLayout(separator, names, lines + 1, frozenset([0]), [], list(units))
    return laid_out(data, layout, Places(origin.name), [*origin.missing, *gaps])
