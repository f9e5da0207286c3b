"""Read the measurements of a batch, and pair its fitting series with its new ones."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, namespace, select, take, to_host
from gpuval.backend.arrays import is_device_array
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, as_float, containers, read_batch
from gpuval.boundary.batch import read_values
from gpuval.boundary.notes import Remarks
from gpuval.boundary.precision import Precision, precision_of, with_precision
from gpuval.errors import InputError
from gpuval.hints import BackendName
from gpuval.regression import times as time_axis


@dataclass(frozen=True)
class Points:
    """Arrays of (series, point). A point that lacks any of them is NaN in all.

    When every series has the same times and covariates, those have one row. What depends on them
    alone is then computed once, to the same bits, and broadcasts. `precisions` are those of the
    times, the values and each covariate, and `notes` arose in reading.
    """

    times: Array
    values: Array
    covariates: dict[str, Array]
    dated: bool
    precisions: tuple[Precision, ...]
    notes: Remarks

    def map(self, change: Callable[[Array], Array]) -> "Points":
        covariates = {name: change(x) for name, x in self.covariates.items()}
        return replace(
            self, times=change(self.times), values=change(self.values), covariates=covariates
        )

    def only(self, keep: Array) -> "Points":
        """The same shape, with gaps where `keep` is False."""
        xp = namespace(keep)
        return self if to_host(xp.all(keep)) else self.map(lambda x: xp.where(keep, x, xp.nan))

    def present(self) -> Array:
        return namespace(self.values).isfinite(self.values)

    def design(self) -> "Points":
        """The series that have times of their own: all of them, or the first."""
        return replace(self, values=self.values[: self.times.shape[0], :])

    def spread(self) -> "Points":
        """With a row of times and covariates for every series."""
        return self.map(lambda x: namespace(x).broadcast_to(x, self.values.shape))

    def shown_times(self, times: Array) -> Array:
        """`times` as the caller gave them: dates, or numbers."""
        return time_axis.as_dates(to_host(times)) if self.dated else times


def read_sample(
    prefix: str,
    times: Any,
    values: Any,
    covariates: Any,
    axis: int,
    dim: str | None,
    backend: BackendName,
) -> tuple[Points, Layout]:
    """The arguments `prefix`times, `prefix`values and `prefix`covariates."""
    numbers, dated = time_axis.as_numbers(f"{prefix}times", times)
    columns = _covariate_columns(f"{prefix}covariates", covariates, [times, values])
    inputs = {f"{prefix}times": numbers, f"{prefix}values": values}
    inputs |= {f"{prefix}covariates[{name!r}]": x for name, x in columns.items()}
    batch = read_batch(inputs, axis=axis, dim=dim, backend=backend)
    xp, (all_times, measured, *extra) = batch.backend.xp, batch.arrays
    if not measured.shape[1]:
        # One gap stands for no points, so that nothing below meets an empty axis.
        all_times = measured = batch.backend.asarray(np.full((batch.layout.size, 1), np.nan))
        extra = [measured] * len(extra)
    keys, complete = [all_times, *extra], xp.isfinite(measured)
    if batch.layout.size and all(to_host(xp.all(x == x[:1, :])) for x in [complete, *keys]):
        keys, complete = [x[:1, :] for x in keys], complete[:1, :]
    complete = functools.reduce(xp.logical_and, map(xp.isfinite, keys), complete)
    named = dict(zip(columns, keys[1:], strict=True))
    sample = Points(keys[0], measured, named, dated, batch.precisions, batch.notes)
    return sample.only(complete), batch.layout


def pair_samples(
    fit: tuple[Points, Layout], new: tuple[Points, Layout], backend: BackendName
) -> tuple[Points, Points, Layout]:
    """Give both the same series, paired by label where they have labels, and on one device."""
    (fit_sample, fit_layout), (new_sample, new_layout) = fit, new
    time_axis.require_same_kind({"fit_times": fit_sample.dated, "new_times": new_sample.dated})
    if set(fit_sample.covariates) != set(new_sample.covariates):
        raise InputError(
            "fit_covariates and new_covariates must hold the same covariates, but hold "
            f"{list(fit_sample.covariates)} and {list(new_sample.covariates)}."
        )
    in_order = {name: new_sample.covariates[name] for name in fit_sample.covariates}
    samples = fit_sample, replace(new_sample, covariates=in_order)
    own = (x.values for x, layout in (fit, new) if not layout.backend.host_results)
    home = select(backend, *own)
    rows, layout = _paired_rows(fit_layout, new_layout)
    first, second = (_rows_of(x, at, home) for x, at in zip(samples, rows, strict=True))
    return first, second, replace(layout, backend=home)


def _covariate_columns(name: str, covariates: Any, beside: list[Any]) -> dict[str, Any]:
    """`beside` are the times and values, whose dimensions do not count covariates."""
    if covariates is None:
        return {}
    covariates = containers.understood(name, covariates)
    if containers.is_xarray(covariates):
        known = {dim for x in beside if containers.is_xarray(x) for dim in x.dims}
        if not (own := [dim for dim in covariates.dims[not known :] if dim not in known]):
            return {"x1": covariates}
        covariates = covariates.assign_coords({own[-1]: covariates[own[-1]]}).to_dataset(own[-1])
    if isinstance(covariates, Mapping) or hasattr(covariates, "columns"):
        by_position = containers.rows_by_position(covariates)
        return {str(key): x.to_numpy() if by_position else x for key, x in covariates.items()}
    if containers.is_pandas(covariates):
        return {"x1": covariates}
    if not is_device_array(covariates):
        covariates = with_precision(as_float(name, covariates, NUMPY), precision_of(covariates))
    if covariates.ndim < 2:
        return {"x1": covariates}
    return {f"x{j + 1}": covariates[..., j] for j in range(covariates.shape[-1])}


def _paired_rows(fit: Layout, new: Layout) -> tuple[list[np.ndarray], Layout]:
    """Align the row numbers of both as if they were data. A series that one lacks gets NaN."""
    numbers = {
        f"the batch of {name}": replace(x, backend=NUMPY).restore(np.arange(float(x.size)))
        for name, x in (("fit_values", fit), ("new_values", new))
    }
    return read_values(numbers, "numpy")


def _rows_of(sample: Points, rows: np.ndarray, home: Backend) -> Points:
    sample = sample.map(home.asarray)
    if np.array_equal(rows, np.arange(sample.values.shape[0])):
        return sample
    found = home.asarray(~np.isnan(rows), "bool")
    return sample.spread().map(lambda x: take(x, np.nan_to_num(rows))).only(found[:, None])
