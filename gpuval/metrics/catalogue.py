"""Every metric, as one record of all that the rest of gpuval knows about it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, assert_never

from gpuval.backend import Array
from gpuval.errors import InputError, InputTypeError
from gpuval.metrics import duration, formulas
from gpuval.metrics.sample import Moments, Sample, View

Changes: TypeAlias = Literal[
    "nothing",  # so it is refused as a test statistic
    "product",  # Σ(O − Ō)(P − P̄) alone, and the fit improves as that rises
    "|product|",  # the same, and the fit improves with its size, whatever its sign
    "product in v",  # the same, and the fit improves on either side of 0 as V does
    "power sum",  # Σ|O − P|^c alone, and the fit improves as that falls
    "sums of d",  # the two sums of Willmott's d
    "anything",  # always right, but each arrangement is then scored in full
]
Need: TypeAlias = Literal["mean O", "mean P", "positive", "nonzero O", "slope"]
"""A mean that is not 0, values above 0, no observation of 0, or a slope that is not near 0."""


@dataclass(frozen=True)
class Metric(ABC):
    """No fact has a default, and the tests check each by brute force.

    best: the score of a perfect prediction.
    better: whether a better fit scores higher, lower, or nearer to `best` from either side.
    changes: what a reordering of P changes.
    needs: without these it is undefined or misleading, and the series gets a note.
    of: whether the formula is given the values, their logarithms or their ranks.
    """

    name: str
    label: str
    best: float
    better: Literal["higher", "lower", "nearer"]
    changes: Changes
    needs: tuple[Need, ...]
    of: View

    @abstractmethod
    def score(self, sample: Sample) -> Array: ...

    def view(self, sample: Sample) -> Sample:
        return sample.view(self.of)

    def merit(self, scores: Array) -> Array:
        """The scores, turned so that greater is better."""
        match self.better:
            case "higher":
                return scores
            case "lower":
                return -scores
            case "nearer":
                return -abs(scores - self.best)
        assert_never(self.better)

    @property
    def order_blind(self) -> bool:
        return self.changes == "nothing"

    @property
    def sign_blind(self) -> bool:
        return self.changes in ("|product|", "product in v")

    @property
    def takes_anomalies(self) -> bool:
        return not {"mean O", "mean P", "positive", "nonzero O"} & set(self.needs)


@dataclass(frozen=True)
class MomentMetric(Metric):
    """A function of the means and second moments."""

    formula: Callable[[Moments], Array]

    def score(self, sample: Sample) -> Array:
        return self.formula(self.view(sample).moments)


@dataclass(frozen=True)
class PowerMetric(Metric):
    """A function of Σ|O − P|^c."""

    formula: Callable[[Sample, Array, float], Array]
    c: float

    def score(self, sample: Sample) -> Array:
        sample = self.view(sample)
        return self.formula(sample, formulas.error_sum(sample, self.c), self.c)


@dataclass(frozen=True)
class SampleMetric(Metric):
    """Any function of the pairs."""

    formula: Callable[[Sample], Array]

    def score(self, sample: Sample) -> Array:
        return self.formula(self.view(sample))


@dataclass(frozen=True)
class MixedMetric(SampleMetric):
    """A function of the values, which a reordering changes only through its view, `of`."""

    def score(self, sample: Sample) -> Array:
        return self.formula(sample)


_MEAN: tuple[Need, ...] = ("mean O",)
_MEANS: tuple[Need, ...] = ("mean O", "mean P")
_POSITIVE: tuple[Need, ...] = ("positive",)
_RECORDS = [
    # name, label, best, better, changes, needs, of, formula
    MomentMetric("nse", "NSE", 1, "higher", "product", (), "values", formulas.nse),
    MomentMetric("v", "V", 1, "higher", "product in v", ("slope",), "values", formulas.v),
    MomentMetric("r", "r", 1, "higher", "product", (), "values", formulas.r),
    MomentMetric("r2", "r²", 1, "higher", "|product|", (), "values", formulas.r2),
    MomentMetric("c2m", "C2M", 1, "higher", "product", (), "values", formulas.c2m),
    MomentMetric("ccc", "CCC", 1, "higher", "product", (), "values", formulas.ccc),
    MomentMetric("wr2", "wr²", 1, "higher", "|product|", (), "values", formulas.wr2),
    MomentMetric("kge", "KGE", 1, "higher", "product", _MEAN, "values", formulas.kge),
    MomentMetric("kge2012", "KGE2012", 1, "higher", "product", _MEANS, "values", formulas.kge2012),
    MomentMetric("log_nse", "log NSE", 1, "higher", "product", _POSITIVE, "logs", formulas.nse),
    MomentMetric("spearman", "Spearman's ρ", 1, "higher", "product", (), "ranks", formulas.r),
    SampleMetric("d", "d", 1, "higher", "sums of d", (), "values", formulas.agreement),
    MomentMetric("rmse", "RMSE", 0, "lower", "product", (), "values", formulas.rmse),
    PowerMetric("mae", "MAE", 0, "lower", "power sum", (), "values", formulas.mae, c=1.0),
    MomentMetric("bias", "bias", 0, "nearer", "nothing", (), "values", formulas.bias),
    MomentMetric("pbias", "percent bias", 0, "nearer", "nothing", _MEAN, "values", formulas.pbias),
    MomentMetric("kge2021", "KGE2021", 1, "higher", "product", (), "values", formulas.kge2021),
    MixedMetric("kge_np", "KGEnp", 1, "higher", "product", _MEANS, "ranks", formulas.kge_np),
    MomentMetric("kge_alpha", "α", 1, "nearer", "nothing", (), "values", formulas.spread_ratio),
    MomentMetric("kge_beta", "β", 1, "nearer", "nothing", _MEAN, "values", formulas.mean_ratio),
    MomentMetric("kge_gamma", "γ", 1, "nearer", "nothing", _MEANS, "values", formulas.cv_ratio),
    MomentMetric("nnse", "NNSE", 1, "higher", "product", (), "values", formulas.nnse),
    MomentMetric("mse", "MSE", 0, "lower", "product", (), "values", formulas.mse),
    MomentMetric("rsr", "RSR", 0, "lower", "product", (), "values", formulas.rsr),
    MomentMetric("nrmse", "NRMSE", 0, "lower", "product", _MEAN, "values", formulas.nrmse),
    PowerMetric("ve", "VE", 1, "higher", "power sum", _MEAN, "values", formulas.volumetric, c=1.0),
    PowerMetric("d1", "d₁", 1, "higher", "power sum", (), "values", formulas.d1, c=1.0),
    PowerMetric("dr", "dr", 1, "higher", "power sum", (), "values", formulas.dr, c=1.0),
    SampleMetric("mape", "MAPE", 0, "lower", "anything", ("nonzero O",), "values", formulas.mape),
    SampleMetric("fhv", "FHV", 0, "nearer", "nothing", (), "values", duration.high_volume),
    SampleMetric("fms", "FMS", 0, "nearer", "nothing", _POSITIVE, "values", duration.mid_slope),
    SampleMetric("flv", "FLV", 0, "nearer", "nothing", _POSITIVE, "values", duration.low_volume),
]
METRICS: dict[str, Metric] = {metric.name: metric for metric in _RECORDS}


def lookup(name: Any) -> Metric:
    """The metric called `name`, in any case. `e<c>` is E_c for any c > 0."""
    if not isinstance(name, str):
        raise InputTypeError(f"A metric name must be text, such as 'nse', but is {name!r}.")
    if (metric := _find(name.strip().lower())) is None:
        raise InputError(
            f"metric must be one of {', '.join(METRICS)}, or e<c> with c > 0 (such as e1 or "
            f"e0.5), but is {name!r}."
        )
    return metric


def label(name: str) -> str | None:
    """None for a name that is not in the catalogue, such as that of a user's function."""
    return metric.label if (metric := _find(name)) else None


def _find(key: str) -> Metric | None:
    if key in METRICS:
        return METRICS[key]
    if not re.fullmatch(r"e(\d+\.?\d*|\.\d+)", key) or (c := float(key[1:])) == 0:
        return None
    if c == 2:
        return replace(METRICS["nse"], name=key, label=key.upper())
    return PowerMetric(
        key, key.upper(), 1, "higher", "power sum", (), "values", formulas.efficiency, c
    )
