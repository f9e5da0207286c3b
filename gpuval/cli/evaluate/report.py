"""The report of `gpuval evaluate`: what was tested and what was found, in words."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from gpuval import report
from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.cli.evaluate import summary as evaluate_summary
from gpuval.cli.evaluate.figures import Load, key_columns, panels, scores_text
from gpuval.cli.shared import reporting as common
from gpuval.cli.shared.reporting import check
from gpuval.evaluation import Evaluation, Settings, choices
from gpuval.report import markup, verdicts
from gpuval.text import metric_name, number

__all__ = ["check", "write"]

_MOST_MODELS_COMPARED = 20
_COLUMN_CHOICE = re.compile(r"(observed|predicted|by|time|series|models?): ")
_NULLS = {
    "shuffle": "shuffled",
    "years": "exchanged between whole years",
    "blocks": "exchanged in blocks of {} time steps",
    "shift": "shifted round by some time steps",
    "within": "shuffled within each {}",
}
_ADJUSTMENTS = {"bh": "Benjamini–Hochberg", "holm": "Holm", "max": "max-statistic"}
_COLUMNS = {
    "n": "Pairs of an observed and a predicted value that were scored.",
    "nse": "Nash–Sutcliffe efficiency: 1 is perfect, and 0 is no better than the observed mean.",
    "v": "Bardsley's V, r² / (2 − NSE), from 0 to 1. It falls with scatter and with bias.",
    "r2": "The squared correlation. It is blind to bias and to sign.",
    "kge": "Kling–Gupta efficiency: 1 is perfect.",
    "pbias": "Predicted minus observed, in percent of the observed total.",
    "slope": "Of predicted regressed on observed: 1 is ideal.",
    "intercept": "Of the same line: 0 is ideal.",
    "count": "Rearrangements that fitted as well as the real order, or better.",
    "n_permutations": "Rearrangements scored.",
    "exact": "Whether those were all the possible ones.",
    "pvalue": "The chance of so good a fit from a model with no ability.",
    "pvalue_upper": "A 95% upper bound on p, which allows for the random draws.",
    "pvalue_adjusted": "p after allowing for the number of series. It decides the verdict.",
    "benchmark_n": "Pairs that also have a value of the benchmark.",
    "benchmark_efficiency": "1 − the model's squared error over the benchmark's: above 0 beats it.",
    "block_length": "The mean length of the bootstrap's blocks, in pairs.",
    "exceeds_pvalue": "Small when the index is better than the value of --exceeds.",
    "versus_n": "Times at which both this model and that of --versus have a pair.",
    "versus_difference": "This model's index less the other's, from versus_low to versus_high.",
    "versus_pvalue": "Small when this model is the better one.",
}


def write(
    path: Path, found: Evaluation, settings: Settings, load: Load, remarks: Sequence[str]
) -> None:
    """`load` gives the data of some rows of the table. It is called once at most."""
    frame = found.frame
    summary = [
        verdicts.tally(frame["verdict"], common.ABILITY),
        " ".join(evaluate_summary.scope(settings)),
        scores_text(frame.iloc[0], settings) if len(frame) == 1 else "",
        *_cautions(frame, settings),
        *_comparisons(frame, settings),
        _what_was_tested(settings),
        _by_model(frame, settings.metric),
    ]
    picked = list(takewhile(_COLUMN_CHOICE.match, remarks))
    table = common.verdict_first(frame, key_columns(frame), ["metric"])
    content = report.Report(
        "Model evaluation",
        common.ability_headline(frame["verdict"]),
        summary,
        [
            *verdicts.distinct_notes(frame["notes"]),
            *remarks[len(picked) :],
            *common.columns_note(picked),
        ],
        [report.Listing("Series", table, _meanings(settings))],
        panels(frame, settings, load),
    )
    common.write(path, content, ", ".join(sorted(found.backends)), settings.seed)


def _meanings(settings: Settings) -> dict[str, str]:
    return _COLUMNS | {
        f"{name}_{end}": f"The {end} end of the {100 * settings.confidence:g}% interval of {name}."
        for name in settings.named_indices
        for end in ("low", "high")
    }


def _cautions(frame: Any, settings: Settings) -> Iterator[str]:
    passed = frame[frame["verdict"] == NOT_INVALIDATED]

    def some(count: int) -> str:
        return "Here" if len(frame) == 1 else f"For {count:,} of those that pass,"

    if doubtful := sum("p too small" in note for note in passed["notes"]):
        warning = f"{some(doubtful)} the test may be too easy: see the notes on p."
        yield markup.tag("p", warning, class_="warning")
    if poor := int((passed["nse"] <= 0).sum()):
        means = "the observed means by group" if settings.anomalies else "the observed mean"
        yield f"{some(poor)} NSE is 0 or less: {means} would predict as well."
    if settings.adjust is None:
        yield common.chance_text(frame["verdict"], settings.alpha)
    else:
        method = _ADJUSTMENTS[settings.adjust]
        yield f"The verdicts use {method} p-values, which allow for the number of series."


def _comparisons(frame: Any, settings: Settings) -> Iterator[str]:
    if settings.benchmark is not None:
        scored = frame["benchmark_efficiency"].dropna()
        yield (
            f"Errors are smaller than those of the benchmark, {settings.benchmark}, in "
            f"{(scored > 0).sum():,} of {len(scored):,} series."
        )
    rivals = {"exceeds": settings.exceeds, "versus": settings.versus}
    for test, other in rivals.items():
        if other is not None:
            tally = Counter(filter(None, frame[f"{test}_verdict"]))
            counts = ", ".join(f"{tally[verdict]:,} {verdict}" for verdict in sorted(tally))
            unadjusted = " These tests are not adjusted." * bool(settings.adjust)
            yield f"{metric_name(settings.metric)} against {other}: {counts}.{unadjusted}"
    if settings.bootstrap is not None:
        yield (
            f"Intervals are at {100 * settings.confidence:g}%, from {settings.replicates:,} "
            f"bootstrap replicates ({settings.bootstrap})."
        )


def _what_was_tested(settings: Settings) -> str:
    kind, argument = choices.parse_null(settings.null)
    argument = str(choices.parse_group("--null", argument)) if kind == "within" else argument
    null = _NULLS[kind].replace("time steps", "events") if settings.has_events else _NULLS[kind]
    return (
        f"The test compares the {metric_name(settings.metric)} of the predictions with that of "
        f"the same predictions {null.format(argument)}. A series passes when p, the share "
        f"of rearrangements that fit as well, is at most {settings.alpha:g}."
    )


def _by_model(frame: Any, metric: str) -> str:
    if "model" not in frame or not 1 < frame["model"].nunique() <= _MOST_MODELS_COMPARED:
        return ""
    order = (NOT_INVALIDATED, INVALIDATED, UNDETERMINED)
    rows = (
        [
            model,
            *(f"{(part['verdict'] == verdict).sum():,}" for verdict in order),
            number(part[metric].dropna().median(), 3),
        ]
        for model, part in frame.groupby("model", sort=False, observed=True)
    )
    header = ["model", *order, f"median {metric_name(metric)}"]
    return markup.small_table(header, rows) if len(frame) > frame["model"].nunique() else ""
