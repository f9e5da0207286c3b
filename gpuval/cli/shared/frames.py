"""Results as the commands' tables, whose `notes` column holds `Remarks` until it is shown."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import Result, notes
from gpuval.boundary.precision import coarsest, precision_of, with_precision
from gpuval.errors import InputError


def remarks_of(result: Result) -> np.ndarray:
    """The `Remarks` of each series. Some kinds of result never have any."""
    return notes.Notes(result._layout.size).found if result._notes is None else result._notes


def table_of(result: Result) -> Any:
    return result.to_frame().assign(notes=remarks_of(result))


def worded(frame: Any) -> Any:
    if "notes" not in frame:
        return frame
    return frame.assign(notes=notes.texts(frame["notes"].to_numpy(), for_command=True))


def as_precise(values: np.ndarray, *sources: np.ndarray) -> np.ndarray:
    """`values`, which were copied from `sources`, marked again with their precision."""
    return with_precision(values, coarsest(map(precision_of, sources)))


def side_by_side(columns: Mapping[str, np.ndarray], index: Any = None) -> Any:
    """A DataFrame of numbers that keeps their precision."""
    values = as_precise(np.column_stack(list(columns.values())), *columns.values())
    return pd.DataFrame(values, index, list(columns), copy=False)


def with_keys(keys: Any, frame: Any) -> Any:
    """`frame`, whose index numbers the series, in their order and after their `keys`."""
    require_free_names(keys, frame)
    frame = frame.sort_index(kind="stable")
    parts = [keys.iloc[frame.index], frame]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def require_free_names(by: Iterable[str], taken: Iterable[str]) -> None:
    if clash := sorted(set(by) & set(taken)):
        raise InputError(
            f'The results have a column "{clash[0]}" of their own. Rename that column in the input.'
        )
