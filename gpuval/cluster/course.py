"""The course of a run: cut into partitions, which are computed, perhaps kept, and joined."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from gpuval._version import __version__
from gpuval.backend import workers
from gpuval.backend.dispatch import every_gpu
from gpuval.cluster import plan
from gpuval.cluster.compute import compute
from gpuval.cluster.folder import RunFolder
from gpuval.cluster.inputs import Watch
from gpuval.cluster.manifest import Manifest, RunSpec
from gpuval.evaluation import Part, join
from gpuval.hints import BackendName
from gpuval.tables import Source


def run(spec: RunSpec, source: Source, watch: Watch, backend: BackendName, client: Any) -> Part:
    """The whole table, with nothing kept."""
    with or_every_gpu(client, spec, source, backend) as team:
        edges = _edges(spec, source, team, stored=False)
        found = compute(source, spec, edges, range(len(edges) - 1), backend, team)
        with closing(found):
            return join(watch.over(found) if source.lazy else found, spec.settings)


def or_every_gpu(
    client: Any, spec: RunSpec, source: Source, backend: BackendName
) -> AbstractContextManager[Any]:
    """The client, or without one a thread for each of this machine's GPUs, or None."""
    if client is not None:
        return nullcontext(client)
    return every_gpu(backend, int(source.sizes.sum()), spec.settings.permutations)


def open_folder(path: Path, spec: RunSpec, source: Source, client: Any) -> RunFolder:
    """The run at `path`, which is started if there is none."""
    if folder := RunFolder.find(path):
        folder.require(spec, source.models, len(source))
        folder.tidy()
        return folder
    edges = _edges(spec, source, client, stored=True)
    return RunFolder.start(path, Manifest.of(spec, source.models, edges), spec)


def still_to_do(
    folder: RunFolder, shard: int | None, shards: int, tell: Callable[[str], None]
) -> list[int]:
    manifest = folder.manifest
    ours = range(shard or 0, manifest.partitions, shards)
    todo = [index for index in ours if folder.load(index) is None]
    for index in todo:
        if folder.file(index).exists():
            tell(f"Note: {folder.file(index)} is damaged, and will be done again.")
    if manifest.gpuval != __version__:
        tell(f"Note: gpuval {manifest.gpuval} began this run. Its parts lack later corrections.")
    whose = "" if shard is None else f", {len(ours):,} in this shard"
    tell(
        f"Run {folder.path}, seed {manifest.settings['seed']}. Partitions: {manifest.partitions:,}"
        f"{whose}, {len(ours) - len(todo):,} already done."
    )
    return todo


def _edges(spec: RunSpec, source: Source, client: Any, stored: bool) -> list[int]:
    slots = 0 if client is None else workers.slots(client)
    return plan.edges(source, spec.settings, spec.partition_size, spec.shards, slots, stored)
