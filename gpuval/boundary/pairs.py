"""Drop missing pairs. Each series' complete pairs move to the front of its row, under a mask.

A sum takes in a row's own pairs alone, so a series meets the same arithmetic in any batch.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, beside, namespace, slices, take, tile_size, to_host
from gpuval.boundary.lazy import cached

_BLOCK = 256


class Mask:
    """Row r of a `(series, width)` array holds `lengths[r]` values, and then padding.

    `lengths` is on the host. `n` is the same for arithmetic: one number if no row is padded, and
    otherwise an array beside the data. `inside` marks the values, or is None if all are.
    """

    def __init__(self, lengths: np.ndarray, like: Array) -> None:
        self.lengths, self.width = lengths, 1
        self.n: Array = lengths.item(0) if len(lengths) == 1 else 0
        if self.n:
            self.width = self.n
            return
        self.n = self.width = int(lengths.max(initial=1))
        if lengths.min(initial=self.width) < self.width:
            self.n = beside(like, lengths.astype(np.float64))

    @cached
    def inside(self) -> Array:
        if isinstance(self.n, int):
            return None
        return beside(self.n, np.arange(float(self.width))) < self.n[:, None]

    def filled(self, values: Array, padding: Array = 0.0) -> Array:
        """`values`, with this in the padding."""
        if self.inside is None:
            return values
        return namespace(values).where(self.inside, values, padding)

    def total(self, values: Array) -> Array:
        """The sum of each row's values. BLAS would round differently as its threads change."""
        if isinstance(values, np.ndarray):
            if self.inside is None:
                return np.add.reduce(values, 1)
            return np.add.reduce(values, 1, where=self.inside)
        return _sum_in_blocks(self.filled(values))

    def packed(self, complete: Array, *sides: Array) -> list[Array]:
        """The values that `complete` marks, in time order. The padding repeats the first."""
        xp = namespace(complete)
        if self.inside is None and self.width == complete.shape[1]:
            return [np.ascontiguousarray(x) if xp is np else x for x in sides]
        if xp is np:
            return [self._packed_on_host(complete, x) for x in sides]
        order = xp.argsort(xp.astype(~complete, xp.int8), axis=1, stable=True)[:, : self.width]
        order = self.filled(order, order[:, :1])
        moved = [xp.take_along_axis(x, order, axis=1) for x in sides]
        if self.lengths.all():
            return moved
        return [xp.where(self.n[:, None] > 0, x, math.nan) for x in moved]

    def _packed_on_host(self, complete: np.ndarray, values: np.ndarray) -> np.ndarray:
        if self.inside is None:
            return np.asarray(values[complete].reshape(-1, self.width))
        moved = np.full(self.inside.shape, np.nan)
        moved[self.inside] = values[complete]
        np.copyto(moved, moved[:, :1].copy(), where=~self.inside)
        return moved


def _sum_in_blocks(values: Array) -> Array:
    """Blocks have one size, so that zeros at the end of a row do not change its rounding."""
    xp = namespace(values)
    while values.shape[1] > 1:
        series, width = values.shape
        if spare := -width % _BLOCK:
            zeros = xp.zeros((series, spare), dtype=values.dtype, device=values.device)
            values = xp.concat([values, zeros], axis=1)
        values = xp.sum(xp.reshape(values, (series, (width + spare) // _BLOCK, _BLOCK)), axis=2)
    return values[:, 0]


@dataclass(frozen=True)
class EqualLength:
    """Rows of a batch that each have `n` complete pairs, for a function that takes no mask."""

    rows: np.ndarray
    n: int

    def pairs(self, observed: Array, predicted: Array) -> tuple[Array, Array]:
        """Their complete pairs, in time order, as two `(rows, n)` arrays."""
        xp = namespace(observed)
        observed, predicted = take_rows(observed, self.rows), take_rows(predicted, self.rows)
        if self.n == observed.shape[1]:
            return observed, predicted
        complete, shape = is_complete(observed, predicted), (len(self.rows), self.n)
        return xp.reshape(observed[complete], shape), xp.reshape(predicted[complete], shape)


def is_complete(observed: Array, predicted: Array) -> Array:
    xp = namespace(observed)
    return xp.isfinite(observed) & xp.isfinite(predicted)


def pair_counts(observed: Array, predicted: Array) -> np.ndarray:
    return row_counts(is_complete(observed, predicted))


def row_counts(marked: Array) -> np.ndarray:
    """How many are marked in each row, on the host."""
    if isinstance(marked, np.ndarray):
        total = np.count_nonzero(marked)
        if len(marked) == 1:
            return np.array([total], dtype=np.int64)
        if total == marked.size:
            return np.full(len(marked), marked.shape[1], dtype=np.int64)
    return to_host(namespace(marked).count_nonzero(marked, axis=1)).astype(np.int64)


def tiles(values: Array, rows: np.ndarray) -> list[np.ndarray]:
    """`rows` of a `(series, time)` array, in order, a tile's worth at a time."""
    size = tile_size(values) // max(values.shape[1], 1)
    return [rows[part] for part in slices(len(rows), size)]


def by_length(observed: Array, counts: np.ndarray) -> Iterator[EqualLength]:
    """The rows that have any pair, shortest first, in groups of a tile's size at most."""
    order = np.argsort(counts, kind="stable")
    lengths, starts = np.unique(counts[order], return_index=True)
    for n, rows in zip(lengths.tolist(), np.split(order, starts[1:]), strict=False):
        if n > 0:
            for part in slices(len(rows), tile_size(observed) // observed.shape[1]):
                yield EqualLength(rows[part], n)


def take_rows(array: Array, rows: np.ndarray) -> Array:
    """Chosen rows, contiguous, so that sums run in one order whatever the input's strides."""
    # np.take would first copy the whole of a strided array.
    return np.ascontiguousarray(array[rows]) if isinstance(array, np.ndarray) else take(array, rows)
