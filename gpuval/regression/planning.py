"""The question that the paper answers by eye: the smallest plan that reaches a wanted power."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import on_input_device, progress, select
from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, Notes, Result, checks
from gpuval.boundary.notes import Note
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName, SurveillanceTest, Values
from gpuval.regression.design import (
    TESTS,
    Change,
    SamplingDesign,
    Simulation,
    UnusableDesign,
    build_design,
    read_times,
)
from gpuval.regression.model import HIGHEST_DEGREE
from gpuval.regression.samples import Points
from gpuval.regression.simulation import provenance, read_changes, read_simulation

MOST_REPLICATES = 1000
_CLOSE = Note(
    "close-plan", "a plan is within simulation error of the target: more runs may change the choice"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Result):
    """The plan that `smallest_plan` found.

    Attributes
    ----------
    fitting_replicates, validation_replicates
        The units to take at each fitting time, and at each new one.
    n_fit, n_new
        Those units in all.
    mean_shift_test, mean_shift_power, sd_ratio_test, sd_ratio_power
        The test and its power, for each change asked about.
    standard_error
        Of those powers.
    tried
        Every plan that was simulated, smallest first, as a `Plan` of arrays.
    n_simulations, alpha
        As they were given.
    seed
        Pass it as `rng` to repeat the call.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> plan = regression.smallest_plan(range(1, 11), range(11, 15), mean_shift=3, rng=1)
    >>> bool(plan.mean_shift_power >= 0.8)
    True
    """

    fitting_replicates: Values
    validation_replicates: Values
    n_fit: Values
    n_new: Values
    mean_shift_test: Values | None = None
    mean_shift_power: Values | None = None
    sd_ratio_test: Values | None = None
    sd_ratio_power: Values | None = None
    standard_error: Values
    n_simulations: int
    alpha: float
    seed: int
    backend: str
    notes: str = ""
    tried: "Plan | None" = field(default=None, metadata=NOT_A_COLUMN)


@on_input_device
def smallest_plan(
    fit_times: ArrayLike,
    new_times: ArrayLike,
    *,
    power: float = 0.8,
    mean_shift: float = 0,
    sd_ratio: float = 1,
    test: SurveillanceTest | None = None,
    max_fitting_replicates: int = 20,
    max_validation_replicates: int = 20,
    n_simulations: int = 10_000,
    rng: checks.Rng = None,
    alpha: float = 0.05,
    degree: int = 1,
    fit_covariates: Any = None,
    new_covariates: Any = None,
    backend: BackendName = "auto",
) -> Plan:
    """The fewest units in all that detect each change given with at least `power`.

    A plan takes the same number of replicates of each of `fit_times`, and another number of each of
    `new_times`.

    Parameters
    ----------
    fit_times, new_times
        The times to sample at.
    power
        The chance of detection that is wanted.
    mean_shift, sd_ratio
        As in the paper, these are separate demands, met by X̄ and by S, or without replicates by
        the individuals test.
    test
        Forces one test for both.
    max_fitting_replicates, max_validation_replicates
        The most to try. When the fitting data exist already, list every unit's time and set the
        first to 1.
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
    Plan
        The replicates, and the power that they give.

    Examples
    --------
    >>> plan = regression.smallest_plan(range(1, 11), range(11, 15), mean_shift=3, rng=1)
    >>> int(plan.fitting_replicates), int(plan.validation_replicates)
    (2, 2)
    """
    wanted, changes = checks.fraction("power", power), _demands(mean_shift, sd_ratio)
    test = None if test is None else checks.one_of("test", test, TESTS)
    degree = checks.whole_number("degree", degree, 0, HIGHEST_DEGREE)
    most = (
        checks.whole_number("max_fitting_replicates", max_fitting_replicates, 1, MOST_REPLICATES),
        checks.whole_number(
            "max_validation_replicates", max_validation_replicates, 1, MOST_REPLICATES
        ),
    )
    simulation = read_simulation(alpha, n_simulations, rng, select(backend, fit_times, new_times))
    fit, new = read_times(fit_times, new_times, fit_covariates, new_covariates)

    tried: list[dict[str, Any]] = []
    for plans in _by_size(fit, new, most, degree):
        rows = [
            row | _assess(design, changes, test, simulation)
            for row, design in plans
            if design.allows(test or "individuals")
        ]
        tried += rows
        if rows and _weakest(best := max(rows, key=_weakest)) >= wanted:
            return _plan(best, tried, wanted, simulation)
    raise InputError(_out_of_reach(tried, wanted, most, test))


def _demands(mean_shift: float, sd_ratio: float) -> dict[str, Change]:
    shift, ratio = checks.number("mean_shift", mean_shift), checks.number("sd_ratio", sd_ratio)
    read_changes(shift, ratio)
    changes = {"mean_shift": (shift, 1.0), "sd_ratio": (0.0, ratio)}
    if demands := {name: change for name, change in changes.items() if change != (0, 1)}:
        return demands
    raise InputError("A plan needs a change to detect: a mean shift, an sd ratio, or both.")


def _by_size(
    fit: Points, new: Points, most: tuple[int, int], degree: int
) -> Iterator[list[tuple[dict[str, Any], SamplingDesign]]]:
    """The plans of each total number of units, from the smallest."""
    n_fit, n_new = len(fit.times[0]), len(new.times[0])

    def units(plan: tuple[int, int]) -> int:
        return plan[0] * n_fit + plan[1] * n_new

    def design(fitting: int, validation: int) -> SamplingDesign:
        repeated = fit.map(lambda x: np.tile(x, fitting)), new.map(lambda x: np.tile(x, validation))
        return build_design(*repeated, degree)

    design(*most)  # What even the largest plan cannot mend is an error.
    plans = sorted(itertools.product(range(1, most[0] + 1), range(1, most[1] + 1)), key=units)
    for size, alike in itertools.groupby(plans, key=units):
        progress.report("Trying plans", size / units(most))
        usable = []
        for fitting, validation in alike:
            row = {"fitting_replicates": fitting, "validation_replicates": validation}
            row |= {"n_fit": fitting * n_fit, "n_new": validation * n_new}
            with contextlib.suppress(UnusableDesign):
                usable.append((row, design(fitting, validation)))
        yield usable


def _assess(
    design: SamplingDesign, changes: dict[str, Change], test: str | None, simulation: Simulation
) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, change in changes.items():
        suited = "xbar" if name == "mean_shift" else "s"
        used = test or (suited if design.allows(suited) else "individuals")
        with progress.listening(None):
            rate = float(simulation.rates(design, used, [change])[0])
        row |= {f"{name}_test": used, f"{name}_power": rate}
    return row | {"standard_error": float(simulation.standard_error(_weakest(row)))}


def _weakest(row: dict[str, Any]) -> float:
    return float(min(value for name, value in row.items() if name.endswith("_power")))


def _plan(
    best: dict[str, Any], tried: list[dict[str, Any]], wanted: float, simulation: Simulation
) -> Plan:
    notes = Notes(1)
    if any(abs(_weakest(row) - wanted) < 2 * row["standard_error"] for row in tried):
        notes.add_to_all((_CLOSE,))
    columns: dict[str, Any] = {name: np.array([row[name] for row in tried]) for name in best}
    return Plan(
        **best,
        **provenance(simulation),
        notes=notes.texts[0],
        tried=Plan(**columns, **provenance(simulation), _layout=Layout((len(tried),), NUMPY)),
        _layout=Layout((), NUMPY),
        _notes=notes.found,
    )


def _out_of_reach(
    tried: list[dict[str, Any]], wanted: float, most: tuple[int, int], test: str | None
) -> str:
    if not tried:
        return f'The test "{test}" needs replicates. Allow 2 validation replicates or more.'
    best = max(tried, key=_weakest)
    return (
        f"No plan of up to {most[0]} fitting and {most[1]} validation replicates reaches a power "
        f"of {wanted:g}. The best, with {best['fitting_replicates']} and "
        f"{best['validation_replicates']}, reaches {_weakest(best):.3f}. Allow more replicates, "
        "or ask for less power or a larger change."
    )
