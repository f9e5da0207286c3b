"""What `gpuval select` says: the equations, and how far to trust them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import verdicts
from gpuval.cli.select.selection import Selection, by_date, listed_models, predictions_frame, terms
from gpuval.cli.shared.frames import worded
from gpuval.cvse import Consistency
from gpuval.report import Block, Findings, Listing, Plot, PlotGroup, common
from gpuval.report.findings import small_table, tally, verbatim
from gpuval.tables.wording import counted
from gpuval.text import legible, number

_MODELS_SHOWN = 5
_ON_A_PREDICTOR = ("predictor-left-out", "predictor-spike")
_OF_A_MODEL = ["rank", "cvse", "se", "adjusted_r2", "n", "n_components", "predictors"]
_COLUMNS = {
    "rank": "By CVSE, from 1.",
    "chosen": "Whether this is the equation shown above.",
    "n": "Complete years.",
    "n_components": "Principal components kept.",
    "cvse": "Cross-validation standard error, with each year left out of the fit in turn.",
    "se": "Standard error of the fit.",
    "fitted": "From the equation fitted on all years.",
    "loo_prediction": "From the same predictors, fitted without this year.",
    "nested_prediction": "From a whole search that never saw this year.",
    "existing_prediction": "From --existing: as saved, or else fitted without this year.",
    "split_prediction": "From the same predictors, fitted on the earlier years.",
    "split_search_prediction": "From a whole search on the earlier years.",
}


def of_selections(selections: Sequence[Selection], consistency: Consistency | None) -> Findings:
    """`consistency` is None unless several forecast dates have models."""
    last, most = selections[-1], _MODELS_SHOWN if len(selections) == 1 else 1
    body = [block for x in selections for block in (*_search(x, most), *_validation(x))]
    return Findings(
        subject="Forecast equation",
        headline=_headline(selections),
        body=[*body, *_advice(last), *([] if consistency is None else _consistency(consistency))],
        notes=_notes(selections),
        backend=last.search.backend,
        seed=None if last.shuffled is None else last.shuffled.seed,
        listings=partial(_listings, selections),
        panels=partial(_panels, selections, consistency),
    )


def _headline(selections: Sequence[Selection]) -> str:
    target, first = selections[0].issue.y.name, selections[0]
    if not any(x.model for x in selections):
        return f"No subset of the predictors gives a valid equation for {target}."
    if first.nested is None:
        return f"The search found an equation for {target}, but its error was not validated."
    skilful = sum(x.nested is not None and x.nested.skill > 0 for x in selections)
    if len(selections) > 1:
        dates = f"{skilful} of {len(selections)} forecast dates"
        return f"Forecasts of {target} beat the long-term mean on {dates}."
    ours, mean = number(first.nested.rmse), number(first.nested.baseline_rmse)
    passed = first.shuffled is None or first.shuffled.verdict != verdicts.INVALIDATED
    doubt = " But chance could have done as well." if skilful and not passed else ""
    return (
        f"Forecasts of {target} {'beat' if skilful else 'do not beat'} the long-term mean, with "
        f"an error of {ours} against {mean}.{doubt}"
    )


def _search(selection: Selection, most: int) -> Iterator[str | Block]:
    issue, search = selection.issue, selection.search
    tried = (
        f"{issue.source}: {issue.y.name} in {search.n} years, "
        f"{counted(issue.X.shape[1], 'predictor')}, {counted(search.n_subsets, 'subset')} tried."
    )
    if selection.model is None:
        yield tried
        return
    models = listed_models(selection)
    shown = models.loc[(models["rank"] <= most) | models["chosen"], _OF_A_MODEL]
    yield small_table(_OF_A_MODEL, shown.itertuples(index=False), tried)
    yield f"Equation (rank {selection.rank} of {len(models)}):"
    yield verbatim("\n    ".join(map(legible, terms(selection.model, ".6g"))))


def _validation(selection: Selection) -> Iterator[str | Block]:
    nested, test = selection.nested, selection.shuffled
    for winner in selection.search.models[:1]:
        scale = f" ({winner.transform} scale)" if winner.transform else ""
        beside = "skipped" if nested is None else number(nested.error)
        yield f"Winner's CVSE {number(float(winner.cvse))}, nested error {beside}{scale}."
    if nested is not None:
        yield (
            f"Nested RMSE {number(nested.rmse)} against {number(nested.baseline_rmse)} for the "
            f"mean of the other years: skill {nested.skill:.2f}."
        )
    if test is not None:
        p = verdicts.describe(test.pvalue, test.pvalue_upper, test.count)
        shuffled = f"{test.count:,} of {test.n_permutations:,} shuffled targets"
        yield f"Permutation test: {shuffled} did as well, {p}."
        yield tally([test.verdict], common.ABILITY)
    yield from _beside_existing(selection)
    if (split := selection.split) is not None:
        yield (
            f"Split sample, fitted on {split.n_calibration} years: RMSE {number(split.rmse)} in "
            f"the {split.n_validation} later ones, which the search saw. A search without them "
            f"gives {number(split.search_rmse)}."
        )


def _beside_existing(selection: Selection) -> Iterator[str | Block]:
    old, model = selection.existing, selection.model
    if old is None or model is None:
        return
    ours = "leave-one-out, which flatters it" if selection.nested is None else "nested"
    theirs = "leave-one-out" if old.is_refitted else "as saved, so flattered if fitted to them"
    rows = [
        ["existing", old.se, old.cvse, old.rmse, theirs],
        ["new", float(model.se), float(model.cvse), old.new_rmse, ours],
    ]
    title = f"Beside the existing equation ({old.description}), in {old.n} years:"
    yield small_table(["equation", "se", "cvse", "rmse", "rmse is"], rows, title)


def _advice(selection: Selection) -> Iterator[str]:
    if selection.model is not None and selection.nested is None:
        yield "The winner's CVSE looks skilful even on pure noise."
        yield "Leave out --no-nested to learn the error to expect."
    elif selection.model is not None:
        yield "The winner's CVSE flatters it, because it won."
        yield "Expect the nested error in a new year: it repeats the search without each year."


def _consistency(chosen: Consistency) -> Iterator[str | Block]:
    columns = ["forecast_date", "rank", "cvse", "best_cvse", "cost", "changes", "predictors"]
    frame = chosen.to_frame().reset_index().assign(cost=[f"{x:.1%}" for x in chosen.cost])
    yield small_table(
        columns, frame[columns].itertuples(index=False), "One model per forecast date:"
    )
    yield (
        f"Changes of station: {chosen.changes.sum()}, against {chosen.best_changes.sum()} for the "
        f"winners, at a mean cost of {chosen.cost.mean():.1%} in CVSE."
    )


def _notes(selections: Sequence[Selection]) -> list[str]:
    """Notes on the result come before those on single predictors, which may be many."""
    found = [(x.issue.date, note) for x in selections for note in x.remarks]
    found.sort(key=lambda pair: pair[1].code in _ON_A_PREDICTOR)
    return [": ".join(filter(None, [date, note.worded(True)])) for date, note in found]


def _listings(selections: Sequence[Selection]) -> Iterator[Listing]:
    if listed := [x for x in selections if x.model is not None]:
        first = (
            ["rank", "chosen"]
            if listed[0].issue.date is None
            else ["forecast_date", "rank", "chosen"]
        )
        models = worded(by_date(listed, listed_models))[[*first, *_OF_A_MODEL[1:], "notes"]]
        yield Listing("The best models", common.verdict_first(models, first), _COLUMNS)
    years = by_date(selections, predictions_frame).dropna(axis=1, how="all")
    yield Listing("Year by year", years, _COLUMNS, "--predictions")


def _panels(selections: Sequence[Selection], chosen: Consistency | None) -> Iterator[PlotGroup]:
    from gpuval.plots import cvse_by_date

    if chosen is not None:
        caption = "The chosen model may give up some CVSE to keep the same stations all season."
        yield PlotGroup("By forecast date", [Plot(caption, lambda ax: cvse_by_date(chosen, ax=ax))])
    listed = [x for x in selections if x.model is not None]
    if len(listed) > 1 and listed[0].existing is not None:
        caption = "The error of the new and the existing equations, in the years that both predict."
        yield PlotGroup("Beside the existing equations", [Plot(caption, partial(_beside, listed))])
    few = np.linspace(0, len(listed) - 1, min(len(listed), common.MOST_DETAILED)).round()
    for at in few.astype(int):
        yield PlotGroup(listed[at].issue.date or listed[at].issue.y.name, list(_plots(listed[at])))


def _beside(selections: Sequence[Selection], ax: Any) -> None:
    from gpuval.plots.selection import draw_beside_existing

    errors = {
        x.issue.date: (x.existing.rmse, x.existing.new_rmse) for x in selections if x.existing
    }
    draw_beside_existing(ax, errors)


def _plots(selection: Selection) -> Iterator[Plot]:
    from gpuval import plots
    from gpuval.plots.canvas import axes

    nested, test, years = selection.nested, selection.shuffled, predictions_frame(selection)
    yield Plot(
        "The listed models. Lower is better.",
        lambda ax: plots.best_models(selection.search, nested=nested, ax=ax),
        (4.1, 3.2),
    )
    o = years["observed"].to_numpy()
    p = years["loo_prediction" if nested is None else "nested_prediction"].to_numpy()
    source = "a fit" if nested is None else "a whole search"
    times = pd.to_numeric(years["year"], errors="coerce").to_numpy(float)
    dated = times if np.isfinite(times[np.isfinite(o)]).all() else None
    names = "Row" if dated is None else "Year", selection.issue.y.name
    yield Plot(
        f"Each year, predicted by {source} that never saw it.",
        lambda ax: axes(plots.time_series(o, p, times=dated, ax=ax), *names),
        (4.4, 3.2),
    )
    yield Plot("The same pairs.", lambda ax: plots.scatter(o, p, ax=ax), (3.4, 3.2))
    if test is not None:
        yield Plot(
            "The best CVSE that the search finds when the target is shuffled. Lower is better.",
            lambda ax: plots.null_distribution(test, ax=ax),
            (4.1, 3.2),
        )
