"""The plots in the report of `gpuval evaluate`: an overview, and a chosen few series in full."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpuval import plots
from gpuval.backend import progress
from gpuval.evaluation import Settings
from gpuval.evaluation.series import Series, prepare
from gpuval.evaluation.table import run_test
from gpuval.metrics.catalogue import lookup
from gpuval.plots import fit, grid
from gpuval.plots.canvas import Axes
from gpuval.report import Plot, PlotGroup, common
from gpuval.runs.summary import key_columns, p_text, weakest_first
from gpuval.tables import Pairs, Source
from gpuval.tables.wording import counted
from gpuval.text import metric_name, number, shortened

_MOST_CELLS = 2_000_000
_NAMED_ROWS = 40
_FEWEST_FOR_A_HISTOGRAM = 20
_LONG = 200
# The null is drawn again for its picture: enough for a histogram, within a second or so.
_DRAWS, _PAIRINGS = (200, 10_000), 10**8


def panels(frame: Any, settings: Settings, source: Source) -> Iterator[PlotGroup]:
    metric = settings.metric
    if overview := [*_spread(frame, metric), *_grid(frame, metric), *_intervals(frame, settings)]:
        yield PlotGroup("Overview", overview)
    ranked = weakest_first(frame, metric).index.to_numpy()
    for row, place in common.chosen_few(ranked, len(frame)).items():
        series, model = divmod(row, len(source.models))
        pairs = source.read(series, series + 1).take([model])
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


def _leading(rows: Any) -> str:
    """The verdict that plots and badges show."""
    return "strict_verdict" if "strict_verdict" in rows else "verdict"


def _spread(frame: Any, metric: str) -> Iterator[Plot]:
    values = frame[metric].to_numpy(float)
    if (known := int(np.isfinite(values).sum())) >= _FEWEST_FOR_A_HISTOGRAM:
        verdicts, by = frame[_leading(frame)].to_numpy(object), _leading(frame).replace("_", " ")
        yield Plot(
            f"The {metric_name(metric)} of {known:,} series, by {by}.",
            lambda ax: grid.draw_spread(ax, values, verdicts, metric),
            (4.2, 3.4),
        )


def _intervals(frame: Any, settings: Settings) -> Iterator[Plot]:
    metric, keys = settings.metric, key_columns(frame)
    if settings.bootstrap is not None and len(frame) <= _NAMED_ROWS:
        names = pd.Index(frame[keys].astype(str).agg(", ".join, axis=1), name=", ".join(keys))
        spans = frame[[metric, f"{metric}_low", f"{metric}_high"]].set_axis(names)
        yield Plot(
            f"The {metric_name(metric)}, with its {100 * settings.confidence:g}% interval.",
            lambda ax: grid.draw_intervals(ax, spans, metric, settings.exceeds),
            (5.8, 1.6 + 0.19 * len(frame)),
        )


def _grid(frame: Any, metric: str) -> Iterator[Plot]:
    """The columns are the models, or with one model the last of the names that vary."""
    keys = key_columns(frame)
    varying = [key for key in keys if frame[key].nunique() > 1]
    if not set(varying) - {"model"}:
        return
    across = varying[-1] if len(varying) > 1 else keys[-1]
    down = [key for key in varying if key != across] or keys[:1]
    rows, row_names = pd.MultiIndex.from_frame(frame[down]).factorize()
    columns, column_names = pd.factorize(frame[across])
    shape = len(row_names), len(column_names)
    if shape[0] * shape[1] > _MOST_CELLS or (shape[1] == 1 and shape[0] > _NAMED_ROWS):
        return
    cells, verdicts = np.full(shape, np.nan), np.full(shape, "", dtype=object)
    cells[rows, columns], verdicts[rows, columns] = frame[metric], frame[_leading(frame)]
    index = pd.Index([", ".join(map(str, name)) for name in row_names], name=", ".join(down))
    values = pd.DataFrame(cells, index, pd.Index(column_names, name=across))
    caption = f"The {metric_name(metric)} of each series. Yellow is best, and a blank has none."
    if shape[0] > _NAMED_ROWS:
        caption += " Only some rows are named."
        if across == "model":
            loss = -lookup(metric).merit(values)
            order = np.argsort(loss.min(axis=1).to_numpy(), kind="stable")
            values, verdicts = values.iloc[order], verdicts[order]
            caption += " They are in order of their best model."
    if not grid.is_marked(shape):
        caption += " There are too many to mark their verdicts."
    draw = partial(plots.overview, values, verdicts=verdicts, metric=metric)
    yield Plot(caption, lambda ax: draw(ax=ax), _grid_size(values))


def _grid_size(values: Any) -> tuple[float, float]:
    names = max(len(shortened(name)) for name in values.index)
    heads = max(len(shortened(name, 24)) for name in values.columns)
    width = 2 + 0.075 * names + 0.75 * values.shape[1]
    return np.clip(width, 4.2, 7.9), 1.4 + 0.05 * heads + 0.19 * np.clip(
        len(values), 4, _NAMED_ROWS
    )


def _detail(row: Any, pairs: Pairs, settings: Settings, place: str) -> PlotGroup:
    name = common.series_name(row, list(pairs.keys))
    notes = f"Notes: {row['notes']}." if row["notes"] else ""
    text = " ".join(filter(None, [place, _scores_text(row, settings), notes]))
    if not row["n"]:
        return PlotGroup(name, [], text, row[_leading(row)])
    series = prepare(pairs, settings)
    paired = np.isfinite(series.observed[0]) & np.isfinite(series.predicted[0])
    o, p = (np.where(paired, x[0], np.nan) for x in (series.observed, series.predicted))
    is_long = row["n"] > _LONG
    scored = "anomalies" if settings.anomalies else "pairs"

    def over_time(ax: Axes) -> None:
        plots.time_series(o, p, times=pairs.times, ax=ax)
        ax.set_ylabel("Anomaly" if settings.anomalies else "Value")

    drawn = [
        Plot(
            f"The {scored} that were scored, in order.",
            over_time,
            (12, 2.8) if is_long else (4.9, 3.2),
        ),
        Plot(
            f"The same {scored}. A perfect model lies on the 1:1 line.",
            lambda ax: fit.draw_scatter(ax, o, p, p_text(row)),
            (3.7, 3.2),
        ),
    ]
    if row["n_permutations"]:
        drawn.append(_null_plot(row, series, settings, (5.5, 3.2) if is_long else (3.3, 3.2)))
    return PlotGroup(name, drawn, text, row[_leading(row)])


def _null_plot(row: Any, series: Series, settings: Settings, size: tuple[float, float]) -> Plot:
    total, most = int(row["n_permutations"]), int(np.clip(_PAIRINGS // row["n"], *_DRAWS))
    whole = total <= most
    with progress.listening(None):
        test = run_test(
            series,
            settings,
            n_permutations=min(total, most),
            method="exact" if whole and row["exact"] else "random",
            adjust=None,
            return_null=True,
            backend="numpy",
        )
    values, name = np.asarray(test.null_distribution).ravel(), metric_name(settings.metric)
    more = "" if whole else f" p counts all {total:,} rearrangements."
    return Plot(
        f"The {name} that {'the shuffle' if settings.strict else 'chance'} gives.{more}",
        lambda ax: fit.draw_null(ax, values, row[settings.metric], name, p_text(row)),
        size,
    )
