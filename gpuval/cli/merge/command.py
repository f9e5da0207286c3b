"""`gpuval merge`: the table of a run that was done in shards."""

from pathlib import Path
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.errors import InputError

_DIRS = "The shards' --run-dir, or several if they did not share one."


def merge(
    dirs: Annotated[list[Path], typer.Argument(metavar="DIR...", help=_DIRS)],
    output: options.Output = None,
    report: options.Report = None,
) -> None:
    """Join the shards of an evaluate run, or name those that are missing."""
    from gpuval.cli.evaluate import run
    from gpuval.cluster import folder
    from gpuval.evaluation import join
    from gpuval.report import Run
    from gpuval.runs.options import as_flags, in_full
    from gpuval.runs.result import Evaluation

    folders = folder.open_all(dirs)
    spec, source = folders[0].manifest.spec, None
    run.check_outputs(output, report, spec.paths, *dirs)
    whole = join(folder.every_part(folders), spec.settings)
    if report is not None:
        for old, path in zip(folders[0].manifest.inputs, spec.paths, strict=True):
            if not old.is_at(path):
                raise InputError(
                    f"{path}: --report plots some series from this input, but it has gone or "
                    "changed since the run. Restore it, or leave out --report."
                )
        source = spec.open()
    command = ["gpuval", "evaluate", *map(str, spec.paths), *as_flags(spec)]
    done = Run(command, in_full(spec, True), spec.paths, spec.settings.seed, whole.backend)
    run.finish(Evaluation(whole, spec, source), output, report, done)
