"""The command that repeats a run, for its report."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gpuval.cli.shared import options
from gpuval.report import Run

# They change no result. A colleague has no such cluster, and a finished folder would not be redone.
_WHERE_IT_RAN = ("scheduler", "workers", "run_dir")


def current_run(backend: str, seed: int | None) -> Run:
    """The options as they were typed, and the `seed` even if it was not."""
    context = options.context()
    values = context.params | ({} if seed is None else {"seed": seed})
    command, settings = ["gpuval", context.info_name], {}
    inputs: list[Path] = []
    for parameter in context.command.params:
        name, given = parameter.name, _items(values.get(parameter.name))
        if parameter.param_type_name == "argument":
            inputs += map(Path, given)
            command += map(_not_an_option, given)
        elif given:
            settings[parameter.opts[0]] = ", ".join(map(_shown, given))
            typed = name == "seed" or options.was_typed(name)
            if typed and name not in _WHERE_IT_RAN:
                command += _words(parameter.opts[0], given, parameter.secondary_opts)
    return Run(command, settings, inputs, seed, backend)


def _items(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _shown(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _not_an_option(file: Any) -> str:
    name = str(file)
    return f".{os.sep}{name}" if name.startswith("-") and name != "-" else name


def _words(flag: str, given: list[Any], negated: Sequence[str]) -> Iterator[str]:
    for value in given:
        if isinstance(value, bool):
            yield from [flag] if value else negated[:1]
        else:
            yield from (flag, str(value))
