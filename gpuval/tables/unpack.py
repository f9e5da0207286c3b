"""The bytes of a file or of standard input, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import sys
from pathlib import Path
from typing import IO, Any

from gpuval.tables import limits
from gpuval.tables.wording import reading

STANDARD_INPUT = "-"
_PACKERS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_BINARY = (b"PAR1", b"PK\x03\x04")
_BLOCK = 2**20


def read_bytes(path: Path, name: str) -> bytes:
    if str(path) == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError('"-" reads standard input, but nothing is piped in. Name a file.')
        data = _drain(sys.stdin.buffer, name)
    else:
        limits.check_size(name, path.stat().st_size)
        with path.open("rb") as stream:
            data = _drain(stream, name)
    for magic, (kind, opener) in _PACKERS.items():
        if data.startswith(magic):
            with reading(name, kind), opener(io.BytesIO(data)) as stream:
                return _drain(stream, name, len(data))
    return data


def _drain(stream: IO[bytes], name: str, packed: int | None = None) -> bytes:
    data, line, is_text = io.BytesIO(), 0, True
    while block := stream.read(_BLOCK):
        if not data.tell():
            is_text = not block.startswith((*_BINARY, *_PACKERS))
        data.write(block)
        limits.check_size(name, data.tell(), packed)
        last = max(block.rfind(b"\n"), block.rfind(b"\r"))
        line = line + len(block) if last < 0 else len(block) - last
        if is_text:
            limits.check_line(name, line)
    return data.getvalue()
