"""Shuffles within groups. The plain twin is `within._shuffles`."""

import numpy as np

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U, advance


@kernel
def shuffle_groups(
    orders: np.ndarray, members: np.ndarray, edges: np.ndarray, keys: np.ndarray
) -> None:
    """Reorder each group g, `members[edges[g]:edges[g + 1]]`, in row j by `keys[g, j]`."""
    for g in range(len(edges) - 1):
        group = members[edges[g] : edges[g + 1]]
        shuffles = np.empty((len(orders), len(group)), dtype=orders.dtype)
        advance(shuffles, keys[g], 0, len(group))
        for j in range(len(orders)):
            order, shuffle = orders[j], shuffles[j]
            for i in range(U(len(group))):
                order[group[i]] = group[shuffle[i]]
