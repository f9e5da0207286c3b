"""Series that are read a slice at a time."""

from dataclasses import dataclass

import numpy as np

from gpuval.tables.pairs import Pairs
from gpuval.tables.ragged import Array


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """The series of some files. Consecutive reads, put end to end, equal `read_pairs`.

    sizes: for each series, an upper bound on its number of values over all its models.
    lazy: whether `read` goes to the files. If not, the source holds their values itself.
    """

    sizes: Array
    models: list[str]
    notes: list[str]
    choices: list[str]
    lazy: bool
    _pairs: Pairs

    def __len__(self) -> int:
        return len(self.sizes)

    def read(self, start: int, stop: int) -> Pairs:
        """Series `start:stop`, each with an entry for every model."""
        start, stop, _ = slice(start, stop).indices(len(self))
        return self._pairs.take(np.arange(start * len(self.models), stop * len(self.models)))
