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
    from gpuval import tables
    from gpuval.cli.evaluate.run import Outputs
    from gpuval.cluster import folder, parts

    folders, outputs = folder.open_all(dirs), Outputs(output, report)
    manifest, source = folders[0].manifest, None
    files, settings = [Path(x.path) for x in manifest.inputs], manifest.read_settings()
    outputs.check(files, *dirs)
    found = parts.join(folder.every_part(folders), settings)
    if report is not None:
        for old, path in zip(manifest.inputs, files, strict=True):
            if not (path.exists() and old.is_at(path)):
                raise InputError(
                    f"{path}: --report plots some series from this input, but it has gone or "
                    "changed since the run. Restore it, or leave out --report."
                )
        source = tables.open_pairs(files, **manifest.reading)
    outputs.write(found, settings, source)
