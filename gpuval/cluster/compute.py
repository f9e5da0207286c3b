"""Evaluate partitions: one after another here, or on a client's workers."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuval import evaluation
from gpuval._version import __version__
from gpuval.backend import progress, workers
from gpuval.cluster.inputs import size_of
from gpuval.cluster.manifest import RunSpec
from gpuval.errors import InputError
from gpuval.evaluation import Part, Settings
from gpuval.hints import BackendName
from gpuval.tables import Pairs, Source

Span = tuple[int, int]


@dataclass(frozen=True)
class _Slice:
    """Series for a worker to read, and the sizes that the driver saw of their files."""

    source: Source
    span: Span
    sizes: dict[Path, int | None]

    def read(self) -> Pairs:
        for path, size in self.sizes.items():
            if (seen := size_of(path)) != size:
                what = "cannot find it" if seen is None else "finds another file there"
                raise OSError(
                    f"{path}: a worker {what}. Workers read this format themselves, so it must be "
                    "on storage that they share, at the same path."
                )
        return self.source.read(*self.span)


def compute(
    source: Source,
    spec: RunSpec,
    edges: Sequence[int],
    indexes: Sequence[int],
    backend: BackendName,
    client: Any,
) -> Generator[tuple[int, Part], None, None]:
    """The part of each partition in `indexes`, once, in the order in which they finish."""
    settings, spans = spec.settings, {i: (edges[i], edges[i + 1]) for i in indexes}
    if client is not None and _enough(len(spans), client, settings):
        sizes = {path.absolute(): size_of(path) for path in spec.paths}
        data = (
            _Slice(source, x, sizes) if source.lazy else source.read(*x) for x in spans.values()
        )
        tasks = ((pairs, settings, backend, __version__) for pairs in data)
        for i, part in workers.as_finished(client, _on_worker, tasks, len(spans), "Evaluating"):
            yield indexes[i], part
        return
    for done, index in enumerate(indexes):
        with progress.portion(done / len(spans), (done + 1) / len(spans)):
            part = evaluation.evaluate(source.read(*spans[index]), settings, backend, client)
        yield index, part


def _enough(partitions: int, client: Any, settings: Settings) -> bool:
    """Whether workers take whole partitions. If not, they share the permutations of each."""
    return partitions >= (2 if settings.bootstrap else max(2, workers.slots(client) * 3 / 4))


def _on_worker(
    pairs: Pairs | _Slice, settings: Settings, backend: BackendName, version: str
) -> Part:
    if version != __version__:
        raise InputError(
            f"A worker has gpuval {__version__}, but the command has {version}. They must match."
        )
    pairs = pairs.read() if isinstance(pairs, _Slice) else pairs
    return evaluation.evaluate(pairs, settings, backend)
