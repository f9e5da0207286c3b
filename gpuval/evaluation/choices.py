"""Options typed as `kind:argument`, and what they stand for."""

import math
from collections.abc import Iterable

from gpuval.boundary import spellings
from gpuval.boundary.spellings import is_bare, is_count, is_month
from gpuval.errors import InputError

_SUBSETS = "peaks, low-flows, annual-maxima or annual-maxima:MONTH"
_BENCHMARKS = "climatology, climatology:GROUP, persistence, persistence:LAG or a column"
_COLUMN = "column:"
PERIODS = {"month": (1, 1), "year": (12, 1), "water-year": (12, 10)}
"""For --aggregate: the months in a period, and a month in which one starts."""


def parse_subset(text: str) -> tuple[str, str]:
    """The kind of subset, and for annual maxima the first month of their years."""
    rules = {"peaks": is_bare, "low-flows": is_bare, "annual-maxima": is_month}
    return spellings.parse("--subset", text, _SUBSETS, rules, {"annual-maxima": "annual-maxima:10"})


def parse_benchmark(text: str) -> tuple[str, str]:
    """The kind: climatology with its group, persistence with its lag, or column with its name."""
    short = {"climatology": "climatology:day", "persistence": "persistence:1"}
    if text.partition(":")[0].strip().lower() not in {*short, "column"}:
        text = _COLUMN + text if text.strip() else text
    rules = {"climatology": bool, "persistence": is_count, "column": bool}
    return spellings.parse("--benchmark", text, _BENCHMARKS, rules, short)


def group_column(flag: str, text: str) -> str | None:
    """The column that a group names, or None for the dates' month or day.

    `column:month` is a column named month.
    """
    text = text.strip()
    if not (name := text.removeprefix(_COLUMN).strip()):
        raise InputError(f"{flag} needs month, day or the name of a column, but has {text!r}.")
    return None if text in ("month", "day") else name


def group_name(text: str) -> str:
    text = text.strip()
    return "day of the year" if text == "day" else text.removeprefix(_COLUMN).strip()


def parse_threshold(text: str) -> tuple[float, bool]:
    """The number, and whether it is a quantile."""
    typed = str(text).strip().lower()
    is_quantile = typed.startswith("q")
    try:
        number = float(typed.removeprefix("q"))
    except ValueError:
        number = math.nan
    if not (0 < number < 1 if is_quantile else math.isfinite(number)):
        raise InputError(
            "--threshold must be a number, such as 120, or q and a share between 0 and 1, such as "
            f"q0.95 for the value that 95% of the observations lie below. It is {text!r}."
        )
    return number, is_quantile


def parse_months(months: Iterable[str]) -> list[int]:
    typed = [str(month).strip() for month in months]
    for month in typed:
        if not is_month(month):
            raise InputError(
                f"--months must be numbers from 1 to 12, such as 12,1,2, but has {month!r}."
            )
    return list(dict.fromkeys(map(int, typed)))
