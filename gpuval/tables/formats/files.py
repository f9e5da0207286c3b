"""Opening a file of any kind. Its first bytes say which, whatever its name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gpuval.errors import InputError
from gpuval.tables.formats.cube import open_cube
from gpuval.tables.formats.decoding import as_utf8
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.formats.text import text_table
from gpuval.tables.formats.unpack import STANDARD_INPUT, read_bytes
from gpuval.tables.formats.workbook import workbook_table
from gpuval.tables.table import Table
from gpuval.tables.wording import Places

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
_OLD_OR_LOCKED_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SHEET = re.compile(r"(.+\.xls[xm]):(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """`kind` is "parquet", "netcdf", "zarr", or "stream" for what is read whole."""

    path: Path
    name: str
    kind: str
    sheet: str | None = None

    @property
    def stem(self) -> str:
        if str(self.path) == STANDARD_INPUT:
            return "stdin"
        name = re.sub(r"\.(gz|bz2|xz)$", "", self.path.absolute().name, flags=re.IGNORECASE)
        return self.sheet or re.sub(r"(?<=.)\.[A-Za-z]\w*$", "", name)


def identify(path: str | Path) -> File:
    name, path = str(path), Path(path)
    if name == STANDARD_INPUT:
        return File(path, "standard input", "stream")
    if not path.exists() and (match := _SHEET.fullmatch(name)) and Path(match[1]).exists():
        return File(Path(match[1]), match[1], "stream", match[2])
    if not path.exists():
        raise InputError(f"{name}: there is no such file.")
    if path.is_dir():
        is_zarr = any((path / marker).exists() for marker in _ZARR_MARKERS)
        return File(path, name, "zarr" if is_zarr else "parquet")
    start = b""
    if path.is_file():  # A pipe can be read only once.
        with path.open("rb") as stream:
            start = stream.read(4)
    kind = "parquet" if start == b"PAR1" else "netcdf" if start in _NETCDF else "stream"
    return File(path, name, kind)


def read_table(path: str | Path, *, missing: Sequence[str | float] = ()) -> Table:
    """Read any kind of file whole. "-" is standard input, and "book.xlsx:NAME" one sheet."""
    return whole_table(identify(path), missing)


def whole_table(file: File, missing: Sequence[str | float]) -> Table:
    if file.kind == "parquet":
        return Parquet(file.path, file.name, missing).whole()
    if file.kind != "stream":
        with open_cube(file.path, file.name) as cube:
            return cube.table(missing)
    data = read_bytes(file.path, file.name)
    if data.startswith(b"PK\x03\x04"):
        return workbook_table(data, file.name, file.sheet, missing)
    if data.startswith(b"PAR1"):
        return Parquet(data, file.name, missing).whole()
    if data.startswith(_NETCDF):
        raise InputError(f"{file.name}: NetCDF cannot be piped or packed. Give the plain file.")
    if data.startswith(_OLD_OR_LOCKED_WORKBOOK):
        raise InputError(
            f"{file.name}: this is an old .xls workbook, or one with a password. "
            "Save it as xlsx without a password, or as CSV."
        )
    data, notes = as_utf8(data, file.name)
    table = text_table(data, Places(file.name), missing)
    table.note(*notes)
    return table
