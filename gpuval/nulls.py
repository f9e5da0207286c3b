"""Values for `invalidation_test(null=...)` that keep a series' seasons or persistence."""

from gpuval.permutation.blocks import Blocks, Years
from gpuval.permutation.shift import Shift
from gpuval.permutation.within import Within

__all__ = ["Blocks", "Shift", "Within", "Years"]
