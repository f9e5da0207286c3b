"""One self-contained HTML file: verdicts, tables, plots, and how to repeat the run."""

from gpuval.report.figures import Plot, PlotGroup, can_draw
from gpuval.report.findings import Block, Findings
from gpuval.report.page import write
from gpuval.report.run import Run
from gpuval.report.table import Listing

__all__ = ["Block", "Findings", "Listing", "Plot", "PlotGroup", "Run", "can_draw", "write"]
