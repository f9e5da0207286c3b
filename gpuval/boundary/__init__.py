"""The edge of every public call: check options, read arrays and labels, shape the result."""

from gpuval.boundary import checks
from gpuval.boundary.batch import Batch, as_float, read_batch
from gpuval.boundary.layout import Layout
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.precision import Precision
from gpuval.boundary.result import Result

__all__ = [
    "Batch",
    "Layout",
    "Note",
    "Notes",
    "Precision",
    "Result",
    "as_float",
    "checks",
    "read_batch",
]
