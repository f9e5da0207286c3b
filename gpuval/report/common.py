"""What the findings of several commands share: their wording, and the few series to plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED

MOST_DETAILED = 6
"""A run with more series than this has plots of a chosen few."""

_LEADING = ("strict_verdict", "strict_pvalue", "verdict", "pvalue", "pvalue_adjusted")

ABILITY = {
    NOT_INVALIDATED: "Better than chance. That shows some ability, but the fit may still be poor.",
    INVALIDATED: "No evidence of predictive ability: chance could have done as well.",
    UNDETERMINED: "Could not be tested. The notes say why.",
}


def ability_headline(verdicts: Any) -> str:
    """For the tests whose null is that of no predictive ability."""
    passed, untested = (int((verdicts == x).sum()) for x in (NOT_INVALIDATED, UNDETERMINED))
    if len(verdicts) == 1:
        return {
            NOT_INVALIDATED: "The model shows some predictive ability.",
            INVALIDATED: "There is no evidence that the model has predictive ability.",
            UNDETERMINED: "The model could not be tested.",
        }[next(iter(verdicts))]
    if untested == len(verdicts):
        return f"None of the {untested:,} series could be tested."
    verb = "shows" if passed <= 1 else "show"
    share, amount = (f"{passed:,} of", "some") if passed else ("None of the", "any")
    rest = f" {untested:,} could not be tested." if untested else ""
    return f"{share} {len(verdicts):,} series {verb} {amount} predictive ability.{rest}"


def chance_text(verdicts: Any, alpha: float) -> str:
    tested = int((verdicts != UNDETERMINED).sum())
    if tested < 2:
        return ""
    expected = f"{alpha * tested:,.{0 if alpha * tested >= 10 else 1}f}"
    return f"If none had any ability, about {expected} of the {tested:,} would pass by chance."


def chosen_few(worst_first: np.ndarray, total: int) -> dict[int, str]:
    """The rows to plot, each with its place: all of a short table, or its ends and its middle."""
    if total <= MOST_DETAILED:
        return dict.fromkeys(range(total), "")
    rows = worst_first.tolist()
    if len(rows) <= MOST_DETAILED:
        return dict.fromkeys(rows, "")
    places = {
        0: "The weakest",
        len(rows) // 4: "At the lower quartile",
        len(rows) // 2: "In the middle",
        -1: "The strongest",
    }
    return {rows[at]: f"{place} of {len(rows):,} series." for at, place in places.items()}


def series_name(row: Any, keys: Sequence[str]) -> str:
    return ", ".join(f"{key}: {row[key]}" for key in keys)


def verdict_first(frame: Any, keys: Sequence[str], hidden: Sequence[str] = ()) -> Any:
    """The verdict and p beside the names, where no scrolling hides them. No empty notes."""
    first = [*keys, *(x for x in _LEADING if x in frame)]
    hidden = [*hidden, "backend", *([] if "notes" in frame and frame["notes"].any() else ["notes"])]
    return frame[list(dict.fromkeys([*first, *(x for x in frame if x not in hidden)]))]
