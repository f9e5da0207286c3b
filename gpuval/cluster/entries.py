"""The data behind a few rows of a run's table, read without the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gpuval.tables import Pairs, Source
from gpuval.tables.ragged import offsets_of


def read_entries(source: Source, entries: np.ndarray) -> Pairs:
    """As `read_pairs(...).take(entries)`, for one entry or more."""
    places = (divmod(int(entry), len(source.models)) for entry in entries)
    each = [source.read(series, series + 1).take([model]) for series, model in places]

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(pairs, name) for pairs in each])

    return replace(
        each[0],
        keys=pd.concat([pairs.keys for pairs in each], ignore_index=True),
        offsets=offsets_of(np.array([len(pairs.observed) for pairs in each])),
        observed=joined("observed"),
        predicted=joined("predicted"),
        times=None if each[0].times is None else joined("times"),
        extra={name: np.concatenate([x.extra[name] for x in each]) for name in each[0].extra},
        series_notes=joined("series_notes"),
    )
