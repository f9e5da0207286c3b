"""The individuals, X̄ and S tests (sections 3 and 6 of the paper)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from gpuval.backend import Array, namespace, on_input_device, to_host
from gpuval.boundary import Layout, Notes, checks
from gpuval.boundary.notes import Note
from gpuval.boundary.units import unit_notes
from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.errors import InputError
from gpuval.hints import ArrayLike, BackendName
from gpuval.regression.limits import f_limit, prediction_scale, t_limit, t_pvalues
from gpuval.regression.model import HIGHEST_DEGREE, Trend, fit_model
from gpuval.regression.replicates import Replicates, find_replicates
from gpuval.regression.residuals import note_dependence
from gpuval.regression.results import Fit, LimitTest, SpreadTest, ValidationTests
from gpuval.regression.samples import Points, pair_samples, read_sample

NO_REPLICATES = Note(
    "no-replicates", "no time has replicates, so the X-bar and S tests do not apply"
)
NO_NEW_VALUES = Note("no-new-values", "no new values to test")
_ONE_OUTSIDE = Note("single-outside", "a single value is outside its limits, but X-bar and S pass")
VERDICTS = np.array([NOT_INVALIDATED, INVALIDATED, UNDETERMINED], dtype=object)


@on_input_device
def validation_tests(
    fit_times: ArrayLike,
    fit_values: ArrayLike,
    new_times: ArrayLike,
    new_values: ArrayLike,
    *,
    alpha: float = 0.05,
    degree: int = 1,
    fit_covariates: Any = None,
    new_covariates: Any = None,
    axis: int = -1,
    dim: str | None = None,
    backend: BackendName = "auto",
) -> ValidationTests:
    """Fit a model to the fitting points, and test whether the new points still follow it.

    These are the individuals, X̄ and S tests of Hamada and Abes (2014). New points that share a
    time and every covariate are replicates. Points with a missing value are dropped. A series that
    cannot be tested (too few points, one distinct time, a perfect fit) raises, or in a batch is
    undetermined, with a note.

    Parameters
    ----------
    fit_times, fit_values, new_times, new_values
        The two sets of points. Times are numbers or dates, in any order.
    alpha
        The level of the test.
    degree
        Of the polynomial in time.
    fit_covariates, new_covariates
        Further terms of the model: a mapping or DataFrame of name to series, or an array with the
        covariates on an extra last axis.
    axis, dim
        The axis of time, or its name for labelled input. The other axes broadcast.
    backend
        Where to compute. "auto" takes a GPU for a large job, if one works.

    Returns
    -------
    ValidationTests
        The fit, each test and the verdict.

    Examples
    --------
    >>> found = regression.validation_tests([0, 0, 2, 2], [0, 2, 4, 6], [3, 3], [7, 8])
    >>> found.verdict
    'not invalidated'
    """
    alpha = checks.fraction("alpha", alpha)
    degree = checks.whole_number("degree", degree, 0, HIGHEST_DEGREE)
    fit, new, layout = pair_samples(
        read_sample("fit_", fit_times, fit_values, fit_covariates, axis, dim, backend),
        read_sample("new_", new_times, new_values, new_covariates, axis, dim, backend),
        backend,
    )
    units = unit_notes({"fit_values": fit_values, "new_values": new_values})
    new = replace(new, notes=(*new.notes, *units))
    result = run_tests(fit, new, layout, degree, alpha, Notes(layout.size))
    if not layout.shape and result.verdict == UNDETERMINED:
        raise InputError(f"Nothing can be tested: {to_host(result.notes)}.")
    return result


@np.errstate(over="ignore", invalid="ignore")
def run_tests(
    fit: Points, new: Points, layout: Layout, degree: int, alpha: float, notes: Notes
) -> ValidationTests:
    model, sets = fit_model(fit, new, degree), find_replicates(new)
    tests = _Tests(model, layout, alpha)
    n_new, n_times = tests.count(new.times), tests.count(sets.counts)
    replicated = n_new > n_times
    individuals = tests.individuals(new)
    xbar, s = tests.xbar_and_s(new, sets, n_new - n_times) if replicated.any() else (None, None)

    by_individuals, by_xbar, by_s = (
        np.zeros(layout.size, bool) if test is None else to_host(test.rejected).reshape(-1)
        for test in (individuals, xbar, s)
    )
    rejected = np.where(replicated, by_xbar | by_s, by_individuals)
    tested = ~np.isnan(model.s) & (n_new > 0)
    unusable = np.isnan(model.s)
    notes.extend(model.faults.found[unusable], unusable)
    notes.add(n_new == 0, NO_NEW_VALUES)
    notes.add(tested & ~replicated, NO_REPLICATES)
    notes.add(by_individuals & ~rejected, _ONE_OUTSIDE)
    note_dependence(fit, model, degree, notes)
    notes.add_to_all(fit.notes + new.notes)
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
        _notes=notes.found,
    )


@dataclass(frozen=True)
class _Tests:
    model: Trend
    layout: Layout
    alpha: float

    def individuals(self, new: Points) -> LimitTest:
        # Copied, so that the chart still agrees with its verdict if the caller reuses an array.
        chart, ones = new.map(lambda x: 1 * x), 1 + 0 * new.times
        return self._limit_test(chart, ones, self.model.predicted, self.model.leverage)

    def xbar_and_s(
        self, new: Points, sets: Replicates, df_within: np.ndarray
    ) -> tuple[LimitTest, SpreadTest]:
        means, sum_of_squares = sets.moments(new.values)
        chart = replace(new.design().map(sets.shared), values=means)
        if not (df_within > 0).all():
            chart = chart.only(self.layout.backend.asarray(df_within > 0, "bool")[:, None])
        predicted, leverage = sets.shared(self.model.predicted), sets.shared(self.model.leverage)
        in_gaps = 0 * chart.times
        return (
            self._limit_test(chart, sets.counts + in_gaps, predicted + in_gaps, leverage),
            self._spread_test(to_host(sum_of_squares), df_within),
        )

    def _limit_test(
        self, chart: Points, replicates: Array, predicted: Array, leverage: Array
    ) -> LimitTest:
        """Reject when any value is outside Ŷ ± t·s·√(1/m + H)."""
        model, backend = self.model, self.layout.backend
        n = self.count(chart.times)
        reach = backend.asarray(model.s)[:, None] * prediction_scale(replicates, leverage)
        t = backend.xp.abs(chart.values - predicted)
        t /= reach
        limit = t_limit(self.alpha, n, model.df)
        reach *= backend.asarray(limit)[:, None]
        t = to_host(t)
        outside, pvalues = t > limit[:, None], t_pvalues(t, n, model.df)
        n_outside = np.einsum("ij->i", outside, dtype=np.int64)
        return LimitTest(
            **self._restored(
                rejected=n_outside > 0,
                pvalue=np.fmin.reduce(pvalues, axis=1),
                n=n,
                n_outside=n_outside,
                times=chart.shown_times(chart.times),
                replicates=replicates,
                values=chart.values,
                predicted=predicted,
                low=predicted - reach,
                high=predicted + reach,
                pvalues=pvalues,
                outside=outside,
            ),
            covariates={name: self._restore(x) for name, x in chart.covariates.items()},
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

    def fit(self, sample: Points, degree: int) -> Fit:
        model, powers = self.model, ["intercept", "t", *(f"t^{k}" for k in range(2, degree + 1))]
        terms = [*powers[: degree + 1], *sample.covariates]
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
            coefficients=self.layout.restore_along(model.coefficients, "term", terms),
        )

    def count(self, values: Array) -> np.ndarray:
        xp = self.layout.backend.xp
        counts = to_host(xp.count_nonzero(xp.isfinite(values), axis=1))
        return np.broadcast_to(counts, self.layout.size).copy()

    def _restored(self, **flat: Array) -> dict[str, Any]:
        """The fields of a result, in the caller's shape and labels."""
        return {name: self._restore(x) for name, x in flat.items()} | {"_layout": self.layout}

    def _restore(self, values: Array) -> Array:
        if values.ndim == 1:
            return self.layout.restore(values)
        if values.shape[0] != self.layout.size:
            values = namespace(values).broadcast_to(values, (self.layout.size, values.shape[1]))
        return self.layout.restore(values, "point")
