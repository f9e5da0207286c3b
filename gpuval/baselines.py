"""What a model must beat: the mean of the season or region, or the last observation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from gpuval.backend import (
    Array,
    beside,
    namespace,
    on_input_device,
    slices,
    take,
    tile_size,
    to_host,
)
from gpuval.boundary import Batch, Notes, Result, checks, containers, read_batch, stamps
from gpuval.boundary.calendar import Calendar
from gpuval.boundary.notes import NO_PAIRS, Note
from gpuval.boundary.pairs import by_length, is_complete, pair_counts, take_rows
from gpuval.boundary.series import labelled_like, restore_series
from gpuval.boundary.time_axis import read_span
from gpuval.boundary.timeline import read_groups, read_times
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, Values
from gpuval.metrics import formulas
from gpuval.metrics.sample import Sample

__all__ = [
    "BenchmarkEfficiency",
    "anomalies",
    "calendar_groups",
    "climatology",
    "efficiency",
    "persistence",
]

PERFECT_BENCHMARK = Note(
    "perfect-benchmark", "the benchmark equals the observations, so the efficiency is undefined"
)
_CALENDAR_GROUPS = ("month", "day_of_year")


def calendar_groups(dates: ArrayLike, by: Literal["month", "day_of_year"] = "month") -> Values:
    """The month (1 to 12) or day of the year (1 to 365) of each date, NaN where there is none.

    A date has the same day of the year in every year: 29 February joins the 28th.

    Parameters
    ----------
    dates
        Dates of any kind or shape.
    by
        What to number.

    Returns
    -------
    array
        The labels, as `groups` takes them.

    Examples
    --------
    >>> baselines.calendar_groups(["2001-02-01", "2001-12-31"], "day_of_year").tolist()
    [32.0, 365.0]
    """
    checks.one_of("by", by, _CALENDAR_GROUPS)
    values = stamps.read_stamps("dates", dates)
    dated, groups = stamps.is_present(values), np.full(values.shape, np.nan)
    if dated.any():
        stamps.require_dates("dates", values)
        calendar = Calendar(stamps.local(values[dated]))
        groups[dated] = calendar.month if by == "month" else calendar.day_of_year() + 1
    labelled = labelled_like(dates, groups)
    return cast(Values, labelled.rename(by) if containers.is_xarray(dates) else labelled)


@on_input_device
def anomalies(
    observed: ArrayLike,
    predicted: ArrayLike,
    groups: ArrayLike,
    *,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> tuple[Array, Array]:
    """O − Ō_g and P − Ō_g, where Ō_g is the mean observation of the group's complete pairs.

    The errors P − O are unchanged, so the NSE of the anomalies is the efficiency against the group
    means. A value with no label is NaN. Each side keeps its own gaps, since the nulls that move
    predictions in time can use a value that has no partner.

    Parameters
    ----------
    observed, predicted
        Arrays, or pandas or xarray objects, which are paired by label.
    groups
        A label for each time or for each value. Labelled input can pass "month" or "day_of_year".
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    tuple
        The observed anomalies and the predicted ones.

    Examples
    --------
    >>> baselines.anomalies([1, 10, 3, 20], [2, 12, 2, 18], ["dry", "wet"] * 2)[0].tolist()
    [-1.0, -5.0, 1.0, 5.0]
    """
    inputs = {"observed": observed, "predicted": predicted}
    batch = read_batch(inputs, axis=axis, dim=dim, backend=backend)
    xp = batch.backend.xp
    o, p = (xp.where(xp.isfinite(x), x, math.nan) for x in batch.arrays)
    means = _group_means(xp.where(xp.isnan(p), math.nan, o), groups, batch, axis)
    first, second = (
        restore_series(x - means, batch, axis, observed, predicted, source=source)
        for x, source in ((o, observed), (p, predicted))
    )
    return first, second


@on_input_device
def climatology(
    observed: ArrayLike,
    groups: ArrayLike,
    *,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """At each time, the mean of the observations in its group.

    Times with no observation get their group's mean too, so to keep an evaluation period out of
    the means, set its observations to NaN.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    groups
        A label for each time or for each value. Labelled input can pass "month" or "day_of_year".
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    array
        Shaped and labelled as `observed`.

    Examples
    --------
    >>> baselines.climatology([1, 10, 3, 20], ["dry", "wet"] * 2).tolist()
    [2.0, 15.0, 2.0, 15.0]
    """
    batch = read_batch({"observed": observed}, axis=axis, dim=dim, backend=backend)
    return restore_series(_group_means(batch.arrays[0], groups, batch, axis), batch, axis, observed)


@on_input_device
def persistence(
    observed: ArrayLike,
    *,
    lag: Any = 1,
    dates: ArrayLike | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Array:
    """At each time, the observation `lag` earlier, or NaN where there is none.

    Parameters
    ----------
    observed
        An array, or a pandas or xarray object.
    lag
        A number of time steps, or a timedelta.
    dates
        With these, or labelled input, a date that is absent is a gap. Otherwise each position is a
        step.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    array
        Shaped and labelled as `observed`.

    Examples
    --------
    >>> baselines.persistence([5, 7, 6]).tolist()
    [nan, 5.0, 7.0]
    """
    span = read_span("lag", lag)
    batch = read_batch({"observed": observed}, axis=axis, dim=dim, backend=backend)
    values, parts = batch.arrays[0], []
    for rows, times in read_times(dates, batch, axis):
        ticks, length = times.measure("lag", span)
        earlier = np.searchsorted(ticks, ticks - length)
        found = ticks[earlier] == ticks - length
        source = np.full(values.shape[1], -1)
        source[times.positions[found]] = times.positions[earlier[found]]
        parts.append((rows, _take_or_nan(take_rows(values, rows), source)))
    return restore_series(_in_row_order(parts, values), batch, axis, observed, copied=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BenchmarkEfficiency(Result):
    """What `efficiency` found, with a value for each series.

    Attributes
    ----------
    n
        The times that have all three values.
    efficiency
        1 for a perfect model, and 0 for one as good as the benchmark.
    rmse, benchmark_rmse
        The two errors.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> float(baselines.efficiency([1, 3], [2, 4], [3, 5]).benchmark_rmse)
    2.0
    """

    n: Values
    efficiency: Values
    rmse: Values
    benchmark_rmse: Values
    notes: Values
    backend: str


@on_input_device
@np.errstate(all="ignore")
def efficiency(
    observed: ArrayLike,
    predicted: ArrayLike,
    benchmark: ArrayLike,
    *,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> BenchmarkEfficiency:
    """1 − Σ(O − P)² / Σ(O − B)², over the times that have all three values.

    This is the benchmark efficiency of Schaefli and Gupta (2007), "Do Nash values have value?".
    With the observed mean as the benchmark B it is NSE.

    Parameters
    ----------
    observed, predicted
        Arrays, or pandas or xarray objects, which are paired by label. Missing pairs are dropped.
    benchmark
        B: the predictions to beat, such as those of `climatology` or `persistence`.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    BenchmarkEfficiency
        Above 0, the model beats the benchmark.

    Examples
    --------
    >>> float(baselines.efficiency([1, 3], [2, 4], [3, 5]).efficiency)
    0.75
    """
    inputs = {"observed": observed, "predicted": predicted, "benchmark": benchmark}
    batch = read_batch(inputs, axis=axis, dim=dim, backend=backend)
    (o, p, b), xp = batch.arrays, batch.backend.xp
    o = xp.where(is_complete(p, b), o, math.nan)
    n = pair_counts(o, p)
    rmse, benchmark_rmse, rounding = np.full((3, len(n)), np.nan)
    for group in by_length(o, n):
        model, reference = Sample(*group.pairs(o, p)), Sample(*group.pairs(o, b))
        rmse[group.rows] = to_host(formulas.rmse(model.moments))
        benchmark_rmse[group.rows] = to_host(formulas.rmse(reference.moments))
        rounding[group.rows] = to_host(_rounding(reference, batch))
    perfect = benchmark_rmse <= rounding
    notes = Notes(len(n))
    notes.add(n == 0, NO_PAIRS)
    notes.add(perfect, PERFECT_BENCHMARK)
    notes.add_to_all(batch.notes)
    restore = batch.layout.restore
    return BenchmarkEfficiency(
        n=restore(n),
        efficiency=restore(np.where(perfect, np.nan, 1 - (rmse / benchmark_rmse) ** 2)),
        rmse=restore(rmse),
        benchmark_rmse=restore(benchmark_rmse),
        notes=restore(notes.texts),
        backend=batch.backend.name,
        _layout=batch.layout,
        _notes=notes.found,
    )


def _rounding(reference: Sample, batch: Batch) -> Array:
    """How far a benchmark may be from the observations through the precision of either."""
    observed, benchmark = (side.magnitude * reference.unit for side in (reference.o, reference.p))
    return (batch.precisions[0].eps_of(observed) + batch.precisions[2].eps_of(benchmark)) * observed


def _group_means(values: Array, groups: Any, batch: Batch, axis: int) -> Array:
    """The mean of each value's group, `(series, time)`."""
    if isinstance(groups, str):
        checks.one_of("groups, when it is text,", groups, _CALENDAR_GROUPS)
        if batch.times is None:
            raise InputError(
                f"groups={groups!r} needs input with a time index. For plain arrays, pass "
                f"calendar_groups(dates, {groups!r})."
            )
        groups = calendar_groups(batch.times, cast(Any, groups))
    sets = read_groups("groups", groups, batch, axis)
    parts = [(rows, means_by_code(take_rows(values, rows), codes)) for rows, codes in sets]
    return _in_row_order(parts, values)


def means_by_code(values: Array, codes: np.ndarray) -> Array:
    """The same for rows that share their group `codes`, which run from 0, with −1 for none."""
    xp, tables, source = namespace(values), list(_members(codes)), np.full(len(codes), -1)
    start, parts = 0, []
    for table in tables:
        source[table] = start + np.arange(len(table))[:, None]
        start += len(table)
    for rows in slices(values.shape[0], 8 * tile_size(values) // max(len(codes), 1)):
        tile = values[rows, :]
        means = [_finite_mean(take(tile, table, axis=1)) for table in tables]
        parts.append(_take_or_nan(xp.concat(means or [tile], axis=1), source))
    return xp.concat(parts)


def _members(codes: np.ndarray) -> Iterator[np.ndarray]:
    """For each size of group, the positions in the groups of that size: `(groups, size)`."""
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    sizes = np.bincount(codes[order])
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        yield order[starts[sizes == size, None] + np.arange(size)]


def _finite_mean(values: Array) -> Array:
    """Along the last axis, and exact for equal values, whose anomalies must be 0."""
    xp = namespace(values)
    finite = xp.isfinite(values)
    count = xp.astype(xp.count_nonzero(finite, axis=-1), xp.float64)
    least = xp.where(count > 0, xp.min(xp.where(finite, values, math.inf), axis=-1), 0.0)
    # A running sum rounds the same however much padding follows; a pairwise sum does not.
    total = xp.cumulative_sum(xp.where(finite, values - least[..., None], 0.0), axis=-1)[..., -1]
    return least + formulas.ratio(total, count)


def _take_or_nan(values: Array, source: np.ndarray) -> Array:
    """The columns `source`, with NaN for −1."""
    taken = take(values, np.maximum(source, 0), axis=1)
    return namespace(values).where(beside(values, source >= 0), taken, math.nan)


def _in_row_order(parts: list[tuple[np.ndarray, Array]], empty: Array) -> Array:
    if not parts:
        return empty
    rows, values = zip(*parts, strict=True)
    return take(namespace(empty).concat(values, axis=0), np.argsort(np.concatenate(rows)))
