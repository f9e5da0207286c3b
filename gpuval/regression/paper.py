"""The paper's nine tables of type I error and power, simulated afresh."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import on_input_device, progress, select
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, Result, checks
from gpuval.hints import BackendName, Values
from gpuval.regression.design import SamplingDesign, Simulation, build_design, read_times
from gpuval.regression.simulation import provenance, read_simulation

_SIMULATED = {
    "I": ("individuals", 0.0, 1.0),
    "II": ("individuals", 2.0, 1.0),
    "III": ("individuals", 0.0, 2.0),
    "IV": ("xbar", 0.0, 1.0),
    "V": ("s", 0.0, 1.0),
    "VI": ("xbar", 2.0, 1.0),
    "VII": ("s", 0.0, 2.0),
}
_DIFFERENCES = {"VIII": ("VI", "II"), "IX": ("VII", "III")}
_CELLS = list(itertools.product((1, 2, 3), (1, 4, 7, 11), (1, 2, 3, 4, 5)))
"""Validation replicates, fitting replicates and case."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerTables(Result):
    """The paper's tables, with an entry for each cell.

    Fitting times are 1 to 10, each `fitting_replicates` times. The 4 × `validation_replicates` new
    units are all in year 10 + `case` for cases 1 to 4, and spread over years 11 to 14 for case 5.

    Attributes
    ----------
    table, test, mean_shift, sd_ratio
        The cell's table, its test and its change.
    fitting_replicates, validation_replicates, case
        Its plan.
    power, standard_error
        In Tables VIII and IX, `power` is the gain over the individuals test.
    n_simulations, alpha
        As they were given.
    seed
        Pass it as `rng` to repeat the call.
    backend
        Where the call ran.

    Examples
    --------
    >>> cells = regression.paper_tables(n_simulations=100, rng=1)
    >>> cells.to_frame()["table"].nunique()
    9
    """

    table: Values
    test: Values
    mean_shift: Values
    sd_ratio: Values
    fitting_replicates: Values
    validation_replicates: Values
    case: Values
    power: Values
    standard_error: Values
    n_simulations: int
    alpha: float
    seed: int
    backend: str


@on_input_device
def paper_tables(
    *,
    n_simulations: int = 10_000,
    rng: checks.Rng = None,
    alpha: float = 0.05,
    backend: BackendName = "auto",
) -> PowerTables:
    """Tables I to IX of Hamada and Abes (2014). Each simulated cell has draws of its own.

    Parameters
    ----------
    n_simulations
        The runs to simulate.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    alpha
        The level of the test.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    PowerTables
        An entry for each cell.

    Examples
    --------
    >>> cells = regression.paper_tables(n_simulations=100, rng=1)
    >>> cells.n_simulations
    100
    """
    simulation = read_simulation(alpha, n_simulations, rng, select(backend))
    designs = {cell: _design(*cell) for cell in _CELLS}
    rows = {}
    for number, table in enumerate(_SIMULATED):
        progress.report("Simulating", number / len(_SIMULATED))
        for cell, design in designs.items():
            if design.allows(_SIMULATED[table][0]):
                own = replace(simulation, stream=(number, *cell))
                rows[table, cell] = _simulated_row(table, cell, design, own)
    for table, (better, individuals) in _DIFFERENCES.items():
        for cell in _CELLS:
            if (better, cell) in rows:
                rows[table, cell] = _gain(table, rows[better, cell], rows[individuals, cell])
    names = next(iter(rows.values()))
    columns: dict[str, Any] = {k: np.array([row[k] for row in rows.values()]) for k in names}
    return PowerTables(**columns, **provenance(simulation), _layout=Layout((len(rows),), NUMPY))


def _design(validation: int, fitting: int, case: int) -> SamplingDesign:
    years = [11, 12, 13, 14] if case == 5 else [10 + case] * 4
    fit_times, new_times = np.repeat(np.arange(1, 11), fitting), np.repeat(years, validation)
    return build_design(*read_times(fit_times, new_times, None, None), degree=1)


def _simulated_row(
    table: str, cell: tuple[int, int, int], design: SamplingDesign, simulation: Simulation
) -> dict[str, Any]:
    test, shift, ratio = _SIMULATED[table]
    with progress.listening(None):
        rate = simulation.rates(design, test, [(shift, ratio)])[0]
    return {
        "table": table,
        "test": test,
        "mean_shift": shift,
        "sd_ratio": ratio,
        **dict(zip(("validation_replicates", "fitting_replicates", "case"), cell, strict=True)),
        "power": rate,
        "standard_error": simulation.standard_error(rate),
    }


def _gain(table: str, better: dict[str, Any], individuals: dict[str, Any]) -> dict[str, Any]:
    return better | {
        "table": table,
        "test": f"{better['test']} - individuals",
        "power": better["power"] - individuals["power"],
        "standard_error": np.hypot(better["standard_error"], individuals["standard_error"]),
    }
