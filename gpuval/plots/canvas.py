"""What the plots share: axes, colours, labels that are never markup, and one series of a result."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary import Result
from gpuval.errors import InputError, InputTypeError
from gpuval.text import NO_MATPLOTLIB, shortened

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

# From the palette of Okabe and Ito.
BLUE, ORANGE, RED, GREEN, SKY = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#56b4e9"
BLACK, GREY, PALE = "#222222", "#777777", "#b3dcf5"
LINES: list[dict[str, Any]] = [
    {"color": colour, "marker": marker, "markersize": 4}
    for colour, marker in zip((BLUE, ORANGE, GREEN, RED, BLACK), "os^Dv", strict=True)
]
REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}
FLAGGED: dict[str, Any] = {"color": RED, "marker": "X", "markersize": 8, "linestyle": ""}
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which `$x$` stays what it says."""

DENSE = 2000
"""With more points than this, marks are stored as pixels even in a vector format."""


def axes(ax: "Axes | None", xlabel: Any, ylabel: Any) -> Axes:
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError:
            raise ImportError(f"The {NO_MATPLOTLIB}") from None
        ax = plt.subplots(layout="constrained")[1]
    ax.set_xlabel(shortened(xlabel, 70), **AS_TYPED)
    ax.set_ylabel(shortened(ylabel, 50), **AS_TYPED)
    return ax


def legend(ax: Axes) -> None:
    """Above the axes, where it hides no data. Entries of one name appear once."""
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        columns = _columns_that_fit(ax, list(entries))
        ax.legend(
            entries.values(),
            entries,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            borderaxespad=0.2,
            borderpad=0,
            columnspacing=1,
            handlelength=1.5,
            handletextpad=0.5,
        )
        ax.set_title(ax.get_title(), pad=8 + 16 * math.ceil(len(entries) / columns))


def _columns_that_fit(ax: Axes, labels: list[str]) -> int:
    from matplotlib.font_manager import FontProperties

    ems = ax.bbox.width * 72 / ax.figure.dpi / FontProperties().get_size_in_points()
    widths = np.array([3 + 0.55 * len(label) for label in labels])
    fitting = (
        columns
        for columns in range(len(labels), 1, -1)
        if sum(part.max() for part in np.array_split(widths, columns)) <= ems
    )
    return math.ceil(len(labels) / math.ceil(len(labels) / next(fitting, 1)))


def name_ticks(axis: Any, names: Sequence[Any], most: int = 40, width: int = 40) -> None:
    """Name the positions 0, 1, 2…, or every few of them."""
    at = range(0, len(names), max(1, math.ceil(len(names) / most)))
    labels = [shortened(names[i], width) for i in at]
    crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels), default=0) > 40
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    turned = {} if not crowded else slant if len(labels) <= 12 else {"rotation": 90}
    axis.set_ticks(at, labels, **AS_TYPED, **turned)


def time_ticks(ax: Axes, times: np.ndarray) -> None:
    """Short dates, and no year 2007.5."""
    from matplotlib import dates, ticker

    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif not (times[np.isfinite(times)] % 1).any():
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def thinned(count: int) -> np.ndarray:
    """Enough positions to draw a sorted curve: evenly spaced ones, and all near either end."""
    ends = np.arange(min(count, DENSE // 20))
    even = np.linspace(0, count - 1, min(count, DENSE // 2)).astype(int)
    return np.unique(np.concatenate([ends, even, count - 1 - ends]))


def require(name: str, value: Any, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputTypeError(f"{name} must be a {wanted} result, but is a {type(value).__name__}.")


class Picker:
    """Takes one series' values from the fields of a result. `series` labels a row of its frame."""

    def __init__(self, result: Result, series: Any) -> None:
        self.shape, self.at = result._layout.shape, 0
        if series is None and result._layout.size == 1:
            return
        index = result._layout.index()
        found = np.flatnonzero(index.to_flat_index().isin([] if series is None else [series]))
        if len(found) != 1:
            raise InputError(
                f"series must pick one of the {len(index):,} series by its label in to_frame(), "
                f"such as series={index[:1].tolist()[0]!r}, but is {series!r}."
            )
        self.at = int(found[0])

    def __call__(self, field: Any) -> Any:
        return to_host(field)[np.unravel_index(self.at, self.shape) if self.shape else ()]
