"""What the commands other than `evaluate` share: its conventions for reading and printing."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.cli.shared.terminal import say, say_table
from gpuval.errors import InputError
from gpuval.tables import Table, check_output
from gpuval.tables.columns import names

MOST_ROWS_SHOWN = 12
_GROUP_NAMES = ("lot", "lot id", "batch", "batch id", *names.SITES, "model", "lead", "lead time")


def find(table: Table, given: str | None, obvious_names: Sequence[str], flag: str) -> str:
    """The column `given`, or else the one with an obvious name."""
    column = table.find(given, obvious_names, flag)
    assert column is not None
    return column


def find_by(table: Table, given: Sequence[str], used: Sequence[str]) -> list[str]:
    """The columns of --by, or else those that obviously name a series. "none" pools all rows."""
    if list(given) == ["none"] and "none" not in table.columns:
        return []
    if given:
        return [table.column(name, "--by") for name in given]
    # An id that seldom repeats names a unit or a row, not a series.
    found = table.obvious(_GROUP_NAMES, used)
    by = [column for column in found if 2 * len(table.labelled(column)[1]) <= len(table)]
    if by:
        table.note(f"{table.name}: series are told apart by {', '.join(by)}. --by none pools them.")
    return by


def describe(roles: dict[str, str | Sequence[str] | None]) -> list[str]:
    """The columns that were picked, as "role: COL, COL". An unfilled role is left out."""
    return [
        f"{role}: {columns if isinstance(columns, str) else ', '.join(columns)}"
        for role, columns in roles.items()
        if columns
    ]


def check_outputs(outputs: dict[str, Path | None], inputs: Sequence[Path | None]) -> None:
    given = [path for path in outputs.values() if path is not None]
    for path in given:
        check_output(path, inputs)
    if len({path.resolve() for path in given}) < len(given):
        raise InputError(f"{' and '.join(outputs)} name the same file. Give each its own.")


def with_keys(keys: Any, frame: Any) -> Any:
    """`frame`, whose index numbers the series, in their order and after their `keys`."""
    frame = frame.sort_index(kind="stable")
    parts = [keys.iloc[frame.index], frame]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def require_free_names(by: Sequence[str], taken: Iterable[str]) -> None:
    if clash := sorted(set(by) & set(taken)):
        raise InputError(
            f'The results have a column "{clash[0]}" of their own. Rename that column in the input.'
        )


def say_reading(choices: Sequence[str], file_notes: Sequence[str]) -> None:
    if choices:
        say(f"Columns: {'; '.join(choices)}")
    for note in file_notes:
        say(f"Note: {note}")
    if choices or file_notes:
        say()


def say_rows(frame: Any, columns: Sequence[str], flag: str) -> None:
    """The first few rows. `flag` is the option that writes them all."""
    shown = frame[list(columns)].head(MOST_ROWS_SHOWN)
    say_table(columns, shown.astype(object).itertuples(index=False))
    if len(frame) > len(shown):
        say(f"  and {len(frame) - len(shown):,} more: {flag} writes them all")


def say_verdicts(verdicts: Iterable[str]) -> None:
    tally = Counter(verdicts)
    order = (NOT_INVALIDATED, INVALIDATED, UNDETERMINED)
    say(f"\nVerdicts: {', '.join(f'{tally[x]:,} {x}' for x in order if tally[x])}")


def say_backend(backend: str, seed: int | None = None) -> None:
    say(f"\nBackend {backend}." if seed is None else f"\nSeed {seed}, backend {backend}.")


def say_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        say(f"Wrote {path}.")
