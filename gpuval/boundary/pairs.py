"""Drop missing pairs. Series left with the same length go on together, as dense arrays.

Nothing downstream needs a mask, and a series meets the same arithmetic in any batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpuval.backend import Array, namespace, slices, take, tile_size, to_host


@dataclass(frozen=True)
class EqualLength:
    """Rows of a batch that each have `n` complete pairs."""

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
    complete = is_complete(observed, predicted)
    return to_host(namespace(observed).count_nonzero(complete, axis=1)).astype(np.int64)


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
