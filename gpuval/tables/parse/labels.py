"""Identifiers as text, and when two spellings may be one identifier."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.tables.ragged import Array, paired

_AGENCY = re.compile(r"^(usgs|wsc)[-_: ]?(?=\d)|^x(?=\d{7})")
_DECIMAL = re.compile(r"-?\d+(\.\d*)?")


def label(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).replace("\0", "").strip()
    if value is None or value != value:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return str(value)


def distinct(cells: Any) -> tuple[Array, Any]:
    """A code for each cell, and the distinct cells in order of first appearance."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    if not encoded.num_chunks:
        return np.zeros(0, np.int32), pa.array([], cells.type)
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    return codes, encoded.chunks[-1].dictionary


def as_labels(codes: Array, values: Any) -> tuple[Array, Array]:
    """What `distinct` gave, as text."""
    floats = pa.types.is_floating(values.type)
    texts = map(label, values.to_numpy(zero_copy_only=False) if floats else values.to_pylist())
    merged, labels = pd.factorize(np.array(list(texts), object))
    return codes if len(labels) == len(values) else merged[codes], labels


def combine(columns: Sequence[Array], length: int) -> Array:
    """A code for each combination of codes, in order of first appearance."""
    codes = columns[0] if columns else np.zeros(length, np.int32)
    for column in columns[1:]:
        codes = pd.factorize(paired(codes, column))[0]
    return codes


def first_rows(codes: Array) -> Array:
    """Where each code first appears, for codes in order of first appearance."""
    if not len(codes):
        return np.zeros(0, int)
    highest = np.maximum.accumulate(codes[: codes.argmax() + 1])
    return np.asarray(np.searchsorted(highest, np.arange(highest[-1] + 1, dtype=highest.dtype)))


def loose(text: str, longitude: bool = False) -> str:
    """What is left of an identifier that a spreadsheet or another program has rewritten."""
    text = _AGENCY.sub("", unicodedata.normalize("NFKC", text).casefold())
    if _DECIMAL.fullmatch(text) and (longitude or "." in text):
        # Coordinates differ between single and double precision.
        number = round(float(text) % 360 if longitude else float(text), 4)
        text = f"{number:.4f}".removesuffix(".0000")
    return text.rstrip(".").lstrip("0")


def lookalikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that differ only as `loose` allows."""
    seen: dict[str, str] = {}
    for text in labels:
        if text and seen.setdefault(loose(text), text) != text:
            return seen[loose(text)], text
    return None
