"""Users' files in, result tables out: the one reader and writer behind every command."""

from gpuval.tables.files import read_table
from gpuval.tables.groups import Groups
from gpuval.tables.output import TABLE_SUFFIXES, atomic_path, check_output, write_table
from gpuval.tables.pairing import open_pairs, read_pairs
from gpuval.tables.pairs import Pairs
from gpuval.tables.source import Source
from gpuval.tables.table import Table

__all__ = [
    "TABLE_SUFFIXES",
    "Groups",
    "Pairs",
    "Source",
    "Table",
    "atomic_path",
    "check_output",
    "open_pairs",
    "read_pairs",
    "read_table",
    "write_table",
]
