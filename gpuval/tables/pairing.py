"""From files to pairs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpuval.tables.files import read_table
from gpuval.tables.pairs import Pairs
from gpuval.tables.ragged import gather
from gpuval.tables.source import Source


def read_pairs(
    paths: Sequence[str | Path],
    *,
    observed: str | None = None,
    predicted: Sequence[str] = (),
    by: Sequence[str] = (),
    time: str | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: Sequence[str | float] = (),
    extra: Sequence[str] = (),
) -> Pairs:
    """Read observations and predictions from one long table."""
    if len(paths) > 1 or start or end:
        raise ValueError("only one file, over its whole period, can be read")
    table = read_table(paths[0], missing=missing)
    truth = str(table.find(observed, ["observed", "obs"], "--observed"))
    models = [table.column(name, "--predicted") for name in predicted]
    models = models or [str(table.find(None, ["predicted", "sim"], "--predicted"))]
    time = table.find_time(time)
    times = table.times(time) if time else None
    groups = table.groups(by, times)
    series, model = np.divmod(np.arange(len(groups) * len(models)), len(models))
    flat, offsets = gather(groups.offsets, series)
    rows = groups.rows[flat]
    values = np.array([table.numbers(name) for name in models])
    return Pairs(
        groups.keys.iloc[series].reset_index(drop=True).assign(model=np.array(models)[model]),
        offsets,
        table.numbers(truth)[rows],
        values[np.repeat(model, np.diff(offsets)), rows],
        None if times is None else times[rows],
        {name: table.numbers(table.column(name, "the option"))[rows] for name in extra},
        np.full(len(series), "", dtype=object),
        table.notes,
        [f"observed: {truth}", f"predicted: {', '.join(models)}"],
    )


def open_pairs(paths: Sequence[str | Path], **options: Any) -> Source:
    """The series that `read_pairs` would give for these options, to be read a slice at a time."""
    pairs = read_pairs(paths, **options)
    models = list(dict.fromkeys(pairs.keys["model"]))
    sizes = np.diff(pairs.offsets).reshape(-1, len(models)).sum(axis=1)
    return Source(sizes, models, pairs.notes, pairs.choices, False, pairs)
