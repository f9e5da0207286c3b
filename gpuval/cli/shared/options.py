"""Options that mean the same in every command."""

from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
import typer.main


def option(flag: str, metavar: str, text: str, low: int | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, min=low)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def context() -> Any:
    """Click's record of the running command."""
    # Later releases of Typer have their own copy of Click, and earlier ones use the package.
    home = typer.main if hasattr(typer.main, "get_current_context") else import_module("click")
    return home.get_current_context()


def was_typed(name: str) -> bool:
    return bool(context().get_parameter_source(name).name != "DEFAULT")


def idle(when: str, *names: str) -> list[str]:
    """A note for each of these options that was typed, though it does nothing in this run."""
    return [f"{flag_of(name)} has no effect {when}." for name in names if was_typed(name)]


By = Annotated[str | None, option("--by", "COL,COL", "Columns that tell the series apart.")]
Missing = Annotated[
    str | None, option("--missing", "V,V", "More values that mean missing, such as -999.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write the table: .csv, .parquet or .json."
    ),
]
Report = Annotated[Path | None, option("--report", "FILE", "Write a self-contained HTML report.")]
Alpha = Annotated[float, option("--alpha", "A", "Significance level.")]
Seed = Annotated[
    int | None, option("--seed", "S", "Random seed. Without it, a fresh one is printed.")
]
Backend = Annotated[str, option("--backend", "NAME", "auto, numpy or cupy.")]
Scheduler = Annotated[
    str | None,
    option("--scheduler", "ADDRESS|FILE", "Run on a Dask cluster: its address or scheduler file."),
]
Workers = Annotated[
    int | None, option("--workers", "N", "Run on N local Dask worker processes.", 1)
]


def split(values: str | list[str] | None) -> list[str]:
    """The items of a comma-separated option, which may be given several times."""
    given = [values] if isinstance(values, str) else values or []
    return [item.strip() for value in given for item in value.split(",") if item.strip()]
