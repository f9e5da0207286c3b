"""How large a text file or workbook may be. Parquet, NetCDF and Zarr are read in parts."""

from typing import NoReturn

from gpuval.errors import InputError

LINE_BYTES = 16 * 2**20
COLUMNS = 200_000
CELLS = 10**9
UNPACKED_BYTES = 4 * 2**30
# Tables of measurements pack by a factor of 3 to 30, so a bomb shows long before the size limit.
PACKING_RATIO = 200
ANY_RATIO_BYTES = 128 * 2**20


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


def _refuse(name: str, reason: str) -> NoReturn:
    raise InputError(
        f"{name}: {reason}, which is over the limit. Save it as Parquet, NetCDF or Zarr."
    )
