"""Many series at a glance: a site × model grid, and the spread of an index by verdict."""

from typing import Any

import numpy as np

from gpuval.backend import to_host
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import align, as_float, containers
from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.ensemble import losses
from gpuval.errors import InputError
from gpuval.hints import ArrayLike
from gpuval.metrics.catalogue import Metric
from gpuval.plots import canvas
from gpuval.plots.canvas import BLUE, GREY, ORANGE, Axes
from gpuval.text import metric_name, number

_MARKS = {INVALIDATED: ("x", "×"), UNDETERMINED: ("$?$", "?")}
_BARS = {NOT_INVALIDATED: (BLUE, ""), INVALIDATED: (ORANGE, "////"), UNDETERMINED: (GREY, "..")}
_NUMBERED = 30, 8
_MARKED = 80, 60


def overview(
    values: ArrayLike,
    *,
    verdicts: ArrayLike | None = None,
    metric: str = "nse",
    ax: "Axes | None" = None,
) -> Axes:
    """A coloured cell per site (row) and model (column): the yellower, the better its `metric`.

    Parameters
    ----------
    values, verdicts
        2-D arrays, DataFrames or DataArrays, such as the `statistic` and `verdict` of a test.
        Verdicts other than "not invalidated" are marked, in up to 80 × 60 cells.
    metric
        The name of the index.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> plots.overview([[0.8, 0.6], [0.3, 0.4]]).get_ylabel()
    'Site'
    """
    record = losses.record(metric)
    grid, cells = read_grid(values)
    ax = canvas.axes(ax, grid.columns.name or "Model", grid.index.name or "Site")
    image = ax.imshow(cells, aspect="auto", interpolation="nearest", **colours(cells, record))
    colour_bar(ax, image, cells, record)
    canvas.name_ticks(ax.xaxis, grid.columns, 30, 24)
    canvas.name_ticks(ax.yaxis, grid.index)
    dark = np.asarray(image.to_rgba(cells))[..., :3].mean(axis=-1) < 0.47
    dark &= np.isfinite(cells)
    told = np.full(cells.shape, "") if verdicts is None else _verdicts_like(grid, values, verdicts)
    if _fits(cells.shape, _NUMBERED):
        _write_cells(ax, cells, told, dark)
    elif is_marked(cells.shape):
        _mark_cells(ax, told, dark)
    for verdict, (marker, _) in _MARKS.items():
        if (told == verdict).any() and is_marked(cells.shape):
            ax.scatter([], [], marker=marker, color="black", linewidths=0.8, label=verdict)
    canvas.legend(ax)
    return ax


def draw_spread(ax: "Axes | None", values: np.ndarray, verdicts: np.ndarray, metric: str) -> Axes:
    """A histogram, stacked by verdict. The first bar also holds everything below −1."""
    known = np.isfinite(values)
    lumped = losses.record(metric).better != "lower" and (values < -1).any() and (values > -1).any()
    shown = np.maximum(values, -1) if lumped else values
    name = metric_name(metric) + (" (the first bar holds all below −1)" if lumped else "")
    ax = canvas.axes(ax, name, "Series")
    edges = np.histogram_bin_edges(shown[known], int(np.clip(np.sqrt(known.sum()), 8, 40)))
    base = np.zeros(len(edges) - 1)
    for verdict, (colour, hatch) in _BARS.items():
        if (counts := np.histogram(shown[known & (verdicts == verdict)], edges)[0]).any():
            style: dict[str, Any] = {"facecolor": colour, "edgecolor": "white", "hatch": hatch}
            ax.bar(edges[:-1], counts, np.diff(edges), base, align="edge", label=verdict, **style)
            base = base + counts
    ax.locator_params(axis="x", nbins=6)
    ax.set_ylim(0, 1.05 * base.max())
    ax.locator_params(axis="y", integer=True)
    canvas.legend(ax)
    return ax


def draw_intervals(ax: "Axes | None", spans: Any, metric: str, threshold: float | None) -> Axes:
    """`spans` has a named row per series: the index, and the low and high ends of its interval."""
    ax, at = canvas.axes(ax, metric_name(metric), spans.index.name), np.arange(len(spans))
    value, low, high = spans.to_numpy(float).T
    ax.hlines(at, low, high, color=BLUE)
    ax.plot(value, at, "o", color=BLUE, markersize=5)
    if threshold is not None:
        ax.axvline(threshold, label=f"To exceed: {threshold:g}", **canvas.REFERENCE)
    canvas.name_ticks(ax.yaxis, spans.index)
    ax.set_ylim(len(at) - 0.5, -0.5)
    canvas.legend(ax)
    return ax


def read_grid(values: Any, one_model: bool = False) -> tuple[Any, np.ndarray]:
    """Sites × models, as a DataFrame and as numbers."""
    values = containers.understood("values", values)
    if one_model and np.ndim(values) == 1:
        values = (np.asarray(values) if containers.is_labelled(values) else to_host(values))[
            :, None
        ]
    frame = _as_frame("values", values)
    return frame, as_float("values", frame, NUMPY)


def colours(cells: np.ndarray, metric: Metric) -> dict[str, Any]:
    low, high = _scale(cells, metric)
    return {
        "cmap": "cividis_r" if metric.better == "lower" else "cividis",
        "vmin": low,
        "vmax": high,
    }


def colour_bar(ax: Axes, drawn: Any, cells: np.ndarray, metric: Metric) -> None:
    low, high = drawn.get_clim()
    beyond = int((cells < low).any()) + 2 * int((cells > high).any())
    extend = ("neither", "min", "max", "both")[beyond]
    ax.figure.colorbar(drawn, ax=ax, label=metric.label, extend=extend, aspect=25)


def _scale(cells: np.ndarray, metric: Metric) -> tuple[float, float]:
    """0 to 1 for an index that is 1 when perfect, so that colours mean the same in every plot."""
    known = cells[np.isfinite(cells)]
    if metric.better == "higher" or not known.size:
        return 0, 1
    top = float(np.quantile(np.abs(known), 0.98, method="higher")) or 1.0
    return (2 * metric.best - top, top) if metric.better == "nearer" else (0, top)


def _fits(shape: tuple[int, ...], most: tuple[int, int]) -> bool:
    return shape[0] <= most[0] and shape[1] <= most[1]


def is_marked(shape: tuple[int, ...]) -> bool:
    return _fits(shape, _MARKED)


def _write_cells(ax: Axes, cells: np.ndarray, verdicts: np.ndarray, dark: np.ndarray) -> None:
    for at, value in np.ndenumerate(cells):
        shown = "" if np.isnan(value) else f"{value:z.2f}" if abs(value) < 10 else number(value, 3)
        text = f"{shown} {_MARKS.get(str(verdicts[at]), ('', ''))[1]}".strip()
        colour = "white" if dark[at] else "black"
        ax.text(at[1], at[0], text, ha="center", va="center", color=colour, in_layout=False)


def _mark_cells(ax: Axes, verdicts: np.ndarray, dark: np.ndarray) -> None:
    for verdict, (marker, _) in _MARKS.items():
        rows, columns = np.nonzero(verdicts == verdict)
        colours = np.where(dark[rows, columns], "white", "black").tolist()
        ax.scatter(columns, rows, s=18, marker=marker, c=colours, linewidths=0.8)


def _as_frame(name: str, values: Any) -> Any:
    import pandas as pd

    values = containers.understood(name, values)
    if np.ndim(values) != 2 or 0 in np.shape(values):
        raise InputError(f"{name} must be sites × models, but has shape {np.shape(values)}.")
    if containers.is_xarray(values):
        return values.to_pandas()
    return values if containers.is_pandas(values) else pd.DataFrame(to_host(values))


def _verdicts_like(grid: Any, values: Any, verdicts: Any) -> np.ndarray:
    """Paired by label when both have labels."""
    import pandas as pd

    told = _as_frame("verdicts", verdicts)
    if all(containers.is_labelled(containers.understood("values", x)) for x in (values, verdicts)):
        if told.index.name is not None and told.index.name == grid.columns.name:
            told = told.T
        if not containers.rows_by_position(grid):
            told = align.reindexed("label", ("values", grid.index), ("verdicts", told))
        by_model = pd.DataFrame(told.to_numpy().T, told.columns)
        told = align.reindexed("label", ("values", grid.columns), ("verdicts", by_model)).T
    if told.shape != grid.shape:
        raise InputError(f"values has shape {grid.shape}, but verdicts has {told.shape}.")
    return np.asarray(told.astype(object).fillna(""))
