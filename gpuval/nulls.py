"""Values for `invalidation_test(null=...)` that keep a series' seasons or persistence."""

from gpuval.permutation.nulls.blocks import Blocks, Years
from gpuval.permutation.nulls.shift import Shift
from gpuval.permutation.nulls.within import Within

__all__ = ["Blocks", "Shift", "Within", "Years"]
