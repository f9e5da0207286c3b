"""One series and its predictions: over time, against each other, and against chance."""

import warnings
from typing import Any

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary import align, containers, read_batch, stamps, verdicts
from gpuval.boundary.calendar import DAY, Calendar
from gpuval.boundary.precision import with_precision
from gpuval.cvse import PermutationTest
from gpuval.errors import InputError
from gpuval.hints import ArrayLike
from gpuval.metrics.fit import fit_indices
from gpuval.permutation.invalidation import InvalidationResult
from gpuval.plots import canvas
from gpuval.plots.canvas import BLACK, BLUE, DENSE, ORANGE, RED, SKY, Axes, Picker
from gpuval.text import metric_name, number

_FEW = 120
_USUAL_STEPS_IN_A_GAP = 4


def time_series(
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    times: ArrayLike | None = None,
    subset: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Plot observed and predicted values over time, with breaks at gaps.

    Parameters
    ----------
    observed, predicted : array-like
        One series, paired by label if it has labels.
    times : array-like, optional
        Numbers or dates. By default the series' own index, or else the positions.
    subset : array-like, optional
        What a function of `gpuval.subsets` kept of `observed`. Those pairs are marked on the whole
        record, as the peaks are in Figure 4 of Bardsley and Purdie (2007).
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        A line for each side.

    Examples
    --------
    >>> flows, model = [1, 6, 2, 1, 9, 3], [2, 4, 3, 1, 8, 4]
    >>> peaks = gpuval.subsets.peaks(flows, threshold=5, separation=2)
    >>> plots.time_series(flows, model, subset=peaks).lines[2].get_ydata().tolist()
    [6.0, 9.0]
    """
    index, series = _one_series(observed, predicted, subset)
    name, t, o, p, *kept = over_time(times, index, *series)
    ax = canvas.axes(ax, name, "Value")
    for y, label, colour, marker in ((o, "Observed", BLACK, "o"), (p, "Predicted", ORANGE, "s")):
        few = np.isfinite(y).sum() <= _FEW
        ax.plot(
            t,
            y,
            label=label,
            color=colour,
            linewidth=1.3 if few else 0.7,
            alpha=1 if few else 0.85,
            marker=marker,
            markersize=3.5 if few else 2,
            markevery=None if few else _isolated(y),
            rasterized=len(y) > DENSE,
        )
    for at in map(np.isfinite, kept):
        marks: dict[str, Any] = {"markersize": 7 if at.sum() <= _FEW else 3}
        marks["rasterized"] = at.sum() > DENSE // 4
        ax.plot(t[at], o[at], "o", color=BLUE, fillstyle="none", label="Chosen", **marks)
        ax.plot(t[at], p[at], "x", color=RED, label="Its prediction", **marks)
    ax.margins(x=0.02)
    canvas.time_ticks(ax, t)
    canvas.legend(ax)
    return ax


def flow_duration(observed: ArrayLike, predicted: ArrayLike, *, ax: "Axes | None" = None) -> Axes:
    """Plot how often each flow is reached, observed and predicted, over the complete pairs.

    The i-th largest of n values is drawn at i/(n + 1). The scale is logarithmic unless a value is
    negative, so a curve drops out of sight where the river is dry.

    Parameters
    ----------
    observed, predicted : array-like
        One series, paired by label if it has labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        A curve for each side.

    Examples
    --------
    >>> plots.flow_duration([1, 9, 3], [2, 7, 4]).lines[0].get_xydata().tolist()
    [[25.0, 9.0], [50.0, 3.0], [75.0, 1.0]]
    """
    both = np.stack(_one_series(observed, predicted)[1])
    falling = np.sort(both[:, np.isfinite(both).all(axis=0)])[:, ::-1]
    ax = canvas.axes(ax, "Share of the time at or above, %", "Value")
    at = canvas.thinned(falling.shape[1])
    percent = 100 * (at + 1) / (falling.shape[1] + 1)
    ax.plot(percent, falling[0, at], color=BLACK, label="Observed")
    ax.plot(percent, falling[1, at], color=ORANGE, linestyle="--", label="Predicted")
    if (falling >= 0).all() and falling.any():
        ax.set_yscale("log")
    ax.set_xlim(-1, 101)
    ax.grid(alpha=0.3)
    canvas.legend(ax)
    return ax


def scatter(
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    test: InvalidationResult | None = None,
    series: Any = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Predicted against observed, with the 1:1 line, V, r² and the p of `test`, if given.

    Parameters
    ----------
    observed, predicted
        One series, paired by label if it has labels.
    test
        Its invalidation test, or that of its batch.
    series
        Picks one series of a batch, by its label in `to_frame()`.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> plots.scatter([1, 2, 3, 4], [1, 3, 2, 5]).get_ylabel()
    'Predicted'
    """
    if test is None and series is not None:
        raise InputError("series picks a row of test, so pass test too, or leave series out.")
    _, (o, p) = _one_series(observed, predicted)
    if test is None:
        return draw_scatter(ax, o, p, "")
    canvas.require("test", test, InvalidationResult)
    pick, n = Picker(test, series), int(np.isfinite(o + p).sum())
    if pick(test.n) != n:
        raise InputError(f"test is of {pick(test.n):,} pairs, but these series have {n:,}.")
    return draw_scatter(ax, o, p, _p_text(test, pick))


def null_distribution(
    test: InvalidationResult | PermutationTest, *, series: Any = None, ax: "Axes | None" = None
) -> Axes:
    """How well the rearranged predictions fit, with the real order marked.

    Parameters
    ----------
    test
        From `invalidation_test(..., return_null=True)` or `cvse.permutation_test`.
    series
        Picks one series of a batch, by its label in `to_frame()`.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> test = gpuval.invalidation_test([1, 2, 3, 4], [1, 3, 2, 5], return_null=True)
    >>> plots.null_distribution(test).get_ylabel()
    'Arrangements'
    """
    canvas.require("test", test, InvalidationResult, PermutationTest)
    pick = Picker(test, series)
    if isinstance(test, PermutationTest):
        values, name = to_host(test.null_statistics), "Best CVSE"
    elif test.null_distribution is None:
        raise InputError("test holds no null distribution. Run it with return_null=True.")
    else:
        values, name = pick(test.null_distribution), metric_name(test.metric)
        values = values[: pick(test.n_permutations)]
    return draw_null(ax, values, pick(test.statistic), name, _p_text(test, pick))


def draw_scatter(ax: "Axes | None", o: np.ndarray, p: np.ndarray, p_text: str) -> Axes:
    paired = np.isfinite(o) & np.isfinite(p)
    o, p = o[paired], p[paired]
    ax = canvas.axes(ax, "Observed", "Predicted")
    size, alpha = (5, 0.85) if len(o) <= _FEW else (2.5, 0.3)
    marks: dict[str, Any] = {"markersize": size, "alpha": alpha, "markeredgewidth": 0}
    ax.plot(o, p, "o", color=BLUE, rasterized=len(o) > DENSE // 4, **marks)
    ends = (*ax.get_xlim(), *ax.get_ylim())
    limits = min(ends), max(ends)
    ax.plot(limits, limits, label="1:1", **canvas.REFERENCE)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.locator_params(nbins=5)
    fit = fit_indices(o, p, metrics=["v", "r2"], backend="numpy")
    scores = [f"{metric_name(name)} = {number(float(fit[name]), 3)}" for name in fit.indices]
    ax.set_title(",  ".join(filter(None, [*scores, p_text])), fontsize="medium", **canvas.AS_TYPED)
    ax.legend(loc="upper left", frameon=False)
    return ax


def draw_null(ax: "Axes | None", values: np.ndarray, real: float, name: str, p_text: str) -> Axes:
    drawn, values = len(values), values[np.isfinite(values)]
    ax = canvas.axes(ax, name, "Arrangements")
    if len(values):
        low, high = values.min(), values.max()
        # When every arrangement ties, rounding alone would set the width of the bars.
        half = max(high - low, 1e-6 * abs(high) or 1e-6) / 2
        bins = int(np.clip(np.sqrt(len(values)), 5, 40))
        edges = np.linspace(min(low, high - 2 * half), high, bins + 1)
        counts, _ = np.histogram(values, edges)
        style: dict[str, Any] = {"fill": True, "facecolor": SKY, "edgecolor": BLUE, "linewidth": 1}
        rest = f" ({drawn - len(values):,} gave no score)" if drawn > len(values) else ""
        ax.stairs(counts, edges, label=f"{len(values):,} rearranged{rest}", **style)
    if np.isfinite(real):
        ax.axvline(real, color=RED, linewidth=2, label=f"Real order: {number(real, 3)}, {p_text}")
    ax.locator_params(axis="x", nbins=6)
    canvas.legend(ax)
    return ax


def _p_text(test: InvalidationResult | PermutationTest, pick: Picker) -> str:
    return verdicts.describe(pick(test.pvalue), pick(test.pvalue_upper), pick(test.count))


def _one_series(observed: Any, predicted: Any, subset: Any = None) -> tuple[Any, list[np.ndarray]]:
    """The index, if there is one, and each input's values."""
    more = {} if subset is None else {"subset": subset}
    batch = read_batch({"observed": observed, "predicted": predicted} | more)
    if batch.layout.size != 1:
        raise InputError(
            f"A plot shows one series, but these are a batch of shape {batch.layout.shape}. "
            "Pick one, such as observed[0] and predicted[0]."
        )
    for note in batch.notes:
        if note.code != "unmatched-times":
            warnings.warn(note.text, stacklevel=3)
    return batch.times, [
        with_precision(np.where(np.isfinite(x), x, np.nan)[0], precision)
        for x, precision in zip(map(to_host, batch.arrays), batch.precisions, strict=True)
    ]


def _read_times(times: Any, index: Any, n: int) -> np.ndarray:
    if times is None:
        times = np.arange(1, n + 1) if index is None else index
    elif index is not None and containers.is_pandas(times) and times.index.isin(index).all():
        times = align.reindexed("time", ("observed", index), ("times", times))
    try:
        read = stamps.read_stamps("times", times)
    except InputError as error:
        raise InputError(f"A plot's times must be numbers or dates. Pass times=. {error}") from None
    if read.shape != (n,):
        raise InputError(f"times must have the series' shape ({n},), but has {read.shape}.")
    return read


def over_time(given: Any, index: Any, *series: np.ndarray) -> tuple[Any, ...]:
    """The axis' name, the times and each series, in order and with a NaN where rows are absent."""
    times = _read_times(given, index, len(series[0]))
    order = np.flatnonzero(stamps.is_present(times))
    order = order[np.argsort(stamps.instants(times)[order], kind="stable")]
    name, t = _on_an_axis(stamps.local(times)[order])
    name = "Position" if given is None and index is None else name
    steps = np.diff(t).astype(float)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    gaps = np.flatnonzero(steps > _USUAL_STEPS_IN_A_GAP * usual) + 1
    return name, np.insert(t, gaps, t[gaps]), *(np.insert(y[order], gaps, np.nan) for y in series)


def _on_an_axis(times: np.ndarray) -> tuple[str, np.ndarray]:
    """Matplotlib draws numbers and datetime64, but no durations and no model's own calendar."""
    if times.dtype.kind == "m":
        return "Days", times / np.timedelta64(1, "D")
    if times.dtype.kind != "O":
        return "Date" if times.dtype.kind == "M" else "Time", times
    calendar = Calendar(times)
    days = calendar.days_since_new_year + calendar.second / DAY
    return "Time", calendar.year + days / (360 if calendar.thirty_day_months else 366)


def _isolated(y: np.ndarray) -> np.ndarray:
    """The values that no line would show."""
    known = np.pad(np.isfinite(y), 1)
    return np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])
