"""Text in any usual encoding as UTF-8, with one kind of line ending."""

import codecs
import re

from gpuval.errors import InputError
from gpuval.tables.formats.unread import NotRead

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 4096
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_FOREIGN_CELL = re.compile(rb"[^\n\r,;\t\x80-\xff]{0,40}[\x80-\xff][^\n\r,;\t]{0,200}")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def as_utf8(data: bytes, name: str) -> tuple[bytes, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    notes: list[str] = []
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeDecodeError:
            raise InputError(
                f"{name}: the {wide.upper()} text is damaged. Save it again."
            ) from None
    if len(_CONTROL.findall(data[:_SAMPLE])) > len(data[:_SAMPLE]) / 50:
        raise NotRead(
            f"{name}: this is not text, nor a kind of file that can be read. "
            "Save it as CSV, xlsx, Parquet, NetCDF or Zarr."
        )
    if not data.isascii():
        # Files that were joined or saved twice have marks beyond their first byte.
        data, notes = _from_code_page(data.replace(codecs.BOM_UTF8, b""), name)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), notes


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > len(data[:_SAMPLE]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, name: str) -> tuple[bytes, list[str]]:
    try:
        data.decode()
        return data, []
    except UnicodeDecodeError as error:
        first = error.start
    nearby = data[max(0, first - 2**16) : first + 2**18]
    sample = b" ".join(dict.fromkeys(_FOREIGN_CELL.findall(nearby)))
    encoding = "cp1252" if _is_mostly_utf8(sample) else _guess(sample)
    if _is_mostly_utf8(sample):
        text = _ESCAPED_BYTE.sub(_as_western, data.decode(errors="surrogateescape"))
    else:
        text = data.decode(encoding, "replace")
    line = data.count(b"\n", 0, first) + 1
    return text.encode(), [
        f"{name}, line {line}: the text is not UTF-8, and is read as the code page {encoding}. "
        "If names look wrong, save the file as UTF-8."
    ]


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="surrogateescape")
    stray = len(_ESCAPED_BYTE.findall(text))
    return sum(not letter.isascii() for letter in text) >= 2 * stray


def _as_western(match: re.Match[str]) -> str:
    return match.group().encode(errors="surrogateescape").decode("cp1252", "replace")


def _guess(sample: bytes) -> str:
    """A few names are too little for statistics, so lone accents are taken as Western."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
