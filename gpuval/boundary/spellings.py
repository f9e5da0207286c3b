"""Choices typed as `kind:argument`, which the library and the command spell alike."""

from collections.abc import Callable, Mapping

from gpuval.errors import InputError

YEARS = {"years": "years:1", "water-years": "years:10"}

Rule = Callable[[str], bool]


def parse(
    name: str, text: str, wanted: str, rules: Mapping[str, Rule], short: Mapping[str, str]
) -> tuple[str, str]:
    """`rules` says which arguments each kind takes, and `short` what a bare word stands for."""
    kind, _, argument = short.get(text.strip().lower(), text).partition(":")
    kind, argument = kind.strip().lower(), argument.strip()
    if kind not in rules or not rules[kind](argument):
        raise InputError(f"{name} must be {wanted}, but is {text!r}.")
    return kind, argument


def is_bare(argument: str) -> bool:
    return not argument


def is_count(argument: str) -> bool:
    return argument.isdecimal() and 1 <= int(argument) <= 10**12


def is_month(argument: str) -> bool:
    return is_count(argument) and int(argument) <= 12
