"""Cut a run's series into partitions. No choice made here changes a result."""

import math

import numpy as np

from gpuval.evaluation import Settings
from gpuval.permutation.distribute import PAIRINGS_PER_TASK
from gpuval.tables import Source

PARTITION_VALUES = 2**21
# Series in a partition share each order, and making an order costs as much as a hundred of them.
_FEWEST_ENTRIES = 512


def edges(
    source: Source, settings: Settings, size: int | None, shards: int, slots: int, stored: bool
) -> list[int]:
    """Partition i holds the series `edges[i]:edges[i + 1]`: `size` of them, if that is given.

    Otherwise there are enough to fit in memory and to give each of the `shards` one. If the series
    are many, there are also enough for the workers' `slots`, and for a kill to lose little.
    """
    series, values = len(source), int(source.sizes.sum())
    if size is not None:
        return [*range(0, series, size), series]
    count = math.ceil(values / PARTITION_VALUES)
    if stored or slots:
        # Only permutations can be spread from one partition, so a bootstrap needs many.
        most = series * len(source.models) // (1 if settings.bootstrap else _FEWEST_ENTRIES)
        short = math.ceil(values * settings.permutations / PAIRINGS_PER_TASK)
        count = max(count, min(most, max(short, 4 * slots * (shards == 1))))
    unit = shards if shards > 1 else slots if 0 < slots < count else 1
    return _balanced(source.sizes, min(math.ceil(max(count, 1) / unit) * unit, series))


def _balanced(sizes: np.ndarray, count: int) -> list[int]:
    """About `count` runs of series with like totals. A very long series may stand for several."""
    ends = np.cumsum(sizes + 1)
    middles = ends - (sizes + 1) / 2
    cuts = np.searchsorted(middles, ends[-1] * np.arange(1, count) / count)
    return sorted({0, *cuts.tolist(), len(sizes)})
