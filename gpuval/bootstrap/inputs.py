"""The metric and the models of a call: single values, or forecasts with a loss at each time."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuval.boundary import Batch, Notes, read_batch
from gpuval.boundary.precision import FLOAT64
from gpuval.ensemble import losses
from gpuval.ensemble.inputs import read_forecasts
from gpuval.errors import InputError
from gpuval.hints import BackendName
from gpuval.metrics.catalogue import Metric
from gpuval.permutation import subject
from gpuval.permutation.subject import OwnMetric


def read_metric(
    metric: Any, greater_is_better: bool | None = None, directed: bool = False
) -> Metric | OwnMetric:
    """As for the invalidation tests, with bias and pbias too. Only tests need a direction."""
    if callable(metric):
        return subject.read_metric(metric, greater_is_better if directed else True)
    if not (named := losses.record(metric)).order_blind:
        return subject.read_metric(metric, greater_is_better)
    if greater_is_better not in (None, {"higher": True, "lower": False}.get(named.better)):
        raise InputError(
            f"greater_is_better does not apply to {named.name!r}: {named.best:g} is best."
        )
    return named


@np.errstate(all="ignore")
def read_models(
    inputs: dict[str, Any],
    metric: Metric | OwnMetric,
    levels: Any,
    member_dim: Any,
    axis: int,
    dim: str | None,
    backend: BackendName,
) -> tuple[Batch, Notes]:
    """`inputs` has the observations first. A rival may be a single value at each time."""
    if not isinstance(metric, losses.MeanLoss):
        if levels is not None or member_dim is not None:
            raise InputError(
                f"levels and member_dim are for the metrics {', '.join(losses.LABELS)}, but metric "
                f"is {metric.name!r}."
            )
        batch = read_batch(inputs, axis=axis, dim=dim, backend=backend)
        return batch, Notes(batch.layout.size)
    if axis != -1:
        raise InputError(f"{metric.name} needs time last, or named by dim, but axis is {axis!r}.")
    given = {name: values for name, values in inputs.items() if name != "observed"}
    batch, (ours, *rivals) = read_forecasts(inputs["observed"], given, member_dim, dim, backend)
    name, notes = losses.read_name(metric.name, levels, ours), Notes(batch.layout.size)
    observed = batch.arrays[0]
    found = [losses.of_each_time(name, observed, ours, levels, notes)]
    found += [losses.of_rival(name, observed, x, ours, levels, notes) for x in rivals]
    arrays = (observed, *(observed + loss for loss in found))
    return replace(batch, arrays=arrays, precisions=(FLOAT64,) * len(arrays)), notes
