"""The report of `gpuval verify`: yes/no forecasts, probabilities, or the size of a sample."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpuval import binomial, plots, report
from gpuval.boundary.verdicts import NOT_INVALIDATED
from gpuval.cli.shared import reporting as common
from gpuval.cli.verify.results import Findings
from gpuval.plots import verification
from gpuval.plots.text import number
from gpuval.report import Listing, Panel, Plot, markup, verdicts
from gpuval.tables.wording import counted

_SAME_IN_EVERY_ROW = ("confidence", "method", "alpha")
_COLUMNS = {
    "n": "Forecasts verified.",
    "correct": "The share of forecasts that were right. _low and _high bound its interval.",
    "occurrence_correct": 'The share of "yes" forecasts that were right.',
    "non_occurrence_correct": 'The share of "no" forecasts that were right.',
    "events_predicted": "The share of events that were forecast.",
    "non_events_predicted": "The share of non-events that were forecast.",
    "pod": "Probability of detection, the same as events_predicted.",
    "far": "False alarm ratio.",
    "csi": "Critical success index.",
    "baseline_correct": "The share right of always giving the commoner answer.",
    "pvalue": "Fisher's exact test, one-sided: the chance of doing as well with no ability.",
    "base_rate": "How often the event happened.",
    "brier": "The mean squared error of the probabilities: 0 is perfect.",
    "brier_skill": "1 is perfect, and 0 is no better than always forecasting the base rate.",
    "reliability": "The part of the Brier score from probabilities that are too high or low.",
    "resolution": "How well the probabilities tell events from non-events: higher is better.",
    "n_off": "Classes whose mean probability is outside the interval of their frequency.",
    "calibration_pvalue": "Small when some class is further off than chance explains.",
}


def write(path: Path, found: Findings, alpha: float) -> None:
    if found.kind == "sample size":
        common.write(path, _sample_size(found.frame), "numpy")
        return
    frame, first = found.frame, found.frame.iloc[0]
    is_yes_no = found.kind == "yes/no"
    headline, *summary = _yes_no(frame, alpha) if is_yes_no else _probabilities(frame)
    table = common.verdict_first(frame, found.keys, _SAME_IN_EVERY_ROW)
    listings = [Listing("Series", table, _COLUMNS)]
    if found.classes is not None:
        listings.append(Listing("Classes of probability", found.classes, flag="--classes"))
    content = report.Report(
        f"Verification of {found.kind} forecasts",
        headline,
        [*summary, f"Intervals are at {100 * first['confidence']:g}% ({first['method']})."],
        [
            *verdicts.distinct_notes(frame["notes"]),
            *found.file_notes,
            *common.columns_note(found.choices),
        ],
        listings,
        _panels(
            found, *(("peirce_skill", _proportions) if is_yes_no else ("brier_skill", _diagram))
        ),
    )
    common.write(path, content, first["backend"])


def _yes_no(frame: Any, alpha: float) -> Iterator[str]:
    yield common.ability_headline(frame["verdict"])
    yield verdicts.tally(frame["verdict"], common.ABILITY)
    if len(frame) == 1 and (row := frame.iloc[0])["n"]:
        yield _accuracy_text(row)
        yield _contingency(row)
    passed = frame[frame["verdict"] == NOT_INVALIDATED]
    if poor := int((passed["correct"] <= passed["baseline_correct"]).sum()):
        yield (
            f"Of those that pass, {counted(poor, 'is', 'are')} right no more often than "
            "always giving the commoner answer."
        )
    yield common.chance_text(frame["verdict"], alpha)
    yield f"A series passes when Fisher's exact test gives a p of at most {alpha:g}."


def _accuracy_text(row: Any) -> str:
    return (
        f"Of {counted(row['n'], 'forecast')}, {row['correct']:.1%} were right (from "
        f"{row['correct_low']:.1%} to {row['correct_high']:.1%}). Always giving the commoner "
        f"answer would be {row['baseline_correct']:.1%} right."
    )


def _contingency(row: Any) -> str:
    cells = {"yes": ("hits", "false_alarms"), "no": ("misses", "correct_negatives")}
    return markup.small_table(
        ["", "observed yes", "observed no"],
        ([f"forecast {said}", *(f"{row[x]:,}" for x in names)] for said, names in cells.items()),
    )


def _probabilities(frame: Any) -> Iterator[str]:
    alpha = 1 - frame["confidence"].iloc[0]
    skilful, undefined = (
        int((frame["brier_skill"] > 0).sum()),
        int(frame["brier_skill"].isna().sum()),
    )
    biased = int((frame["calibration_pvalue"] <= alpha).sum())
    if len(frame) > 1:
        verb = "beats" if skilful == 1 else "beat"
        yield (
            f"{skilful:,} of {len(frame):,} series {verb} always forecasting the base rate."
            + f" {undefined:,} could not be scored." * bool(undefined)
        )
        yield (
            f"In {biased:,} of the {len(frame):,}, some probabilities are further from what "
            f"happened than chance explains, at the level {alpha:g}."
        )
    else:
        verb = "beat" if skilful else "cannot be compared with" if undefined else "do not beat"
        yield f"The probabilities {verb} always forecasting the base rate."
        yield _brier_text(frame.iloc[0])
        yield (
            f"At the level {alpha:g}, {'some are' if biased else 'none is'} further from what "
            "happened than chance explains."
        )
    yield "A class is off when its mean probability is outside the interval of its frequency."


def _brier_text(row: Any) -> str:
    return (
        f"On {counted(row['n'], 'forecast')}, the Brier score is "
        f"{number(row['brier'], 3)} and its skill is {number(row['brier_skill'], 3)}."
    )


def _panels(found: Findings, skill: str, panel: Callable[..., Panel]) -> Iterator[Panel]:
    """The table has each series' models together, in the order of `found.results`."""
    frame, results = found.frame, list(found.results.values())
    worst_first = frame[skill].dropna().sort_values(kind="stable").index.to_numpy()
    for at, place in common.chosen_few(worst_first, len(frame)).items():
        if (row := frame.iloc[at])["n"]:
            series, model = divmod(at, len(results))
            name = common.series_name(row, found.keys) or "The counts"
            yield panel(name, place, row, results[model], series)


def _proportions(name: str, place: str, row: Any, result: Any, series: int) -> Panel:
    draw = partial(plots.proportions, result, series=series)
    caption = "The diamond is the share right of always giving the commoner answer."
    plot = Plot(caption, lambda ax: draw(ax=ax), (5.8, 2.6))
    return Panel(name, [plot], f"{place} {_accuracy_text(row)}", row["verdict"])


def _diagram(name: str, place: str, row: Any, result: Any, series: int) -> Panel:
    draw = partial(plots.reliability_diagram, result, series=series)
    caption = "Reliable probabilities lie on the diagonal. Numbers count each class's forecasts."
    plot = Plot(caption, lambda ax: draw(ax=ax), (4.8, 5))
    return Panel(name, [plot], f"{place} {_brier_text(row)}")


def _sample_size(frame: Any) -> report.Report:
    row = frame.iloc[0]
    rule = {"confidence": row["confidence"], "method": row["method"]}
    sizes = sorted({max(1, round(int(row["n"]) * x)) for x in np.geomspace(0.1, 4, 30)})

    def draw(ax: Any) -> None:
        curve = [binomial.accuracy(n, **rule) for n in sizes]
        verification.draw_accuracy(ax, sizes, curve, (row["n"], row["accuracy"]))

    return report.Report(
        "Size of a verification sample",
        f"{row['n']:,} forecasts give {100 * row['confidence']:g}% intervals of "
        f"±{row['accuracy']:.4g} or better.",
        ['Each proportion has its own n: that for a "yes" counts only forecasts of "yes".'],
        [],
        [Listing("Sample", common.verdict_first(frame, []))],
        [Panel("Accuracy by size of sample", [Plot("Half the widest interval.", draw)])],
    )
