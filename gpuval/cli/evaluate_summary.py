"""What `evaluate` tells a person: the verdicts, the weakest series and the notes."""

from collections import Counter
from typing import Any

from gpuval.cli.terminal import say, say_notes, say_table
from gpuval.evaluation import Evaluation, Settings
from gpuval.metrics.catalogue import LOWER_IS_BETTER
from gpuval.permutation.pvalues import INVALIDATED, NOT_INVALIDATED, UNDETERMINED, describe

_ALL_ROWS_UP_TO, _WEAKEST = 10, 5
_MEANINGS = {
    NOT_INVALIDATED: "some predictive ability, though the fit may still be poor",
    INVALIDATED: "no evidence of predictive ability",
    UNDETERMINED: "could not be tested; see the notes",
}
_ADJUSTMENTS = {"bh": "Benjamini-Hochberg", "holm": "Holm", "max": "max-statistic"}


def show(evaluation: Evaluation, settings: Settings) -> None:
    frame = evaluation.frame
    say(f"\n{len(frame):,} series tested on {settings.metric}, null {settings.null}:")
    _say_verdicts(frame, settings)
    if len(frame) == 1:
        row = frame.iloc[0]
        say(f"\n{settings.metric.upper()} {row[settings.metric]:.10g}, {_p(row)}")
    shown = _rows_to_show(frame, settings)
    if len(shown):
        say("\nThe weakest:" if len(shown) < len(frame) else "")
        _say_rows(shown, settings)
    say_notes(frame["notes"])
    say(f"\nSeed {settings.seed}, backend {', '.join(sorted(evaluation.backends))}.")


def _say_verdicts(frame: Any, settings: Settings) -> None:
    tally = Counter(frame["verdict"])
    width = len(f"{len(frame):,}")
    for verdict, meaning in _MEANINGS.items():
        if tally[verdict] or (verdict != UNDETERMINED and len(frame) > 1):
            say(f"  {tally[verdict]:>{width},} {verdict} ({meaning})")
    tested = len(frame) - tally[UNDETERMINED]
    if tested > 1:
        expected = settings.alpha * tested
        chance = f"About {expected:,.{0 if expected >= 10 else 1}f} would pass by chance alone"
        if settings.adjust:
            say(f"{chance}, so the verdicts use {_ADJUSTMENTS[settings.adjust]} p-values.")
        else:
            say(f"{chance} at alpha {settings.alpha:g}; --adjust bh allows for that.")


def _rows_to_show(frame: Any, settings: Settings) -> Any:
    if len(frame) <= _ALL_ROWS_UP_TO:
        return frame
    tested = frame[frame["verdict"] != UNDETERMINED]
    order = ["verdict", "pvalue", settings.metric]
    ascending = [True, False, settings.metric not in LOWER_IS_BETTER]
    return tested.sort_values(order, ascending=ascending, kind="stable").head(_WEAKEST)


def _say_rows(frame: Any, settings: Settings) -> None:
    keys = list(frame.columns[: frame.columns.get_loc("n")])
    scores = list(dict.fromkeys([settings.metric, "v", "kge", *settings.indices]))
    columns = [*keys, "n", *scores]
    last = [*["pvalue_adjusted"] * bool(settings.adjust), "verdict"]
    rows = (
        [*(row[name] for name in columns), _p(row), *(row[name] for name in last)]
        for row in frame.to_dict("records")
    )
    say_table([*columns, "p", *last], rows)


def _p(row: Any) -> str:
    return describe(row["pvalue"], row["pvalue_upper"], row["count"])
