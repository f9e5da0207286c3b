"""Old names, until their users import `containers` and `align`."""

from typing import Any

from gpuval.boundary.containers import is_dataset, is_labelled, is_pandas, is_xarray, pandas_values
from gpuval.boundary.matching import positions

__all__ = ["is_dataset", "is_labelled", "is_pandas", "is_xarray", "pandas_values"]


def needs_reindexing(what: str, first: tuple[str, Any], other: tuple[str, Any]) -> bool:
    return positions(what, first, other, []) is not None
