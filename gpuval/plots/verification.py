"""Yes/no and probability forecasts, with their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuval.binomial import Reliability, Verification
from gpuval.plots import canvas
from gpuval.plots.canvas import BLUE, GREY, ORANGE, Axes, Picker

PROPORTIONS = {
    "correct": "Forecasts right",
    "occurrence_correct": '"Yes" right',
    "non_occurrence_correct": '"No" right',
    "events_predicted": "Events forecast",
    "non_events_predicted": "Non-events forecast",
}
_MOST_COUNTS_SHOWN = 15


def reliability_diagram(
    result: Reliability, *, series: Any = None, ax: "Axes | None" = None
) -> Axes:
    """How often the event happened in each class of probability, with the interval and count.

    Parameters
    ----------
    result
        From `binomial.reliability`.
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
    >>> found = binomial.reliability([0, 0, 1, 0, 1, 1], [0.2, 0.2, 0.2, 0.8, 0.8, 0.8], bins=2)
    >>> plots.reliability_diagram(found).get_ylabel()
    'Observed frequency'
    """
    canvas.require("result", result, Reliability)
    pick, classes = Picker(result, series), result.classes
    used = pick(classes.n) > 0
    fields = (classes.probability, classes.frequency, classes.low, classes.high, classes.off)
    x, y, low, high, off = (pick(field)[used] for field in fields)
    ax = canvas.axes(ax, "Forecast probability", "Observed frequency")
    ax.plot([0, 1], [0, 1], label="Reliable", **canvas.REFERENCE)
    ax.axhline(pick(result.base_rate), color=GREY, linestyle=":", linewidth=1, label="Base rate")
    ax.vlines(x, low, high, color=BLUE, label=f"{100 * result.confidence:g}% interval")
    ax.plot(x[~off], y[~off], "o", color=BLUE, markersize=5)
    if off.any():
        ax.plot(x[off], y[off], label="Off", **canvas.FLAGGED)
    if len(x) <= _MOST_COUNTS_SHOWN:
        above: dict[str, Any] = {"xytext": (0, 3), "textcoords": "offset points", "ha": "center"}
        for *at, n in zip(x, high, pick(classes.n)[used], strict=True):
            ax.annotate(f"{n:,}", (at[0], at[1]), fontsize="small", **above)
    ax.set(xlim=(-0.05, 1.05), ylim=(-0.03, 1.07), aspect="equal")
    canvas.legend(ax)
    return ax


def proportions(result: Verification, *, series: Any = None, ax: "Axes | None" = None) -> Axes:
    """The five proportions of a contingency table with their intervals, and the baseline.

    Parameters
    ----------
    result
        From `binomial.verify` or `binomial.from_counts`.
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
    >>> found = binomial.from_counts(hits=300, false_alarms=100, misses=50, correct_negatives=1000)
    >>> plots.proportions(found).get_ylabel()
    'Measure (cases)'
    """
    canvas.require("result", result, Verification)
    pick = Picker(result, series)
    shares = [getattr(result, name) for name in PROPORTIONS]
    estimate, low, high, n = (
        np.array([pick(getattr(share, part)) for share in shares])
        for part in ("estimate", "low", "high", "n")
    )
    ax, at = canvas.axes(ax, "Proportion", "Measure (cases)"), np.arange(len(shares))
    ax.hlines(at, low, high, color=BLUE, label=f"{100 * result.confidence:g}% interval")
    ax.plot(estimate, at, "o", color=BLUE)
    baseline = pick(result.baseline_correct)
    ax.plot(baseline, 0, "D", color=ORANGE, markersize=8, zorder=1, label="Commoner answer")
    names = [f"{name} ({count:,})" for name, count in zip(PROPORTIONS.values(), n, strict=True)]
    canvas.name_ticks(ax.yaxis, names, width=60)
    ax.set(xlim=(-0.03, 1.03), ylim=(len(at) - 0.5, -0.5))
    canvas.legend(ax)
    return ax


def draw_accuracy(
    ax: "Axes | None", sizes: Sequence[int], accuracy: Sequence[float], chosen: tuple[int, float]
) -> Axes:
    ax = canvas.axes(ax, "Forecasts verified", "Accuracy, ±")
    ax.plot(np.array(sizes, dtype=float), accuracy, color=BLUE)
    ax.plot(*chosen, "D", color=ORANGE, label=f"{chosen[0]:,} forecasts")
    ax.set_ylim(bottom=0)
    canvas.legend(ax)
    return ax
