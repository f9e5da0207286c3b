"""The bytes of a file or of standard input, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import sys
from pathlib import Path
from typing import IO, Any

from gpuval.errors import InputError
from gpuval.tables.formats import limits
from gpuval.tables.formats.origin import STANDARD_INPUT
from gpuval.tables.wording import reading

_PACKERS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_BINARY = (b"PAR1", b"PK\x03\x04", b"ARROW1", b"FEA1", b"\xd0\xcf\x11\xe0", b"{", b"[{", b"<?xml")
_BLOCK, _AT_ONCE = 2**20, 2**30


def read_bytes(path: Path, name: str) -> bytes:
    if str(path) == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError('"-" reads standard input, but nothing is piped in. Name a file.')
        data = _drain(sys.stdin.buffer, name)
    else:
        limits.check_size(name, size := path.stat().st_size)
        with path.open("rb") as stream:
            data = _drain(stream, name, size)
    return unpacked(data, name, len(data))


def unpacked(data: bytes, name: str, packed: int) -> bytes:
    for magic, (kind, opener) in _PACKERS.items():
        if data.startswith(magic):
            with reading(name, kind), opener(io.BytesIO(data)) as stream:
                return _drain(stream, name, packed=packed)
    return data


def _drain(stream: IO[bytes], name: str, size: int = 0, packed: int | None = None) -> bytes:
    """`size` is how much to expect. The limits are checked as the blocks arrive."""
    blocks: list[bytes] = []
    total = line = 0
    while block := stream.read(size if 0 < size <= _AT_ONCE else _BLOCK):
        blocks.append(block)
        limits.check_size(name, total := total + len(block), packed)
        if not blocks[0].startswith((*_BINARY, *_PACKERS)):
            for start in range(0, len(block), _BLOCK):
                stop = min(start + _BLOCK, len(block))
                last = block.rfind(b"\n", start, stop)
                last = block.rfind(b"\r", start, stop) if last < 0 else last
                limits.check_line(name, line := line + stop - start if last < 0 else stop - last)
    return b"".join(blocks)
