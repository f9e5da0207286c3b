"""Read predictors and a target into one layout, and put their labels back on results."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, select
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, as_float, containers
from gpuval.boundary.align import align, obvious_time, reindexed, time_dimension, time_down
from gpuval.errors import InputError, InputTypeError


@dataclass(frozen=True)
class Record:
    """`X` is (series, predictors, years) and `y` is (series, years), both on the device.

    `names` are the predictors' labels, or their positions. `years` is the index of labelled input.
    """

    X: Array
    y: Array
    layout: Layout
    names: tuple[Hashable, ...]
    target: str | None = None
    years: Any = None
    dim: str | None = None

    @property
    def backend(self) -> Backend:
        return self.layout.backend

    def by_year(self, values: Array) -> Any:
        """(series, years) values labelled like the target, so that the two pair by year."""
        restored = self.layout.restore(values, self.dim or "time")
        if self.years is None:
            return restored
        if self.dim is not None:
            return restored.assign_coords({self.dim: self.years})
        import pandas as pd

        if restored.ndim == 1:
            return pd.Series(restored, index=self.years)
        return restored.T.set_axis(self.years) if containers.is_pandas(restored) else restored


def read_record(X: Any, y: Any, dim: str | None, backend: str) -> Record:
    """Align, check and broadcast `X` (..., years, predictors) and `y` (..., years)."""
    target = getattr(y, "name", None)
    names = years = series = None
    if any(map(containers.is_xarray, (X, y))) or containers.is_dataset(X):
        X, y, names, years, series, dim = _from_xarray(X, y, dim)
    elif containers.is_pandas(X) or containers.is_pandas(y):
        X, y, names, years, series = _from_pandas(X, y, dim)
        dim = None
    elif dim is not None:
        raise InputError(f"dim={dim!r} needs xarray or pandas input.")
    chosen = select(backend, X, y)
    X, y, xp = as_float("X", X, chosen), as_float("y", y, chosen), chosen.xp
    shape = _batch_shape(tuple(X.shape), tuple(y.shape))
    X = X[None, :] if X.ndim == 1 else X.mT
    layout = Layout(shape, chosen, series if series is None or series.shape == shape else None)
    return Record(
        xp.reshape(xp.broadcast_to(X, (*shape, *X.shape[-2:])), (layout.size, *X.shape[-2:])),
        xp.reshape(xp.broadcast_to(y, (*shape, y.shape[-1])), (layout.size, y.shape[-1])),
        layout,
        _distinct(range(X.shape[-2]) if names is None else names),
        None if target is None else str(target),
        years,
        dim,
    )


def only(record: Record, positions: tuple[int, ...]) -> Record:
    """`record` as the source of labels for a model of some of its predictors."""
    return replace(record, names=tuple(record.names[j] for j in positions))


def _batch_shape(x_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> tuple[int, ...]:
    shapes = f"X has shape {x_shape} and y has shape {y_shape}"
    table = (*x_shape, 1) if len(x_shape) == 1 else x_shape
    if not x_shape or not y_shape or table[-2] != y_shape[-1]:
        raise InputError(f"X must be (..., years, predictors) and y (..., years), but {shapes}.")
    if 0 in table[-2:]:
        raise InputError(f"X needs at least one year and one predictor, but {shapes}.")
    try:
        return np.broadcast_shapes(table[:-2], y_shape[:-1])
    except ValueError:
        raise InputError(f"The axes before years must broadcast, but {shapes}.") from None


def _distinct(names: Any) -> tuple[Hashable, ...]:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"X has {count} predictors named {name!r}. Give each its own name.")
    return tuple(names)


def _from_pandas(X: Any, y: Any, dim: str | None) -> tuple[Any, ...]:
    """Years are the index. The columns of a DataFrame `y` are so many targets."""
    X, y = (time_down(k, x, dim) if containers.is_pandas(x) else x for k, x in (("X", X), ("y", y)))
    names, years = None, (X if containers.is_pandas(X) else y).index
    if containers.is_pandas(X):
        frame = X.to_frame() if X.ndim == 1 else X
        names, X = frame.columns.tolist(), as_float("X", frame, NUMPY)
    if not containers.is_pandas(y):
        return X, y, names, years, None
    y = reindexed("year", ("X", years), ("y", y))
    return X, as_float("y", y, NUMPY).T, names, years, y.columns if y.ndim == 2 else None


def _from_xarray(X: Any, y: Any, dim: str | None) -> tuple[Any, ...]:
    """Years run along `dim`, and predictors along the last dimension that X alone has."""
    X = _as_table(X, y, dim)
    if dim is None:
        shared = [name for name in X.dims if name in getattr(y, "dims", ())]
        dim = obvious_time(X) or (shared[0] if len(shared) == 1 else X.dims[-2:][0])
    if not (own := [name for name in X.dims if name not in (dim, *getattr(y, "dims", ()))]):
        X, own = X.expand_dims({"predictor": [X.name or 0]}), ["predictor"]
    across = own[-1]
    aligned = align({"X": X, "y": y}, -1, dim)
    assert aligned is not None
    at = aligned.labels.dims.index(across)
    return (
        np.moveaxis(aligned.arrays["X"], at, -1),
        np.take(aligned.arrays["y"], 0, axis=at),
        X.get_index(across).tolist(),
        aligned.times,
        aligned.labels.isel({across: 0}, drop=True),
        dim,
    )


def _as_table(X: Any, y: Any, dim: str | None) -> Any:
    """`X` as a DataArray. A Dataset's variables are its predictors."""
    import xarray as xr

    if containers.is_dataset(X):
        return X.to_dataarray("predictor").transpose(..., "predictor")
    if not containers.is_xarray(X):
        values, years = as_float("X", X, NUMPY), dim or time_dimension(y, -1)
        if values.ndim not in (1, 2):
            raise InputTypeError(
                f"Beside a DataArray y, X of shape {values.shape} must be one too."
            )
        dims = [years, "predictor"][: values.ndim]
        axes = {k: (k, x) for k, x in zip(dims, getattr(X, "axes", ()), strict=False)}
        X = xr.DataArray(values, axes, dims, getattr(X, "name", None) if values.ndim == 1 else None)
    return X
