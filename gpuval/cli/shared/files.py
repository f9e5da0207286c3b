"""The tables that a command is given, read as its options say."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpuval.cli.shared.options import split
from gpuval.tables import Table, keep_rows, read_table
from gpuval.tables.formats.reading import Reading

READING_OPTIONS = ("missing", "skip_lines", "column_names", "cells", "where")


def read_tables(paths: Sequence[Path], given: Any) -> list[Table]:
    """`given` is a command that has the `READING_OPTIONS`."""
    reading = Reading.of(given.skip_lines, given.column_names, given.cells)
    reading.check(map(str, paths))
    tables = (read_table(path, missing=split(given.missing), reading=reading) for path in paths)
    return [keep_rows(table, given.where or ()) for table in tables]
