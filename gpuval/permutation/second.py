"""The strict test as a second verdict, beside that of the shuffle or of Fisher's test."""

from functools import cache
from typing import Any

import numpy as np

from gpuval.boundary.notes import Note, Remarks
from gpuval.permutation.invalidation import InvalidationResult

COLUMNS = ["strict_null", "strict_pvalue", "strict_verdict"]


def columns(test: InvalidationResult) -> dict[str, Any]:
    return dict(zip(COLUMNS, (test.rearrangement, test.pvalue, test.verdict), strict=True))


def remarks(found: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Those of the strict test's notes that a series does not have yet, marked as that test's."""
    return np.fromiter(map(cache(_own), found, known), dtype=object, count=len(found))


def _own(found: Remarks, known: Remarks) -> Remarks:
    return tuple(
        Note(f"strict-{x.code}", f"strict test: {x.text}", f"strict test: {x.worded(True)}")
        for x in found
        if x not in known
    )
