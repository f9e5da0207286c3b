"""Forecasts with one loss at each time, as the invalidation test and the bootstrap take them."""

from dataclasses import dataclass, replace
from typing import Any

from gpuval.backend import Array, namespace
from gpuval.boundary import Notes, checks
from gpuval.ensemble import scores
from gpuval.ensemble.inputs import Members, read_levels, stated_levels
from gpuval.errors import InputError
from gpuval.metrics import formulas
from gpuval.metrics.catalogue import Metric, MomentMetric, lookup

LABELS = {"crps": "CRPS", "fair_crps": "fair CRPS", "pinball": "pinball loss", "wis": "WIS"}
FEWEST_MEMBERS = {"crps": 1, "fair_crps": 2}
"""The other scores are of quantiles, and need them all."""
SHARE_OF_DISTANCE = {"crps": 1.0, "fair_crps": 1.0, "pinball": 0.5, "wis": 1.0}
"""How much of the mean distance to the members is in each: see `permutation.distances`."""


@dataclass(frozen=True)
class MeanLoss(MomentMetric):
    """Each forecast stands as its observation plus its loss, so the mean loss is the bias."""


def record(metric: Any) -> Metric:
    """That of a fit index, or of a loss."""
    if not is_loss(metric):
        return lookup(metric)
    name = metric.strip().lower()
    return MeanLoss(name, LABELS[name], 0, "lower", "nothing", (), "values", formulas.bias)


def is_loss(metric: Any) -> bool:
    return isinstance(metric, str) and metric.strip().lower() in LABELS


def read_name(metric: Any, levels: Any, forecast: Members) -> str:
    """By default the pinball loss if there are levels, given or as labels, and else the CRPS."""
    if metric is None:
        return "crps" if levels is None and stated_levels(forecast) is None else "pinball"
    metric = metric.strip().lower() if is_loss(metric) else metric
    name = checks.one_of("metric", metric, tuple(LABELS))
    if name in FEWEST_MEMBERS and levels is not None:
        raise InputError(
            f'{name} is a score of members, but levels are given. For quantiles pass "pinball".'
        )
    return name


def of_each_time(name: str, observed: Array, forecast: Members, levels: Any, notes: Notes) -> Array:
    """`(series, time)`, and NaN where there is nothing to score."""
    tau = None if name in FEWEST_MEMBERS else read_levels(levels, forecast)
    for note, where in scores.flaws(observed, forecast.values, tau).items():
        notes.add(where, note)
    if tau is None:
        return scores.crps(observed, forecast.values, fair=name == "fair_crps")
    loss = scores.pinball(observed, forecast.values, tau)
    return 2 * loss if name == "wis" else loss


def of_rival(
    name: str, observed: Array, rival: Members, ours: Members, levels: Any, notes: Notes
) -> Array:
    """A single value is a forecast that is sure: it is every member, or every quantile."""
    is_single = rival.values.shape[1] == 1
    if name in FEWEST_MEMBERS:
        return of_each_time("crps" if is_single else name, observed, rival, None, notes)
    if is_single:
        values = namespace(observed).broadcast_to(rival.values, ours.values.shape)
        rival = replace(ours, values=values)
    elif levels is None:
        levels = read_levels(None, ours)
    return of_each_time(name, observed, rival, levels, notes)
