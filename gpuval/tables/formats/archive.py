"""One file out of a zip archive."""

import io
import re
import zipfile
from dataclasses import replace

from gpuval.errors import InputError
from gpuval.tables.formats import limits, unread
from gpuval.tables.formats.origin import Origin
from gpuval.tables.formats.unpack import unpacked
from gpuval.tables.wording import counted, listed, quoted, reading

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/)|/$")
_PAPERS = re.compile(r"(?i)(^|/)(read_?me|licen[cs]e|disclaimer)[^/]*$|\.(pdf|html?|md|png|jpg)$")


def is_xlsx(origin: Origin) -> bool:
    if not origin.starts_with(*ZIP):
        return False
    with reading(origin.name, "an xlsx workbook or a zip archive"), _opened(origin) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" not in members:
            return False
        unread.check_members(members, origin.name)
        _check(archive.infolist(), origin)
    return True


def member(origin: Origin) -> Origin:
    """The file that "flows.zip:NAME" names, or else the only one, papers such as a README apart."""
    with reading(origin.name, "a zip archive"), _opened(origin) as archive:
        chosen = archive.getinfo(_choose(archive.namelist(), origin))
        _check([chosen], origin)
        with archive.open(chosen) as stream:
            data = stream.read(chosen.file_size)
    inner = replace(origin, content=unpacked(data, origin.name, len(origin.content)), sheet=None)
    if inner.starts_with(*ZIP):
        if not is_xlsx(inner):
            raise InputError(f"{origin.name}: it holds another zip archive. Unpack it.")
        _check(_opened(inner).infolist(), origin)
    return inner


def _opened(origin: Origin) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(origin.content))


def _choose(members: list[str], origin: Origin) -> str:
    name, wanted = origin.name, origin.sheet
    files = [x for x in members if not _HIDDEN.search(x)]
    if wanted is not None:
        found = [x for x in files if x == wanted] or [x for x in files if x.endswith(f"/{wanted}")]
        if len(found) != 1:
            raise InputError(f"{name}: no one file {quoted(wanted)}. It holds: {listed(files)}.")
        return found[0]
    unread.check_members(members, name)
    tables = [x for x in files if not _PAPERS.search(x)]
    if not tables:
        raise unread.NotRead(f"{name}: there is no table in this zip archive.")
    if len(tables) > 1:
        raise InputError(
            f"{name}: it holds {counted(len(tables), 'file')}: {listed(tables)}. Name one, as in "
            f"{name}:{tables[0]}, or unpack it and name the folder."
        )
    return tables[0]


def _check(members: list[zipfile.ZipInfo], origin: Origin) -> None:
    limits.check_size(origin.name, sum(x.file_size for x in members), len(origin.content))
    if any(x.flag_bits & 1 for x in members):
        raise InputError(f"{origin.name}: it has a password. Unpack it first.")
    # Python unpacks the other methods without regard to the size that they declare.
    if any(x.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for x in members):
        raise InputError(f"{origin.name}: it is packed by a method that is not read. Unpack it.")
