"""Ensemble and quantile forecasts, for the report: the band, the ranks, and skill by lead."""

from itertools import cycle
from typing import Any

import numpy as np

from gpuval.plots import canvas, fit
from gpuval.plots.canvas import BLACK, BLUE, DENSE, ORANGE, PALE, SKY, Axes
from gpuval.text import shortened

BAND = (0.1, 0.9)
"""The quantiles of an ensemble that are drawn."""


def draw_band(
    ax: "Axes | None", times: Any, observed: np.ndarray, band: np.ndarray, label: str
) -> Axes:
    """`band` has three rows: the low end, the centre and the high end."""
    name, t, o, low, centre, high = fit.over_time(times, None, observed, *band)
    ax, few = canvas.axes(ax, name, "Value"), len(t) <= DENSE // 4
    ax.fill_between(t, low, high, color=PALE, linewidth=0, label=label, rasterized=not few)
    ax.plot(t, centre, color=BLUE, linewidth=1 if few else 0.5, label="Centre", rasterized=not few)
    dots: dict[str, Any] = {"markersize": 3.5 if few else 1.5, "rasterized": not few}
    ax.plot(t, o, "o", color=BLACK, markeredgewidth=0, label="Observed", **dots)
    ax.margins(x=0.02)
    canvas.time_ticks(ax, t)
    canvas.legend(ax)
    return ax


def draw_ranks(ax: "Axes | None", shares: np.ndarray, even: np.ndarray, name: str) -> Axes:
    """`even` is each rank's share for a calibrated forecast."""
    ax, edges = canvas.axes(ax, name, "Share of observations"), np.arange(len(shares) + 1) + 0.5
    ax.stairs(shares, edges, fill=True, facecolor=SKY, edgecolor=BLUE, linewidth=1)
    ax.stairs(even, edges, baseline=None, color=ORANGE, linewidth=2, label="Calibrated")
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax)
    return ax


def draw_by_lead(ax: "Axes | None", scores: Any, lead: str, label: str) -> Axes:
    """`scores` has the columns `lead`, model and score. A line is the median of its sites."""
    leads = list(scores[lead].unique())
    ax, at = canvas.axes(ax, lead.capitalize(), label), np.arange(len(leads))
    for (model, own), style in zip(scores.groupby("model", sort=False), cycle(canvas.LINES)):
        by_lead = own.groupby(lead)["score"]
        low, middle, high = (by_lead.quantile(x).reindex(leads) for x in (0.25, 0.5, 0.75))
        ax.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
        ax.plot(at, middle, label=shortened(model, 24), **style)
    canvas.name_ticks(ax.xaxis, leads, most=10)
    ax.grid(alpha=0.3)
    canvas.legend(ax)
    return ax
