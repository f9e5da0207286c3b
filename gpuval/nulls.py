"""Values for `invalidation_test(null=...)` that keep a series' seasons or persistence."""

from gpuval.permutation.nulls.blocks import Blocks, Years
from gpuval.permutation.nulls.shift import Shift
from gpuval.permutation.nulls.within import Within
from gpuval.permutation.strict.auto import Auto

__all__ = ["Auto", "Blocks", "Shift", "Within", "Years"]
