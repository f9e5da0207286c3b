"""An index over a large sample of sites: its distribution, its map, and V beside E."""

from itertools import cycle
from typing import Any

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary import containers
from gpuval.boundary.batch import read_values
from gpuval.boundary.verdicts import INVALIDATED
from gpuval.ensemble import losses
from gpuval.errors import InputError
from gpuval.hints import ArrayLike
from gpuval.metrics.fit import FitIndices
from gpuval.plots import canvas, grid
from gpuval.plots.canvas import BLUE, DENSE, RED, Axes
from gpuval.text import number, shortened

_FLOOR = -1.0
_CELLS_PER_VALUE = 5
_STYLES = [
    {"color": line["color"], "linestyle": dashes}
    for line, dashes in zip(cycle(canvas.LINES), ["-", "--", "-.", ":"] * 5, strict=False)
]


def distribution(values: ArrayLike, *, metric: str = "nse", ax: "Axes | None" = None) -> Axes:
    """Plot the share of sites at or below each value of an index, a curve per model.

    The axis of an efficiency stops at −1, and the curves still count the sites beyond it.

    Parameters
    ----------
    values : array-like
        Sites × models, or the sites of one model. Missing values are left out.
    metric : str
        The name of the index.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The legend gives each model's median.

    Examples
    --------
    >>> nse = pd.DataFrame({"lstm": [0.8, 0.6, 0.7], "hbv": [0.7, 0.2, 0.5]})
    >>> plots.distribution(nse).get_legend_handles_labels()[1]
    ['lstm, median 0.700', 'hbv, median 0.500']
    """
    record = losses.record(metric)
    frame, cells = grid.read_grid(values, one_model=True)
    ax = canvas.axes(ax, record.label, "Share of sites at or below")
    for model, column, style in zip(frame.columns, cells.T, cycle(_STYLES)):
        if len(known := np.sort(column[np.isfinite(column)])):
            at = canvas.thinned(len(known))
            name = f"{shortened(model, 24)}, median" if cells.shape[1] > 1 else "Median"
            label = f"{name} {number(float(np.median(known)), 3)}"
            shares = np.append(0, (at + 1) / len(known))
            ax.step(np.append(known[0], known[at]), shares, where="post", label=label, **style)
    if record.better == "higher" and (cells < _FLOOR).any() and (cells > _FLOOR).any():
        ax.set_xlim(_FLOOR, 1)
    ax.set_ylim(0, 1.02)
    ax.grid(alpha=0.3)
    canvas.legend(ax)
    return ax


def site_map(
    values: ArrayLike,
    longitude: ArrayLike,
    latitude: ArrayLike,
    *,
    verdicts: ArrayLike | None = None,
    metric: str = "nse",
    ax: "Axes | None" = None,
) -> Axes:
    """Map an index: a dot for each gauge, or a cell for each point of a regular grid.

    There is no base map, so nothing is fetched.

    Parameters
    ----------
    values : array-like
        The index at each place.
    longitude, latitude : array-like
        In degrees. They broadcast against `values`, by label if they have labels.
    verdicts : array-like, optional
        Gauges that are invalidated are drawn as crosses.
    metric : str
        The name of the index.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The yellower, the better.

    Examples
    --------
    >>> plots.site_map([0.8, 0.3, 0.6], [-121.3, -110.0, -96.5], [44.1, 39.5, 41.2]).get_ylabel()
    'Latitude'
    """
    named = {"values": values, "longitude": longitude, "latitude": latitude}
    if verdicts is not None:
        told = containers.understood("verdicts", verdicts)
        told = told if containers.is_labelled(told) else np.asarray(told)
        named["verdicts"] = 1.0 * (told == INVALIDATED)
    (scores, x, y, *failed), _ = read_values(named, "numpy")
    if (np.abs(y) > 90).any():
        raise InputError(f"latitude must be from -90 to 90, but reaches {np.nanmax(np.abs(y)):g}.")
    crossed = failed[0] == 1 if failed else np.zeros(len(scores), bool)
    return draw_map(ax, scores, (x, y), crossed, metric, in_degrees=True)


def v_and_e(fit: FitIndices | None = None, *, ax: "Axes | None" = None) -> Axes:
    """Draw Bardsley's chart of V and the Nash-Sutcliffe efficiency E against r².

    An unbiased model has V = r⁴ and E = 2 − 1/r². Above E* = 1 − √(1 − r²), V is less than E.

    Parameters
    ----------
    fit : FitIndices, optional
        Series to mark on the chart, with the metrics nse, v and r2. An E below −1 is drawn at −1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The three curves, and two marks for each series.

    Examples
    --------
    >>> fit = gpuval.fit_indices([1, 2, 3, 4], [1, 3, 2, 5], metrics=["nse", "v", "r2"])
    >>> plots.v_and_e(fit).get_xlabel()
    'r²'
    """
    if fit is None:
        return draw_v_and_e(ax, *np.empty((3, 0)))
    canvas.require("fit", fit, FitIndices)
    if not {"r2", "v", "nse"} <= set(fit.indices):
        raise InputError('fit must hold three indices. Pass metrics=["nse", "v", "r2"] for it.')
    return draw_v_and_e(ax, *(np.ravel(to_host(fit[name])) for name in ("r2", "v", "nse")))


def draw_v_and_e(ax: "Axes | None", r2: np.ndarray, v: np.ndarray, e: np.ndarray) -> Axes:
    ax, x = canvas.axes(ax, "r²", "Index"), np.linspace(0.001, 1, 200)
    ax.plot(x, x**2, color=BLUE, label="Unbiased V")
    ax.plot(x, 2 - 1 / x, color=RED, linestyle="-.", label="Unbiased E")
    ax.plot(x, 1 - np.sqrt(1 - x), label="V = E", **canvas.REFERENCE)
    few = len(r2) <= 100
    marks: dict[str, Any] = {"markersize": 4.5 if few else 2.5, "alpha": 0.8 if few else 0.35}
    marks |= {"markeredgewidth": 0, "rasterized": len(r2) > DENSE // 4}
    if len(r2):
        ax.plot(r2, v, "o", color=BLUE, label="V", **marks)
        ax.plot(r2, np.maximum(e, _FLOOR), "s", color=RED, label="E", **marks)
    ax.set(xlim=(0, 1.02), ylim=(_FLOOR - 0.04, 1.04))
    canvas.legend(ax)
    return ax


def draw_map(
    ax: "Axes | None",
    values: np.ndarray,
    places: tuple[np.ndarray, np.ndarray],
    crossed: np.ndarray,
    metric: str,
    in_degrees: bool,
) -> Axes:
    placed = np.isfinite(places[0]) & np.isfinite(places[1])
    values, x, y, crossed = (each[placed] for each in (values, *places, crossed))
    if not len(values):
        raise InputError("No value has both coordinates, so there is nothing to map.")
    ax = canvas.axes(ax, *(("Longitude", "Latitude") if in_degrees else "xy"))
    x = unwrapped(x) if in_degrees else x
    colours = grid.colours(values, losses.record(metric))
    if is_grid(x, y):
        (xs, across), (ys, down) = (np.unique(z, return_inverse=True) for z in (x, y))
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[down, across] = values
        drawn: Any = ax.pcolormesh(xs, ys, cells, rasterized=True, **colours)
    else:
        drawn = _draw_gauges(ax, values, x, y, crossed, colours)
    ax.set_aspect(stretch(y) if in_degrees else 1, adjustable="datalim")
    ax.locator_params(nbins=6)
    grid.colour_bar(ax, drawn, values, losses.record(metric))
    return ax


def is_grid(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether the places fill enough of a lattice, each once. Gauges would fill a diagonal."""
    across, down, count = len(np.unique(x)), len(np.unique(y)), len(np.unique(x + 1j * y))
    fills = across * down <= _CELLS_PER_VALUE * count and count >= 2 * max(across, down)
    return fills and count == len(x)


def unwrapped(longitude: np.ndarray) -> np.ndarray:
    """From −180 or from 0, whichever keeps the places closer together."""
    other = longitude % 360 if longitude.min() < 0 else (longitude + 180) % 360 - 180
    return other if np.ptp(other) < 0.9 * np.ptp(longitude) else longitude


def stretch(latitude: np.ndarray) -> float:
    """How much longer a degree north is than a degree east, in the middle of the map."""
    middle = (latitude.min() + latitude.max()) / 2
    return float(1 / max(np.cos(np.radians(middle)), 0.1))


def _draw_gauges(
    ax: Axes, values: np.ndarray, x: np.ndarray, y: np.ndarray, crossed: np.ndarray, colours: Any
) -> Any:
    style = {"s": np.clip(12_000 / len(x), 3, 60), "rasterized": len(x) > DENSE // 4, **colours}
    style |= {"edgecolors": canvas.BLACK, "linewidths": 0.3 if len(x) <= DENSE else 0}
    blank = ~np.isfinite(values)
    dots, crosses = ~blank & ~crossed, ~blank & crossed
    if blank.any():
        ax.plot(x[blank], y[blank], "o", color=canvas.GREY, mfc="none", ms=3, label="No value")
    drawn = ax.scatter(x[dots], y[dots], c=values[dots], **style)
    if crosses.any():
        ax.scatter(x[crosses], y[crosses], c=values[crosses], marker="X", **style)
        ax.plot([], [], "X", color=canvas.GREY, label=INVALIDATED)
    ax.grid(alpha=0.3)
    ax.set_axisbelow(True)
    canvas.legend(ax)
    return drawn
