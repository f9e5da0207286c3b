"""The paper's cycle: test a period, refit with it if it passes, and go on to the next."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import Array, on_input_device, progress, take, to_host
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, Notes, Result, as_float, checks, stamps
from gpuval.boundary.notes import Note
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.boundary.verdicts import INVALIDATED, UNDETERMINED
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, DataFrame, Values
from gpuval.linalg import ROUNDING
from gpuval.regression import times as time_axis
from gpuval.regression.model import HIGHEST_DEGREE
from gpuval.regression.results import ValidationTests
from gpuval.regression.samples import Points, read_sample
from gpuval.regression.validation import VERDICTS, run_tests

_LEFT_OUT = Note("period-left-out", "an earlier period was invalidated and is left out of the fit")
_UNTESTED = Note("period-untested", "the fit includes an earlier period that could not be tested")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cycle(Result):
    """What `cycle` found, with a value for each series.

    The verdict is "invalidated" when any period's is. Each period has its own α, so false alarms
    add up over a long cycle.

    Attributes
    ----------
    cutoffs, periods
        `periods[i]` tests the points after `cutoffs[i]`, up to and including the next cut-off.
    n_tested, n_invalidated, verdict
        The periods that could be tested, those that failed, and the verdict on all.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> ages, strengths = range(8), [9.0, 8.1, 6.9, 6.0, 5.1, 3.9, 9.0, 2.0]
    >>> int(regression.cycle(ages, strengths, cutoffs=[3, 5]).n_invalidated)
    1
    """

    cutoffs: np.ndarray = field(metadata=NOT_A_COLUMN)
    periods: tuple[ValidationTests, ...] = field(metadata=NOT_A_COLUMN)
    n_tested: Values
    n_invalidated: Values
    verdict: Values
    backend: str
    notes: Values

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row per series and period."""
        import pandas as pd

        frames = [period.to_frame() for period in self.periods]
        for frame, cutoff in zip(frames, self.cutoffs, strict=True):
            frame.insert(0, "cutoff", cutoff)
        by_series = np.arange(len(frames) * self._layout.size).reshape(len(frames), -1).T
        return pd.concat(frames).iloc[by_series.ravel()]


@on_input_device
def cycle(
    times: ArrayLike,
    values: ArrayLike,
    *,
    cutoffs: ArrayLike,
    alpha: float = 0.05,
    degree: int = 1,
    covariates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> Cycle:
    """Fit up to the first of `cutoffs`, then run `validation_tests` on each period in turn.

    A period that passes joins the fit. One that is invalidated stays out of it, so that later
    periods still meet the last model that held. One that cannot be tested joins it, with a note.

    Parameters
    ----------
    times, values
        All the points, in any order.
    cutoffs
        A cut-off belongs to the period before it. Dates without a time of day mean those whole
        days.
    alpha
        The level of the test.
    degree
        Of the polynomial in time.
    covariates
        As in `validation_tests`.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    Cycle
        Each period's tests, and the verdict on all.

    Examples
    --------
    >>> ages, strengths = range(8), [9.0, 8.1, 6.9, 6.0, 5.1, 3.9, 9.0, 2.0]
    >>> regression.cycle(ages, strengths, cutoffs=[3, 5]).verdict
    'invalidated'
    """
    alpha = checks.fraction("alpha", alpha)
    degree = checks.whole_number("degree", degree, 0, HIGHEST_DEGREE)
    sample, layout = read_sample("", times, values, covariates, axis, dim, backend)
    ends = _read_cutoffs(cutoffs, sample.dated)
    periods = _run_periods(sample, layout, _bounds(ends, cutoffs, times, sample), degree, alpha)

    verdicts = np.stack([_flat(period.verdict) for period in periods])
    n_tested = (verdicts != UNDETERMINED).sum(0)
    n_invalidated = (verdicts == INVALIDATED).sum(0)
    notes = Notes(layout.size)
    for period in periods:
        notes.extend(np.asarray(period._notes))
    if not layout.shape and not n_tested[0]:
        raise InputError(f"Nothing can be tested: {notes.texts[0]}.")
    return Cycle(
        cutoffs=sample.shown_times(ends),
        periods=tuple(periods),
        n_tested=layout.restore(n_tested),
        n_invalidated=layout.restore(n_invalidated),
        verdict=layout.restore(VERDICTS[np.where(n_tested > 0, n_invalidated > 0, 2)]),
        backend=layout.backend.name,
        notes=layout.restore(notes.texts),
        _layout=layout,
        _notes=notes.found,
    )


def _run_periods(
    sample: Points, layout: Layout, bounds: list[float], degree: int, alpha: float
) -> list[ValidationTests]:
    times, count = sample.times, len(bounds) - 1
    accepted, periods = times <= bounds[0], []
    left_out = untested = np.zeros(layout.size, dtype=bool)
    for i in range(count):
        due = (times > bounds[i]) & (times <= bounds[i + 1])
        notes = Notes(layout.size)
        notes.add(left_out, _LEFT_OUT)
        notes.add(untested, _UNTESTED)
        with progress.portion(i / count, (i + 1) / count):
            fit, new = _points(sample, accepted), _points(sample, due)
            periods.append(run_tests(fit, new, layout, degree, alpha, notes))
        verdict, n_new = _flat(periods[-1].verdict), _flat(periods[-1].individuals.n)
        failed = verdict == INVALIDATED
        accepted = accepted | (due & layout.backend.asarray(~failed, "bool")[:, None])
        left_out = left_out | failed
        untested = untested | ((verdict == UNDETERMINED) & (n_new > 0))
    return periods


def _read_cutoffs(cutoffs: Any, dated: bool) -> np.ndarray:
    numbers, are_dates = time_axis.as_numbers("cutoffs", cutoffs)
    ends = np.atleast_1d(as_float("cutoffs", numbers, NUMPY))
    if ends.ndim > 1 or not ends.size or not np.isfinite(ends).all() or (np.diff(ends) <= 0).any():
        raise InputError(f"cutoffs must be one time, or times in rising order, but is {cutoffs!r}.")
    time_axis.require_same_kind({"times": dated, "cutoffs": are_dates})
    return ends


def _bounds(ends: np.ndarray, cutoffs: Any, times: Any, sample: Points) -> list[float]:
    """The latest time of each period. A cut-off without a zone is read on the times' own clock."""
    given, named = time_axis.as_stamps("times", times), time_axis.as_stamps("cutoffs", cutoffs)
    if sample.dated and (ends == np.floor(ends)).all():
        bounds = np.nextafter(ends + 1, -np.inf)
    else:
        bounds = np.maximum(ends + ROUNDING * np.abs(ends), sample.precisions[0].bounds(ends)[1])
    if given is not None and named is not None and given.dtype == stamps.ZONED != named.dtype:
        instant, clock = (time_axis.in_days(x(given)) for x in (stamps.instants, stamps.local))
        bounds = np.array([instant[clock <= bound].max(initial=-np.inf) for bound in bounds])
    return [*bounds.tolist(), np.inf]


def _points(sample: Points, keep: Array) -> Points:
    """The points to `keep`, without the columns that are gaps in every series."""
    columns = np.flatnonzero(to_host(keep).any(axis=0))
    return sample.only(keep).map(lambda x: take(x, columns if columns.size else np.zeros(1), 1))


def _flat(values: Array) -> np.ndarray:
    return to_host(values).reshape(-1)
