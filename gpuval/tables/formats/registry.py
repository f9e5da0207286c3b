"""Every format: how it is recognised, whatever the file's name, and how it opens."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any, TypeAlias

from gpuval.errors import InputError, InputTypeError
from gpuval.tables.formats import archive, frames, records, unread, workbook
from gpuval.tables.formats.cube import Cube, is_cube, open_cube
from gpuval.tables.formats.decoding import as_utf8
from gpuval.tables.formats.origin import Origin, identify
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.formats.programs import exchange, stations, swat
from gpuval.tables.formats.reading import Reading
from gpuval.tables.formats.text import text_table
from gpuval.tables.formats.unpack import read_bytes
from gpuval.tables.table import Table

Opener: TypeAlias = Callable[[Origin], Table | Parquet | AbstractContextManager[Cube]]

_START_BYTES = 2**15

# Text that the general reader cannot lay out, by how it starts.
TEXTS: list[tuple[re.Pattern[bytes], Callable[[bytes, Origin], Table]]] = [
    (exchange.XML, exchange.pi_xml),
    (records.JSON, records.json_table),
    (exchange.ZRXP, exchange.zrxp),
    (swat.SWAT, swat.swat),
    (swat.SWAT_PLUS, swat.swat_plus),
    (stations.TSS, stations.tss),
    (stations.CAMELS, stations.camels),
    (stations.FRXST, stations.frxst),
    (stations.MHM, stations.mhm),
    (stations.EHYD, stations.ehyd),
    (stations.SOURCE, stations.source),
]


def _unpacked(origin: Origin) -> Any:
    """A file that is read whole is recognised again, by its unpacked bytes."""
    if origin.content.is_file():
        with origin.content.open("rb") as stream:
            unread.check_kind(stream.read(unread.HEAD_BYTES), origin.name)
    return _open(replace(origin, content=read_bytes(origin.content, origin.name)))


def _text(origin: Origin) -> Table:
    """A flag that names this very file says how it is laid out, whatever it looks like."""
    name, reading = origin.name, origin.reading
    unread.check_kind(origin.content, name)
    data, notes = as_utf8(origin.content, name)
    known = (read for start, read in TEXTS if start.match(data, 0, _START_BYTES))
    table = (text_table if reading.skips(name) else next(known, text_table))(data, origin)
    table.note(*notes)
    return table


# The first that fits is taken. Those below `_unpacked` get a file as bytes.
FORMATS: list[tuple[Callable[[Origin], bool], Opener]] = [
    (lambda x: x.is_a("pandas", "DataFrame", "Series"), frames.pandas_table),
    (lambda x: x.is_a("polars", "DataFrame", "LazyFrame"), frames.polars_table),
    (lambda x: x.is_a("pyarrow", "Table", "RecordBatch", "RecordBatchReader"), frames.arrow_table),
    (lambda x: x.is_a("xarray", "Dataset", "DataArray"), open_cube),
    (is_cube, open_cube),
    (lambda x: x.is_folder or x.starts_with(b"PAR1"), Parquet),
    (lambda x: x.is_path, _unpacked),
    (archive.is_xlsx, workbook.xlsx_table),
    (lambda x: x.starts_with(*archive.ZIP), lambda x: _open(archive.member(x))),
    (lambda x: x.starts_with(b"\xd0\xcf\x11\xe0"), workbook.xls_table),
    (lambda x: x.starts_with(b"ARROW1", b"FEA1"), frames.feather_table),
    (lambda x: isinstance(x.content, bytes), _text),
]


def read_table(
    given: Any, *, missing: Sequence[str | float] = (), reading: Reading | None = None
) -> Table:
    """Read any kind of input whole. "-" is standard input, and "book.xlsx:NAME" one sheet."""
    with opened(identify(given, missing, reading=reading)) as content:
        return content if isinstance(content, Table) else content.whole()


@contextmanager
def opened(origin: Origin) -> Iterator[Table | Parquet | Cube]:
    try:
        found = _open(origin)
    except OSError as error:
        raise InputError(f"{origin.name}: cannot be read ({error.strerror}).") from None
    with found if isinstance(found, AbstractContextManager) else nullcontext(found) as content:
        yield content


def _open(origin: Origin) -> Any:
    for recognises, opens in FORMATS:
        if recognises(origin):
            return opens(origin)
    raise InputTypeError(
        f"{origin.name}: this has no named columns to read. "
        "Give a path, a pandas, polars or Arrow table, or an xarray Dataset or DataArray."
    )
