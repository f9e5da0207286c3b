"""What the surveillance tests return. Per-point fields have a last axis of points, NaN in gaps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import Array, to_host
from gpuval.boundary import Result
from gpuval.boundary.result import NOT_A_COLUMN

_TEST_COLUMNS = {
    "individuals": {"rejected": False, "pvalue": np.nan, "n_outside": 0},
    "xbar": {"rejected": False, "pvalue": np.nan, "n_outside": 0},
    "s": {"rejected": False, "pvalue": np.nan, "sd": np.nan, "limit": np.nan},
}
"""Each test's columns in the table, and their values when it does not apply."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """The model, and the points that it was fitted to. `sd` is the paper's s, on `df` degrees.

    `coefficients` are those of 1, t, t², … and then of the covariates. For dates, t counts days
    from 1970-01-01. `slope` is that of t when the model is a straight line, and otherwise NaN.
    `times` and `values` may be views of the arrays that were passed in.
    """

    n: Array
    df: Array
    sd: Array
    slope: Array
    coefficients: Array = field(metadata=NOT_A_COLUMN)
    times: Array = field(metadata=NOT_A_COLUMN)
    values: Array = field(metadata=NOT_A_COLUMN)
    fitted: Array = field(metadata=NOT_A_COLUMN)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LimitTest(Result):
    """A control chart of `n` values, each with limits Ŷ ± t·s·√(1/m + H) at the level α/n.

    The individuals test has a point per new value, in the order given, and m = 1. The X̄ test has
    one per distinct time, in order of time: the mean of its m `replicates`. `pvalues` are already
    multiplied by n, so they compare with α, and `pvalue` is the smallest. It is NaN, and `rejected`
    is False, for a series that the test does not apply to.
    """

    rejected: Array
    pvalue: Array
    n: Array
    n_outside: Array
    times: Array = field(metadata=NOT_A_COLUMN)
    covariates: dict[str, Array] = field(metadata=NOT_A_COLUMN)
    replicates: Array = field(metadata=NOT_A_COLUMN)
    values: Array = field(metadata=NOT_A_COLUMN)
    predicted: Array = field(metadata=NOT_A_COLUMN)
    low: Array = field(metadata=NOT_A_COLUMN)
    high: Array = field(metadata=NOT_A_COLUMN)
    pvalues: Array = field(metadata=NOT_A_COLUMN)
    outside: Array = field(metadata=NOT_A_COLUMN)

    def points(self) -> Any:
        """A pandas DataFrame with a row per series and point that was tested."""
        import pandas as pd

        tested = ~np.isnan(to_host(self.pvalues))
        named = [
            ("time", self.times),
            *self.covariates.items(),
            ("replicates", self.replicates),
            ("value", self.values),
            ("predicted", self.predicted),
            ("low", self.low),
            ("high", self.high),
            ("pvalue", self.pvalues),
            ("outside", self.outside),
        ]
        index = self._layout.index().repeat(tested.sum(axis=-1).ravel())
        frame = pd.DataFrame(dict(enumerate(to_host(x)[tested] for _, x in named)), index=index)
        return frame.set_axis([name for name, _ in named], axis=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpreadTest(Result):
    """The S test. `sd` is pooled within the new times, on `df` = Σ(m − 1) degrees of freedom.

    `statistic` is F = sd²/s². It rejects when `sd` is above `limit`, which is s·√F(1 − α).
    """

    rejected: Array
    pvalue: Array
    statistic: Array
    df: Array
    sd: Array
    limit: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValidationTests(Result):
    """`xbar` and `s` are None when no series has replicates.

    `recommended` is "xbar/s" for a series with replicates and "individuals" for one without. The
    verdict is "invalidated" when a recommended test rejects. X̄ and S are each at the level α, as
    in the paper, so together they reject a true model up to 2α of the time.
    """

    fit: Fit
    individuals: LimitTest
    xbar: LimitTest | None
    s: SpreadTest | None
    recommended: Array
    verdict: Array
    alpha: float
    backend: str
    notes: Array

    def _columns(self) -> dict[str, Any]:
        fit = self.fit
        columns = {
            "n_fit": fit.n,
            "n_new": self.individuals.n,
            "slope": fit.slope,
            "fit_sd": fit.sd,
        }
        for test, absent in _TEST_COLUMNS.items():
            result = getattr(self, test)
            columns |= {f"{test}_{k}": getattr(result, k, blank) for k, blank in absent.items()}
        rest = ("recommended", "verdict", "alpha", "backend", "notes")
        return columns | {name: getattr(self, name) for name in rest}
