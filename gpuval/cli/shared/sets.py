"""Results that were computed a set of series at a time, so that none is padded to the longest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from gpuval.backend import progress
from gpuval.boundary import Result
from gpuval.tables.lengths import of_like_length

T = TypeVar("T")


@dataclass(frozen=True)
class InSets(Generic[T]):
    """`results[i]` is of the series whose numbers are `sets[i]`."""

    sets: list[np.ndarray]
    results: list[T]

    @staticmethod
    def of_one(result: Result) -> "InSets[Any]":
        return InSets([np.arange(result._layout.size)], [result])

    def frame(self, view: Callable[[T], Any]) -> Any:
        """The `view` of each result, whose index numbers its own series, numbered in the whole."""
        frames = map(view, self.results)
        return pd.concat(x.set_axis(at[x.index]) for at, x in zip(self.sets, frames, strict=True))

    def find(self, series: int) -> tuple[T, int]:
        """The result that holds a series, and its number there."""
        which = next(i for i, numbers in enumerate(self.sets) if series in numbers)
        return self.results[which], int(np.searchsorted(self.sets[which], series))


def in_sets(lengths: np.ndarray, compute: Callable[[np.ndarray], T]) -> InSets[T]:
    """`compute` is given the numbers of some series of like length."""
    sets, results = list(of_like_length(lengths)), []
    for i, numbers in enumerate(sets):
        with progress.portion(i / len(sets), (i + 1) / len(sets)):
            results.append(compute(numbers))
    return InSets(sets, results)
