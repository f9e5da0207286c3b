"""Options typed as `kind:argument`, and what they stand for."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from gpuval.errors import InputError

_NULLS = "shuffle, years, water-years, years:MONTH, blocks:LENGTH, shift or within:GROUP"
_BOOTSTRAPS = "independent, stationary, stationary:LENGTH, water-years, years or years:MONTH"
_SUBSETS = "peaks, low-flows, annual-maxima or annual-maxima:MONTH"
_BENCHMARKS = "climatology, climatology:GROUP, persistence, persistence:LAG or a column"
_YEARS = {"years": "years:1", "water-years": "years:10"}
_COLUMN = "column:"

Rule = Callable[[str], bool]


@dataclass(frozen=True)
class Group:
    """The month or day of the dates, or else a column. `column:month` is a column named month."""

    name: str
    is_column: bool

    def __str__(self) -> str:
        return "day of the year" if self.name == "day" and not self.is_column else self.name


def parse_null(text: str) -> tuple[str, str]:
    """The kind of null and its argument. For years that is their first month."""
    rules = {"shuffle": _bare, "shift": _bare, "years": _month, "blocks": _count, "within": bool}
    wanted = f"{_NULLS}, such as years:10, blocks:30 or within:month"
    return _parse("--null", text, wanted, rules, _YEARS)


def parse_bootstrap(text: str) -> tuple[str, str]:
    """The kind: years with their first month, or stationary with its length if it has one."""
    rules = {"years": _month, "stationary": lambda length: not length or _count(length)}
    short = _YEARS | {"independent": "stationary:1"}
    return _parse("--bootstrap", text, _BOOTSTRAPS, rules, short)


def parse_subset(text: str) -> tuple[str, str]:
    """The kind of subset, and for annual maxima the first month of their years."""
    rules = {"peaks": _bare, "low-flows": _bare, "annual-maxima": _month}
    return _parse("--subset", text, _SUBSETS, rules, {"annual-maxima": "annual-maxima:10"})


def parse_benchmark(text: str) -> tuple[str, str]:
    """The kind: climatology with its group, persistence with its lag, or column with its name."""
    short = {"climatology": "climatology:day", "persistence": "persistence:1"}
    if text.partition(":")[0].strip().lower() not in {*short, "column"}:
        text = _COLUMN + text if text.strip() else text
    rules = {"climatology": bool, "persistence": _count, "column": bool}
    return _parse("--benchmark", text, _BENCHMARKS, rules, short)


def parse_group(flag: str, text: str) -> Group:
    text = text.strip()
    if not (name := text.removeprefix(_COLUMN).strip()):
        raise InputError(f"{flag} needs month, day or the name of a column, but has {text!r}.")
    return Group(name, text not in ("month", "day"))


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
        if not _month(month):
            raise InputError(
                f"--months must be numbers from 1 to 12, such as 12,1,2, but has {month!r}."
            )
    return list(dict.fromkeys(map(int, typed)))


def _parse(
    flag: str, text: str, wanted: str, rules: Mapping[str, Rule], short: Mapping[str, str]
) -> tuple[str, str]:
    """`rules` says which arguments each kind takes, and `short` what a bare word stands for."""
    kind, _, argument = short.get(text.strip().lower(), text).partition(":")
    kind, argument = kind.strip().lower(), argument.strip()
    if kind not in rules or not rules[kind](argument):
        raise InputError(f"{flag} must be {wanted}, but is {text!r}.")
    return kind, argument


def _bare(argument: str) -> bool:
    return not argument


def _count(argument: str) -> bool:
    return argument.isdecimal() and 1 <= int(argument) <= 10**12


def _month(argument: str) -> bool:
    return _count(argument) and int(argument) <= 12
