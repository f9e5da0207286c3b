"""`invalidation_test`: Bardsley and Purdie's test, for ensemble and quantile forecasts."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gpuval.backend import namespace, on_input_device
from gpuval.boundary import Notes, checks
from gpuval.boundary.precision import FLOAT64
from gpuval.ensemble import losses
from gpuval.ensemble.inputs import Members, read_forecasts
from gpuval.ensemble.subject import subject_of
from gpuval.hints import Adjustment, ArrayLike, BackendName, Method
from gpuval.permutation.decimals import as_written
from gpuval.permutation.invalidation import (
    InvalidationResult,
    conclude,
    read_question,
    read_team,
)
from gpuval.permutation.nulls.base import Null
from gpuval.permutation.nulls.catalogue import read_null
from gpuval.permutation.run import tally


@on_input_device
@np.errstate(all="ignore")
def invalidation_test(
    observed: ArrayLike,
    members: ArrayLike,
    levels: ArrayLike | None = None,
    *,
    metric: Literal["crps", "fair_crps", "pinball", "wis"] | None = None,
    null: str | Null = "shuffle",
    n_permutations: int = 100_000,
    method: Method = "auto",
    alpha: float = 0.05,
    adjust: Adjustment | None = None,
    return_null: bool = False,
    rng: checks.Rng = None,
    member_dim: str | int | None = None,
    dim: str | None = None,
    backend: BackendName = "auto",
    client: Any = None,
) -> InvalidationResult:
    """Test whether forecasts score better than the same forecasts in another order.

    This is the test of Bardsley and Purdie (2007), with each forecast moved as a whole. p is the
    share of reorderings whose mean CRPS or pinball loss is as low or lower. So it credits a spread
    that tells something, as well as a mean that does.

    Parameters
    ----------
    observed
        `(..., time)`: an array, or a pandas or xarray object. Labels are matched.
    members
        `(..., member, time)`, a DataFrame with a column for each member, or a DataArray.
    levels
        If the members are quantiles, the level of each, unless they are labelled with it.
    metric
        By default "pinball" if there are levels, and otherwise "crps". "fair_crps" and "wis" give
        another statistic, and on the same times the same p.
    null, n_permutations, method, alpha, adjust, return_null, rng
        As in `gpuval.invalidation_test`. Under `null="auto"`, the guard sees the members' mean.
    member_dim
        The dimension, pandas level or axis of the members.
    dim
        The dimension or pandas level of time.
    backend, client
        As in `gpuval.invalidation_test`.

    Returns
    -------
    gpuval.InvalidationResult
        Its `statistic` is the mean score.

    Examples
    --------
    >>> from gpuval import ensemble
    >>> found = ensemble.invalidation_test([1, 4, 6, 9], [[0, 3, 5, 8], [2, 5, 8, 9]])
    >>> int(found.count), int(found.n_permutations), found.verdict
    (1, 24, 'not invalidated')
    """
    null, team = read_null(null), read_team(client, backend)
    where = "numpy" if team else backend
    batch, (forecast,) = read_forecasts(observed, {"members": members}, member_dim, dim, where)
    name, notes = losses.read_name(metric, levels, forecast), Notes(batch.layout.size)
    y, forecast = as_written(batch.arrays[0], batch.precisions[0]), _as_written(forecast)
    loss = losses.of_each_time(name, y, forecast, levels, notes)
    subject = subject_of(name, y, forecast.values, loss)
    options = n_permutations, method, alpha, adjust, return_null, rng
    question = read_question(subject.metric, None, null, *options)
    means = subject.as_values()
    batch = replace(batch, arrays=(means.observed, means.predicted), precisions=(FLOAT64, FLOAT64))
    found = tally(batch, -1, null, question, team, subject)
    notes.extend(found.notes)
    return conclude(batch, replace(found, notes=notes.found), question, null, adjust)


def _as_written(forecast: Members) -> Members:
    if forecast.precision == FLOAT64:
        return forecast
    xp, (series, size, times) = namespace(forecast.values), forecast.values.shape
    flat = as_written(xp.reshape(forecast.values, (series, size * times)), forecast.precision)
    return replace(forecast, values=xp.reshape(flat, (series, size, times)))
