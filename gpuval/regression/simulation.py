"""Type I error and power of a design, by simulation (sections 5 and 6 of the paper)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Backend, on_input_device, select
from gpuval.boundary import Layout, Notes, Result, checks
from gpuval.boundary.batch import read_values
from gpuval.boundary.notes import Note
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, SurveillanceTest, Values
from gpuval.regression.design import TESTS, Simulation, build_design, read_times
from gpuval.regression.model import HIGHEST_DEGREE

_BLIND = Note("blind-to-shift", "the S test does not respond to a shift in the mean")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Power(Result):
    """What `power` found, with a value for each change.

    Attributes
    ----------
    test, mean_shift, sd_ratio
        The test, and the changes that it met.
    power, standard_error
        The share of runs that rejected. With no change, that is the type I error.
    n_simulations, alpha
        As they were given.
    seed
        Pass it as `rng` to repeat the call.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> found = regression.power(range(10), [10, 11], test="individuals", rng=1)
    >>> round(float(found.power), 2)
    0.05
    """

    test: str
    mean_shift: Values
    sd_ratio: Values
    power: Values
    standard_error: Values
    n_simulations: int
    alpha: float
    seed: int
    backend: str
    notes: Values


@on_input_device
def power(
    fit_times: ArrayLike,
    new_times: ArrayLike,
    *,
    test: SurveillanceTest = "xbar",
    mean_shift: ArrayLike = 0,
    sd_ratio: ArrayLike = 1,
    n_simulations: int = 10_000,
    rng: checks.Rng = None,
    alpha: float = 0.05,
    degree: int = 1,
    fit_covariates: Any = None,
    new_covariates: Any = None,
    backend: BackendName = "auto",
) -> Power:
    """How often `test` rejects when units are sampled at these times, a time per unit.

    The new units come from a normal population, as in Hamada and Abes (2014).

    Parameters
    ----------
    fit_times, new_times
        A time for each unit that is fitted to, and for each new one.
    test
        "xbar/s" stands for either of those two.
    mean_shift, sd_ratio
        The move of its mean and its standard deviation, both in units of σ. Arrays of the two
        broadcast, and share their draws, so a power curve is smooth.
    n_simulations
        The runs to simulate.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    alpha
        The level of the test.
    degree
        Of the polynomial in time.
    fit_covariates, new_covariates
        As in `validation_tests`.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    Power
        The share of runs that rejected.

    Examples
    --------
    >>> found = regression.power(range(10), [10, 11], test="individuals", mean_shift=4, rng=1)
    >>> round(float(found.power), 1)
    0.8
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
