"""The course of `gpuval evaluate`: where its partitions run and are kept, and how it ends."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gpuval import tables
from gpuval.backend import workers
from gpuval.cli.evaluate import summary
from gpuval.cli.shared.terminal import say, showing_progress
from gpuval.cluster import folder as folders
from gpuval.cluster import parts, plan
from gpuval.cluster.compute import compute
from gpuval.cluster.entries import read_entries
from gpuval.cluster.folder import RunFolder
from gpuval.cluster.inputs import Watch
from gpuval.cluster.manifest import Manifest, Request
from gpuval.cluster.parts import Part
from gpuval.errors import InputError
from gpuval.evaluation import Evaluation, Settings
from gpuval.tables import Source


@dataclass(frozen=True)
class Outputs:
    table: Path | None
    report: Path | None

    def check(self, inputs: Sequence[Path], *run_dirs: Path | None) -> None:
        """An output may lie in a run's folder, even one yet to be made, but not on its manifest."""
        for folder in filter(None, run_dirs):
            inputs = [*inputs, folder / folders.MANIFEST]
            if folder.resolve() in [x.resolve().parent for x in (self.table, self.report) if x]:
                folder.mkdir(parents=True, exist_ok=True)
        tables.check_output(self.table, inputs)
        if self.report is not None:
            from gpuval.cli.evaluate import report as evaluate_report

            evaluate_report.check(self.report, inputs)

    def write(self, found: Evaluation, settings: Settings, source: Source | None) -> None:
        """Only a report needs the `source`."""
        if self.table is not None:
            tables.write_table(found.frame, self.table)
        summary.show(found, settings)
        if self.report is not None and source is not None:
            from gpuval.cli.evaluate import report as evaluate_report

            load, remarks = partial(read_entries, source), [*source.choices, *source.notes]
            evaluate_report.write(self.report, found, settings, load, remarks)
            say(f"Wrote {self.report}.")
        if self.table is not None:
            say(f"Wrote {self.table}.")
        elif len(found.frame) > 1:
            say("--output results.csv writes a row for each series.")


def read_shard(
    text: str | None, run_dir: Path | None, seed: int | None, outputs: Outputs
) -> tuple[int | None, int]:
    """I and N of `--shard I/N`. Without it, None and 1."""
    if text is None:
        return None, 1
    match = re.fullmatch(r"\s*(\d{1,7})\s*/\s*(\d{1,7})\s*", text)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard must be I/N with I from 0 to N-1, such as 0/4, but is {text!r}.")
    if seed is None:
        raise InputError("Shards must share a seed: pass the same --seed to each.")
    if run_dir is None:
        raise InputError("--shard needs --run-dir, the folder where the shards put their parts.")
    if outputs.table or outputs.report:
        flag = "--output" if outputs.table else "--report"
        raise InputError(f"A shard has only some of the rows. Pass {flag} to gpuval merge instead.")
    return int(match[1]), int(match[2])


def find_run(run_dir: Path | None, files: Sequence[Path]) -> RunFolder | None:
    if run_dir is None:
        return None
    for path in files:
        if str(path) == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
            raise InputError(f"{path}: a run cannot be resumed from a pipe. Save it to a file.")
        if path.is_dir() and run_dir.resolve().is_relative_to(path.resolve()):
            raise InputError(f"{run_dir}: this is inside the input {path}. Pick another --run-dir.")
    return RunFolder.find(run_dir)


def run(
    request: Request,
    run_dir: Path | None,
    shard: int | None,
    backend: str,
    client: Any,
) -> tuple[Evaluation | None, Source]:
    """The whole table, unless this is one shard of the run."""
    watch = Watch([path for path in request.files if path.is_file() or path.is_dir()])
    source = tables.open_pairs(request.files, **request.reading)
    say(f"Columns: {'; '.join(source.choices)}")
    for note in source.notes:
        say(f"Note: {note}")
    slots = 0 if client is None else workers.slots(client)
    split = request.partition_size, request.shards, slots, run_dir is not None
    edges, folder = plan.edges(source, request.settings, *split), None
    todo = list(range(len(edges) - 1))
    if run_dir is not None:
        folder = _open_folder(run_dir, request, source.models, edges)
        watch.check(now=True)
        edges, todo = folder.manifest.edges, _missing(folder, shard, request.shards)
    spans = {index: (edges[index], edges[index + 1]) for index in todo}
    sys.stdout.flush()
    found = compute(source, request.files, spans, request.settings, backend, client)
    with showing_progress(), closing(found):
        watched = _watched(found, watch) if source.lazy or folder else found
        if folder is None:
            return parts.join(watched, request.settings), source
        for done, (index, part) in enumerate(watched, 1):
            folder.save(index, part)
            if not sys.stderr.isatty():
                print(f"Saved {folder.file(index).name} ({done} of {len(todo)})", file=sys.stderr)
    if shard is not None:
        say(f"Shard {shard}/{request.shards} is done. When all are, run: gpuval merge {run_dir}")
        return None, source
    return parts.join(folders.every_part([folder]), request.settings), source


def _open_folder(path: Path, request: Request, models: list[str], edges: list[int]) -> RunFolder:
    if folder := RunFolder.find(path):
        folder.require(request, models)
        folder.tidy()
        return folder
    return RunFolder.start(path, Manifest.of(request, models, edges), request)


def _missing(folder: RunFolder, shard: int | None, shards: int) -> list[int]:
    manifest = folder.manifest
    ours = range(shard or 0, manifest.partitions, shards)
    todo = [index for index in ours if folder.load(index) is None]
    for index in todo:
        if folder.file(index).exists():
            say(f"Note: {folder.file(index)} is damaged, and will be done again.")
    whose = "" if shard is None else f", {len(ours):,} in this shard"
    say(
        f"Run {folder.path}, seed {manifest.settings['seed']}. Partitions: {manifest.partitions:,}"
        f"{whose}, {len(ours) - len(todo):,} already done."
    )
    return todo


def _watched(found: Iterator[tuple[int, Part]], watch: Watch) -> Iterator[tuple[int, Part]]:
    for numbered in found:
        watch.check()
        yield numbered
    watch.check(now=True)
