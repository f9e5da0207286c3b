"""Type I error and power of a design, by simulation (sections 5 and 6 of the paper)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, on_input_device, select
from gpuval.boundary import Layout, Notes, Result, checks
from gpuval.boundary.batch import read_values
from gpuval.boundary.notes import Note
from gpuval.errors import InputError
from gpuval.regression.design import TESTS, Simulation, build_design, read_times
from gpuval.regression.model import HIGHEST_DEGREE

_BLIND = Note("blind-to-shift", "the S test does not respond to a shift in the mean")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Power(Result):
    """`power` is the share of runs that rejected: with no change, the type I error."""

    test: str
    mean_shift: Array
    sd_ratio: Array
    power: Array
    standard_error: Array
    n_simulations: int
    alpha: float
    seed: int
    backend: str
    notes: Array


@on_input_device
def power(
    fit_times: Any,
    new_times: Any,
    *,
    test: str = "xbar",
    mean_shift: Any = 0,
    sd_ratio: Any = 1,
    n_simulations: int = 10_000,
    rng: checks.Rng = None,
    alpha: float = 0.05,
    degree: int = 1,
    fit_covariates: Any = None,
    new_covariates: Any = None,
    backend: str = "auto",
) -> Power:
    """How often `test` rejects when units are sampled at these times, a time per unit.

    `test` is "individuals", "xbar", "s", or "xbar/s" for either of those two. The new units come
    from a normal population whose mean has moved by `mean_shift` σ and whose standard deviation is
    `sd_ratio` σ. Arrays of the two broadcast, and share their draws, so a power curve is smooth.
    """
    test = checks.one_of("test", test, TESTS)
    degree = checks.whole_number("degree", degree, 0, HIGHEST_DEGREE)
    home = select(backend, fit_times, new_times, mean_shift, sd_ratio)
    simulation = read_simulation(alpha, n_simulations, rng, home)
    shifts, ratios, layout = read_changes(mean_shift, sd_ratio)
    design = build_design(*read_times(fit_times, new_times, fit_covariates, new_covariates), degree)
    if not design.allows(test):
        raise InputError(
            f'The test "{test}" needs replicates, but no new time is repeated. '
            'Points several units at a time, or use the test "individuals".'
        )
    layout = replace(layout, backend=home)
    rates = simulation.rates(design, test, list(zip(shifts.tolist(), ratios.tolist(), strict=True)))
    notes = Notes(len(shifts))
    notes.add((test == "s") & (shifts != 0), _BLIND)
    return Power(
        test=test,
        mean_shift=layout.restore(shifts),
        sd_ratio=layout.restore(ratios),
        power=layout.restore(rates),
        standard_error=layout.restore(simulation.standard_error(rates)),
        notes=layout.restore(notes.texts),
        **provenance(simulation),
        _layout=layout,
        _notes=notes.found,
    )


def read_simulation(alpha: float, n_simulations: int, rng: checks.Rng, home: Backend) -> Simulation:
    runs = checks.whole_number("n_simulations", n_simulations, 1)
    return Simulation(checks.fraction("alpha", alpha), runs, checks.seed(rng), home)


def provenance(simulation: Simulation) -> dict[str, Any]:
    """The fields that let a result be made again."""
    return {
        "n_simulations": simulation.runs,
        "alpha": simulation.alpha,
        "seed": simulation.seed,
        "backend": simulation.backend.name,
    }


def read_changes(mean_shift: Any, sd_ratio: Any) -> tuple[np.ndarray, np.ndarray, Layout]:
    (shifts, ratios), layout = read_values(
        {"mean_shift": mean_shift, "sd_ratio": sd_ratio}, "numpy"
    )
    if (wrong := ~np.isfinite(shifts)).any():
        raise InputError(f"mean_shift must be finite, but is {shifts[wrong][0]}.")
    if (wrong := ~(np.isfinite(ratios) & (ratios > 0))).any():
        raise InputError(f"sd_ratio must be finite and above 0, but is {ratios[wrong][0]:g}.")
    return shifts.copy(), ratios.copy(), layout
