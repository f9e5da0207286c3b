"""How large an input may be. Each limit is checked before the memory is asked for."""

import math
from collections.abc import Sequence
from typing import NoReturn

from gpuval.errors import InputError

LINE_BYTES = 16 * 2**20
COLUMNS = 200_000
CELLS = 10**9
UNPACKED_BYTES = 4 * 2**30
# Tables of measurements pack by a factor of 3 to 30, so a bomb shows long before the size limit.
PACKING_RATIO = 200
ANY_RATIO_BYTES = 128 * 2**20
# A series is held whole, at about 100 bytes a value, and so is the index of all series.
SERIES_VALUES = 20_000_000
SERIES = 10_000_000
# For a table that is not text, where it has to be read whole.
WHOLE_ROWS, WHOLE_CELLS = 50_000_000, 250_000_000
# A small file can declare a vast table that is all but empty. Deflate packs by 1,032 at most.
ANY_EMPTINESS_CELLS = 20_000_000
CELLS_A_BYTE, VALUES_A_BYTE = 20, 2_000


def check_size(name: str, unpacked: int, packed: int | None = None) -> None:
    if unpacked > UNPACKED_BYTES:
        _refuse(name, f"it holds more than {UNPACKED_BYTES / 2**30:g} GiB of text")
    if packed is not None and unpacked > max(ANY_RATIO_BYTES, PACKING_RATIO * packed):
        raise InputError(
            f"{name}: it unpacks to over {PACKING_RATIO} times its size, which is over the limit. "
            "If that is as it should be, unpack it first."
        )


def check_line(name: str, length: int) -> None:
    if length > LINE_BYTES:
        _refuse(name, f"a line is longer than {LINE_BYTES / 2**20:g} MiB")


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > COLUMNS:
        _refuse(name, f"it has more than {COLUMNS:,} columns")
    if rows * columns > CELLS:
        _refuse(name, f"it has more than {CELLS:,} cells")


def check_filled(name: str, rows: int, columns: int, size: int) -> None:
    """For rows that are to be filled out with empty cells. `size` is their bytes before that."""
    check_shape(name, rows, columns)
    if rows * columns > max(ANY_EMPTINESS_CELLS, CELLS_A_BYTE * size):
        raise InputError(
            f"{name}: its {rows:,} rows by {columns:,} columns are nearly all empty, and the limit "
            f"for such a table is {ANY_EMPTINESS_CELLS:,} cells. Remove the stray cells."
        )


def check_whole(name: str, rows: int, columns: int) -> None:
    if rows > WHOLE_ROWS or rows * columns > WHOLE_CELLS:
        raise InputError(
            f"{name}: it has {rows:,} rows of {columns:,} columns, and the limit for a table that "
            f"is read whole is {WHOLE_ROWS:,} rows and {WHOLE_CELLS:,} cells. Divide the file."
        )


def check_declared(name: str, variable: str, shape: Sequence[int], size: int) -> None:
    """`size` is the bytes of the file, which need not hold the values that it declares."""
    if math.prod(shape) > max(ANY_EMPTINESS_CELLS, VALUES_A_BYTE * size):
        raise InputError(
            f'{name}: "{variable}" declares {" × ".join(f"{x:,}" for x in shape)} values in '
            f"{size:,} bytes, and the limit is {VALUES_A_BYTE:,} values a byte. Check that the "
            "program that wrote it finished."
        )


def check_series(name: str, values: int, series: int = 1) -> None:
    """`values` is the length of the longest."""
    if values > SERIES_VALUES:
        raise InputError(
            f"{name}: a series has at least {values:,} values, and the limit is "
            f"{SERIES_VALUES:,}. If these are several series, pass the columns that tell them "
            "apart to --by. If not, divide the file by period."
        )
    if series > SERIES:
        raise InputError(
            f"{name}: it has {series:,} series, and the limit is {SERIES:,}. Divide the file."
        )


def _refuse(name: str, reason: str) -> NoReturn:
    raise InputError(
        f"{name}: {reason}, which is over the limit. Save it as Parquet, NetCDF or Zarr."
    )
