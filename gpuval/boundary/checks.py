"""Checks of scalar options. Each error names the argument, the rule and the value."""

import math
import secrets
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from gpuval.errors import InputError, InputTypeError

Rng: TypeAlias = int | np.integer[Any] | np.random.Generator | None

# Short enough to retype, and to survive a spreadsheet or JSON unchanged.
_FRESH_SEED_BITS = 32
Choice = TypeVar("Choice", bound=str)


def one_of(name: str, value: Any, choices: Collection[Choice]) -> Choice:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, but is {value!r}.")
    return cast(Choice, value)


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """An integer from `low` to `high`. Floats such as 1e5 pass when they are whole."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a whole number, but is {value!r}.")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise InputError(f"{name} must be a whole number, but is {value!r}.")
    whole = int(value) if isinstance(value, Integral) else int(float(value))
    if whole < low or (high is not None and whole > high):
        rule = f"at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be {rule}, but is {whole:,}.")
    return whole


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a number, but is {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, but is {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """A number strictly between 0 and 1, such as a level or a confidence."""
    share = number(name, value)
    if not 0 < share < 1:
        hint = f" For {share:g}%, pass {share / 100:g}." if 1 < share < 100 else ""
        raise InputError(f"{name} must lie between 0 and 1, but is {value!r}.{hint}")
    return share


def seed(rng: Rng) -> int:
    """The seed that `rng` stands for: itself, a draw from a Generator, or a fresh one."""
    if rng is None:
        return secrets.randbits(_FRESH_SEED_BITS)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**_FRESH_SEED_BITS))
    if not isinstance(rng, int | np.integer):
        raise InputTypeError(f"rng must be an int, a numpy Generator or None, but is {rng!r}.")
    return whole_number("The seed (rng)", rng, 0, 2**64 - 1)
