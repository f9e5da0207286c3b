"""What `gpuval evaluate` computes: from pairs and settings to a table with a row per series."""

from gpuval.evaluation.settings import Settings
from gpuval.evaluation.table import Part, evaluate, join

__all__ = ["Part", "Settings", "evaluate", "join"]
