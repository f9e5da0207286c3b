"""`verify` and `verify_quantiles`: how good ensemble and quantile forecasts are."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from gpuval.backend import Array, beside, namespace, on_input_device, sums_by_group, to_host
from gpuval.boundary import Batch, Note, Notes, Result
from gpuval.boundary.notes import NO_PAIRS
from gpuval.boundary.precision import coarsest, series_precisions
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.ensemble import climatology, scores
from gpuval.ensemble.inputs import Members, read_forecasts, read_levels
from gpuval.ensemble.scores import MemberSums, mean_over_time
from gpuval.hints import ArrayLike, BackendName, Values
from gpuval.metrics.formulas import ratio

_ONE_MEMBER = Note(
    "one-member", "forecasts of one member take no part in the fair scores and spread_ratio"
)
_NO_SKILL_SCORE = Note("no-crpss", "crpss is undefined: the benchmark has no error, or no times")
_NO_SPREAD_RATIO = Note("no-spread-ratio", "spread_ratio is undefined: the mean has no error")
_BENCHMARK_GAPS = Note("benchmark-gaps", "crpss leaves out the times that the benchmark lacks")
_NO_INTERVAL = Note("no-interval", "one quantile makes no interval, so coverage is undefined")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EnsembleScores(Result):
    """What `verify` found, with a value for each series.

    Attributes
    ----------
    n
        The times that have an observation and at least one member.
    crps, fair_crps
        Mean scores, in the observations' units. Lower is better.
    crpss, fair_crpss
        1 − score / the benchmark's score. Above 0 beats the benchmark.
    spread_ratio
        √(mean variance of the members, over m − 1) / RMSE of their mean. A calibrated ensemble
        has about √(m / (m + 1)), and one that is too sure has less.
    rank_histogram
        The share of observations at each of the m + 1 ranks, lowest first, along the last axis.
    notes, backend
        Remarks on each series, and where the call ran.

    Examples
    --------
    >>> ensemble.verify([1, 9], [[0, 3], [2, 7]]).rank_histogram.tolist()
    [0.0, 0.5, 0.5]
    """

    n: Values
    crps: Values
    fair_crps: Values
    crpss: Values
    fair_crpss: Values
    spread_ratio: Values
    rank_histogram: Values = field(metadata=NOT_A_COLUMN)
    notes: Values
    backend: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QuantileScores(Result):
    """What `verify_quantiles` found, with a value for each series.

    Attributes
    ----------
    n
        The times that have an observation and every quantile.
    pinball, wis
        The mean pinball loss over times and levels, and twice that. Lower is better.
    coverage, nominal_coverage
        The share of observations from the lowest level's quantile to the highest's, ends
        included, and the share that those levels promise.
    notes, backend
        Remarks on each series, and where the call ran.

    Examples
    --------
    >>> ensemble.verify_quantiles([1, 8], [[0, 3], [2, 7]], [0.1, 0.9]).nominal_coverage
    0.8
    """

    n: Values
    pinball: Values
    wis: Values
    coverage: Values
    nominal_coverage: float
    notes: Values
    backend: str


@on_input_device
@np.errstate(all="ignore")
def verify(
    observed: ArrayLike,
    members: ArrayLike,
    *,
    benchmark: ArrayLike | None = None,
    dates: ArrayLike | None = None,
    member_dim: str | int | None = None,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> EnsembleScores:
    """Score ensemble forecasts: their accuracy, their skill, and whether their spread is honest.

    CRPS = mean|x − y| − ΣΣ|xᵢ − xⱼ| / 2K over the m members x of a forecast of y, with K = m², or
    m(m − 1) for the fair CRPS, which does not favour large ensembles. A missing member is dropped,
    time by time. An observation that ties with members is shared equally among its ranks.

    Parameters
    ----------
    observed
        `(..., time)`: an array, or a pandas or xarray object. Labels are matched.
    members
        `(..., member, time)`, a DataFrame with a column for each member, or a DataArray.
    benchmark
        The forecasts that `crpss` is against: members, or one value for each observation. By
        default, the other years' observations at the same time of year, or without dates all the
        other observations.
    dates
        A date for each time, for that default. Labelled input brings its own.
    member_dim
        The dimension, pandas level or axis of the members.
    dim
        The dimension or pandas level of time.
    backend
        Where to compute.

    Returns
    -------
    EnsembleScores
        The CRPS and its skill, the spread, and the rank histogram.

    Examples
    --------
    >>> from gpuval import ensemble
    >>> float(ensemble.verify([1, 4], [[0, 3], [2, 7]]).crps)
    0.75
    """
    given = {"members": members} | ({} if benchmark is None else {"benchmark": benchmark})
    batch, (forecast, *rivals) = read_forecasts(observed, given, member_dim, dim, backend)
    notes = Notes(batch.layout.size)
    columns, losses = _ensemble_columns(batch, forecast, notes)
    if rivals:
        skills = _skill_against(rivals[0], batch, losses, notes)
    else:
        skills = climatology.skill(batch, dates, losses, notes)
    columns["crpss"], columns["fair_crpss"] = skills
    notes.add(np.isnan(skills[0]) & (columns["n"] > 0), _NO_SKILL_SCORE)
    shares = columns.pop("rank_histogram")
    histogram = batch.layout.restore_along(shares, "rank", range(1, shares.shape[1] + 1))
    return EnsembleScores(rank_histogram=histogram, **_fields(batch, columns, notes))


@on_input_device
@np.errstate(all="ignore")
def verify_quantiles(
    observed: ArrayLike,
    quantiles: ArrayLike,
    levels: ArrayLike | None = None,
    *,
    member_dim: str | int | None = None,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> QuantileScores:
    """Score quantile forecasts, and see whether their band covers what it promises.

    The pinball loss of the quantile q at level τ is (y − q)·τ if y ≥ q, and (q − y)·(1 − τ) if not.
    A time that lacks a quantile is left out. Quantiles that cross are scored as given, with a note.

    Parameters
    ----------
    observed
        `(..., time)`: an array, or a pandas or xarray object. Labels are matched.
    quantiles
        `(..., level, time)`, a DataFrame with a column for each level, or a DataArray.
    levels
        The chance of a value below each quantile, such as `[0.1, 0.5, 0.9]`. Not needed if the
        quantiles are labelled with their levels.
    member_dim
        The dimension, pandas level or axis of the quantiles.
    dim
        The dimension or pandas level of time.
    backend
        Where to compute.

    Returns
    -------
    QuantileScores
        The mean loss, and the coverage.

    Examples
    --------
    >>> from gpuval import ensemble
    >>> found = ensemble.verify_quantiles([1, 8], [[0, 3], [2, 7]], levels=[0.25, 0.75])
    >>> float(found.pinball), float(found.coverage)
    (0.625, 0.5)
    """
    given = {"quantiles": quantiles}
    batch, (forecast,) = read_forecasts(observed, given, member_dim, dim, backend)
    tau, notes = read_levels(levels, forecast), Notes(batch.layout.size)
    y, q, xp = batch.arrays[0], forecast.values, batch.backend.xp
    for note, where in scores.flaws(y, q, tau).items():
        notes.add(where, note)
    loss = scores.pinball(y, q, tau)
    scored, (low, high) = xp.isfinite(loss), _ties(batch, forecast)
    inside = (q[:, int(tau.argmin()), :] <= high) & (q[:, int(tau.argmax()), :] >= low)
    columns = {"n": xp.count_nonzero(scored, axis=1), "pinball": mean_over_time(loss, scored)}
    columns["wis"] = 2 * columns["pinball"]
    columns["coverage"] = mean_over_time(xp.astype(inside, xp.float64), scored & (len(tau) > 1))
    if len(tau) == 1:
        notes.add_to_all((_NO_INTERVAL,))
    nominal = round(float(np.ptp(tau)), 12)
    return QuantileScores(nominal_coverage=nominal, **_fields(batch, columns, notes))


def _fields(batch: Batch, columns: dict[str, Array], notes: Notes) -> dict[str, Any]:
    notes.add(columns["n"] == 0, NO_PAIRS)
    notes.add_to_all(batch.notes)
    restored = {name: batch.layout.restore(x) for name, x in columns.items()}
    return restored | {
        "notes": batch.layout.restore(notes.texts),
        "backend": batch.backend.name,
        "_layout": batch.layout,
        "_notes": notes.found,
    }


def _ties(batch: Batch, forecast: Members) -> tuple[Array, Array]:
    """The least and greatest forecast that equals each observation, at the coarser precision."""
    observed = batch.arrays[0]
    unlike = [
        (coarsest([ours, theirs]), these & those)
        for (ours, these), (theirs, those) in product(
            series_precisions(observed[:, None, :], batch.precisions[0]).items(),
            series_precisions(forecast.values, forecast.precision).items(),
        )
        if ours != theirs
    ]
    if not unlike:
        return observed, observed
    values = to_host(observed)
    low, high = values.copy(), values.copy()
    for precision, rows in unlike:
        low[rows], high[rows] = precision.bounds(values[rows])
    return beside(observed, low), beside(observed, high)


def _ensemble_columns(
    batch: Batch, forecast: Members, notes: Notes
) -> tuple[dict[str, np.ndarray], tuple[Array, Array]]:
    """The columns that need no benchmark, and the plain and fair CRPS of each time."""
    xp, observed, members = batch.backend.xp, batch.arrays[0], forecast.values
    (low, high), add_up = _ties(batch, forecast), scores.summer(members)

    def score(rows: slice) -> dict[str, Array]:
        sums = add_up(observed[rows, :], members[rows, ...], low[rows, :], high[rows, :])
        return _summary(sums, members.shape[1])

    parts = scores.by_parts(members, score)
    found = {name: xp.concat([part[name] for part in parts]) for name in parts[0]}
    losses = found.pop("plain"), found.pop("fair")
    columns = {name: to_host(values) for name, values in found.items()}
    notes.add(columns.pop("partial"), scores.MISSING_MEMBERS)
    notes.add(columns.pop("single"), _ONE_MEMBER)
    notes.add(np.isnan(columns["spread_ratio"]) & ~np.isnan(columns["fair_crps"]), _NO_SPREAD_RATIO)
    return columns, losses


def _summary(sums: MemberSums, size: int) -> dict[str, Array]:
    xp, m = namespace(sums.members), sums.members
    scored, several, plain, fair = m > 0, m > 1, sums.crps(), sums.crps(fair=True)
    variance = mean_over_time(sums.squares / (m - 1), several)
    return {
        "n": xp.count_nonzero(scored, axis=1),
        "crps": mean_over_time(plain, scored),
        "fair_crps": mean_over_time(fair, several),
        "spread_ratio": ratio(variance, mean_over_time((sums.error / m) ** 2, several)) ** 0.5,
        "rank_histogram": _rank_histogram(
            to_host(m), to_host(sums.below), to_host(sums.tied), size, m
        ),
        "plain": plain,
        "fair": fair,
        "partial": xp.any(scored & (m < size), axis=1),
        "single": xp.any(m == 1, axis=1),
    }


def _rank_histogram(
    m: np.ndarray, below: np.ndarray, tied: np.ndarray, size: int, like: Array
) -> Array:
    """Each observation is spread evenly over the stretch of the ranks that it could have.

    With members missing, the m + 1 ranks are stretched over the `size` + 1 bins, which keeps a
    calibrated ensemble's histogram flat.
    """
    series, bins = len(m), size + 1
    is_plain = (m == size) & (tied == 0)
    rest = np.nonzero((m > 0) & ~is_plain)
    start, stop = ((below[rest] + x) * bins / (m[rest] + 1) for x in (0, tied[rest] + 1))
    height, steps = 1 / (stop - start), np.zeros(series * (bins + 2))
    for edge, rise in ((start, height), (stop, -height)):
        whole = np.floor(edge)
        cells = whole.astype(np.intp) + (bins + 2) * rest[0]
        later = rise * (edge - whole)
        steps += np.bincount(cells, rise - later, len(steps))
        steps += np.bincount(cells + 1, later, len(steps))
    counts = np.cumsum(steps.reshape(series, bins + 2), axis=1)[:, :bins]
    counts += sums_by_group(below, bins, is_plain)[0]
    shares = counts / np.count_nonzero(m, axis=1)[:, None]
    return beside(like, np.where(shares < 1e-13, 0.0, shares))


def _skill_against(
    benchmark: Members, batch: Batch, losses: tuple[Array, Array], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """A single value has no spread to allow for, so its fair CRPS is its plain one."""
    xp, observed, several = batch.backend.xp, batch.arrays[0], benchmark.values.shape[1] > 1
    references = [scores.crps(observed, benchmark.values, fair) for fair in (False, several)]
    notes.add(xp.any(xp.isfinite(losses[0]) & xp.isnan(references[0]), axis=1), _BENCHMARK_GAPS)

    def skill(ours: Array, theirs: Array) -> np.ndarray:
        both = xp.isfinite(ours) & xp.isfinite(theirs)
        return to_host(1 - ratio(mean_over_time(ours, both), mean_over_time(theirs, both)))

    return skill(losses[0], references[0]), skill(losses[1], references[1])
