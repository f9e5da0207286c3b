"""The results of `gpuval power`: a design's power, the smallest plan, or the paper's tables."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpuval import regression
from gpuval.backend import progress
from gpuval.boundary import checks
from gpuval.cli.shared.options import split
from gpuval.errors import InputError
from gpuval.regression.design import TESTS
from gpuval.regression.model import HIGHEST_DEGREE
from gpuval.regression.planning import MOST_REPLICATES

_LONGEST_LIST = 10_000


@dataclass(frozen=True)
class Request:
    """The options that describe a design. The paper's tables take none of them."""

    fit_times: str | None
    new_times: str | None
    fitting_replicates: int | None
    validation_replicates: int | None
    test: str | None
    mean_shift: str | None
    sd_ratio: str | None
    degree: int | None
    target: float | None


@dataclass(frozen=True)
class Findings:
    """`results` is one `PowerTables`, one `Plan`, or a `Power` for each test."""

    results: list[Any]
    frame: Any


def compute(
    request: Request, paper_tables: bool, runs: int, alpha: float, seed: int | None, backend: str
) -> Findings:
    settings: dict[str, Any] = {
        "n_simulations": checks.whole_number("--simulations", runs, 1),
        "alpha": checks.fraction("--alpha", alpha),
        "rng": checks.seed(seed if seed is None else checks.whole_number("--seed", seed, 0)),
        "backend": backend,
    }
    if paper_tables:
        if given := [name for name, x in vars(request).items() if x is not None]:
            flag = given[0].replace("_", "-")
            raise InputError(f"--paper-tables has the paper's own designs. Leave out --{flag}.")
        results: list[Any] = [regression.paper_tables(**settings)]
    else:
        degree = 1 if request.degree is None else request.degree
        settings["degree"] = checks.whole_number("--degree", degree, 0, HIGHEST_DEGREE)
        if request.test is not None:
            checks.one_of("--test", request.test, TESTS)
        results = _powers(request, settings) if request.target is None else _plan(request, settings)
    frame = pd.concat([x.to_frame() for x in results], ignore_index=True)
    return Findings(results, frame if "notes" in frame else frame.assign(notes=""))


def _powers(request: Request, settings: dict[str, Any]) -> list[regression.Power]:
    """The type I error, then each change by itself. By default, the paper's two changes."""
    fit_times, new_times = map(np.repeat, _times(request), _replicates(request, 1))
    shifts, ratios = _changes(request)
    if not shifts and not ratios:
        shifts, ratios = [2.0], [2.0]
    changes = dict.fromkeys([(0.0, 1.0), *((x, 1.0) for x in shifts), *((0.0, x) for x in ratios)])
    shift, ratio = np.array(list(changes)).T
    replicated = len(np.unique(new_times)) < len(new_times)
    tests = [request.test] if request.test else TESTS if replicated else ["individuals"]
    results = []
    for done, test in enumerate(tests):
        with progress.portion(done / len(tests), (done + 1) / len(tests)):
            settings = settings | {"test": test, "mean_shift": shift, "sd_ratio": ratio}
            results.append(regression.power(fit_times, new_times, **settings))
    return results


def _plan(request: Request, settings: dict[str, Any]) -> list[regression.Plan]:
    shifts, ratios = _changes(request)
    if len(shifts) > 1 or len(ratios) > 1 or not shifts + ratios:
        raise InputError("--target needs one --mean-shift, one --sd-ratio, or one of each.")
    fitting, validation = _replicates(request, 20)
    plan = regression.smallest_plan(
        *_times(request),
        power=checks.fraction("--target", request.target),
        mean_shift=shifts[0] if shifts else 0,
        sd_ratio=ratios[0] if ratios else 1,
        test=request.test,
        max_fitting_replicates=fitting,
        max_validation_replicates=validation,
        **settings,
    )
    return [plan]


def _times(request: Request) -> list[Any]:
    times = []
    for flag, text in (("--fit-times", request.fit_times), ("--new-times", request.new_times)):
        if not (items := split(text)):
            raise InputError(f"Pass {flag}, such as 1:10 or 0,3,6,12, or else --paper-tables.")
        times.append(items if re.match(r"\d{4}-\d\d", items[0]) else _numbers(flag, text))
    return times


def _replicates(request: Request, default: int) -> list[int]:
    given = {"fitting": request.fitting_replicates, "validation": request.validation_replicates}
    return [
        checks.whole_number(f"--{side}-replicates", default if x is None else x, 1, MOST_REPLICATES)
        for side, x in given.items()
    ]


def _changes(request: Request) -> tuple[list[float], list[float]]:
    ratios = _numbers("--sd-ratio", request.sd_ratio)
    if min(ratios, default=1) <= 0:
        raise InputError(f"--sd-ratio must be above 0, but is {min(ratios):g}.")
    return _numbers("--mean-shift", request.mean_shift), ratios


def _numbers(flag: str, text: str | None) -> list[float]:
    return [number for item in split(text) for number in _range(flag, item)]


def _range(flag: str, item: str) -> list[float]:
    """A number, FIRST:LAST or FIRST:LAST:STEP, with both ends included."""
    try:
        parts = [checks.number(flag, float(part)) for part in item.split(":")]
        first, last, step = [*parts, *parts, 1.0] if len(parts) == 1 else [*parts, 1.0][:3]
        steps = math.floor((last - first) / step + 1e-9)
    except (ValueError, ArithmeticError):
        parts, steps = [], -1
    if len(parts) > 3 or not 0 <= steps < _LONGEST_LIST:
        raise InputError(
            f"{flag} takes numbers and ranges, such as 0,3,6 or 1:10 or 0:24:3, but has {item!r}. "
            f"A range rises, and holds at most {_LONGEST_LIST:,} values."
        )
    return [float(f"{first + k * step:.14g}") for k in range(steps + 1)]
