"""Options that mean the same in every command."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
import typer.main


def option(metavar: str, text: str, low: int | None = None) -> Any:
    """Its flag is the name of what it annotates: --min-years for `min_years`."""
    return typer.Option(metavar=metavar, help=text, min=low)


def context() -> Any:
    """Click's record of the running command."""
    # Later releases of Typer have their own copy of Click, and earlier ones use the package.
    home = typer.main if hasattr(typer.main, "get_current_context") else import_module("click")
    return home.get_current_context()


def was_typed(name: str) -> bool:
    return bool(context().get_parameter_source(name).name != "DEFAULT")


By = Annotated[str | None, option("COL,COL", "Columns that tell the series apart.")]
Missing = Annotated[str | None, option("V,V", "More values that mean missing, such as -999.")]
SkipLines = Annotated[
    list[str] | None, option("[FILE=]N", "Lines above the table (above its header, if it has one).")
]
ColumnNames = Annotated[
    list[str] | None, option("[FILE=]A,B,C", "Names for the columns of a file that has no header.")
]
Cells = Annotated[list[str] | None, option("[FILE=]B2:D26", "The range of a sheet to read.")]
Where = Annotated[
    list[str] | None, option("COL=V,V", "Keep only these rows. COL!=V leaves rows out.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write the table: .csv, .parquet, .json or .nc."
    ),
]
Report = Annotated[Path | None, option("FILE", "Write a self-contained HTML report.")]
Alpha = Annotated[float, option("A", "Significance level.")]
Seed = Annotated[int | None, option("S", "Random seed. Without it, a fresh one is printed.")]
if TYPE_CHECKING:
    from gpuval.hints import BackendName

    Backend = BackendName
else:  # Plain text, so that a wrong name gets the same message as in Python.
    Backend = Annotated[str, option("NAME", "auto, numpy or cupy.")]
Scheduler = Annotated[
    str | None, option("ADDRESS|FILE", "Run on a Dask cluster: its address or scheduler file.")
]
Workers = Annotated[int | None, option("N", "Run on N local Dask worker processes.", 1)]


def split(values: str | list[str] | None) -> list[str]:
    """The items of a comma-separated option, which may be given several times."""
    given = [values] if isinstance(values, str) else values or []
    return [item.strip() for value in given for item in value.split(",") if item.strip()]
