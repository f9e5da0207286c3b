"""Kinds of file that are not read, so that a message can name them and say what to do."""

import re
from pathlib import PurePath

from gpuval.errors import InputError

_AS_TABLE = "Export the table as CSV or Parquet."
_AS_GRID = "Convert it to NetCDF."
_NO_TABLE = "Give the data as CSV, xlsx, Parquet, NetCDF or Zarr."

# How each starts, what it is, and the cure.
_KINDS = [
    (rb"GRIB(?s:...)[\x01\x02]", "GRIB", "Convert it to NetCDF, as with cdo -f nc copy."),
    (rb"BUFR(?s:...)[\x02-\x04]", "BUFR", _AS_TABLE),
    (rb"ZDSS", "HEC-DSS", "Export the series as CSV, as with HEC-DSSVue."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save it with writetable, as CSV."),
    (rb"(RD[XA][23]\n)?(X\n\0\0\0[\x02\x03]|A\n[23]\n)", "R data", "Save it with write.csv."),
    (rb"SQLite format 3\0", "SQLite or GeoPackage", _AS_TABLE),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _AS_TABLE),
    (rb"(?s:.{8})DUCK(?s:.)\0", "a DuckDB database", _AS_TABLE),
    (rb"\0\0\x27\x0a\0", "a shapefile", _AS_TABLE),
    (rb"\x03(?s:.)[\x01-\x0c][\x01-\x1f](?s:.{8})\0\0", "a dBase table", _AS_TABLE),
    (rb"\x93NUMPY", "a NumPy array", "Load it in Python, and pass a DataFrame."),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]", "a pickle", "Load it in Python, and pass that."),
    (rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81\x60", "a Stata, SPSS or SAS file", _AS_TABLE),
    (rb"Obj\x01|ORC[\0-\x1f]", "Avro or ORC", _AS_TABLE),
    (rb"\xff\xff\xff\xff(?s:..)\0\0", "an Arrow stream", "Save it as Feather or Parquet."),
    (rb"\x0e\x03\x13\x01", "HDF4", _AS_GRID),
    (rb"II[*+]\0|MM\0[*+]", "TIFF", _AS_GRID),
    (rb"RUU CROSS SYSTEM MAP", "a PCRaster map", _AS_GRID),
    (rb"(?i:ncols +\d+\s+nrows +\d)", "an ASCII grid", _AS_GRID),
    (
        rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18",
        "7z, RAR, zstd or LZ4",
        "Unpack it.",
    ),
    (rb"(?s:.{257})ustar[\0 ]", "a tar archive", "Unpack it, and name the folder."),
    (rb"%PDF-", "a PDF", _NO_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", _NO_TABLE),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with git lfs pull."),
    (rb"(\xef\xbb\xbf)?\s*(?i:<!doctype html|<html|<table)", "a web page", _NO_TABLE),
]
# These have no mark of their own.
_ENDINGS = {".wdm": "a WDM file", ".dfs0": "a MIKE file", ".dfs2": "a MIKE file"}
_MEMBERS = {
    "content.xml": ("an OpenDocument file (.ods)", "Save it as xlsx or CSV."),
    "xl/workbook.bin": ("a binary workbook (.xlsb)", "Save it as xlsx or CSV."),
    "word/document.xml": ("a Word document", _NO_TABLE),
    ".shp": ("a shapefile", _AS_TABLE),
    ".npy": ("a NumPy archive", "Load it in Python, and pass a DataFrame."),
    ".zgroup": ("zipped Zarr", "Unpack it."),
    "zarr.json": ("zipped Zarr", "Unpack it."),
}
HEAD_BYTES = 512


class NotRead(InputError):
    """The file is sound, for all that is known, but of a kind that is not read."""


def not_read(name: str, kind: str, cure: str = _AS_TABLE) -> NotRead:
    return NotRead(f"{name}: this is {kind}, a format that gpuval does not read. {cure}")


def check_kind(head: bytes, name: str) -> None:
    for start, kind, cure in _KINDS:
        if re.match(start, head[:HEAD_BYTES]):
            raise not_read(name, kind, cure)
    if (ending := PurePath(name).suffix.lower()) in _ENDINGS:
        raise not_read(name, _ENDINGS[ending])


def check_members(members: list[str], name: str) -> None:
    """For the kinds that are zip archives."""
    for ending, (kind, cure) in _MEMBERS.items():
        if any(member.endswith(ending) for member in members):
            raise not_read(name, kind, cure)
