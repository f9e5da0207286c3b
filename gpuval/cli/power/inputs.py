"""The design and the changes that the options of `gpuval power` describe."""

import math
import re
from typing import Any

from gpuval.boundary import checks
from gpuval.cli.power.command import PowerCommand
from gpuval.cli.shared.options import split
from gpuval.errors import InputError
from gpuval.regression.planning import MOST_REPLICATES

_LONGEST_LIST = 10_000


def times(given: PowerCommand) -> list[Any]:
    both = []
    for flag, text in (("--fit-times", given.fit_times), ("--new-times", given.new_times)):
        if not (items := split(text)):
            raise InputError(f"Pass {flag}, such as 1:10 or 0,3,6,12, or else --paper-tables.")
        both.append(items if re.match(r"\d{4}-\d\d", items[0]) else _numbers(flag, text))
    return both


def replicates(given: PowerCommand, default: int) -> list[int]:
    counts = {"fitting": given.fitting_replicates, "validation": given.validation_replicates}
    return [
        checks.whole_number(f"--{side}-replicates", default if x is None else x, 1, MOST_REPLICATES)
        for side, x in counts.items()
    ]


def changes(given: PowerCommand) -> tuple[list[float], list[float]]:
    ratios = _numbers("--sd-ratio", given.sd_ratio)
    if min(ratios, default=1) <= 0:
        raise InputError(f"--sd-ratio must be above 0, but is {min(ratios):g}.")
    return _numbers("--mean-shift", given.mean_shift), ratios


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
