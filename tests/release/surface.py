"""The public names, arguments and flags of whichever gpuval is imported."""

import dataclasses
import inspect

import typer.main

import gpuval
from gpuval.cli.app import app


def public_objects(module=gpuval, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value, f"{name}.")
        elif callable(value):
            yield prefix + name, value


def describe(value):
    if not inspect.isclass(value):
        return {"arguments": arguments(value)}
    if issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__]}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = {*dir(value), *(field.name for field in fields)}
    members = sorted(name for name in names if not name.startswith("_"))
    methods = {name: getattr(value, name, None) for name in members}
    is_result = "to_frame" in members  # Users read results, and do not make them.
    return {
        "arguments": [] if is_result else arguments(value),
        "members": members,
        "methods": {name: arguments(m) for name, m in methods.items() if inspect.isroutine(m)},
    }


def arguments(function):
    """[name, kind, default] in order. The default is None for one that has none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def flags():
    root = typer.main.get_command(app)
    commands = {"gpuval": root, **root.commands}
    return {name: _flags_of(command) for name, command in commands.items()}


def _flags_of(command):
    positional = [p for p in command.params if p.param_type_name == "argument"]
    found = {f"argument {i}": _flag(p) for i, p in enumerate(positional)}
    for option in command.params:
        if option not in positional:
            found |= dict.fromkeys(option.opts + option.secondary_opts, _flag(option))
    return found


def _flag(parameter):
    return {
        "default": parameter.default,
        "required": parameter.required,
        "repeats": parameter.multiple or parameter.nargs == -1,
        "switch": getattr(parameter, "is_flag", False),
    }
