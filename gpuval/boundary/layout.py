"""The shape and labels of a batch, taken off on the way in and put back on results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, namespace


@dataclass(frozen=True, eq=False)
class Layout:
    """`labels` is None, the columns of a DataFrame, or a DataArray of the batch's shape."""

    shape: tuple[int, ...]
    backend: Backend
    labels: Any = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def restore(self, values: Array, *trailing: str) -> Array:
        """Give flat `(series, ...)` values the batch's shape, labels and home.

        `trailing` names the axes after the first. One series gives a scalar.
        """
        if self.labels is None and self.backend.host_results and type(values) is np.ndarray:
            return values.reshape(self.shape + values.shape[1:])[()] if self.shape else values[0]
        values = self.backend.deliver(values)
        shaped = namespace(values).reshape(values, (*self.shape, *values.shape[1:]))
        if self.labels is None:
            return shaped[()] if isinstance(shaped, np.ndarray) else shaped
        if hasattr(self.labels, "dims"):
            import xarray as xr

            extra = trailing or [f"dim_{i}" for i in range(values.ndim - 1)]
            return xr.DataArray(shaped, self.labels.coords, (*self.labels.dims, *extra))
        import pandas as pd

        if shaped.ndim > 2:
            return shaped
        return (pd.Series if shaped.ndim == 1 else pd.DataFrame)(shaped, index=self.labels)

    def restore_along(self, values: Array, name: str, ticks: Sequence[Any]) -> Array:
        """`restore` for `(series, k)` values whose second axis is `name`, labelled by `ticks`."""
        restored = self.restore(values, name)
        if self.labels is None:
            return restored
        if hasattr(self.labels, "dims"):
            return restored.assign_coords({name: list(ticks)})
        return restored.set_axis(ticks, axis=1).rename_axis(columns=name)

    def index(self) -> Any:
        """A pandas index with an entry per series."""
        import pandas as pd

        if self.labels is None:
            levels = [pd.RangeIndex(length) for length in self.shape or (1,)]
        elif hasattr(self.labels, "dims"):
            levels = [self.labels.get_index(dim) for dim in self.labels.dims] or [pd.RangeIndex(1)]
        else:
            return self.labels
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
