"""`interval`, `exceeds` and `compare`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gpuval.backend import on_input_device
from gpuval.bootstrap.inputs import read_metric, read_models
from gpuval.bootstrap.schemes import Stationary, Years
from gpuval.bootstrap.summary import Summary, summarise
from gpuval.boundary import Result, checks
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.hints import ArrayLike, BackendName, Values
from gpuval.metrics.transforms import Transform


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Resampled(Result):
    """`block_length` is None for whole years, and `seed` when the years were given."""

    metric: str
    n: Values
    statistic: Values
    n_replicates: int
    block_length: Values | None
    notes: Values
    seed: int | None
    backend: str
    replicates: Values | None = field(metadata=NOT_A_COLUMN)

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        last = ("n_replicates", "block_length", "notes", "seed", "backend")
        return {name: columns[name] for name in sorted(columns, key=last.__contains__)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Interval(_Resampled):
    """What `interval` found, with a value for each series.

    Attributes
    ----------
    metric, n, statistic
        The metric's name, the complete pairs, and its value for the series itself.
    low, high, confidence
        The ends of its interval, and their level.
    standard_error
        The replicates' standard deviation.
    n_replicates, replicates
        How many there were, and with `keep_replicates` each one's value.
    block_length
        The blocks' mean length. None for whole years.
    seed
        Pass it as `rng` to repeat the call. None when the years were given.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> float(bootstrap.interval(range(40), range(2, 42), metric="rmse", rng=1).high)
    2.0
    """

    low: Values
    high: Values
    standard_error: Values
    confidence: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThresholdTest(_Resampled):
    """What `exceeds` found, with a value for each series.

    Attributes
    ----------
    metric, n, statistic
        The metric's name, the complete pairs, and its value for the series itself.
    threshold, pvalue
        The value to beat, and the one-sided p.
    verdict
        "better", "not shown better" or "undetermined".
    n_replicates, replicates
        How many there were, and with `keep_replicates` each one's value.
    block_length
        The blocks' mean length. None for whole years.
    seed
        Pass it as `rng` to repeat the call. None when the years were given.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> bootstrap.exceeds(flows, model, threshold=0.9, rng=1).verdict
    'not shown better'
    """

    threshold: float
    pvalue: Values
    verdict: Values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(_Resampled):
    """What `compare` found, with a value for each series.

    Attributes
    ----------
    metric, n, statistic
        The metric's name, the complete pairs, and its value for the series itself.
    rival_statistic, difference
        The rival's value, and `statistic` less that.
    low, high, confidence
        The interval of the difference.
    pvalue, verdict
        The one-sided p, and "better", "not shown better" or "undetermined".
    n_replicates, replicates
        How many there were, and with `keep_replicates` each one's value.
    block_length
        The blocks' mean length. None for whole years.
    seed
        Pass it as `rng` to repeat the call. None when the years were given.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> round(float(bootstrap.compare(flows, flows, flows + 1, metric="mae", rng=1).difference), 9)
    -1.0
    """

    rival_statistic: Values
    difference: Values
    low: Values
    high: Values
    confidence: float
    pvalue: Values
    verdict: Values


@on_input_device
def interval(
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    metric: str | Callable[..., Any] = "nse",
    resample: str | Stationary | Years = "stationary",
    confidence: float = 0.95,
    n_replicates: int = 1000,
    keep_replicates: bool = False,
    rng: checks.Rng = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
    levels: ArrayLike | None = None,
    member_dim: str | int | None = None,
) -> Interval:
    """A bootstrap confidence interval for a fit index, by the expanded percentile method.

    Parameters
    ----------
    observed, predicted
        Arrays, or pandas or xarray objects, which are paired by label. Missing pairs are dropped.
    metric
        A name that `gpuval.fit_indices` takes, or a function of observed and predicted arrays that
        reduces their last axis. With "crps" or "fair_crps" the predictions are members, and with
        "pinball" or "wis" quantiles.
    resample
        "stationary" (blocks that suit each series' persistence), "stationary:LENGTH",
        "independent", "years" or "water-years" (from October, for seasonal series), "years:MONTH",
        or a `Stationary` or `Years` with its settings.
    confidence
        Of the interval.
    n_replicates, keep_replicates
        How many to draw, and whether the result holds them.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    transform, log_epsilon
        As in `gpuval.fit_indices`.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.
    levels, member_dim
        For the metrics "crps", "fair_crps", "pinball" and "wis": as in `gpuval.ensemble`.

    Returns
    -------
    Interval
        `low` and `high` are its ends.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> found = bootstrap.interval(flows, model, rng=1)
    >>> round(float(found.low), 2), round(float(found.high), 2)
    (0.67, 0.84)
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
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    threshold: float,
    metric: str | Callable[..., Any] = "nse",
    greater_is_better: bool | None = None,
    resample: str | Stationary | Years = "stationary",
    alpha: float = 0.05,
    n_replicates: int = 1000,
    keep_replicates: bool = False,
    rng: checks.Rng = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
    levels: ArrayLike | None = None,
    member_dim: str | int | None = None,
) -> ThresholdTest:
    """Test that the fit is better than `threshold`, as in NSE > 0.65.

    Better is below for errors and losses, and closer to 0 for bias and pbias. The p-value is
    one-sided, from the share of replicates that are no better than the threshold.

    Parameters
    ----------
    observed, predicted
        Arrays, or pandas or xarray objects, which are paired by label. Missing pairs are dropped.
    threshold
        The value to beat.
    metric
        As in `interval`.
    greater_is_better
        The direction of a function that is given as `metric`.
    resample
        As in `interval`.
    alpha
        The level of the test.
    n_replicates, keep_replicates
        How many to draw, and whether the result holds them.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    transform, log_epsilon
        As in `gpuval.fit_indices`.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.
    levels, member_dim
        For the metrics "crps", "fair_crps", "pinball" and "wis": as in `gpuval.ensemble`.

    Returns
    -------
    ThresholdTest
        The p-value and the verdict.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> bootstrap.exceeds(flows, model, threshold=0.5, rng=1).verdict
    'better'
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
    observed: ArrayLike,
    predicted: ArrayLike,
    rival: ArrayLike,
    *,
    metric: str | Callable[..., Any] = "nse",
    greater_is_better: bool | None = None,
    resample: str | Stationary | Years = "stationary",
    alpha: float = 0.05,
    confidence: float = 0.95,
    n_replicates: int = 1000,
    keep_replicates: bool = False,
    rng: checks.Rng = None,
    transform: Transform | None = None,
    log_epsilon: float | None = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
    levels: ArrayLike | None = None,
    member_dim: str | int | None = None,
) -> Comparison:
    """Test that `predicted` fits better than `rival`, on the times that both predict.

    Both are scored on the same resamples, so the luck of a wet or dry year cancels. The p-value is
    one-sided, from the share of replicates in which `predicted` is no better. Replicates are of the
    difference.

    Parameters
    ----------
    observed, predicted
        Arrays, or pandas or xarray objects, which are paired by label. Missing pairs are dropped.
    rival
        The other model's predictions.
    metric
        As in `interval`.
    greater_is_better
        The direction of a function that is given as `metric`.
    resample
        As in `interval`.
    alpha
        The level of the test.
    confidence
        Of the interval.
    n_replicates, keep_replicates
        How many to draw, and whether the result holds them.
    rng
        A seed or a Generator. One seed gives a series the same answer in any batch.
    transform, log_epsilon
        As in `gpuval.fit_indices`.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.
    levels, member_dim
        For the metrics "crps", "fair_crps", "pinball" and "wis": as in `gpuval.ensemble`.

    Returns
    -------
    Comparison
        The difference, its interval and the verdict.

    Examples
    --------
    >>> flows = np.random.default_rng(0).gamma(4, size=200)
    >>> model = flows + np.random.default_rng(1).normal(size=200)
    >>> bootstrap.compare(flows, model, model + 1, rng=1).verdict
    'better'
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
