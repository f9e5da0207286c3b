"""What `surveil` and `verify` share: results beside the `--by` columns, and a short view."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gpuval.cli.terminal import say, say_table
from gpuval.tables import check_output

MOST_ROWS_SHOWN = 12


def check_outputs(outputs: dict[str, Path | None], inputs: Sequence[Path | None]) -> None:
    given = [path for path in outputs.values() if path is not None]
    for path in given:
        check_output(path, inputs)
    if len({path.resolve() for path in given}) < len(given):
        raise ValueError(f"{' and '.join(outputs)} name the same file. Give each its own.")


def with_keys(keys: Any, frame: Any) -> Any:
    """`frame`, whose index numbers the series, in their order and after their `keys`."""
    frame = frame.sort_index(kind="stable")
    parts = [keys.iloc[frame.index], frame]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def require_free_names(by: Sequence[str], taken: Iterable[str]) -> None:
    if clash := sorted(set(by) & set(taken)):
        raise ValueError(
            f'The results have a column "{clash[0]}" of their own. Rename that column in the input.'
        )


def say_rows(frame: Any, columns: Sequence[str], flag: str) -> None:
    """The first few rows. `flag` is the option that writes them all."""
    shown = frame[list(columns)].head(MOST_ROWS_SHOWN)
    say_table(columns, shown.astype(object).itertuples(index=False))
    if len(frame) > len(shown):
        say(f"  and {len(frame) - len(shown):,} more: {flag} writes them all")


def say_verdicts(verdicts: Iterable[str]) -> None:
    tally = Counter(verdicts)
    order = ("not invalidated", "invalidated", "undetermined")
    say(f"\nVerdicts: {', '.join(f'{tally[x]:,} {x}' for x in order if tally[x])}")
