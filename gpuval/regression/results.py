"""What the surveillance tests return. Per-point fields have a last axis of points, NaN in gaps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary import Result
from gpuval.boundary.result import NOT_A_COLUMN
from gpuval.hints import DataFrame, Values

_TEST_COLUMNS = {
    "individuals": {"rejected": False, "pvalue": np.nan, "n_outside": 0},
    "xbar": {"rejected": False, "pvalue": np.nan, "n_outside": 0},
    "s": {"rejected": False, "pvalue": np.nan, "sd": np.nan, "limit": np.nan},
}
"""Each test's columns in the table, and their values when it does not apply."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """The model, and the points that it was fitted to.

    Attributes
    ----------
    n, df, sd
        The points, the degrees of freedom, and the paper's s.
    coefficients
        Those of 1, t, t², … and then of the covariates. For dates, t counts days from 1970-01-01.
    slope
        That of t when the model is a straight line, and otherwise NaN.
    times, values, fitted
        The points and the model's value at each. The first two may be views of the input.

    Examples
    --------
    >>> found = regression.validation_tests([0, 0, 2, 2], [0, 2, 4, 6], [3, 3], [7, 8])
    >>> round(float(found.fit.slope), 9)
    2.0
    """

    n: Values
    df: Values
    sd: Values
    slope: Values
    coefficients: Values = field(metadata=NOT_A_COLUMN)
    times: Values = field(metadata=NOT_A_COLUMN)
    values: Values = field(metadata=NOT_A_COLUMN)
    fitted: Values = field(metadata=NOT_A_COLUMN)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LimitTest(Result):
    """A control chart of `n` values, each with limits Ŷ ± t·s·√(1/m + H) at the level α/n.

    The individuals test has a point per new value, in the order given, and m = 1. The X̄ test has
    one per distinct time, in order of time: the mean of its m replicates.

    Attributes
    ----------
    rejected, pvalue
        The outcome, and the smallest of `pvalues`. They are False and NaN for a series that the
        test does not apply to.
    n, n_outside
        The points, and those outside their limits.
    times, covariates, replicates, values
        Each point's place, its m and its value.
    predicted, low, high, outside
        Its Ŷ, its limits, and whether it is beyond them.
    pvalues
        Already multiplied by n, so they compare with α.

    Examples
    --------
    >>> found = regression.validation_tests([0, 0, 2, 2], [0, 2, 4, 6], [3, 3], [7, 8])
    >>> int(found.individuals.n), int(found.xbar.n)
    (2, 1)
    """

    rejected: Values
    pvalue: Values
    n: Values
    n_outside: Values
    times: Values = field(metadata=NOT_A_COLUMN)
    covariates: dict[str, Values] = field(metadata=NOT_A_COLUMN)
    replicates: Values = field(metadata=NOT_A_COLUMN)
    values: Values = field(metadata=NOT_A_COLUMN)
    predicted: Values = field(metadata=NOT_A_COLUMN)
    low: Values = field(metadata=NOT_A_COLUMN)
    high: Values = field(metadata=NOT_A_COLUMN)
    pvalues: Values = field(metadata=NOT_A_COLUMN)
    outside: Values = field(metadata=NOT_A_COLUMN)

    def points(self) -> DataFrame:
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
    """The S test, of whether new replicates are more scattered than the fitting points.

    Attributes
    ----------
    sd, df
        The spread, pooled within the new times, on Σ(m − 1) degrees of freedom.
    statistic, pvalue
        F = sd²/s², and its p.
    limit, rejected
        It rejects when `sd` is above s·√F(1 − α).

    Examples
    --------
    >>> found = regression.validation_tests([0, 0, 2, 2], [0, 2, 4, 6], [3, 3], [7, 8])
    >>> round(float(found.s.statistic), 9)
    0.25
    """

    rejected: Values
    pvalue: Values
    statistic: Values
    df: Values
    sd: Values
    limit: Values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValidationTests(Result):
    """What `validation_tests` found, with a value for each series.

    X̄ and S are each at the level α, as in the paper, so together they reject a true model up to 2α
    of the time.

    Attributes
    ----------
    fit
        The model.
    individuals, xbar, s
        The three tests. The last two are None when no series has replicates.
    recommended
        "xbar/s" for a series with replicates, and "individuals" for one without.
    verdict, alpha
        "invalidated" when a recommended test rejects at that level.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> found = regression.validation_tests([0, 0, 2, 2], [0, 2, 4, 6], [3, 3], [7, 8])
    >>> found.recommended
    'xbar/s'
    """

    fit: Fit
    individuals: LimitTest
    xbar: LimitTest | None
    s: SpreadTest | None
    recommended: Values
    verdict: Values
    alpha: float
    backend: str
    notes: Values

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
