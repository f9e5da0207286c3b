"""The report of `gpuval evaluate`: what was tested and what was found, in words."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpuval import report
from gpuval.cli import common_report as common
from gpuval.cli.common_report import check
from gpuval.cli.evaluate_plots_report import Load, key_columns, panels, scores_text
from gpuval.evaluation import Evaluation, Settings, choices
from gpuval.permutation.pvalues import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.plots.text import metric_name, number
from gpuval.report import markup, verdicts

__all__ = ["check", "write"]

_MOST_MODELS_COMPARED = 20
_NULLS = {
    "shuffle": "shuffled",
    "years": "exchanged between whole years",
    "blocks": "exchanged in blocks of {} time steps",
    "shift": "shifted round in time",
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
}


def write(
    path: Path, found: Evaluation, settings: Settings, load: Load, remarks: Sequence[str]
) -> None:
    """`load` gives the data of some rows of the table. It is called once at most."""
    frame = found.frame
    summary = [
        verdicts.tally(frame["verdict"], common.ABILITY),
        scores_text(frame.iloc[0], settings) if len(frame) == 1 else "",
        *_cautions(frame, settings),
        _what_was_tested(settings),
        _by_model(frame, settings.metric),
    ]
    content = report.Report(
        "Model evaluation",
        common.ability_headline(frame["verdict"]),
        summary,
        [*verdicts.distinct_notes(frame["notes"]), *remarks],
        [report.Listing("Series", _table(frame), _COLUMNS)],
        panels(frame, settings, load),
    )
    common.write(path, content, ", ".join(sorted(found.backends)), settings.seed)


def _table(frame: Any) -> Any:
    return common.verdict_first(frame, key_columns(frame), ["metric"])


def _cautions(frame: Any, settings: Settings) -> list[str]:
    passed = frame[frame["verdict"] == NOT_INVALIDATED]
    poor = int((passed["nse"] <= 0).sum())
    chance = common.chance_text(frame["verdict"], settings.alpha)
    if chance and settings.adjust:
        method = _ADJUSTMENTS[settings.adjust]
        chance = f"The verdicts allow for the number of tests, by the {method} method."
    return [
        f"Of those that pass, {verdicts.counted(poor, 'has', 'have')} an NSE of 0 or less: the "
        "mean of the observations would predict as well." * bool(poor),
        chance,
    ]


def _what_was_tested(settings: Settings) -> str:
    kind, argument = choices.parse_null(settings.null)
    return (
        f"The test compares the {metric_name(settings.metric)} of the predictions with that of "
        f"the same predictions {_NULLS[kind].format(argument)}. A series passes when p, the share "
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
