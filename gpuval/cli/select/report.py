"""The report of `gpuval select`: the equations, and how far to trust them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval import plots, report
from gpuval.boundary import verdicts
from gpuval.boundary.notes import SEPARATOR
from gpuval.cli.select.outputs import equation_text, predictions_frame
from gpuval.cli.select.results import Outcome, Selection
from gpuval.cli.shared import reporting as common
from gpuval.cli.shared.conventions import say_written
from gpuval.cli.shared.reporting import check
from gpuval.plots.canvas import axes
from gpuval.plots.text import legible, number
from gpuval.report import Listing, Panel, Plot, markup
from gpuval.report.verdicts import badge
from gpuval.tables.wording import counted

__all__ = ["check", "write"]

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
}


def write(path: Path, found: Selection, remarks: Sequence[str]) -> None:
    outcomes, last = found.outcomes, found.outcomes[-1]
    notes = [
        note if x.issue.date is None else f"{x.issue.date}: {note}"
        for x in outcomes
        for note in x.notes.split(SEPARATOR)
        if note
    ]
    notes.sort(key=lambda note: "predictor " in note)
    content = report.Report(
        "Forecast equation",
        _headline(outcomes),
        [*(_one_date(last) if len(outcomes) == 1 else _many_dates(found)), _advice(last)],
        [*remarks, *notes, *common.columns_note(x for o in outcomes for x in o.issue.choices)],
        list(_listings(found)),
        _panels(found),
    )
    seed = None if last.shuffled is None else last.shuffled.seed
    common.write(path, content, last.search.backend, seed)
    say_written(path)


def _headline(outcomes: Sequence[Outcome]) -> str:
    target, first = outcomes[0].issue.y.name, outcomes[0]
    if not any(x.model for x in outcomes):
        return f"No subset of the predictors gives a valid equation for {target}."
    if first.nested is None:
        return f"The search found an equation for {target}, but its error was not validated."
    skilful = sum(x.nested is not None and x.nested.skill > 0 for x in outcomes)
    if len(outcomes) > 1:
        dates = f"{skilful} of {len(outcomes)} forecast dates"
        return f"Forecasts of {target} beat the long-term mean on {dates}."
    ours, mean = number(first.nested.rmse), number(first.nested.baseline_rmse)
    lucky = (
        skilful and first.shuffled is not None and first.shuffled.verdict == verdicts.INVALIDATED
    )
    return (
        f"Forecasts of {target} {'beat' if skilful else 'do not beat'} the long-term mean, with "
        f"an error of {ours} against {mean}." + " But chance could have done as well." * lucky
    )


def _advice(outcome: Outcome) -> str:
    if outcome.model is None:
        return ""
    if outcome.nested is None:
        return (
            "The winner's CVSE looks skilful even on pure noise. "
            "Leave out --no-nested to learn the error to expect."
        )
    return (
        "The winner's CVSE flatters it, because it won. The nested error comes from repeating the "
        "whole search without each year, and is the one to expect in a new year."
    )


def _one_date(outcome: Outcome) -> Iterator[str]:
    search, model, nested = outcome.search, outcome.model, outcome.nested
    yield (
        f"The search tried {counted(search.n_subsets, 'subset')} of "
        f"{counted(outcome.issue.X.shape[1], 'predictor')} on {search.n} years."
    )
    if model is not None:
        scale = f", on the {model.transform} scale" if model.transform else ""
        error = "" if nested is None else f" The nested error is {number(nested.error)}{scale}."
        yield f"The model of rank {outcome.rank} has a CVSE of {number(model.cvse)}{scale}.{error}"
        yield _equation(outcome)
    if (test := outcome.shuffled) is not None:
        p = verdicts.describe(test.pvalue, test.pvalue_upper, test.count)
        text = (
            f" The search did as well on {test.count:,} of {test.n_permutations:,} shuffled "
            f"targets ({p}). {common.ABILITY[test.verdict]}"
        )
        yield markup.tag("p", badge(test.verdict), text)


def _many_dates(found: Selection) -> Iterator[str]:
    tested = found.outcomes[0].shuffled is not None
    header = ["forecast date", "rank", "CVSE", "nested error", "nested skill"]
    yield markup.small_table(
        header + ["shuffled targets", "verdict"] * tested, map(_date_row, found.outcomes)
    )
    if (chosen := found.consistency) is not None:
        yield (
            f"The chosen models need {counted(int(chosen.changes.sum()), 'change')} of station "
            f"from date to date, against {chosen.best_changes.sum()} for the winners, at a mean "
            f"cost of {chosen.cost.mean():.1%} in CVSE."
        )
    equations = ((x.issue.date, _equation(x)) for x in found.outcomes if x.model is not None)
    yield markup.folded("The equations", markup.definitions(equations))


def _date_row(outcome: Outcome) -> list[Any]:
    model, nested, test = outcome.model, outcome.nested, outcome.shuffled
    row = [
        outcome.issue.date,
        *(["–", "–"] if model is None else [outcome.rank, number(model.cvse)]),
    ]
    row += ["–", "–"] if nested is None else [number(nested.error), number(nested.skill, 2)]
    if test is not None:
        row += [verdicts.describe(test.pvalue, test.pvalue_upper, test.count), badge(test.verdict)]
    return row


def _equation(outcome: Outcome) -> str:
    terms = equation_text(outcome.model, ".6g", "\0").split("\0")
    return markup.verbatim("\n    ".join(map(legible, terms)))


def _listings(found: Selection) -> Iterator[Listing]:
    if listed := [x for x in found.outcomes if x.model is not None]:
        yield Listing("The best models", _stacked(listed, list(map(_models, listed))), _COLUMNS)
    years = [predictions_frame(x).dropna(axis=1, how="all") for x in found.outcomes]
    yield Listing("Year by year", _stacked(found.outcomes, years), _COLUMNS, "--predictions")


def _models(outcome: Outcome) -> Any:
    frame = outcome.search.to_frame().reset_index()
    frame["chosen"] = frame["rank"] == outcome.rank
    columns = ["rank", "chosen", "cvse", "se", "adjusted_r2", "n", "n_components", "predictors"]
    return frame[columns + ["notes"] * bool(frame["notes"].any())]


def _stacked(outcomes: Sequence[Outcome], frames: list[Any]) -> Any:
    if outcomes[0].issue.date is None:
        return frames[0]
    dates = [x.issue.date for x in outcomes]
    return pd.concat(frames, keys=dates, names=["forecast_date"]).reset_index("forecast_date")


def _panels(found: Selection) -> Iterator[Panel]:
    if (chosen := found.consistency) is not None:
        caption = (
            "The chosen model may give up some CVSE to keep the same stations through the season."
        )
        plot = Plot(caption, lambda ax: plots.cvse_by_date(chosen, ax=ax))
        yield Panel("By forecast date", [plot])
    listed = [x for x in found.outcomes if x.model is not None]
    few = np.linspace(0, len(listed) - 1, min(len(listed), common.MOST_DETAILED)).round()
    for at in few.astype(int):
        yield Panel(listed[at].issue.date or listed[at].issue.y.name, list(_plots(listed[at])))


def _plots(outcome: Outcome) -> Iterator[Plot]:
    nested, test, years = outcome.nested, outcome.shuffled, predictions_frame(outcome)
    yield Plot(
        "The listed models. Lower is better.",
        lambda ax: plots.best_models(outcome.search, nested=nested, ax=ax),
        (4.1, 3.2),
    )
    o = years["observed"].to_numpy()
    p = years["loo_prediction" if nested is None else "nested_prediction"].to_numpy()
    source = "a fit" if nested is None else "a whole search"
    times = pd.to_numeric(years["year"], errors="coerce").to_numpy(float)
    dated = times if np.isfinite(times[np.isfinite(o)]).all() else None
    names = "Row" if dated is None else "Year", outcome.issue.y.name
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
