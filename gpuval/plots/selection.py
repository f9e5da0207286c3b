"""Water-supply equations: the CVSE of the best models and by forecast date, and the forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpuval.cvse import Consistency, Forecast, NestedValidation, Search
from gpuval.cvse.equation import DEVIATES, NESTED
from gpuval.errors import InputError
from gpuval.plots import canvas
from gpuval.plots.canvas import BLACK, BLUE, GREY, RED, SKY, Axes


def best_models(
    search: Search, *, nested: NestedValidation | None = None, ax: "Axes | None" = None
) -> Axes:
    """The CVSE and SE of each listed model by rank, and the error that `nested` found.

    Parameters
    ----------
    search, nested
        From `cvse.search`, and from `cvse.nested_validation`.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> plots.best_models(cvse.search(X, y)).get_ylabel()
    "Error, in the target's units"
    """
    canvas.require("search", search, Search)
    if not search.models:
        raise InputError(f"The search found no model to plot: {search.notes}.")
    frame = search.to_frame()
    ax = canvas.axes(ax, "Rank of the model", _error_label("Error", search.models[0].transform))
    ax.plot(frame.index, frame["cvse"], label="CVSE", linestyle="", **canvas.LINES[0])
    ax.plot(frame.index, frame["se"], label="SE of the fit", linestyle="", **canvas.LINES[1])
    if nested is not None:
        canvas.require("nested", nested, NestedValidation)
        ax.axhline(nested.error, color=RED, linestyle="--", label="Nested error")
    canvas.time_ticks(ax, frame.index.to_numpy())
    ax.set_xlim(0.3, len(frame) + 0.7)
    canvas.legend(ax)
    return ax


def cvse_by_date(consistency: Consistency, *, ax: "Axes | None" = None) -> Axes:
    """The CVSE of each forecast date's chosen model, beside that of its winner.

    Parameters
    ----------
    consistency
        From `cvse.consistent_models`.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> plots.cvse_by_date(cvse.consistent_models([cvse.search(X, y)] * 2)).get_ylabel()
    "CVSE, in the target's units"
    """
    canvas.require("consistency", consistency, Consistency)
    ax = canvas.axes(ax, "Forecast date", _error_label("CVSE", consistency.models[0].transform))
    ax.plot(consistency.cvse, "o-", color=BLUE, markersize=8, label="Chosen model")
    ax.plot(consistency.best_cvse, label="Winner", linestyle="--", **canvas.LINES[1])
    canvas.name_ticks(ax.xaxis, consistency.dates, 20, 24)
    ax.set_ylim(0, 1.1 * consistency.cvse.max() or 1)
    canvas.legend(ax)
    return ax


def exceedance(forecast: Forecast, *, ax: "Axes | None" = None) -> Axes:
    """Each forecast's volumes with a 90, 70, 50, 30 and 10% chance of being exceeded.

    The bars come from the nested error if the equation has one, and a line gives the other band.

    Parameters
    ----------
    forecast
        From `cvse.Equation.forecast`.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> model = cvse.regress([[0], [0], [2], [2]], [0, 2, 4, 6])
    >>> plots.exceedance(model.equation().forecast([[1], [2]])).get_ylabel()
    'Volume'
    """
    canvas.require("forecast", forecast, Forecast)
    frame = forecast.to_frame()
    return draw_exceedance(ax, frame, frame.index, (frame.index.name or "Forecast", "Volume"))


def draw_exceedance(
    ax: "Axes | None", frame: Any, rows: Sequence[Any], names: tuple[str, str]
) -> Axes:
    ax, at = canvas.axes(ax, *names), np.arange(len(frame))
    ax.use_sticky_edges = False
    band = NESTED if f"{NESTED}exceedance_50" in frame else ""
    volume = {chance: frame[f"{band}exceedance_{chance}"].to_numpy() for chance in DEVIATES}
    for low, high, colour in ((90, 10, SKY), (70, 30, BLUE)):
        height, label = volume[high] - volume[low], f"{low}% to {high}%"
        label += ", nested" if band else ""
        ax.bar(at, height, 0.6, volume[low], color=colour, label=label)
    ax.hlines(volume[50], at - 0.4, at + 0.4, color=BLACK, linewidth=2, label="50%")
    if not np.array_equal(frame["exceedance_10"], volume[10], equal_nan=True):
        ends = frame["exceedance_90"], frame["exceedance_10"]
        ax.vlines(at + 0.36, *ends, color=GREY, label="90% to 10%, leave-one-out")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_xlim(-1, len(frame))
    canvas.name_ticks(ax.xaxis, rows, 30, 24)
    canvas.legend(ax)
    return ax


def draw_beside_existing(ax: "Axes | None", errors: Mapping[Any, tuple[float, float]]) -> Axes:
    """`errors` has each forecast date's RMSE: the existing equation's, then the new one's."""
    ax = canvas.axes(ax, "Forecast date", _error_label("RMSE", None))
    existing, new = np.array(list(errors.values())).T
    ax.plot(new, label="New", **canvas.LINES[0])
    ax.plot(existing, label="Existing", linestyle="--", **canvas.LINES[1])
    canvas.name_ticks(ax.xaxis, list(errors), 20, 24)
    ax.set_ylim(bottom=0)
    canvas.legend(ax)
    return ax


def _error_label(name: str, transform: str | None) -> str:
    return f"{name}, on the {transform} scale" if transform else f"{name}, in the target's units"
