"""One self-contained HTML file: verdicts, tables, plots, and how to repeat the run."""

from gpuval.report.figures import Plot, PlotGroup, can_draw
from gpuval.report.findings import Block, Findings
from gpuval.report.page import write
from gpuval.report.run import Run
from gpuval.report.table import Listing

Panel = PlotGroup  # RENAMED

__all__ = ["Block", "Findings", "Listing", "Panel", "Plot", "PlotGroup", "Run", "can_draw", "write"]
