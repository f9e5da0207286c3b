"""The plots of a whole run of `gpuval evaluate`, a mark or a cell for each series."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpuval import plots
from gpuval.boundary.verdicts import INVALIDATED
from gpuval.ensemble.losses import record
from gpuval.evaluation import Settings
from gpuval.plots import forecasts, grid, sites
from gpuval.report import Plot
from gpuval.runs.summary import key_columns, leading
from gpuval.tables.columns.leads import ISSUED, LEAD
from gpuval.text import metric_name, shortened

_MOST_CELLS = 2_000_000
_NAMED_ROWS = 40
_FEWEST_FOR_A_HISTOGRAM, _FEWEST_FOR_A_CURVE, _FEWEST_FOR_A_MAP = 20, 5, 3
_MOST_CURVES, _MOST_MAPS = 10, 4
_THIRD, _HALF = (4.0, 3.4), (6.0, 3.9)


def overview(frame: Any, settings: Settings, places: Any) -> list[Plot]:
    """`places` has the coordinates of each series, or is None."""
    metric, maps = settings.metric, list(_maps(frame, settings.metric, places))
    is_mapped = maps and len(key_columns(frame)) == 3 and sites.is_grid(*places.to_numpy().T)
    return [
        *_spread(frame, metric),
        *_distribution(frame, metric),
        *_v_and_e(frame, settings),
        *_by_lead(frame, settings),
        *maps,
        *(() if is_mapped else _grid(frame, metric)),
        *_intervals(frame, settings),
    ]


def _spread(frame: Any, metric: str) -> Iterator[Plot]:
    values = frame[metric].to_numpy(float)
    if (known := int(np.isfinite(values).sum())) >= _FEWEST_FOR_A_HISTOGRAM:
        verdicts, by = frame[leading(frame)].to_numpy(object), leading(frame).replace("_", " ")
        yield Plot(
            f"The {metric_name(metric)} of {known:,} series, by {by}.",
            lambda ax: grid.draw_spread(ax, values, verdicts, metric),
            _THIRD,
        )


def _distribution(frame: Any, metric: str) -> Iterator[Plot]:
    models = frame["model"].unique()
    values = pd.DataFrame(frame[metric].to_numpy(float).reshape(-1, len(models)), columns=models)
    if values.count().max() >= _FEWEST_FOR_A_CURVE and len(models) <= _MOST_CURVES:
        yield Plot(
            f"The distribution of the {metric_name(metric)} over the series, a curve per model.",
            lambda ax: plots.distribution(values, metric=metric, ax=ax),
            _THIRD,
        )


def _v_and_e(frame: Any, settings: Settings) -> Iterator[Plot]:
    r2, v, e = frame[["r2", "v", "nse"]].dropna().to_numpy(float).T
    if len(r2) >= _FEWEST_FOR_A_CURVE and settings.forecasts is None:
        yield Plot(
            "V and the NSE, E, of each series, beside the curves of unbiased models.",
            lambda ax: sites.draw_v_and_e(ax, r2, v, e),
            _THIRD,
        )


def _by_lead(frame: Any, settings: Settings) -> Iterator[Plot]:
    lead = next((x for x in (LEAD, ISSUED) if x in frame and frame[x].nunique() > 1), None)
    if settings.forecasts is None or lead is None:
        return
    if settings.forecasts == "members":
        label, score = "CRPSS", frame["crpss"]
    else:
        others = [x for x in key_columns(frame) if x not in (lead, "model")]
        worst = frame.groupby(others or np.zeros(len(frame)))["pinball"].transform("max")
        label, score = "Pinball loss over the site's largest", frame["pinball"] / worst
    scores = frame[[lead, "model"]].assign(score=score)
    place = pd.to_numeric(scores[lead].str.replace(r"[a-z]+$|(?<=\d)-", "", regex=True), "coerce")
    scores = scores.iloc[np.argsort(place.to_numpy(), kind="stable")]
    yield Plot(
        "Skill by lead: the median of the sites, in the band of their middle half.",
        lambda ax: forecasts.draw_by_lead(ax, scores, lead, label),
        _THIRD,
    )


def _maps(frame: Any, metric: str, places: Any) -> Iterator[Plot]:
    """Where several series share a place, as leads do, the map shows their median."""
    if places is None or len(places.dropna().drop_duplicates()) < _FEWEST_FOR_A_MAP:
        return
    axes, in_degrees = list(places), "latitude" in places
    if in_degrees and (places["latitude"].abs() > 90).any():
        return
    for model, rows in list(frame.groupby("model", sort=False))[:_MOST_MAPS]:
        failed = (rows[leading(rows)] == INVALIDATED).to_numpy()
        own = places.assign(value=rows[metric].to_numpy(float), failed=failed)
        own = own.groupby(axes, as_index=False).agg({"value": "median", "failed": "all"})
        x, y, values, crossed = (own[name].to_numpy() for name in own)
        which = "median " if len(own) < len(places.dropna()) else ""
        caption = f"The {which}{metric_name(metric)} of {shortened(model)} at each place."
        draw = partial(sites.draw_map, values=values, places=(x, y), crossed=crossed)
        yield Plot(caption, partial(draw, metric=metric, in_degrees=in_degrees), _HALF)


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
    cells[rows, columns], verdicts[rows, columns] = frame[metric], frame[leading(frame)]
    index = pd.Index([", ".join(map(str, name)) for name in row_names], name=", ".join(down))
    values = pd.DataFrame(cells, index, pd.Index(column_names, name=across))
    caption = f"The {metric_name(metric)} of each series. Yellow is best, and a blank has none."
    if shape[0] > _NAMED_ROWS:
        caption += " Only some rows are named."
        if across == "model":
            loss = -record(metric).merit(values)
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
    return np.clip(width, 4.2, 12), 1.4 + 0.05 * heads + 0.19 * np.clip(len(values), 4, _NAMED_ROWS)
