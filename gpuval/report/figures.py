"""Plots as SVG images inside the page. Their text stays text, so any script's letters show."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.report.markup import Html, badge, joined, tag
from gpuval.text import NO_MATPLOTLIB

_PIXELS_PER_INCH, _HALF_A_PAGE = 96, 6
# A plot wider than this is drawn again for phones, on which its text would be too small.
_WIDE, _PHONE = 6.5, (4.2, 2.9)
# A plot grows to fill its row, but not past the inches of height that a screen shows at once.
_MOST_GROWTH, _TALL = 1.6, 6.0
STYLE: dict[str, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "agg.path.chunksize": 10_000,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpuval",
}


@dataclass(frozen=True)
class Plot:
    """`caption` also serves those who cannot see the image. `size` is in inches."""

    caption: str
    draw: Callable[[Any], Any]
    size: tuple[float, float] = (5.8, 3.4)


@dataclass(frozen=True)
class PlotGroup:
    """Plots that belong together, such as those of one series."""

    title: str
    plots: Sequence[Plot] = ()
    text: str = ""
    verdict: str | None = None


def can_draw() -> bool:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        return False
    return True


def render(panels: Iterable[PlotGroup]) -> Html:
    """`panels` is left unread without matplotlib, so a generator's work is spared."""
    if not can_draw():
        return tag("p", f"There are none here, because {NO_MATPLOTLIB}", class_="warning")
    return joined(map(_panel, panels)) or tag("p", "There is nothing to plot.")


def _panel(panel: PlotGroup) -> Html:
    return tag(
        "article",
        tag("h3", panel.title, " ", None if panel.verdict is None else badge(panel.verdict)),
        tag("p", panel.text) if panel.text else None,
        tag("div", *map(_figure, panel.plots), class_="plots"),
        class_="half" if 0 < sum(plot.size[0] for plot in panel.plots) < _HALF_A_PAGE else None,
    )


def _figure(plot: Plot) -> Html:
    try:
        source = _as_address(plot)
        is_wide = plot.size[0] > _WIDE and plot.size[0] > 2 * plot.size[1]
        narrow = _as_address(replace(plot, size=_PHONE)) if is_wide else None
    except (ValueError, ArithmeticError) as error:
        # Values near the limits of a float can defeat an axis. The other plots still stand.
        return tag("p", f"Could not be drawn ({error}): {plot.caption}", class_="warning")
    width = plot.size[0] * _PIXELS_PER_INCH
    widest = width * min(_MOST_GROWTH, max(1, _TALL / plot.size[1]))
    shape = plot.size[0] / plot.size[1]
    for_phones = tag("source", media="(max-width: 40rem)", srcset=narrow) if narrow else None
    return tag(
        "figure",
        tag("picture", for_phones, tag("img", src=source, alt=plot.caption)),
        tag("figcaption", plot.caption, aria_hidden="true"),
        style=f"--width:{width:.0f}px;--widest:{widest:.0f}px;flex-grow:{shape:.2f}",
    )


def _as_address(plot: Plot) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(_svg(plot)).decode()


def _svg(plot: Plot) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    with style.context(["default", STYLE]), warnings.catch_warnings(), np.errstate(all="ignore"):
        # The browser sets the text, in fonts that have the letters which matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        layout = ConstrainedLayoutEngine()
        figure, image = Figure(plot.size, layout=layout), io.BytesIO()
        plot.draw(figure.subplots())
        # Left to savefig, the layout costs a second drawing of everything.
        layout.execute(figure)
        figure.set_layout_engine(None)
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(image, format="svg", dpi=150, metadata=unsigned)
    return image.getvalue()
