"""What every subset does: read the observations, and give back those chosen."""

import math
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, to_host
from gpuval.boundary import Batch, read_batch
from gpuval.boundary.series import restore_series
from gpuval.errors import InputError
from gpuval.hints import BackendName


class EmptySubsetError(InputError):
    """There are observations, but no series has any in the subset.

    Examples
    --------
    >>> issubclass(subsets.EmptySubsetError, ValueError)
    True
    """


def read_observed(
    observed: Any, axis: int, dim: str | None, backend: BackendName
) -> tuple[Batch, np.ndarray]:
    """The batch, and its values on the host, where the choice is made, with NaN if missing."""
    batch = read_batch({"observed": observed}, axis=axis, dim=dim, backend=backend)
    values = to_host(batch.arrays[0])
    return batch, np.where(np.isfinite(values), values, np.nan)


def keep(chosen: np.ndarray, batch: Batch, axis: int, observed: Any) -> Array:
    values = batch.arrays[0]
    kept = batch.backend.xp.where(beside(values, chosen), values, math.nan)
    return restore_series(kept, batch, axis, observed, copied=True)


def require_any(
    chosen: np.ndarray, values: np.ndarray, cause: str, show_range: bool = False
) -> None:
    present = ~np.isnan(values)
    if present.any() and not (chosen & present).any():
        extent = f" The observations run from {np.nanmin(values):g} to {np.nanmax(values):g}."
        raise EmptySubsetError(f"The subset is empty: {cause}.{extent if show_range else ''}")
