"""What `gpuval verify` prints: one series in full, or a line for each of the first few."""

from typing import Any

from gpuval.cli.shared.conventions import say_backend, say_reading, say_rows, say_verdicts
from gpuval.cli.shared.terminal import say, say_notes, say_table
from gpuval.cli.verify.results import Findings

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
_BRIER = ["n", "base_rate", "brier", "brier_skill", "reliability", "resolution", "uncertainty"]
_CLASS = ["start", "stop", "n", "probability", "frequency", "low", "high"]


def show(found: Findings) -> None:
    first = found.frame.iloc[0]
    intervals = f"{100 * first['confidence']:g}% intervals ({first['method']})"
    if found.kind == "sample size":
        say(f"{first['n']:,} forecasts give {intervals} of +/- {first['accuracy']:.4g} or better.")
        say('Each proportion has its own n: that for a "yes" counts only forecasts of "yes".')
        return
    say_reading(found.choices, found.file_notes)
    say(f"{len(found.frame):,} series of {found.kind} forecasts, {intervals}\n")
    if found.kind == "probability":
        _show_probabilities(found)
    elif len(found.frame) == 1:
        _show_table(first)
    else:
        columns = ["n", "correct", "baseline_correct", "pod", "far", "pvalue", "verdict"]
        say_rows(found.frame, [*found.keys, *columns], "--output")
        say_verdicts(found.frame["verdict"])
    say_notes(found.frame["notes"])
    say_backend(first["backend"])


def _show_table(row: Any) -> None:
    say_table(
        ["", "observed yes", "observed no"],
        [
            ["forecast yes", row["hits"], row["false_alarms"]],
            ["forecast no", row["misses"], row["correct_negatives"]],
        ],
    )
    say()
    say_table(
        ["proportion", "estimate", "low", "high", "n", "the chance that"],
        [
            [name, *(row[name + part] for part in ("", "_low", "_high", "_n")), meaning]
            for name, meaning in _PROPORTIONS.items()
        ],
    )
    say()
    say_table(list(_SCORES.values()), [[row[name] for name in _SCORES]])
    if row["n"]:
        say(f"\nAlways giving the commoner answer would be {row['baseline_correct']:.1%} right.")
    if (p := row["pvalue"]) >= 0:
        say(f"Fisher's exact test, one-sided: p {f'= {p:.3g}' if p > 1e-300 else '< 1e-300'}")
    say(f"Verdict at alpha {row['alpha']:g}: {row['verdict']}")


def _show_probabilities(found: Findings) -> None:
    say_rows(found.frame, [*found.keys, *_BRIER, "n_off"], "--output")
    classes = found.classes
    if len(found.frame) == 1 and len(classes) <= 25:
        say()
        rows = classes[_CLASS].assign(off=classes["off"].map({True: "off", False: ""}))
        say_table([*_CLASS, ""], rows.itertuples(index=False))
    elif classes["off"].any():
        say("\nClasses that are off:")
        say_rows(classes[classes["off"]], [*found.keys, *_CLASS], "--classes")
    say("\nA class is off when its mean probability is outside the interval of its frequency.")
