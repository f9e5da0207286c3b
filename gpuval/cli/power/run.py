"""The work of `gpuval power`: a design's power, the smallest plan, or the paper's tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval import regression
from gpuval.backend import progress
from gpuval.boundary import advice, checks
from gpuval.cli.power import findings, inputs
from gpuval.cli.power.command import PowerCommand
from gpuval.cli.shared import outputs
from gpuval.cli.shared.frames import table_of
from gpuval.cli.shared.terminal import showing_progress
from gpuval.errors import InputError
from gpuval.regression.design import TESTS
from gpuval.regression.model import HIGHEST_DEGREE

_OF_A_DESIGN = (
    *("fit_times", "new_times", "fitting_replicates", "validation_replicates"),
    *("test", "mean_shift", "sd_ratio", "degree", "target"),
)


def run(given: PowerCommand) -> None:
    outputs.check({"--output": given.output}, given.report, [])
    settings = _settings(given)
    with showing_progress():
        if given.paper_tables:
            frame = table_of(regression.paper_tables(**settings))
            found = findings.of_paper_tables(frame)
        elif given.target is not None:
            plan = _plan(given, settings)
            frame, found = table_of(plan), findings.of_plan(plan, given.target)
        else:
            frame = _powers(given, settings)
            found = findings.of_powers(frame, lambda x: _powers(replace(given, **x), settings))
    outputs.deliver(findings.with_runs(found, frame), {given.output: frame}, given.report)


def _settings(given: PowerCommand) -> dict[str, Any]:
    seed = None if given.seed is None else checks.whole_number("--seed", given.seed, 0)
    settings = {
        "n_simulations": checks.whole_number("--simulations", given.simulations, 1),
        "alpha": checks.fraction("--alpha", given.alpha),
        "rng": checks.seed(seed),
        "backend": given.backend,
    }
    if given.paper_tables:
        if extra := [advice.flag(x) for x in _OF_A_DESIGN if getattr(given, x) is not None]:
            raise InputError(f"--paper-tables has the paper's own designs. Leave out {extra[0]}.")
        return settings
    if given.test is not None:
        checks.one_of("--test", given.test, TESTS)
    degree = 1 if given.degree is None else given.degree
    return settings | {"degree": checks.whole_number("--degree", degree, 0, HIGHEST_DEGREE)}


def _powers(given: PowerCommand, settings: dict[str, Any]) -> Any:
    """The type I error, then each change by itself. By default, the paper's two changes."""
    fit_times, new_times = map(np.repeat, inputs.times(given), inputs.replicates(given, 1))
    shifts, ratios = inputs.changes(given)
    if not shifts and not ratios:
        shifts, ratios = [2.0], [2.0]
    changes = dict.fromkeys([(0.0, 1.0), *((x, 1.0) for x in shifts), *((0.0, x) for x in ratios)])
    shift, ratio = np.array(list(changes)).T
    replicated = len(np.unique(new_times)) < len(new_times)
    tests = [given.test] if given.test else TESTS if replicated else ["individuals"]
    results = []
    for done, test in enumerate(tests):
        with progress.portion(done / len(tests), (done + 1) / len(tests)):
            settings = settings | {"test": test, "mean_shift": shift, "sd_ratio": ratio}
            results.append(regression.power(fit_times, new_times, **settings))
    return pd.concat(map(table_of, results), ignore_index=True)


def _plan(given: PowerCommand, settings: dict[str, Any]) -> regression.Plan:
    shifts, ratios = inputs.changes(given)
    if len(shifts) > 1 or len(ratios) > 1 or not shifts + ratios:
        raise InputError("--target needs one --mean-shift, one --sd-ratio, or one of each.")
    fitting, validation = inputs.replicates(given, 20)
    return regression.smallest_plan(
        *inputs.times(given),
        power=checks.fraction("--target", given.target),
        mean_shift=shifts[0] if shifts else 0,
        sd_ratio=ratios[0] if ratios else 1,
        test=None if given.test is None else checks.one_of("--test", given.test, TESTS),
        max_fitting_replicates=fitting,
        max_validation_replicates=validation,
        **settings,
    )
