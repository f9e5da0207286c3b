"""Control charts of an ageing population."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from gpuval.boundary import checks
from gpuval.errors import InputError
from gpuval.plots import canvas
from gpuval.plots.canvas import BLACK, BLUE, GREY, PALE, Axes, Picker
from gpuval.regression import Cycle, LimitTest, ValidationTests


def control_chart(
    result: ValidationTests | Cycle,
    *,
    test: Literal["individuals", "xbar", "s"] | None = None,
    series: Any = None,
    ax: "Axes | None" = None,
) -> Axes:
    """New measurements with their limits, after those that the model was fitted to.

    Parameters
    ----------
    result
        From `regression.validation_tests` or `regression.cycle`.
    test
        By default "xbar" if there are replicates, and otherwise "individuals".
    series
        Picks one series of a batch, by its label in `to_frame()`.
    ax
        The matplotlib axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> found = regression.validation_tests([0, 0, 2, 2], [0, 2, 4, 6], [3, 3], [7, 8])
    >>> plots.control_chart(found).get_ylabel()
    'Value'
    """
    canvas.require("result", result, ValidationTests, Cycle)
    periods = result.periods if isinstance(result, Cycle) else (result,)
    pick = Picker(result, series)
    possible = tests_that_apply(periods, pick)
    if test is None:
        test = "xbar" if "xbar" in possible else "individuals"
    if checks.one_of("test", test, ("individuals", "xbar", "s")) not in (*possible, "individuals"):
        raise InputError(f'The test "{test}" needs replicates, and this series has none to test.')
    return draw_chart(ax, periods, pick, test)


def tests_that_apply(periods: Sequence[ValidationTests], pick: Picker) -> list[str]:
    def applies(test: Any) -> bool:
        return test is not None and not np.isnan(pick(test.pvalue))

    names = ("xbar", "s", "individuals")
    return [name for name in names if any(applies(getattr(x, name)) for x in periods)]


def draw_chart(
    ax: "Axes | None",
    periods: Sequence[ValidationTests],
    pick: Picker,
    test: str,
    names: tuple[str, str] = ("Time", "Value"),
) -> Axes:
    """`names` are those of the time and of the property measured."""
    if test == "s":
        return _draw_spread(ax, periods, pick, names)
    # With covariates, limits at one time would overlap. About the model, they do not.
    centred, fit = bool(periods[0].individuals.covariates), periods[0].fit
    ax = canvas.axes(ax, names[0], f"{names[1]} less the model" if centred else names[1])
    times, values, model = pick(fit.times), pick(fit.values), pick(fit.fitted)
    values, model = (values - model, 0 * model) if centred else (values, model)
    dots: dict[str, Any] = {"markersize": 3.5, "alpha": 0.8, "markeredgewidth": 0}
    ax.plot(times, values, "o", color=GREY, label="Fitted to", rasterized=_dense(times), **dots)
    _draw_model(ax, times, model)
    for period in periods:
        if (chart := getattr(period, test)) is not None:
            _draw_period(ax, chart, pick, "Mean" if test == "xbar" else "New value")
    canvas.time_ticks(ax, np.concatenate([times, *(pick(x.individuals.times) for x in periods)]))
    canvas.legend(ax)
    return ax


def _dense(points: np.ndarray) -> bool:
    return len(points) > canvas.DENSE // 4


def _draw_model(ax: Axes, times: np.ndarray, model: np.ndarray) -> None:
    known = np.flatnonzero(np.isfinite(model))
    at = known[np.argsort(times[known])]
    style = "-" if len(np.unique(times[at])) > 1 else "_"
    ax.plot(times[at], model[at], style, color=BLACK, linewidth=1, label="Model")


def _draw_period(ax: Axes, chart: LimitTest, pick: Picker, label: str) -> None:
    tested = ~np.isnan(pick(chart.pvalues))
    fields = (chart.times, chart.values, chart.predicted, chart.low, chart.high, chart.outside)
    t, y, model, low, high, outside = (pick(field)[tested] for field in fields)
    if not tested.any():
        return
    if chart.covariates:
        y, low, high, model = (x - model for x in (y, low, high, model))
    ax.vlines(t, low, high, color=PALE, linewidth=7, label="Limits", rasterized=_dense(t), zorder=1)
    _draw_model(ax, t, model)
    _draw_points(ax, t, y, outside, label)


def _draw_points(ax: Axes, t: np.ndarray, y: np.ndarray, outside: np.ndarray, label: str) -> None:
    if not outside.all():
        inside = t[~outside], y[~outside]
        ax.plot(*inside, "o", color=BLUE, markersize=4.5, label=label, rasterized=_dense(t))
    if outside.any():
        ax.plot(t[outside], y[outside], label="Outside", rasterized=_dense(t), **canvas.FLAGGED)


def _draw_spread(
    ax: "Axes | None", periods: Sequence[ValidationTests], pick: Picker, names: tuple[str, str]
) -> Axes:
    """A point per period, in the middle of its times, since the S test pools them."""
    ax, rows = canvas.axes(ax, names[0], f"SD of {names[1]}"), []
    for period in periods:
        if period.s is not None and not np.isnan(pick(period.s.pvalue)):
            t = pick(period.individuals.times)[~np.isnan(pick(period.individuals.pvalues))]
            fields = (period.s.sd, period.s.rejected, period.s.limit, period.fit.sd)
            rows.append((t.min() + (t.max() - t.min()) / 2, *map(pick, fields)))
    t, sd, rejected, limit, fitted = map(np.array, zip(*rows, strict=True))
    ax.vlines(t, 0, limit, color=PALE, linewidth=9, label="Limits", zorder=1)
    ax.plot(t, fitted, "_", color=BLACK, markersize=14, label="Model")
    _draw_points(ax, t, sd, rejected, "Pooled SD")
    ax.margins(x=0.2, y=0.1)
    ax.set_ylim(bottom=0)
    canvas.time_ticks(ax, t)
    canvas.legend(ax)
    return ax
