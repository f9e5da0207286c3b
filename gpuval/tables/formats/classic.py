"""Whether a classic NetCDF file is whole. The NetCDF library reads zeros beyond a file's end.

The header's layout is that of the NetCDF file format specification, for CDF-1, CDF-2 and CDF-5.
"""

import math
from typing import IO

from gpuval.errors import InputError

MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TYPE_BYTES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], 1))
_MOST_DIMENSIONS = 1024


class _Fields:
    """The numbers of a header, one after another."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._size = stream, size
        version = self.number(4) & 0xFF
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, width: int = 0) -> int:
        width = width or self.count_bytes
        if len(data := self._stream.read(width)) < width:
            raise EOFError
        return int.from_bytes(data)

    def skip(self, length: int) -> None:
        if self._stream.tell() + length > self._size:
            raise EOFError
        self._stream.seek(_padded(length), 1)

    def items(self) -> range:
        """A list starts with a tag and its length."""
        self.number(4)
        if (count := self.number()) > self._size // 8:
            raise EOFError
        return range(count)

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip(self.number())
            self.skip(_TYPE_BYTES[self.number(4)] * self.number())


def check_whole(stream: IO[bytes], size: int, name: str) -> None:
    try:
        needed = _last_byte(_Fields(stream, size))
    except (EOFError, LookupError):
        raise InputError(
            f"{name}: cannot be read as NetCDF, as its header is damaged or cut short."
        ) from None
    if size < needed:
        raise InputError(
            f"{name}: this NetCDF file is cut short: it has {size:,} bytes of {needed:,}. "
            "Copy it again, or check that the program that wrote it finished."
        )


def _last_byte(fields: _Fields) -> int:
    records, lengths = fields.number(), []
    for _ in fields.items():
        fields.skip(fields.number())
        lengths.append(fields.number())
    fields.skip_attributes()
    ends, in_records = [0], []
    for _ in fields.items():
        fields.skip(fields.number())
        if (rank := fields.number()) > _MOST_DIMENSIONS:
            raise EOFError
        shape = [lengths[fields.number()] for _ in range(rank)]
        fields.skip_attributes()
        size = min(_TYPE_BYTES[fields.number(4)] * math.prod(filter(None, shape)), 2**64)
        fields.number()  # Its stated size, which overflows for a large variable.
        begin = fields.number(fields.offset_bytes)
        if shape[:1] == [0]:
            in_records.append((begin, size))
        else:
            ends.append(begin + size)
    # A file that is being streamed states no count of records.
    if in_records and 0 < records < 256**fields.count_bytes - 1:
        sizes = [size for _, size in in_records]
        stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sizes[0]
        ends += [begin + (records - 1) * stride + size for begin, size in in_records]
    return max(ends)


def _padded(length: int) -> int:
    return -(-length // 4) * 4
