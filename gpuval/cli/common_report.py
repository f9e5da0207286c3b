"""What every `--report` shares: the check before the work, and the command that repeats it."""

import os
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import typer.main

from gpuval import report
from gpuval.permutation.pvalues import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.plots.canvas import NO_MATPLOTLIB
from gpuval.tables import check_output

MOST_DETAILED = 6
"""A run with more series than this has plots of a chosen few."""

ABILITY = {
    NOT_INVALIDATED: "Better than chance. That shows some ability, but the fit may still be poor.",
    INVALIDATED: "No evidence of predictive ability: chance could have done as well.",
    UNDETERMINED: "Could not be tested. The notes say why.",
}


def check(path: Path, inputs: Sequence[Path | None]) -> None:
    check_output(path, inputs, (".html", ".htm"))
    if not report.can_draw():
        print(f"gpuval: the report will have no plots: {NO_MATPLOTLIB}", file=sys.stderr)


def write(path: Path, content: report.Report, backend: str, seed: int | None = None) -> None:
    """Write the report of the running command. `seed` is the one that it used, if any."""
    # Typer has its own copy of Click in later releases, and uses the package in earlier ones.
    home = typer.main if hasattr(typer.main, "get_current_context") else import_module("click")
    context = home.get_current_context()
    values = context.params | ({} if seed is None else {"seed": seed})
    command, settings = ["gpuval", context.info_name], {}
    inputs: list[Path] = []
    for parameter in context.command.params:
        given = _items(values.get(parameter.name))
        if parameter.param_type_name == "argument":
            inputs += map(Path, given)
            command += map(_not_an_option, given)
        elif given:
            settings[parameter.opts[0]] = ", ".join(map(_shown, given))
            typed = context.get_parameter_source(parameter.name).name != "DEFAULT"
            command += _words(parameter, given) if typed or parameter.name == "seed" else []
    report.write(path, content, report.Run(command, settings, inputs, seed, backend))


def ability_headline(verdicts: Any) -> str:
    """For the tests whose null is that of no predictive ability."""
    passed, untested = (int((verdicts == x).sum()) for x in (NOT_INVALIDATED, UNDETERMINED))
    if len(verdicts) == 1:
        return {
            NOT_INVALIDATED: "The model shows some predictive ability.",
            INVALIDATED: "There is no evidence that the model has predictive ability.",
            UNDETERMINED: "The model could not be tested.",
        }[next(iter(verdicts))]
    if untested == len(verdicts):
        return f"None of the {untested:,} series could be tested."
    verb = "shows" if passed <= 1 else "show"
    share = f"{passed:,} of" if passed else "None of the"
    rest = f" {untested:,} could not be tested." * bool(untested)
    return f"{share} {len(verdicts):,} series {verb} some predictive ability.{rest}"


def chance_text(verdicts: Any, alpha: float) -> str:
    tested = int((verdicts != UNDETERMINED).sum())
    if tested < 2:
        return ""
    expected = f"{alpha * tested:,.{0 if alpha * tested >= 10 else 1}f}"
    return f"If none had any ability, about {expected} of the {tested:,} would pass by chance."


def chosen_few(worst_first: np.ndarray, total: int) -> dict[int, str]:
    """The rows to plot, each with its place: all of a short table, or its ends and its middle."""
    if total <= MOST_DETAILED:
        return dict.fromkeys(range(total), "")
    rows = worst_first.tolist()
    if len(rows) <= MOST_DETAILED:
        return dict.fromkeys(rows, "")
    places = {0: "weakest", 1: "second weakest", len(rows) // 2: "middle", -1: "strongest"}
    return {rows[at]: f"The {place} of {len(rows):,} series." for at, place in places.items()}


def series_name(row: Any, keys: Sequence[str]) -> str:
    return ", ".join(f"{key} {row[key]}" for key in keys)


def verdict_first(frame: Any, keys: Sequence[str], hidden: Sequence[str] = ()) -> Any:
    """The verdict beside the names, where no scrolling hides it. Empty notes are left out."""
    first = [*keys, *(["verdict"] if "verdict" in frame else [])]
    hidden = [*hidden, "backend", *([] if "notes" in frame and frame["notes"].any() else ["notes"])]
    return frame[[*first, *(x for x in frame if x not in (*first, *hidden))]]


def _items(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _shown(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _not_an_option(file: Any) -> str:
    name = str(file)
    return f".{os.sep}{name}" if name.startswith("-") and name != "-" else name


def _words(option: Any, given: list[Any]) -> Iterator[str]:
    for value in given:
        if isinstance(value, bool):
            yield from (option.opts if value else option.secondary_opts)[:1]
        else:
            yield from (option.opts[0], str(value))
