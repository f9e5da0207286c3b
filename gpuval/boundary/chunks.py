"""Dask-backed input, which is loaded a block of whole series at a time."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gpuval.backend import progress, workers
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary.batch import Batch, as_float, common_shape, layout_of, read_labels
from gpuval.boundary.containers import is_chunked as is_chunked

Outcome = TypeVar("Outcome")
Block = tuple[slice, ...]

BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class Chunked:
    """`arrays` have time last and all the batch's axes, some of length 1. `outline` has no data."""

    arrays: tuple[Any, ...]
    outline: Batch
    blocks: list[Block]

    def rows(self, block: Block) -> np.ndarray:
        """The block's series, as positions in the flat batch."""
        places = np.ix_(*(np.arange(part.start, part.stop) for part in block))
        return np.ravel(np.ravel_multi_index(places, self.outline.layout.shape) if block else 0)

    def map(
        self,
        function: Callable[..., Outcome],
        client: Any,
        stage: str,
        more: Callable[[Block], tuple[Any, ...]] = lambda _: (),
        here: bool = False,
    ) -> Iterator[tuple[np.ndarray, Outcome]]:
        """Each block's rows and `function(*its arrays, *more(block))`.

        A Dask client's workers load the blocks. Any client's run the function, unless `here`.
        """
        here, count = here or client is None, len(self.blocks)
        tasks = ((*self._load(block, client, here), *more(block)) for block in self.blocks)
        if not here:
            for i, outcome in workers.as_finished(client, function, tasks, count, stage):
                yield self.rows(self.blocks[i]), outcome
            return
        for i, block in enumerate(self.blocks):
            with progress.portion(i / count, (i + 1) / count):
                outcome = function(*next(tasks))
            yield self.rows(block), outcome

    def _load(self, block: Block, client: Any, here: bool) -> list[Any]:
        """Futures, if the values can stay on the cluster."""
        import dask

        parts = [part_of(x, block) for x in self.arrays]
        if workers.is_dask(client):
            return list(client.compute(parts, sync=here))
        return list(dask.compute(*parts))


def read_chunked(inputs: dict[str, Any], axis: int, dim: str | None) -> Chunked:
    """Align and check the inputs as `read_batch` does, without computing any."""
    inputs, aligned, precisions, notes = read_labels(inputs, axis, dim)
    axis = -1 if aligned else axis
    held = {k: x if is_chunked(x) else as_float(k, x, NUMPY) for k, x in inputs.items()}
    shape = common_shape({name: x.shape for name, x in held.items()}, axis)
    layout = layout_of(shape[:-1], NUMPY, aligned)
    blank = (np.broadcast_to(0.0, (layout.size, shape[-1])),) * len(held)
    outline = Batch(blank, layout, aligned.times if aligned else None, precisions, notes)
    arrays = tuple(time_last(x, axis, len(layout.shape)) for x in held.values())
    return Chunked(arrays, outline, _blocks(arrays, shape))


def time_last(values: Any, axis: int, batch_axes: int) -> Any:
    moved = values if values.ndim == 1 else np.moveaxis(values, axis, -1)
    return moved[(None,) * (batch_axes + 1 - moved.ndim)]


def part_of(values: Any, block: Block) -> Any:
    """The block's share of an array, whose axes of length 1 serve every block."""
    return values[
        tuple(p if n > 1 else slice(None) for p, n in zip(block, values.shape, strict=False))
    ]


def in_order(rows: np.ndarray, parts: Sequence[np.ndarray]) -> np.ndarray:
    """The blocks' values as one array, when `rows` are the blocks' rows end to end."""
    joined = np.concatenate(parts)
    ordered = np.empty_like(joined)
    ordered[rows] = joined
    return ordered


def _blocks(arrays: Sequence[Any], shape: tuple[int, ...]) -> list[Block]:
    """The input's own chunks, joined or cut to about `BLOCK_VALUES` with all of time in each."""
    from dask.array import broadcast_to
    from dask.array.core import normalize_chunks

    if 0 in shape:
        return [tuple(slice(0, length) for length in shape[:-1])]
    largest = max(filter(is_chunked, arrays), key=lambda x: x.size)
    chunks = normalize_chunks(
        (*["auto"] * (len(shape) - 1), -1),
        shape,
        limit=8 * max(BLOCK_VALUES, shape[-1]),
        dtype=np.float64,
        previous_chunks=broadcast_to(largest, shape).chunks,
    )
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in chunks[:-1]]
    return list(itertools.product(*([slice(*e) for e in itertools.pairwise(x)] for x in edges)))
