"""Say when `invalidated` may mean no more than that the record is short."""

import numpy as np

from gpuval.boundary import Note, Notes, verdicts
from gpuval.permutation.strict.pieces import PART_YEARS

LITTLE_POWER = Note(
    "little-power", "the record is so short that a good model is often invalidated too"
)
_FEW_PAIRS = 10
"""Up to here, over a fifth of the models with a true correlation of 0.7 fail at 0.05."""


def note_short_records(
    n: np.ndarray, rearrangement: np.ndarray, pvalue: np.ndarray, verdict: np.ndarray, notes: Notes
) -> None:
    """A model that did worse than most of its rearrangements is given no excuse."""
    short = (n <= _FEW_PAIRS) | (rearrangement == PART_YEARS)
    notes.add(short & (verdict == verdicts.INVALIDATED) & (pvalue < 0.5), LITTLE_POWER)
