"""Read predictors and a target into one layout, and put their labels back on results."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, namespace, select
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, Note, Notes, Precision, as_float, containers, ids
from gpuval.boundary.align import align, obvious_time, reindexed, time_dimension, time_down
from gpuval.boundary.notes import Remarks
from gpuval.boundary.precision import precision_of
from gpuval.errors import InputError, InputTypeError

_ACROSS = "_predictors"


@dataclass(frozen=True)
class Record:
    """`X` is (series, predictors, years) and `y` is (series, years), both on the device.

    `names` are the predictors' labels, or their positions. `years` is the index of labelled input.
    `precision` is that of X, and `notes` arose in reading.
    """

    X: Array
    y: Array
    layout: Layout
    names: tuple[Hashable, ...]
    target: str | None
    years: Any
    dim: str | None
    precision: Precision
    notes: Remarks

    @property
    def backend(self) -> Backend:
        return self.layout.backend

    def noted(self, found: np.ndarray) -> dict[str, Any]:
        """A result's notes and layout, from each series' own `Remarks` and those of reading."""
        notes = Notes(self.layout.size)
        notes.extend(found)
        notes.add_to_all(self.notes)
        texts = self.layout.restore(notes.texts)
        return {"notes": texts, "_notes": notes.found, "_layout": self.layout}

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
    X, y = containers.understood("X", X), containers.understood("y", y)
    columns = X.data_vars.values() if containers.is_dataset(X) else [X]
    x_precision, y_precision = precision_of(list(columns)), precision_of(y)
    names = years = series = None
    notes: list[Note] = []
    if any(map(containers.is_xarray, (X, y))) or containers.is_dataset(X):
        X, y, names, years, series, dim = _from_xarray(X, y, dim, notes)
    elif containers.is_pandas(X) or containers.is_pandas(y):
        X, y, names, years, series = _from_pandas(X, y, dim, notes)
        dim = None
    elif dim is not None:
        raise InputError(f"dim={dim!r} needs xarray or pandas input.")
    chosen = select(backend, X, y)
    X, y, xp = as_float("X", X, chosen), as_float("y", y, chosen), chosen.xp
    shape = _batch_shape(tuple(X.shape), tuple(y.shape))
    X = _levelled(X[None, :] if X.ndim == 1 else X.mT, x_precision)
    y = _levelled(y, y_precision)
    layout = Layout(shape, chosen, series if series is None or series.shape == shape else None)
    return Record(
        xp.reshape(xp.broadcast_to(X, (*shape, *X.shape[-2:])), (layout.size, *X.shape[-2:])),
        xp.reshape(xp.broadcast_to(y, (*shape, y.shape[-1])), (layout.size, y.shape[-1])),
        layout,
        _distinct(range(X.shape[-2]) if names is None else names),
        None if target is None else str(target),
        years,
        dim,
        x_precision,
        tuple(notes),
    )


def column_eps(X: Array, precision: Precision) -> Array | None:
    """The relative precision of each row of `X` (..., years), or None if all were float64."""
    return None if precision.dtype == "float64" else precision.eps_of(*_extremes(X))


def _levelled(values: Array, precision: Precision) -> Array:
    """Series that vary by their storage's rounding alone, made constant so that no fit uses it."""
    if precision.dtype == "float64":
        return values
    xp, (least, greatest) = namespace(values), _extremes(values)
    constant = precision.is_constant(least, greatest)[..., None] & xp.isfinite(values)
    return xp.where(constant, greatest[..., None], values)


def _extremes(values: Array) -> tuple[Array, Array]:
    xp = namespace(values)
    present = xp.isfinite(values)
    least = xp.min(xp.where(present, values, xp.inf), axis=-1)
    return least, xp.max(xp.where(present, values, -xp.inf), axis=-1)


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


def _from_pandas(X: Any, y: Any, dim: str | None, notes: list[Note]) -> tuple[Any, ...]:
    """Years are the index. The columns of a DataFrame `y` are so many targets."""
    X, y = (time_down(k, x, dim) if containers.is_pandas(x) else x for k, x in (("X", X), ("y", y)))
    first = min(filter(containers.is_pandas, (X, y)), key=containers.rows_by_position)
    names, years = None, first.index
    if containers.is_pandas(X):
        frame = X.to_frame() if X.ndim == 1 else X
        names, X = frame.columns.tolist(), as_float("X", frame, NUMPY)
    if not containers.is_pandas(y):
        return X, y, names, years, None
    y = reindexed("year", ("X", years), ("y", y), notes)
    return X, as_float("y", y, NUMPY).T, names, years, y.columns if y.ndim == 2 else None


def _from_xarray(X: Any, y: Any, dim: str | None, notes: list[Note]) -> tuple[Any, ...]:
    """Years run along `dim`, and predictors along the last dimension that X alone has."""
    X = _as_table(X, y, dim)
    called = ids.same_names(X.dims, getattr(y, "dims", ()))
    # The stations of X may well predict the basins of y.
    shared = [a for b, a in called.items() if a == b or ids.role(a) != ids.SITES[0]]
    if dim is None:
        dim = obvious_time(X) or (shared[0] if len(shared) == 1 else X.dims[-2:][0])
    if not (own := [name for name in X.dims if name not in (dim, *shared)]):
        X, own = X.expand_dims({"predictor": [X.name or 0]}), ["predictor"]
    across = own[-1]
    aligned = align({"X": X.rename({across: _ACROSS}), "y": y}, -1, dim)
    assert aligned is not None
    notes += [note for note in aligned.notes if note.code != "crossed"]
    at = aligned.labels.dims.index(_ACROSS)
    return (
        np.moveaxis(aligned.arrays["X"], at, -1),
        np.take(aligned.arrays["y"], 0, axis=at),
        X.get_index(across).tolist(),
        aligned.times,
        aligned.labels.isel({_ACROSS: 0}, drop=True),
        dim,
    )


def _as_table(X: Any, y: Any, dim: str | None) -> Any:
    """`X` as a DataArray. A Dataset's variables are its predictors."""
    import xarray as xr

    if containers.is_dataset(X):
        plain = X.map(lambda x: containers.understood("X", x))
        return plain.to_dataarray("predictor").transpose(..., "predictor")
    if not containers.is_xarray(X):
        values, years = as_float("X", X, NUMPY), dim or time_dimension(y, -1)
        if values.ndim not in (1, 2):
            raise InputTypeError(
                f"Beside a DataArray y, X of shape {values.shape} must be one too."
            )
        dims = [years, "predictor"][: values.ndim]
        axes = {k: (k, x) for k, x in zip(dims, getattr(X, "axes", ()), strict=False)}
        if containers.rows_by_position(X):
            del axes[years]
        X = xr.DataArray(values, axes, dims, getattr(X, "name", None) if values.ndim == 1 else None)
    return X
