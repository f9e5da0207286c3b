"""A column of identifiers as codes and text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpuval.boundary.ids import label
from gpuval.tables.ragged import Array, paired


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
