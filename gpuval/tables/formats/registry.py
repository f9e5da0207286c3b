"""Every format: how it is recognised, whatever the file's name, and how it opens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NoReturn, TypeAlias

from gpuval.errors import InputError, InputTypeError
from gpuval.tables.formats import frames
from gpuval.tables.formats.cube import Cube, is_zarr, open_cube
from gpuval.tables.formats.origin import Origin, identify
from gpuval.tables.formats.parquet import Parquet
from gpuval.tables.formats.reading import Reading
from gpuval.tables.formats.text import text_file
from gpuval.tables.formats.unpack import read_bytes
from gpuval.tables.formats.workbook import workbook_table
from gpuval.tables.table import Table

Opener: TypeAlias = Callable[[Origin], Table | Parquet | AbstractContextManager[Cube]]


def _unpacked(origin: Origin) -> Any:
    """A file that is read whole is recognised again, by its unpacked bytes."""
    return _open(replace(origin, content=read_bytes(origin.content, origin.name)))


def _old_workbook(origin: Origin) -> NoReturn:
    raise InputError(
        f"{origin.name}: this is an old .xls workbook, or one with a password. "
        "Save it as xlsx without a password, or as CSV."
    )


# The first that fits is taken. Those below `_unpacked` get a file as bytes.
FORMATS: list[tuple[Callable[[Origin], bool], Opener]] = [
    (lambda x: x.is_a("pandas", "DataFrame", "Series"), frames.pandas_table),
    (lambda x: x.is_a("polars", "DataFrame", "LazyFrame"), frames.polars_table),
    (lambda x: x.is_a("pyarrow", "Table", "RecordBatch", "RecordBatchReader"), frames.arrow_table),
    (lambda x: x.is_a("xarray", "Dataset", "DataArray"), open_cube),
    (lambda x: x.starts_with(b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), open_cube),
    (is_zarr, open_cube),
    (lambda x: x.is_folder or x.starts_with(b"PAR1"), Parquet),
    (lambda x: x.is_path, _unpacked),
    (lambda x: x.starts_with(b"PK\x03\x04"), workbook_table),
    (lambda x: x.starts_with(b"\xd0\xcf\x11\xe0"), _old_workbook),
    (lambda x: isinstance(x.content, bytes), text_file),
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
