"""What a command gives: the check of its paths before the work, and then its files and findings."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpuval import report
from gpuval.cli.shared.frames import worded
from gpuval.cli.shared.repeat import current_run
from gpuval.cli.shared.terminal import say
from gpuval.errors import InputError
from gpuval.report import Findings
from gpuval.tables import check_output, write_table
from gpuval.text import NO_MATPLOTLIB


def check(
    tables: Mapping[str, Path | None], page: Path | None, inputs: Sequence[Path | None]
) -> None:
    """`tables` holds the path given to each flag, and `page` is that of --report."""
    given = {flag: path for flag, path in tables.items() if path is not None}
    for path in given.values():
        check_output(path, inputs)
    if len({path.resolve() for path in given.values()}) < len(given):
        raise InputError(f"{' and '.join(given)} name the same file. Give each its own.")
    check_output(page, inputs, (".html", ".htm"))
    if page is not None and not report.can_draw():
        print(f"gpuval: the report will have no plots: {NO_MATPLOTLIB}", file=sys.stderr)


def with_reading(
    found: Findings, roles: Mapping[str, Sequence[str]], file_notes: Sequence[str]
) -> Findings:
    """`roles` holds the columns that were picked for each. An unfilled role is left out."""
    columns = [f"{role}: {', '.join(names)}" for role, names in roles.items() if names]
    return replace(found, columns=columns, file_notes=file_notes)


def deliver(
    found: Findings, tables: Mapping[Path | None, Any], page: Path | None, *written: Path
) -> None:
    """Write each table that has a path, print the findings, and write them to `page`."""
    for path, frame in tables.items():
        if path is not None:
            write_table(worded(frame), path)
    say(found.as_text())
    if page is not None:
        report.write(page, found, current_run(found.backend, found.seed))
    for path in filter(None, [*tables, *written, page]):
        say(f"Wrote {path}.")
