"""What `evaluate` tells a person: the verdicts, the weakest series and the notes."""

import math
from collections import Counter
from typing import Any

from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED, describe
from gpuval.cli.shared.terminal import say, say_notes, say_table
from gpuval.evaluation import Evaluation, Settings, choices
from gpuval.metrics.catalogue import LOWER_IS_BETTER

_ALL_ROWS_UP_TO, _WEAKEST = 10, 5
_MEANINGS = {
    NOT_INVALIDATED: "some predictive ability, though the fit may still be poor",
    INVALIDATED: "no evidence of predictive ability",
    UNDETERMINED: "could not be tested; see the notes",
}
_ADJUSTMENTS = {"bh": "Benjamini-Hochberg", "holm": "Holm", "max": "max-statistic"}


def show(evaluation: Evaluation, settings: Settings) -> None:
    frame = evaluation.frame
    if sentences := scope(settings):
        say("\n" + "\n".join(sentences))
    say(f"\n{len(frame):,} series tested on {settings.metric}, null {settings.null}:")
    _say_verdicts(frame, settings)
    if len(frame) == 1:
        row = frame.iloc[0]
        say(f"\n{settings.metric.upper()} {row[settings.metric]:.10g}, {_p(row)}")
    shown = _rows_to_show(frame, settings)
    if len(shown):
        say("\nThe weakest:" if len(shown) < len(frame) else "")
        _say_rows(shown, settings)
    if settings.benchmark is not None:
        _say_benchmark(frame, settings.benchmark)
    if settings.bootstrap is not None:
        _say_bootstrap(frame, settings)
    say_notes(frame["notes"])
    say(f"\nSeed {settings.seed}, backend {', '.join(sorted(evaluation.backends))}.")


def scope(settings: Settings) -> list[str]:
    """What the indices are of, when that is not the whole record as it stands."""
    lines = [f"Months: {', '.join(settings.months)}."] if settings.months else []
    if settings.subset is not None:
        lines.append(f"Subset: {_subset(settings)}.")
    if settings.anomalies is not None:
        group = choices.parse_group("--anomalies", settings.anomalies)
        lines.append(f"Anomalies from the observed means by {group}, so no kge or pbias.")
    return lines


def _subset(settings: Settings) -> str:
    kind, month = choices.parse_subset(str(settings.subset))
    if kind == "annual-maxima":
        return f"the highest observation of each year from month {month}"
    number, is_quantile = choices.parse_threshold(str(settings.threshold))
    level = f"each series' {number:g} quantile" if is_quantile else f"{number:g}"
    if kind == "low-flows":
        return f"observations at or below {level}"
    return f"observed peaks above {level}, at least {settings.separation} time steps apart"


def _say_verdicts(frame: Any, settings: Settings) -> None:
    tally = Counter(frame["verdict"])
    width = len(f"{len(frame):,}")
    for verdict, meaning in _MEANINGS.items():
        if tally[verdict] or (verdict != UNDETERMINED and len(frame) > 1):
            say(f"  {tally[verdict]:>{width},} {verdict} ({meaning})")
    tested = len(frame) - tally[UNDETERMINED]
    asked = settings.permutations != Settings.permutations and settings.adjust != "max"
    if asked and tested and frame["exact"][frame["verdict"] != UNDETERMINED].all():
        say("Every arrangement was scored; --method random would draw --permutations instead.")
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
    scores = dict.fromkeys([settings.metric, "v", "kge", *settings.indices])
    columns = [*_keys(frame), "n", *(name for name in scores if name in settings.defined_indices)]
    columns += ["benchmark_efficiency"] * (settings.benchmark is not None)
    last = [*["pvalue_adjusted"] * bool(settings.adjust), "verdict"]
    rows = (
        [*(row[name] for name in columns), _p(row), *(row[name] for name in last)]
        for row in frame.to_dict("records")
    )
    say_table([*columns, "p", *last], rows)


def _say_benchmark(frame: Any, text: str) -> None:
    kind, argument = choices.parse_benchmark(text)
    name = f'column "{argument}"' if kind == "column" else f"persistence at lag {argument}"
    if kind == "climatology":
        name = f"the observed mean by {choices.parse_group('--benchmark', argument)}"
    scored = frame["benchmark_efficiency"].dropna()
    say(f"\n{(scored > 0).sum():,} of {len(scored):,} series have smaller errors than {name}.")


def _say_bootstrap(frame: Any, settings: Settings) -> None:
    say(
        f"\nBootstrap {settings.bootstrap}, {settings.replicates:,} replicates, "
        f"{100 * settings.confidence:g}% intervals:"
    )
    spans = {name: (name, name) for name in settings.named_indices}
    tests = {}
    if settings.exceeds is not None:
        tests["exceeds"] = f"{settings.exceeds:g}"
    if settings.versus is not None:
        tests["versus"] = settings.versus
        spans[f"difference from {settings.versus}"] = "versus_difference", "versus"
    for test, other in tests.items():
        tally = Counter(filter(None, frame[f"{test}_verdict"]))
        counts = ", ".join(f"{tally[verdict]:,} {verdict}" for verdict in sorted(tally))
        say(f"  {settings.metric} against {other}: {counts}")
    if tests and settings.adjust:
        say("  --adjust applies to the invalidation test, not to these.")
    crowded = settings.versus is not None and len(frame) > _ALL_ROWS_UP_TO
    shown = _rows_to_show(frame[frame["versus_verdict"] != ""] if crowded else frame, settings)
    if len(shown):
        keys = _keys(shown)
        rows = (
            [*(row[key] for key in keys), *(_span(row, *span) for span in spans.values())]
            + [_outcome(row, test) for test in tests]
            for row in shown.to_dict("records")
        )
        say()
        say_table([*keys, *spans, *(f"against {other}" for other in tests.values())], rows)


def _keys(frame: Any) -> list[str]:
    return list(frame.columns[: frame.columns.get_loc("n")])


def _span(row: Any, column: str, prefix: str) -> Any:
    value, low, high = row[column], row[f"{prefix}_low"], row[f"{prefix}_high"]
    return value if math.isnan(low) else f"{value:.4g} ({low:.4g} to {high:.4g})"


def _outcome(row: Any, test: str) -> str:
    verdict, p = row[f"{test}_verdict"] or "-", row[f"{test}_pvalue"]
    return str(verdict) if math.isnan(p) else f"{verdict} (p = {p:.2g})"


def _p(row: Any) -> str:
    return describe(row["pvalue"], row["pvalue_upper"], row["count"])
