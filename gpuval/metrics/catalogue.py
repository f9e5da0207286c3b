"""The metric names, and for each the sums that it is computed from."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from gpuval.backend import Array
from gpuval.errors import InputError, InputTypeError
from gpuval.metrics import formulas
from gpuval.metrics.sample import Moments, Sample


@dataclass(frozen=True)
class MomentMetric:
    """A function of the second moments of the values, their logarithms or their ranks."""

    name: str
    formula: Callable[[Moments], Array]
    of: Literal["values", "logs", "ranks"] = "values"

    def view(self, sample: Sample) -> Sample:
        return sample if self.of == "values" else sample.logs if self.of == "logs" else sample.ranks

    def score(self, sample: Sample) -> Array:
        return self.formula(self.view(sample).moments)


@dataclass(frozen=True)
class PowerMetric:
    """A function of Σ|O − P|^c."""

    name: str
    formula: Callable[[Sample, Array, float], Array]
    c: float

    def error_sum(self, sample: Sample) -> Array:
        return formulas.power_sum(sample.errors, formulas.power_unit(sample), self.c)

    def score(self, sample: Sample) -> Array:
        return self.formula(sample, self.error_sum(sample), self.c)


@dataclass(frozen=True)
class AgreementMetric:
    """Willmott's d, whose denominator also changes when P is reordered."""

    name: str = "d"

    def score(self, sample: Sample) -> Array:
        return formulas.agreement(*formulas.about_observed_mean(sample))


Metric: TypeAlias = MomentMetric | PowerMetric | AgreementMetric

_NAMED: list[Metric] = [
    MomentMetric("nse", formulas.nse),
    MomentMetric("v", formulas.v),
    MomentMetric("r", formulas.r),
    MomentMetric("r2", formulas.r2),
    MomentMetric("c2m", formulas.c2m),
    MomentMetric("ccc", formulas.ccc),
    MomentMetric("wr2", formulas.wr2),
    MomentMetric("kge", formulas.kge),
    MomentMetric("kge2012", formulas.kge2012),
    MomentMetric("log_nse", formulas.nse, of="logs"),
    MomentMetric("spearman", formulas.r, of="ranks"),
    AgreementMetric(),
    MomentMetric("rmse", formulas.rmse),
    PowerMetric("mae", formulas.mae, 1.0),
    MomentMetric("bias", formulas.bias),
    MomentMetric("pbias", formulas.pbias),
]
METRICS = {metric.name: metric for metric in _NAMED}
SIGN_BLIND = frozenset({"v", "r2", "wr2"})
LOWER_IS_BETTER = frozenset({"rmse", "mae"})
ORDER_BLIND = frozenset({"bias", "pbias"})


def lookup(name: Any) -> Metric:
    """The metric called `name`, in any case. `e<c>` is E_c for any c > 0."""
    if not isinstance(name, str):
        raise InputTypeError(f"A metric name must be text, such as 'nse', but is {name!r}.")
    key = name.strip().lower()
    if key in METRICS:
        return METRICS[key]
    if re.fullmatch(r"e(\d+\.?\d*|\.\d+)", key) and (c := float(key[1:])) > 0:
        return (
            MomentMetric(key, formulas.nse) if c == 2 else PowerMetric(key, formulas.efficiency, c)
        )
    raise InputError(
        f"metric must be one of {', '.join(METRICS)}, or e<c> with c > 0 (such as e1 or e0.5), "
        f"but is {name!r}."
    )
