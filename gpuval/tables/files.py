"""Opening a file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from gpuval.tables.table import Table


def read_table(path: str | Path, *, missing: Sequence[str | float] = ()) -> Table:
    """Read a CSV or Parquet file."""
    if str(path).endswith(".parquet"):
        frame = pd.read_parquet(path)
    else:
        sep = r"\s+" if str(path).endswith(".txt") else ","
        frame = pd.read_csv(path, sep=sep, dtype=str, keep_default_na=False)
    return Table(frame, str(path), missing)
