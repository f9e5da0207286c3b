"""`interval`, `exceeds` and `compare`."""

from dataclasses import dataclass, field
from typing import Any

from gpuval.backend import Array, on_input_device
from gpuval.bootstrap.inputs import read_metric, read_models
from gpuval.bootstrap.summary import Summary, summarise
from gpuval.boundary import Result, checks
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.metrics.transforms import Transform


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Resampled(Result):
    """`block_length` is None for whole years, and `seed` when the years were given."""

    metric: str
    n: Array
    statistic: Array
    n_replicates: int
    block_length: Array
    notes: Array
    seed: int | None
    backend: str
    replicates: Array = field(metadata=NOT_A_COLUMN)

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        last = ("n_replicates", "block_length", "notes", "seed", "backend")
        return {name: columns[name] for name in sorted(columns, key=last.__contains__)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Interval(_Resampled):
    """`statistic` is the index of the series itself, and `low` to `high` its interval."""

    low: Array
    high: Array
    standard_error: Array
    confidence: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThresholdTest(_Resampled):
    """`verdict` is "better", "not shown better" or "undetermined"."""

    threshold: float
    pvalue: Array
    verdict: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(_Resampled):
    """`difference` is `statistic` − `rival_statistic`, and `low` to `high` its interval."""

    rival_statistic: Array
    difference: Array
    low: Array
    high: Array
    confidence: float
    pvalue: Array
    verdict: Array


@on_input_device
def interval(
    observed: Any,
    predicted: Any,
    *,
    metric: Any = "nse",
    resample: Any = "stationary",
    confidence: float = 0.95,
    n_replicates: int = 1000,
    keep_replicates: bool = False,
    rng: checks.Rng = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
    levels: Any = None,
    member_dim: str | int | None = None,
) -> Interval:
    """A bootstrap confidence interval for a fit index, by the expanded percentile method.

    `metric` is any name that `fit_indices` takes, or a function of observed and predicted arrays
    that reduces their last axis. `resample` is "stationary" (blocks that suit each series'
    persistence), "stationary:LENGTH", "independent", "years" or "water-years" (from October, for
    seasonal series), "years:MONTH", or a `Stationary` or `Years` with its settings. With
    `keep_replicates`, the result holds every replicate. `transform` is as in `fit_indices`.

    With `metric` "crps" or "fair_crps", `predicted` holds members, and with "pinball" or "wis"
    quantiles. They, `levels` and `member_dim` are as in `ensemble.verify_quantiles`.
    """
    confidence = checks.fraction("confidence", confidence)
    summary = Summary(read_metric(metric), keep_replicates, confidence=confidence)
    inputs = {"observed": observed, "predicted": predicted}
    batch, notes = read_models(inputs, summary.metric, levels, member_dim, axis, dim, backend)
    fields = summarise(
        summary, batch, notes, axis, resample, n_replicates, rng, transform, log_epsilon
    )
    return Interval(confidence=confidence, **fields)


@on_input_device
def exceeds(
    observed: Any,
    predicted: Any,
    *,
    threshold: float,
    metric: Any = "nse",
    greater_is_better: bool | None = None,
    resample: Any = "stationary",
    alpha: float = 0.05,
    n_replicates: int = 1000,
    keep_replicates: bool = False,
    rng: checks.Rng = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
    levels: Any = None,
    member_dim: str | int | None = None,
) -> ThresholdTest:
    """Test that the fit is better than `threshold`, as in NSE > 0.65.

    Better is below for errors and losses, and closer to 0 for bias and pbias. A function as
    `metric` needs `greater_is_better`. The p-value is one-sided, from the share of replicates that
    are no better than the threshold. The other arguments are as in `interval`.
    """
    threshold, alpha = checks.number("threshold", threshold), checks.fraction("alpha", alpha)
    chosen = read_metric(metric, greater_is_better, directed=True)
    summary = Summary(chosen, keep_replicates, alpha=alpha, threshold=threshold)
    inputs = {"observed": observed, "predicted": predicted}
    batch, notes = read_models(inputs, summary.metric, levels, member_dim, axis, dim, backend)
    fields = summarise(
        summary, batch, notes, axis, resample, n_replicates, rng, transform, log_epsilon
    )
    return ThresholdTest(threshold=threshold, **fields)


@on_input_device
def compare(
    observed: Any,
    predicted: Any,
    rival: Any,
    *,
    metric: Any = "nse",
    greater_is_better: bool | None = None,
    resample: Any = "stationary",
    alpha: float = 0.05,
    confidence: float = 0.95,
    n_replicates: int = 1000,
    keep_replicates: bool = False,
    rng: checks.Rng = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
    levels: Any = None,
    member_dim: str | int | None = None,
) -> Comparison:
    """Test that `predicted` fits better than `rival`, on the times that both predict.

    Both are scored on the same resamples, so the luck of a wet or dry year cancels. The p-value
    is one-sided, from the share of replicates in which `predicted` is no better. Replicates are
    of the difference. The other arguments are as in `exceeds` and `interval`.
    """
    confidence, alpha = checks.fraction("confidence", confidence), checks.fraction("alpha", alpha)
    summary = Summary(
        read_metric(metric, greater_is_better, directed=True), keep_replicates, confidence, alpha
    )
    inputs = {"observed": observed, "predicted": predicted, "rival": rival}
    batch, notes = read_models(inputs, summary.metric, levels, member_dim, axis, dim, backend)
    fields = summarise(
        summary, batch, notes, axis, resample, n_replicates, rng, transform, log_epsilon
    )
    return Comparison(confidence=confidence, **fields)
