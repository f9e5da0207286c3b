"""Series are padded to the longest beside them, so only those of like length go together."""

from collections.abc import Iterator

import numpy as np

# Padding may double a set. Below the first size, another set would cost more than it saved.
_SMALL, _LARGEST = 2**17, 2**24


def of_like_length(lengths: np.ndarray) -> Iterator[np.ndarray]:
    """The numbers of the series, in sets that are cheap to pad. Each set is in rising order."""
    order = np.argsort(-lengths, kind="stable")
    while len(order):
        longest = max(1, int(lengths[order[0]]))
        held = np.cumsum(lengths[order[: _LARGEST // longest]])
        padded = longest * np.arange(1, len(held) + 1)
        size = max(1, np.count_nonzero(padded <= np.maximum(2 * held, _SMALL)))
        yield np.sort(order[:size])
        order = order[size:]
