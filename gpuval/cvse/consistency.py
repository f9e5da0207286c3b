"""Month-to-month consistency: one model per forecast date, with few changes of station."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary import Layout, Result, checks
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.cvse.models import ComponentRegression
from gpuval.cvse.selection import Search, model_columns
from gpuval.errors import InputError, InputTypeError
from gpuval.hints import DataFrame

PENALTY = 0.01

Stations: TypeAlias = Mapping[Any, Hashable] | Callable[[Any], Hashable] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Consistency(Result):
    """The models that `consistent_models` chose, beside each date's winner.

    Attributes
    ----------
    dates, models
        The forecast dates, and the model chosen for each.
    rank
        Its place on that date's list, from 1.
    cvse, best_cvse, cost
        Its CVSE, the winner's, and cvse/best_cvse − 1.
    changes, best_changes
        The stations added or dropped since the date before, and those that the winners would have
        needed.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.consistent_models([cvse.search(X, y)] * 2).changes.tolist()
    [0, 0]
    """

    dates: tuple[Hashable, ...] = field(metadata=NOT_A_COLUMN)
    models: tuple[ComponentRegression, ...] = field(metadata=NOT_A_COLUMN)
    rank: np.ndarray
    cvse: np.ndarray
    best_cvse: np.ndarray
    cost: np.ndarray
    changes: np.ndarray
    best_changes: np.ndarray
    notes: np.ndarray
    backend: str

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row per forecast date."""
        frame = super().to_frame().set_axis(list(self.dates)).rename_axis("forecast_date")
        frame.insert(0, "predictors", model_columns(self.models)["predictors"])
        return frame


def consistent_models(
    searches: Mapping[Any, Search] | Sequence[Search],
    *,
    penalty: float = PENALTY,
    stations: Stations = None,
) -> Consistency:
    """Choose from each date's list so as to minimise Σ cost + `penalty` × Σ changes of station.

    The minimum is exact, by dynamic programming over the dates (Viterbi 1967).

    Parameters
    ----------
    searches
        In date order, in a dict by date or a list.
    penalty
        At the default, one station added or dropped is worth 1% of a date's CVSE. At 0 every date
        keeps its winner.
    stations
        Maps a predictor to its station. By default each predictor is its own.

    Returns
    -------
    Consistency
        A model for each date.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> y = 10 + 2 * X[:, 1] + np.random.default_rng(1).normal(0, 0.3, 20)
    >>> cvse.consistent_models({"March": cvse.search(X, y)}).rank.tolist()
    [1]
    """
    if checks.number("penalty", penalty) < 0:
        raise InputError(f"penalty must be 0 or more, but is {penalty!r}.")
    dated = _read_searches(searches)
    lists = [found.models for found in dated.values()]
    cvse = [np.array([to_host(model.cvse) for model in models]) for models in lists]
    # An exact fit has a CVSE of 0, against which any other model costs without limit.
    costs = [np.maximum(x / max(x[0], 1e-150) - 1, 0) for x in cvse]
    networks = [[_network(model, stations) for model in models] for models in lists]
    changes = [
        np.array([[len(a ^ b) for b in new] for a in old]) for old, new in pairwise(networks)
    ]
    path = _cheapest_path(costs, [penalty * step for step in changes])
    models = tuple(models[i] for models, i in zip(lists, path, strict=True))
    return Consistency(
        dates=tuple(dated),
        models=models,
        rank=np.array(path) + 1,
        cvse=np.array([x[i] for x, i in zip(cvse, path, strict=True)]),
        best_cvse=np.array([x[0] for x in cvse]),
        cost=np.array([x[i] for x, i in zip(costs, path, strict=True)]),
        changes=np.array([0, *(x[move] for x, move in zip(changes, pairwise(path), strict=True))]),
        best_changes=np.array([0, *(x[0, 0] for x in changes)]),
        notes=np.array(model_columns(models)["notes"], dtype=object),
        backend=models[0].backend,
        _layout=Layout((len(dated),), models[0]._layout.backend),
        _notes=np.concatenate([model._notes for model in models]),
    )


def _read_searches(searches: Any) -> dict[Hashable, Search]:
    if not isinstance(searches, Mapping | Sequence):
        raise InputTypeError(
            f"searches must be a dict or a list, but is a {type(searches).__name__}."
        )
    dated = dict(searches if isinstance(searches, Mapping) else enumerate(searches))
    if not dated:
        raise InputError("searches must hold a search per forecast date, but is empty.")
    for date, found in dated.items():
        if not isinstance(found, Search):
            raise InputTypeError(
                f"searches[{date!r}] must be a result of search, but is {found!r}."
            )
        if not found.models:
            raise InputError(f"The search for {date!r} found no model. Leave that date out.")
    return dated


def _network(model: ComponentRegression, stations: Stations) -> set[Hashable]:
    if callable(stations):
        return {stations(name) for name in model.predictors}
    return {(stations or {}).get(name, name) for name in model.predictors}


def _cheapest_path(costs: list[np.ndarray], moves: list[np.ndarray]) -> list[int]:
    """The choice per date with the least total of `costs` and of `moves`[from, to]."""
    total, origins = costs[0], []
    for cost, move in zip(costs[1:], moves, strict=True):
        arrivals = total[:, None] + move
        origins.append(arrivals.argmin(axis=0))
        total = arrivals.min(axis=0) + cost
    path = [int(total.argmin())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return path[::-1]
