"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(flag: str, metavar: str, text: str, low: int | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, min=low)


def was_typed(context: Any, name: str) -> bool:
    return bool(context.get_parameter_source(name).name != "DEFAULT")


def idle(context: Any, when: str, *names: str) -> list[str]:
    """A note for each of these options that was typed, though it does nothing in this run."""
    typed = [name for name in names if was_typed(context, name)]
    return [f"--{name.replace('_', '-')} has no effect {when}." for name in typed]


By = Annotated[
    str | None,
    typer.Option("--by", metavar="COL,COL", help="Columns that tell the series apart."),
]
Missing = Annotated[
    str | None,
    typer.Option("--missing", metavar="V,V", help="More values that mean missing, such as -999."),
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write the table: .csv, .parquet or .json."
    ),
]
Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="Write a self-contained HTML report."),
]
Alpha = Annotated[float, typer.Option("--alpha", metavar="A", help="Significance level.")]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="S", help="Random seed. Without it, a fresh one is printed."),
]
Backend = Annotated[str, typer.Option("--backend", metavar="NAME", help="auto, numpy or cupy.")]
Scheduler = Annotated[
    str | None,
    option("--scheduler", "ADDRESS|FILE", "Run on a Dask cluster: its address or scheduler file."),
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, help="Run on N local Dask worker processes."),
]


def split(values: str | list[str] | None) -> list[str]:
    """The items of a comma-separated option, which may be given several times."""
    given = [values] if isinstance(values, str) else values or []
    return [item.strip() for value in given for item in value.split(",") if item.strip()]
