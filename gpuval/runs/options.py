"""The options of a run, from the command's flags or from Python's keywords, read in one way.

An option is a field of `Settings` or a keyword of `tables.open_pairs`. One whose default is a tuple
takes a list, or text with commas. Those in `_REPEATED` are given once for each item.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from os import PathLike, fsdecode
from typing import Any

import numpy as np

from gpuval.boundary.advice import KEYWORDS, flag
from gpuval.cluster.manifest import READING, RunSpec
from gpuval.errors import InputTypeError
from gpuval.evaluation.settings import FORECAST_SCORES, Settings

_IMPLIED = ("strict", "further", "forecasts")
SETTINGS = {x.name: x.default for x in fields(Settings) if x.name not in _IMPLIED}
DEFAULTS = READING | SETTINGS | {"null": None}
_NUMERIC = {x.name for x in fields(Settings) if x.type in (int, float, int | None, float | None)}
_BOUNDS = ("start", "end")
_REPEATED = ("where", "shift", "units", "skip_lines", "column_names", "cells")


def read_spec(inputs: Sequence[Any], given: Mapping[str, Any]) -> RunSpec:
    """`given` has the options by flag or keyword, among other things. None means not given."""
    reading, stated = read_reading(given), _read(SETTINGS | {"metric": ()}, given)
    kind = next((x for x in FORECAST_SCORES if reading[x]), None)
    metric, *further = stated.pop("metric", [_usual_metric(kind)]) or [""]
    stated |= {"strict": given.get("null") is None, "further": further, "forecasts": kind}
    settings = Settings(metric=metric, **stated)
    return RunSpec(list(inputs), reading | {"extra": settings.extra_columns}, settings)


def read_reading(given: Mapping[str, Any]) -> dict[str, Any]:
    return READING | _read(READING, given)


def as_flags(spec: RunSpec) -> list[str]:
    """The options that are not at their defaults, as the command takes them."""
    return [word for name, x in _changed(spec).items() for word in _words(name, x)]


def as_keywords(spec: RunSpec) -> list[str]:
    return [f"{KEYWORDS.get(name, name)}={value!r}" for name, value in _changed(spec).items()]


def in_full(spec: RunSpec, for_command: bool) -> dict[str, str]:
    """Every option that has a value, for people to read."""
    return {
        flag(name) if for_command else KEYWORDS.get(name, name): _typed(value)
        for name, value in spec.options.items()
        if value not in (None, ())
    }


def _words(name: str, value: Any) -> list[str]:
    items = value if name in _REPEATED else [_typed(value)]
    return [word for item in items for word in (flag(name), item)]


def _changed(spec: RunSpec) -> dict[str, Any]:
    usual = DEFAULTS | {"metric": _usual_metric(spec.settings.forecasts)}
    return {name: value for name, value in spec.options.items() if value != usual[name]}


def _usual_metric(forecasts: str | None) -> str:
    return Settings.metric if forecasts is None else FORECAST_SCORES[forecasts][0]


def _typed(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _read(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    for name, default in defaults.items():
        value = given.get(name, given.get(KEYWORDS.get(name, name)))
        if value is not None and name in _REPEATED:
            found[name] = _entries(name, value)
        elif value is not None and isinstance(default, tuple):
            found[name] = tuple(_one(name, item) for item in _items(value))
        elif value is not None:
            found[name] = _one(name, value)
    return found


def _entries(name: str, value: Any) -> tuple[str, ...]:
    """A mapping such as {"PARAM": [1, 2]} is the entry "PARAM=1,2"."""
    if isinstance(value, Mapping):
        each = {k: [x] if isinstance(x, str) else _items(x) for k, x in value.items()}
        return tuple(f"{k}={','.join(_one(name, x) for x in y)}" for k, y in each.items())
    return tuple(_one(name, x) for x in ([value] if isinstance(value, str) else _items(value)))


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def _one(name: str, value: Any) -> Any:
    """The number or the text that the command would have. A float32 is the decimal it prints as."""
    if isinstance(value, np.number):
        value = float(str(value)) if isinstance(value, np.floating) else value.item()
    if isinstance(value, PathLike):
        value = fsdecode(value)
    if name in _NUMERIC:
        return value
    if not (isinstance(value, str | int | float) or name in _BOUNDS):
        raise InputTypeError(
            f"{flag(name)} takes text, as the command does, but was given a {type(value).__name__}."
        )
    return str(value)
