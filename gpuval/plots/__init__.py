"""Plots of data and results. Each draws on the matplotlib axes `ax`, or new ones, and returns them.

They need the `plot` extra. Colours are colour-blind-safe, and a shape or a line style repeats each.
"""

from gpuval.plots.fit import flow_duration, null_distribution, scatter, time_series
from gpuval.plots.grid import overview
from gpuval.plots.planning import power_curves
from gpuval.plots.selection import best_models, cvse_by_date, exceedance
from gpuval.plots.sites import distribution, site_map, v_and_e
from gpuval.plots.surveillance import control_chart
from gpuval.plots.verification import proportions, reliability_diagram

__all__ = [
    "best_models",
    "control_chart",
    "cvse_by_date",
    "distribution",
    "exceedance",
    "flow_duration",
    "null_distribution",
    "overview",
    "power_curves",
    "proportions",
    "reliability_diagram",
    "scatter",
    "site_map",
    "time_series",
    "v_and_e",
]
