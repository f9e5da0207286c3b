"""The plots in the report of `gpuval evaluate`: an overview, and a chosen few series in full."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpuval import ensemble, plots
from gpuval.backend import progress
from gpuval.evaluation import Settings, periods
from gpuval.evaluation.series import Series, prepare
from gpuval.evaluation.verdict_columns import run_test
from gpuval.plots import fit, forecasts
from gpuval.plots.canvas import Axes
from gpuval.report import Plot, PlotGroup, common
from gpuval.runs.overview import overview
from gpuval.runs.summary import leading, p_text, weakest_first
from gpuval.tables import Pairs, Source
from gpuval.tables.wording import counted
from gpuval.text import metric_name, number

_LONG, _MOST_IN_A_BAND = 200, 400
_WHOLE, _THIRD = (12.0, 2.8), (4.0, 3.2)
# The null is drawn again for its picture: enough for a histogram, within a second or so.
_DRAWS, _PAIRINGS = (200, 10_000), 10**8


def panels(frame: Any, settings: Settings, source: Source) -> Iterator[PlotGroup]:
    if whole := overview(frame, settings, source.places()):
        yield PlotGroup("Overview", whole)
    ranked = weakest_first(frame, settings.metric).index.to_numpy()
    for row, place in common.chosen_few(ranked, len(frame)).items():
        series, model = divmod(row, len(source.models))
        pairs = periods.aggregated(source.read(series, series + 1).take([model]), settings)
        yield _detail(frame.iloc[row], pairs, settings, place)


def _scores_text(row: Any, settings: Settings) -> str:
    metric, adjusted = settings.metric, row.get("pvalue_adjusted", np.nan)
    score = f"{metric_name(metric)} is {number(row[metric], 3)}"
    if np.isfinite(low := row.get(f"{metric}_low", np.nan)):
        score += f" ({number(low, 3)} to {number(row[f'{metric}_high'], 3)})"
    more = "" if np.isnan(adjusted) else f" (adjusted: {number(adjusted, 3)})"
    strict = ""
    if np.isfinite(strict_p := row.get("strict_pvalue", np.nan)):
        strict = f" The strict test, whose verdict is shown, gives p = {strict_p:.2g}."
    return f"On {counted(row['n'], 'pair')}, {score}, with {p_text(row)}{more}.{strict}"


def _detail(row: Any, pairs: Pairs, settings: Settings, place: str) -> PlotGroup:
    name = common.series_name(row, list(pairs.keys))
    notes = f"Notes: {row['notes']}." if row["notes"] else ""
    text = " ".join(filter(None, [place, _scores_text(row, settings), notes]))
    if not row["n"]:
        return PlotGroup(name, [], text, row[leading(row)])
    series, is_long = prepare(pairs, settings), row["n"] > _LONG
    o, p = _paired(series)
    scored = "anomalies" if settings.anomalies else "pairs"
    size = _WHOLE if is_long else _THIRD
    if series.members is None:
        drawn = [_over_time(pairs, series, settings, size)]
        drawn.append(
            Plot(
                f"The {scored}. A perfect model lies on the 1:1 line.",
                lambda ax: fit.draw_scatter(ax, o, p, p_text(row)),
                _THIRD,
            )
        )
    else:
        drawn = [_band(pairs, series, size), _ranks(series)]
    if is_long and not settings.anomalies:
        caption = "Flow duration: how often each value is reached."
        drawn.append(Plot(caption, lambda ax: plots.flow_duration(o, p, ax=ax), _THIRD))
    if row["n_permutations"]:
        drawn.append(_null_plot(row, series, settings))
    return PlotGroup(name, drawn, text, row[leading(row)])


def _paired(series: Series) -> np.ndarray:
    both = np.stack([series.observed[0], series.predicted[0]])
    return np.where(np.isfinite(both).all(axis=0), both, np.nan)


def _over_time(pairs: Pairs, series: Series, settings: Settings, size: tuple[float, float]) -> Plot:
    """Events are marked on the whole record."""
    (o, p), marked = _paired(series), None
    caption = f"The {'anomalies' if settings.anomalies else 'pairs'} that were scored, in order."
    if settings.has_events and not settings.anomalies:
        unchosen = {"subset": None, "threshold": None, "separation": None, "months": ()}
        whole = prepare(pairs, replace(settings, **unchosen))  # type: ignore[arg-type]
        marked = np.where(np.isfinite(o), whole.observed[0], np.nan)
        o, p = _paired(whole)
        caption, size = "The whole record. The marked pairs were scored.", _WHOLE

    def draw(ax: Axes) -> None:
        plots.time_series(o, p, times=pairs.times, subset=marked, ax=ax)
        name = "Anomaly" if settings.anomalies else "Value"
        ax.set_ylabel(f"{name} ({settings.transform})" if settings.transform else name)

    return Plot(caption, draw, size)


def _band(pairs: Pairs, series: Series, size: tuple[float, float]) -> Plot:
    assert series.members is not None
    members, (o, p) = series.members[0], _paired(series)
    levels = forecasts.BAND if series.levels is None else series.levels[[0, -1]]
    ends = np.full((2, len(o)), np.nan)
    scored = members[:, np.isfinite(o)]
    ends[:, np.isfinite(o)] = (
        np.nanquantile(scored, levels, axis=0) if series.levels is None else scored[[0, -1]]
    )
    band, label = np.stack([ends[0], p, ends[1]]), f"{min(levels):.0%} to {max(levels):.0%}"
    stop = np.flatnonzero(np.isfinite(o))[-1] + 1
    last = slice(max(0, stop - _MOST_IN_A_BAND), stop)
    times = np.arange(1, len(o) + 1) if pairs.times is None else pairs.times
    part = f", at the last {_MOST_IN_A_BAND} times" if last.start else ""
    return Plot(
        f"The forecasts' band, and what was observed{part}.",
        lambda ax: forecasts.draw_band(ax, times[last], o[last], band[:, last], label),
        size,
    )


def _ranks(series: Series) -> Plot:
    """Among quantiles, the ranks' shares are the steps between their levels."""
    found = ensemble.verify(series.observed, series.members, backend="numpy")
    shares, name = np.asarray(found.rank_histogram)[0], "Rank among the members"
    even = np.full(len(shares), 1 / len(shares))
    if series.levels is not None:
        even, name = np.diff([0, *np.sort(series.levels), 1]), "Rank among the quantiles"
    return Plot(
        "The rank histogram. High ends mean too little spread, and a slope means bias.",
        lambda ax: forecasts.draw_ranks(ax, shares, even, name),
        _THIRD,
    )


def _null_plot(row: Any, series: Series, settings: Settings) -> Plot:
    total, most = int(row["n_permutations"]), int(np.clip(_PAIRINGS // row["n"], *_DRAWS))
    whole = total <= most
    with progress.listening(None):
        test = run_test(
            series,
            settings,
            settings.metric,
            n_permutations=min(total, most),
            method="exact" if whole and row["exact"] else "random",
            return_null=True,
            backend="numpy",
        )
    values, name = np.asarray(test.null_distribution).ravel(), metric_name(settings.metric)
    more = "" if whole else f" p counts all {total:,} rearrangements."
    return Plot(
        f"The {name} that {'the shuffle' if settings.strict else 'chance'} gives.{more}",
        lambda ax: fit.draw_null(ax, values, row[settings.metric], name, p_text(row)),
        _THIRD,
    )
