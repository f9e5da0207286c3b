"""The power of a surveillance plan: by size of change, by size of plan, and by replicates."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Literal

from gpuval.boundary import checks
from gpuval.plots import canvas
from gpuval.plots.canvas import BLUE, RED, Axes
from gpuval.regression import Power
from gpuval.text import TEST_NAMES

CHANGES = {
    "mean_shift": "Shift of the mean, in standard deviations",
    "sd_ratio": "New standard deviation over the old",
}


def power_curves(
    results: Power | Sequence[Power],
    *,
    against: Literal["mean_shift", "sd_ratio"] | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """A curve for each result of `regression.power`, and for each value of the other change.

    Parameters
    ----------
    results
        One result of `regression.power`, or several.
    against
        By default, the change with more values.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> found = regression.power(range(10), [10, 10], mean_shift=[0, 2, 4], rng=1)
    >>> plots.power_curves(found).get_ylabel()
    'Share of runs that reject'
    """
    import pandas as pd

    listed: list[Any] = [*results] if isinstance(results, Sequence) and results else [results]
    for result in listed:
        canvas.require("results", result, Power)
    frame = pd.concat([x.to_frame().assign(curve=i) for i, x in enumerate(listed)])
    if against is None:
        is_of_spread = frame["sd_ratio"].nunique() > frame["mean_shift"].nunique()
        against = "sd_ratio" if is_of_spread else "mean_shift"
    return draw_power(ax, frame, checks.one_of("against", against, CHANGES))


def draw_power(ax: "Axes | None", frame: Any, against: str) -> Axes:
    """`frame` holds the rows of `Power.to_frame()`, and `curve`, which numbers the results."""
    ax = canvas.axes(ax, CHANGES[against], "Share of runs that reject")
    (other,) = set(CHANGES) - {against}
    repeats = frame["curve"].nunique() > frame["test"].nunique()
    for i, ((curve, level), rows) in enumerate(frame.groupby(["curve", other])):
        rows = rows.sort_values(against)
        label = TEST_NAMES[rows["test"].iloc[0]]
        if repeats:
            label += f" ({curve + 1})"
        if frame[other].nunique() > 1:
            label += f", {other.replace('_', ' ')} {level:g}"
        turn, style = divmod(i, len(canvas.LINES))
        # A line through two points would pass for the curve between them.
        dashes = ("-", "--", "-.")[turn % 3] if len(rows) > 2 else ":"
        line, every = canvas.LINES[style], 1 + len(rows) // 25
        ax.plot(rows[against], rows["power"], label=label, ls=dashes, markevery=every, **line)
    for alpha in frame["alpha"].unique():
        ax.axhline(alpha, label=f"α = {alpha:g}", **canvas.REFERENCE)
    ax.set_ylim(0, 1.03)
    canvas.legend(ax)
    return ax


def draw_plans(ax: "Axes | None", tried: Any, chosen: Any, target: float) -> Axes:
    """`tried` and `chosen` hold rows of `Plan.to_frame()`."""

    def place(plans: Any) -> tuple[Any, Any]:
        return plans["n_fit"] + plans["n_new"], plans.filter(like="_power").min(axis=1)

    ax = canvas.axes(ax, "Units in all", "Power")
    dense = len(tried) > canvas.DENSE
    ax.plot(*place(tried), "o", color=BLUE, markersize=3.5, label="Tried", rasterized=dense)
    ax.plot(*place(chosen), "*", color=RED, markersize=13, label="Smallest that is enough")
    ax.axhline(target, label="Target", **canvas.REFERENCE)
    ax.set_ylim(0, 1.03)
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax)
    return ax


def draw_replicates(ax: "Axes | None", cells: Any, name: str) -> Axes:
    """`cells` holds one table's rows of `PowerTables.to_frame()`, for one case."""
    ax = canvas.axes(ax, "Validation replicates", name)
    for line, (fitting, rows) in zip(cycle(canvas.LINES), cells.groupby("fitting_replicates")):
        ax.plot(rows["validation_replicates"], rows["power"], label=f"{fitting} fitting", **line)
    ax.set_ylim(min(0, cells["power"].min() - 0.02), 1.03)
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax)
    return ax
