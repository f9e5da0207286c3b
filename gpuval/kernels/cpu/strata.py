"""Sums over the tables of one stratum. The plain twin is `engines.strata.Strata._portable`."""

import numpy as np

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U
from gpuval.kernels.cpu.tables import _look_up


@kernel
def add_looked_up(
    table: np.ndarray, orders: np.ndarray, columns: np.ndarray, totals: np.ndarray
) -> None:
    """Add Σᵢ table[i·m + orders[j, i], s] to totals[j, columns[s]]."""
    sums = np.empty(len(columns))
    for j in range(len(orders)):
        _look_up(table, orders, U(j), sums)
        for s in range(len(columns)):
            totals[U(j), U(columns[s])] += sums[s]
