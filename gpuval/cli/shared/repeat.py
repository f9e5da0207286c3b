"""The command that repeats a run, for its report."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

import typer.main

from gpuval.cli.shared.options import was_typed
from gpuval.report import Run

# They change no result. A colleague has no such cluster, and a finished folder would not be redone.
_WHERE_IT_RAN = ("scheduler", "workers", "run_dir")


def current_run(backend: str, seed: int | None) -> Run:
    """The options as they were typed, and the `seed` even if it was not."""
    # Later releases of Typer have their own copy of Click, and earlier ones use the package.
    home = typer.main if hasattr(typer.main, "get_current_context") else import_module("click")
    context = home.get_current_context()
    if context.info_name == "merge":
        return _merged_run(list(map(Path, context.params["dirs"])), backend)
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
            typed = name == "seed" or was_typed(context, name)
            if typed and name not in _WHERE_IT_RAN:
                command += _words(parameter.opts[0], given, parameter.secondary_opts)
    return Run(command, settings, inputs, seed, backend)


def _merged_run(folders: Sequence[Path], backend: str) -> Run:
    """The one `evaluate` command that gives what the shards gave."""
    from gpuval.cluster.folder import open_all
    from gpuval.evaluation import Settings

    manifest = open_all(folders)[0].manifest
    inputs, used = [Path(x.path) for x in manifest.inputs], manifest.read_settings()
    command, settings = ["gpuval", "evaluate", *map(str, inputs)], {}
    for name, value in (manifest.reading | asdict(used)).items():
        if name != "extra" and (given := _items(value)):
            flag = "--" + name.replace("_", "-")
            settings[flag] = ", ".join(map(_shown, given))
            if value != getattr(Settings, name, None):
                listed = [",".join(map(str, given))] if len(given) > 1 else given
                command += _words(flag, listed, [])
    return Run(command, settings, inputs, used.seed, backend)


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
