"""`gpuval power`: would a sampling plan notice a change?"""

from dataclasses import dataclass
from typing import Annotated

import typer

from gpuval.cli.shared import options
from gpuval.cli.shared.options import option


@dataclass(frozen=True, kw_only=True)
class PowerCommand:
    """Simulate the type I error and power of a surveillance plan, or find the smallest plan."""

    fit_times: Annotated[
        str | None, option("LIST", "Such as 0,3,6,12 or 1:10 or 0:24:3, or dates.")
    ] = None
    new_times: Annotated[str | None, option("LIST", "The times to test.")] = None
    fitting_replicates: Annotated[
        int | None, option("R", "Units at each fitting time (1). With --target, the most (20).")
    ] = None
    validation_replicates: Annotated[
        int | None, option("R", "Units at each new time (1). With --target, the most (20).")
    ] = None
    test: Annotated[
        str | None, option("NAME", "individuals, xbar, s or xbar/s. Without it, all that apply.")
    ] = None
    mean_shift: Annotated[
        str | None, option("LIST", "Moves of the mean, in standard deviations.")
    ] = None
    sd_ratio: Annotated[str | None, option("LIST", "New standard deviations over the old.")] = None
    degree: Annotated[int | None, option("D", "Of the polynomial in time (1).")] = None
    target: Annotated[float | None, option("POWER", "Find the smallest plan with this power.")] = (
        None
    )
    paper_tables: Annotated[
        bool, typer.Option("--paper-tables", help="Simulate the nine tables of Hamada and Abes.")
    ] = False
    simulations: Annotated[int, option("N", "Runs for each figure.")] = 10_000
    alpha: options.Alpha = 0.05
    seed: options.Seed = None
    output: options.Output = None
    report: options.Report = None
    backend: options.Backend = "auto"
