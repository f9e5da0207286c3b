"""What the command adds to `gpuval.evaluate`: a run folder, shards, printing and output files."""

import re
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from gpuval import report, tables
from gpuval.cli.shared import outputs
from gpuval.cli.shared.repeat import current_run
from gpuval.cli.shared.terminal import say, showing_progress
from gpuval.cluster import course
from gpuval.cluster.compute import compute
from gpuval.cluster.folder import MANIFEST, RunFolder, every_part
from gpuval.cluster.inputs import Watch
from gpuval.cluster.manifest import RunSpec
from gpuval.errors import InputError
from gpuval.evaluation import join
from gpuval.hints import BackendName
from gpuval.runs.result import Evaluation
from gpuval.tables import folders


def read_shard(
    text: str | None, run_dir: Path | None, seed: int | None, output: Path | None, page: Path | None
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
    if output or page:
        flag = "--output" if output else "--report"
        raise InputError(f"A shard has only some of the rows. Pass {flag} to gpuval merge instead.")
    return int(match[1]), int(match[2])


def find_run(run_dir: Path | None, files: Sequence[Path]) -> RunFolder | None:
    if run_dir is None:
        return None
    for path in files:
        if str(path) == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
            raise InputError(f"{path}: a run cannot be resumed from a pipe. Save it to a file.")
        is_deep = folders.is_pattern(path) and path.name in ("*", "**")
        folder = folders.base_of(path) if is_deep else path
        if folder.is_dir() and run_dir.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{run_dir}: this is inside the input {path}. Pick another --run-dir.")
    return RunFolder.find(run_dir)


def check_outputs(
    output: Path | None, page: Path | None, inputs: Sequence[Path], *run_dirs: Path | None
) -> None:
    """An output may lie in a run's folder, even one yet to be made, but not on its manifest."""
    inputs = [*inputs, *(y for x in inputs if folders.is_pattern(x) for y in folders.matches(x))]
    for folder in filter(None, run_dirs):
        inputs = [*inputs, folder / MANIFEST]
        if folder.resolve() in [x.resolve().parent for x in (output, page) if x]:
            folder.mkdir(parents=True, exist_ok=True)
    outputs.check({"--output": output}, page, inputs)


def run(
    spec: RunSpec, run_dir: Path | None, shard: int | None, backend: BackendName, client: Any
) -> Evaluation | None:
    """None if this is one shard of the run."""
    watch = Watch(spec.paths)
    source = spec.open()
    say(report.findings.reading(source.choices, source.notes))
    if run_dir is None:
        with showing_progress():
            return Evaluation(course.run(spec, source, watch, backend, client), spec, source)
    folder = course.open_folder(run_dir, spec, source, client)
    watch.check(now=True)
    todo = course.still_to_do(folder, shard, spec.shards, say)
    with (
        course.or_every_gpu(client, spec, source, backend) as team,
        showing_progress(),
        closing(compute(source, spec, folder.manifest.edges, todo, backend, team)) as found,
    ):
        for done, (index, part) in enumerate(watch.over(found), 1):
            folder.save(index, part)
            if not sys.stderr.isatty():
                print(f"Saved {folder.file(index).name} ({done} of {len(todo)})", file=sys.stderr)
    if shard is not None:
        say(f"Shard {shard}/{spec.shards} is done. When all are, run: gpuval merge {run_dir}")
        return None
    return Evaluation(join(every_part([folder]), spec.settings), spec, source)


def finish(
    found: Evaluation, output: Path | None, page: Path | None, done: report.Run | None = None
) -> None:
    """`done` is how to repeat the run, if that is not by the command that was typed."""
    table, findings = found.to_frame(), found._findings(for_command=True)
    if output is not None:
        tables.write_table(table, output, found._spec.paths)
    say(findings.as_text(with_reading=False))
    if page is not None:
        report.write(page, findings, done or current_run(findings.backend, found.seed))
        say(f"Wrote {page}.")
    if output is not None:
        say(f"Wrote {output}.")
    elif len(table) > 1:
        say("--output results.csv writes a row for each series.")
