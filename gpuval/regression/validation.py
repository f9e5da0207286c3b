"""The individuals, X̄ and S tests (sections 3 and 6 of the paper)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gpuval.backend import Array, to_host
from gpuval.boundary import Layout, Notes, checks
from gpuval.regression.limits import f_limit, prediction_scale, t_limit, t_pvalues
from gpuval.regression.model import HIGHEST_DEGREE, Model, fit_model
from gpuval.regression.replicates import Replicates, find_replicates
from gpuval.regression.results import Fit, LimitTest, SpreadTest, ValidationTests
from gpuval.regression.samples import Sample, pair_samples, read_sample

NO_REPLICATES = "no time has replicates, so the X-bar and S tests do not apply"
NO_NEW_VALUES = "no new values to test"
VERDICTS = np.array(["not invalidated", "invalidated", "undetermined"], dtype=object)


def validation_tests(
    fit_times: Any,
    fit_values: Any,
    new_times: Any,
    new_values: Any,
    *,
    alpha: float = 0.05,
    degree: int = 1,
    fit_covariates: Any = None,
    new_covariates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: str = "auto",
) -> ValidationTests:
    """Fit a model to the fitting points, and test whether the new points still follow it.

    The model is a polynomial of `degree` in time, plus any covariates: a mapping or DataFrame of
    name to series, or an array with the covariates on an extra last axis. Times are numbers or
    dates, in any order. New points that share a time and every covariate are replicates.

    Points with a missing value are dropped. A series that cannot be tested (too few points, one
    distinct time, a perfect fit) raises, or in a batch is undetermined, with a note.
    """
    alpha = checks.fraction("alpha", alpha)
    degree = checks.whole_number("degree", degree, 0, HIGHEST_DEGREE)
    fit, new, layout = pair_samples(
        read_sample("fit_", fit_times, fit_values, fit_covariates, axis, dim, backend),
        read_sample("new_", new_times, new_values, new_covariates, axis, dim, backend),
        backend,
    )
    result = run_tests(fit, new, layout, degree, alpha, Notes(layout.size))
    if not layout.shape and result.verdict == "undetermined":
        raise ValueError(f"Nothing can be tested: {to_host(result.notes)}.")
    return result


def run_tests(
    fit: Sample, new: Sample, layout: Layout, degree: int, alpha: float, notes: Notes
) -> ValidationTests:
    model, sets = fit_model(fit, new, degree), find_replicates(new)
    tests = _Tests(model, layout, alpha)
    n_new, n_times = tests.count(new.values), tests.count(sets.counts)
    replicated = n_new > n_times
    individuals = tests.individuals(new)
    xbar, s = tests.xbar_and_s(new, sets, n_new - n_times) if replicated.any() else (None, None)

    by_individuals, by_xbar, by_s = (
        np.zeros(layout.size, bool) if test is None else to_host(test.rejected).reshape(-1)
        for test in (individuals, xbar, s)
    )
    rejected = np.where(replicated, by_xbar | by_s, by_individuals)
    tested = (model.faults == "") & (n_new > 0)
    for fault in sorted(set(model.faults) - {""}):
        notes.add(model.faults == fault, fault)
    notes.add(n_new == 0, NO_NEW_VALUES)
    notes.add(tested & ~replicated, NO_REPLICATES)
    notes.add(
        by_individuals & ~rejected, "a single value is outside its limits, but X-bar and S pass"
    )
    advice = np.array(["individuals", "xbar/s"], dtype=object)[replicated.astype(int)]
    return ValidationTests(
        fit=tests.fit(fit, degree),
        individuals=individuals,
        xbar=xbar,
        s=s,
        recommended=layout.restore(advice),
        verdict=layout.restore(VERDICTS[np.where(tested, rejected, 2)]),
        alpha=alpha,
        backend=layout.backend.name,
        notes=layout.restore(notes.texts),
        _layout=layout,
    )


@dataclass(frozen=True)
class _Tests:
    model: Model
    layout: Layout
    alpha: float

    def individuals(self, new: Sample) -> LimitTest:
        ones = 1 + 0 * new.values
        return self._limit_test(new, ones, self.model.predicted, self.model.leverage)

    def xbar_and_s(
        self, new: Sample, sets: Replicates, df_within: np.ndarray
    ) -> tuple[LimitTest, SpreadTest]:
        shared, means = new.map(sets.shared), sets.means(new.values)
        applies = self.layout.backend.asarray(df_within > 0, "bool")[:, None]
        chart = Sample(shared.times, means, shared.covariates, new.dated).only(applies)
        predicted, leverage = sets.shared(self.model.predicted), sets.shared(self.model.leverage)
        in_gaps = 0 * chart.values
        return (
            self._limit_test(chart, sets.counts + in_gaps, predicted + in_gaps, leverage),
            self._spread_test(to_host(sets.sum_of_squares(new.values, means)), df_within),
        )

    def _limit_test(
        self, chart: Sample, replicates: Array, predicted: Array, leverage: Array
    ) -> LimitTest:
        """Reject when any value is outside Ŷ ± t·s·√(1/m + H)."""
        model, backend = self.model, self.layout.backend
        n = self.count(chart.values)
        error_sd = backend.asarray(model.s)[:, None] * prediction_scale(replicates, leverage)
        reach = backend.asarray(t_limit(self.alpha, n, model.df))[:, None] * error_sd
        error = backend.xp.abs(chart.values - predicted)
        outside = to_host(error > reach)
        pvalues = t_pvalues(to_host(error / error_sd), n, model.df)
        return LimitTest(
            **self._restored(
                rejected=outside.any(axis=1),
                pvalue=np.fmin.reduce(pvalues, axis=1),
                n=n,
                n_outside=outside.sum(axis=1),
                times=chart.shown_times(chart.times),
                replicates=replicates,
                values=chart.values,
                predicted=predicted,
                low=predicted - reach,
                high=predicted + reach,
                pvalues=pvalues,
                outside=outside,
            ),
            covariates={k: self.layout.restore(x, "point") for k, x in chart.covariates.items()},
        )

    def _spread_test(self, sum_of_squares: np.ndarray, df_within: np.ndarray) -> SpreadTest:
        """Reject when F = (SS/ν_SS) / s² is above the upper α quantile of F(ν_SS, ν)."""
        model = self.model
        variance = sum_of_squares / np.where(df_within > 0, df_within, np.nan)
        statistic, critical = variance / model.s**2, f_limit(self.alpha, df_within, model.df)
        return SpreadTest(
            **self._restored(
                rejected=statistic > critical,
                pvalue=special.fdtrc(df_within, model.df, statistic),
                statistic=statistic,
                df=df_within,
                sd=np.sqrt(variance),
                limit=model.s * np.sqrt(critical),
            )
        )

    def fit(self, sample: Sample, degree: int) -> Fit:
        model = self.model
        return Fit(
            **self._restored(
                n=model.n,
                df=model.df,
                sd=model.s,
                slope=model.coefficients[:, 1] if degree == 1 else np.nan * model.s,
                times=sample.shown_times(sample.times),
                values=sample.values,
                fitted=model.fitted,
            ),
            coefficients=self.layout.restore(model.coefficients, "coefficient"),
        )

    def count(self, values: Array) -> np.ndarray:
        xp = self.layout.backend.xp
        return to_host(xp.count_nonzero(xp.isfinite(values), axis=1))

    def _restored(self, **flat: Array) -> dict[str, Any]:
        """The fields of a result, in the caller's shape and labels."""
        fields = {k: self.layout.restore(x, *["point"][: x.ndim - 1]) for k, x in flat.items()}
        return fields | {"_layout": self.layout}
