"""Users' files in, result tables out: the one reader and writer behind every command."""

from gpuval.tables.columns.roles import find_scored
from gpuval.tables.columns.rows import keep_rows
from gpuval.tables.columns.series_ids import find_by
from gpuval.tables.columns.times import read_times, require_time
from gpuval.tables.formats.registry import read_table
from gpuval.tables.join.pairing import open_pairs, read_pairs
from gpuval.tables.join.pairs import Pairs
from gpuval.tables.join.source import Source
from gpuval.tables.table import Table
from gpuval.tables.write import TABLE_SUFFIXES, atomic_path, check_output, write_table

__all__ = [
    "TABLE_SUFFIXES",
    "Pairs",
    "Source",
    "Table",
    "atomic_path",
    "check_output",
    "find_by",
    "find_scored",
    "keep_rows",
    "open_pairs",
    "read_pairs",
    "read_table",
    "read_times",
    "require_time",
    "write_table",
]
