"""What `gpuval verify` says of yes/no forecasts, of probabilities, or of the size of a sample."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpuval import binomial
from gpuval.boundary.verdicts import NOT_INVALIDATED, UNDETERMINED
from gpuval.cli.shared.frames import worded
from gpuval.cli.shared.sets import InSets
from gpuval.report import Block, Findings, Listing, Plot, PlotGroup, account, common
from gpuval.report.findings import excerpt, small_table, tallied, tally
from gpuval.tables.wording import counted
from gpuval.text import number

_MOST_CLASSES_SHOWN = 25
_PROPORTIONS = {
    "correct": "a forecast is right",
    "occurrence_correct": 'a "yes" is right',
    "non_occurrence_correct": 'a "no" is right',
    "events_predicted": "an event is forecast",
    "non_events_predicted": "a non-event is forecast",
}
_SCORES = {
    "pod": "POD",
    "far": "FAR",
    "csi": "CSI",
    "frequency_bias": "frequency bias",
    "peirce_skill": "Peirce skill",
    "heidke_skill": "Heidke skill",
}
_BRIEF = ["n", "correct", "baseline_correct", "pod", "far", "pvalue", "verdict"]
_BRIER = ["n", "base_rate", "brier", "brier_skill", "reliability", "resolution", "uncertainty"]
_CLASS = ["start", "stop", "n", "probability", "frequency", "low", "high"]
_SAME_IN_EVERY_ROW = ("confidence", "method", "alpha")
_COLUMNS = {
    "n": "Forecasts verified.",
    "roc_area": "The chance that an event got a higher probability than a non-event: 0.5 is none.",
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


def of_yes_no(
    frame: Any,
    keys: list[str],
    results: Sequence[InSets[binomial.Verification]],
    dependent: bool = False,
) -> Findings:
    """`frame` has a row per series and model, with the models in the order of `results`."""
    first, leads = frame.iloc[0], _has_strict_test(frame)
    return Findings(
        subject="Verification of yes/no forecasts",
        headline=account.headline(frame) if leads else common.ability_headline(frame["verdict"]),
        body=[
            account.explained(frame) if leads else "",
            f"{len(frame):,} series of yes/no forecasts, {_intervals(first, dependent)}.",
            *(_one_table(first) if len(frame) == 1 else _many_tables(frame, keys)),
            *_tests(frame, first["alpha"]),
            common.chance_text(frame["verdict"], first["alpha"]),
        ],
        notes=tallied(frame["notes"]),
        backend=first["backend"],
        seed=results[0].results[0].seed,
        listings=lambda: [_listing(frame, keys)],
        panels=partial(_panels, frame, keys, results),
    )


def _has_strict_test(frame: Any) -> bool:
    return "strict_null" in frame and bool((frame["strict_null"] != "").any())


def _tests(frame: Any, alpha: float) -> Iterator[str | Block]:
    if _has_strict_test(frame):
        told = account.first_verdicts(frame)
        yield f"Fisher's exact test stands for the shuffle. At {alpha:g} it gives {told}."
        yield from _strict_test(frame)
    else:
        yield f"A series passes when Fisher's exact test gives a p of at most {alpha:g}."
        yield tally(frame["verdict"], common.ABILITY)
    yield account.UNSEEN_DATA


def _strict_test(frame: Any) -> Iterator[str]:
    if len(frame) == 1 and (p := frame["strict_pvalue"].iloc[0]) >= 0:
        yield f"Strict test: p = {p:.3g}."
    yield from account.method(frame["strict_null"])


def _strict_columns(frame: Any) -> list[str]:
    return ["strict_pvalue", "strict_verdict"] if _has_strict_test(frame) else []


def _one_table(row: Any) -> Iterator[str | Block]:
    yes, no = [row["hits"], row["false_alarms"]], [row["misses"], row["correct_negatives"]]
    yield small_table(
        ["", "observed yes", "observed no"], [["forecast yes", *yes], ["forecast no", *no]]
    )
    yield small_table(
        ["proportion", "estimate", "low", "high", "n", "the chance that"],
        [
            [name, *(row[name + part] for part in ("", "_low", "_high", "_n")), meaning]
            for name, meaning in _PROPORTIONS.items()
        ],
    )
    yield small_table(list(_SCORES.values()), [[row[name] for name in _SCORES]])
    if row["n"]:
        yield _accuracy_text(row)
    if (p := row["pvalue"]) >= 0:
        yield f"Fisher's exact test, one-sided: p {f'= {p:.3g}' if p > 1e-300 else '< 1e-300'}."


def _many_tables(frame: Any, keys: list[str]) -> Iterator[str | Block]:
    yield excerpt(frame[[*keys, *_BRIEF, *_strict_columns(frame)]])
    passed = frame[frame["verdict"] == NOT_INVALIDATED]
    if poor := int((passed["correct"] <= passed["baseline_correct"]).sum()):
        yield (
            f"Of those that pass, {counted(poor, 'is', 'are')} right no more often than "
            "always giving the commoner answer."
        )


def _accuracy_text(row: Any) -> str:
    return (
        f"Of {counted(row['n'], 'forecast')}, {row['correct']:.1%} were right (from "
        f"{row['correct_low']:.1%} to {row['correct_high']:.1%}). Always giving the commoner "
        f"answer would be {row['baseline_correct']:.1%} right."
    )


def of_probabilities(
    frame: Any,
    keys: list[str],
    results: Sequence[InSets[binomial.Reliability]],
    classes: Any,
    dependent: bool,
) -> Findings:
    """As `of_yes_no`. `classes` has a row per class of probability that is in use."""
    first = frame.iloc[0]
    return Findings(
        subject="Verification of probability forecasts",
        headline=_calendar_headline(frame) + _skill_headline(frame["brier_skill"]),
        body=[
            f"{len(frame):,} series of probability forecasts, {_intervals(first, dependent)}.",
            _brier_text(first) if len(frame) == 1 else "",
            excerpt(frame[[*keys, *_BRIER, "n_off", *_strict_columns(frame)]]),
            _classes_table(classes, keys, len(frame)),
            "A class is off when its mean probability is outside the interval of its frequency.",
            _calibration_text(frame["calibration_pvalue"], 1 - first["confidence"]),
            *(_strict_test(frame) if _has_strict_test(frame) else ()),
            account.UNSEEN_DATA,
        ],
        notes=tallied(frame["notes"]),
        backend=first["backend"],
        seed=results[0].results[0].seed,
        listings=lambda: [
            _listing(frame, keys),
            Listing("Classes of probability", classes, flag="--classes"),
        ],
        panels=partial(_panels, frame, keys, results),
    )


def _calendar_headline(frame: Any) -> str:
    if not _has_strict_test(frame):
        return ""
    told = frame["strict_verdict"]
    knowing, unknown = (int((told == x).sum()) for x in (NOT_INVALIDATED, UNDETERMINED))
    if len(frame) > 1 and unknown < len(frame):
        rest = f", and for {unknown:,} it cannot be told" if unknown else ""
        verb = "knows" if knowing == 1 else "know"
        return f"{knowing:,} of {len(frame):,} series {verb} more than the calendar{rest}. "
    if unknown:
        return "It cannot be told whether the forecasts know more than the calendar. "
    return f"The forecasts {'' if knowing else 'are not shown to '}know more than the calendar. "


def _skill_headline(skill: Any) -> str:
    skilful, undefined = int((skill > 0).sum()), int(skill.isna().sum())
    if len(skill) == 1:
        verb = "beat" if skilful else "cannot be compared with" if undefined else "do not beat"
        return f"The probabilities {verb} always forecasting the base rate."
    verb = "beats" if skilful == 1 else "beat"
    rest = f" {undefined:,} could not be scored." if undefined else ""
    return f"{skilful:,} of {len(skill):,} series {verb} always forecasting the base rate.{rest}"


def _brier_text(row: Any) -> str:
    return (
        f"On {counted(row['n'], 'forecast')}, the Brier score is "
        f"{number(row['brier'], 3)} and its skill is {number(row['brier_skill'], 3)}. "
        f"The area under the ROC curve is {number(row['roc_area'], 3)}."
    )


def _classes_table(classes: Any, keys: list[str], n_series: int) -> str | Block:
    if n_series == 1 and len(classes) <= _MOST_CLASSES_SHOWN:
        rows = classes[_CLASS].assign(off=classes["off"].map({True: "off", False: ""}))
        return small_table([*_CLASS, ""], rows.itertuples(index=False))
    off = classes.loc[classes["off"], [*keys, *_CLASS]]
    return excerpt(off, "Classes that are off:", "--classes") if len(off) else ""


def _calibration_text(pvalues: Any, alpha: float) -> str:
    biased = int((pvalues <= alpha).sum())
    which = "Some probabilities are" if biased else "No probability is"
    if len(pvalues) > 1:
        which = f"In {biased:,} of the {len(pvalues):,}, some probabilities are"
    return f"{which} further from what happened than chance explains, at the level {alpha:g}."


def _intervals(row: Any, dependent: bool = False) -> str:
    widened = ", widened for dependence" if dependent else ""
    return f"{100 * row['confidence']:g}% intervals ({row['method']}{widened})"


def _listing(frame: Any, keys: list[str]) -> Listing:
    table = common.verdict_first(worded(frame), keys, _SAME_IN_EVERY_ROW)
    return Listing("Series", table, _COLUMNS | account.COLUMNS)


def _panels(frame: Any, keys: list[str], results: Sequence[Any]) -> Iterator[PlotGroup]:
    is_yes_no = isinstance(results[0].results[0], binomial.Verification)
    skill, panel = ("peirce_skill", _proportions) if is_yes_no else ("brier_skill", _diagram)
    worst_first = frame[skill].dropna().sort_values(kind="stable").index.to_numpy()
    for at, place in common.chosen_few(worst_first, len(frame)).items():
        if (row := frame.iloc[at])["n"]:
            series, model = divmod(at, len(results))
            name = common.series_name(row, keys) or "The counts"
            yield panel(name, place, row, *results[model].find(series))


def _proportions(name: str, place: str, row: Any, result: Any, series: int) -> PlotGroup:
    from gpuval.plots import proportions

    caption = "The diamond is the share right of always giving the commoner answer."
    plot = Plot(caption, lambda ax: proportions(result, series=series, ax=ax), (5.8, 2.6))
    verdict = row["strict_verdict" if row.get("strict_null") else "verdict"]
    return PlotGroup(name, [plot], f"{place} {_accuracy_text(row)}", verdict)


def _diagram(name: str, place: str, row: Any, result: Any, series: int) -> PlotGroup:
    from gpuval.plots import reliability_diagram

    caption = "Reliable probabilities lie on the diagonal. Numbers count each class's forecasts."
    plot = Plot(caption, lambda ax: reliability_diagram(result, series=series, ax=ax), (4.8, 5))
    return PlotGroup(name, [plot], f"{place} {_brier_text(row)}")


def of_sample_size(frame: Any) -> Findings:
    row = frame.iloc[0]
    plot = Plot("Half the widest interval.", partial(_draw_accuracy, row))
    return Findings(
        subject="Size of a verification sample",
        headline=f"{row['n']:,} forecasts give {_intervals(row)} "
        f"of +/- {row['accuracy']:.4g} or better.",
        body=['Each proportion has its own n: that for a "yes" counts only forecasts of "yes".'],
        listings=lambda: [Listing("Sample", frame.drop(columns="notes"))],
        panels=lambda: [PlotGroup("Accuracy by size of sample", [plot])],
    )


def _draw_accuracy(row: Any, ax: Any) -> None:
    from gpuval.plots.verification import draw_accuracy

    sizes = sorted({max(1, round(int(row["n"]) * x)) for x in np.geomspace(0.1, 4, 30)})
    curve = [binomial.accuracy(n, **row[["confidence", "method"]]) for n in sizes]
    draw_accuracy(ax, sizes, curve, (row["n"], row["accuracy"]))
