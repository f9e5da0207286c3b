"""Reduce replicates, a few series at a time, to the fields of a result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.bootstrap import schemes, tails
from gpuval.bootstrap.replicates import Resampler, Scores
from gpuval.boundary import Batch, Notes, checks, verdicts
from gpuval.boundary.notes import NO_PAIRS, Note
from gpuval.ensemble.losses import MeanLoss
from gpuval.errors import InputError
from gpuval.kernels.stream import Draws
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.transforms import Transform, read_transform, transformed
from gpuval.permutation.subject import OwnMetric

BETTER = "better"
NOT_SHOWN_BETTER = "not shown better"

# One series' replicates are held at once, to be sorted.
MOST_REPLICATES = 5_000_000
# Replicates from sums are good to about this many digits, so closer values are ties.
_TIE = 1e-8

_PARTLY = Note("undefined-resamples", "the index is undefined in some resamples")
_SHORT_OF_ENDS = Note("too-few-for-interval", "too few replicates to reach the interval's ends")
_SHORT_OF_ALPHA = Note("too-few", "too few replicates for any p to reach alpha")
_MOST_SKEWNESS = 2
_TOO_OFTEN = 'the observations are skewed, so the test against a threshold says "better" too often'
_SKEWED = Note(
    "skewed-bootstrap",
    f'{_TOO_OFTEN}: test their logarithms, with transform="log"',
    f"{_TOO_OFTEN}: test their logarithms, with --metric log_nse",
)
_SKEWED_LOSS = Note(_SKEWED.code, f"{_TOO_OFTEN}: test square roots or logarithms")


@dataclass(frozen=True)
class Summary:
    """What a call asks for: an interval if it has a `confidence`, a test if it has an `alpha`."""

    metric: Metric | OwnMetric
    keep_replicates: bool
    confidence: float | None = None
    alpha: float | None = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        metric = self.metric
        by_size = isinstance(metric, Metric) and metric.better == "nearer" and metric.best == 0
        if by_size and self.threshold is not None and self.threshold <= 0:
            raise InputError(
                f"threshold is the largest acceptable size of {metric.name}, so it must be "
                f"above 0, but is {self.threshold:g}."
            )

    def columns(self, size: int, n_replicates: int, paired: bool) -> dict[str, np.ndarray]:
        """The result's fields, as they stand for a series that cannot be resampled."""
        names = ["statistic", "rival_statistic", "difference"] if paired else ["statistic"]
        if self.confidence is not None:
            names += ["low", "high"] if paired else ["low", "high", "standard_error"]
        columns = {name: np.full(size, np.nan) for name in names}
        if self.alpha is not None:
            columns["pvalue"] = np.full(size, np.nan)
            columns["verdict"] = np.full(size, verdicts.UNDETERMINED, dtype=object)
        if self.keep_replicates:
            columns["replicates"] = np.full((size, n_replicates), np.nan)
        return columns

    def reduce(
        self, design: schemes.Cohort, models: list[Scores], notes: Notes
    ) -> dict[str, np.ndarray]:
        """The fields of the design's rows."""
        ours, rival = models[0], models[1] if len(models) > 1 else None
        values = ours.replicates - rival.replicates if rival else ours.replicates
        fields = {"statistic": ours.statistic, "replicates": values}
        if rival:
            fields |= {"rival_statistic": rival.statistic}
            fields |= {"difference": ours.statistic - rival.statistic}
        enough = design.blocks >= schemes.FEWEST_BLOCKS
        scored = enough & ~np.isnan(fields.get("difference", ours.statistic))
        blocks = np.maximum(design.blocks, schemes.FEWEST_BLOCKS)
        partly = scored & np.isnan(values).any(axis=1)
        notes.add(design.rows[partly], _PARTLY)
        if self.confidence is not None:
            fields["low"], fields["high"] = tails.bounds(values, self.confidence, blocks)
            fields["standard_error"] = _standard_deviation(values)
            reach = (values.shape[1] + 1) * tails.expanded((1 - self.confidence) / 2, blocks)
            notes.add(design.rows[scored & (reach < 1)], _SHORT_OF_ENDS)
        if self.threshold is not None:
            skewed = _SKEWED_LOSS if isinstance(self.metric, MeanLoss) else _SKEWED
            notes.add(design.rows[scored & (ours.skewness > _MOST_SKEWNESS)], skewed)
        if self.alpha is not None:
            p = tails.pvalue(self._no_better(ours, rival), values.shape[1], blocks)
            decidable = tails.pvalue(0, values.shape[1], blocks) <= self.alpha
            notes.add(design.rows[scored & ~decidable], _SHORT_OF_ALPHA)
            verdict = np.where((p <= self.alpha) & ~ours.reversed, BETTER, NOT_SHOWN_BETTER)
            fields["pvalue"] = np.where(scored, p, np.nan)
            fields["verdict"] = np.where(scored & decidable, verdict, verdicts.UNDETERMINED)
        return fields

    def _no_better(self, ours: Scores, rival: Scores | None) -> np.ndarray:
        """How many replicates fail to beat the rival's or the threshold. Ties and NaN fail."""
        mine = self.metric.merit(ours.replicates)
        theirs = self.metric.merit(rival.replicates if rival else np.asarray(self.threshold))
        tolerance = _TIE * (abs(mine) + abs(theirs) + abs(ours.statistic[:, None]))
        return np.asarray(np.count_nonzero(~(mine - theirs > tolerance), axis=1))


@np.errstate(all="ignore")
def summarise(
    summary: Summary,
    batch: Batch,
    notes: Notes,
    axis: int,
    resample: Any,
    n_replicates: int,
    rng: checks.Rng,
    transform: Transform | None,
    log_epsilon: float | None,
) -> dict[str, Any]:
    """Run the bootstrap, and return the result's fields in the batch's shape."""
    scheme = schemes.read_scheme(resample)
    count = checks.whole_number("n_replicates", n_replicates, 2, MOST_REPLICATES)
    epsilon = None if log_epsilon is None else checks.number("log_epsilon", log_epsilon)
    given = scheme.resampled if isinstance(scheme, schemes.Years) else None
    draws = Draws(checks.seed(rng), 0, count) if given is None else Draws(None, 0, len(given))
    if transform is not None and isinstance(summary.metric, MeanLoss):
        raise InputError(
            f"transform does not apply to {summary.metric.name}. Transform the observations and "
            "the members before the call."
        )
    moved = transformed(batch.arrays, batch.precisions, read_transform(transform), epsilon)
    batch = replace(batch, arrays=moved.arrays, precisions=moved.precisions)
    plan = schemes.plan(scheme, batch, axis)
    plan.notes.add(plan.n == 0, NO_PAIRS)
    plan.notes.extend(notes.found)
    columns = summary.columns(len(plan.n), len(draws), paired=len(batch.arrays) > 2)
    resampler = Resampler(plan, summary.metric, epsilon, draws, summary.threshold is not None)
    for design, models in resampler.scores():
        fields = summary.reduce(design, models, plan.notes)
        for name in fields.keys() & columns.keys():
            columns[name][design.rows] = fields[name]
    n = moved.account(plan.n, plan.notes, [summary.metric])
    plan.notes.add_to_all(batch.notes)
    restore, kept = batch.layout.restore, columns.pop("replicates", None)
    return {name: restore(values) for name, values in columns.items()} | {
        "metric": summary.metric.name,
        "n": restore(n),
        "n_replicates": len(draws),
        "block_length": None if plan.block_length is None else restore(plan.block_length),
        "notes": restore(plan.notes.texts),
        "seed": draws.seed,
        "backend": batch.backend.name,
        "replicates": None if kept is None else restore(kept, "replicate"),
        "_layout": batch.layout,
        "_notes": plan.notes.found,
    }


def _standard_deviation(values: np.ndarray) -> np.ndarray:
    """Of each row's values that are not NaN; NaN if there are fewer than two."""
    defined = ~np.isnan(values)
    count = np.count_nonzero(defined, axis=1)
    mean = np.where(defined, values, 0).sum(axis=1) / count
    squares = np.where(defined, values - mean[:, None], 0) ** 2
    return np.asarray(np.sqrt(squares.sum(axis=1) / np.where(count > 1, count - 1, np.nan)))
