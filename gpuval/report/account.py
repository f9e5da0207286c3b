"""The account that leads when both tests were run: who knows more than the calendar?"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.permutation.nulls.catalogue import REARRANGEMENTS
from gpuval.report.findings import Block, tally

KNOWS, ONLY_SHUFFLE, NEITHER = "know more than the calendar", "only beat the shuffle", "do neither"
TOO_SHORT, UNTESTED = "are too short to tell", "could not be tested"
OUTCOMES = (KNOWS, ONLY_SHUFFLE, NEITHER, TOO_SHORT, UNTESTED)

COLUMNS = {
    "strict_null": "What the strict test rearranged. The dates decide.",
    "strict_pvalue": "The chance of so good a fit from seasons, persistence and trend alone.",
    "strict_verdict": "Not invalidated: the model knows more than the calendar.",
    "strict_pvalue_adjusted": "The strict p after allowing for the number of series.",
}
UNSEEN_DATA = "The test holds only for data that the model was not fitted to."

_OF_ONE = {
    KNOWS: "knows more than the calendar",
    ONLY_SHUFFLE: "only beats the shuffle",
    NEITHER: "does neither",
    TOO_SHORT: "is too short to tell",
}
_ALONE = {
    KNOWS: "The model knows more than the calendar.",
    ONLY_SHUFFLE: "The model beats the shuffle, but is not shown to know more than the calendar.",
    NEITHER: "The model neither beats the shuffle nor is shown to know more than the calendar.",
    TOO_SHORT: "The record is too short to tell whether the model knows more than the calendar.",
    UNTESTED: "The model could not be tested.",
}
_MEANINGS = {
    KNOWS: "Seasons, persistence and trend do not explain the fit, though it may still be poor.",
    ONLY_SHUFFLE: "Seasons, persistence or trend could give such a fit.",
    NEITHER: "No evidence of predictive ability: chance could have done as well.",
    TOO_SHORT: "Skill cannot be told from the calendar. The notes say why.",
    UNTESTED: "The notes say why.",
}
_COLOURS = {KNOWS: NOT_INVALIDATED, ONLY_SHUFFLE: INVALIDATED, NEITHER: INVALIDATED}


def outcomes(frame: Any) -> np.ndarray:
    """Each row's one of `OUTCOMES`, from its two verdicts."""
    strict, passed = frame["strict_verdict"], frame["verdict"] == NOT_INVALIDATED
    tested = strict != UNDETERMINED
    is_short = frame["pvalue"].notna() & (frame["strict_null"] != "")
    cases = [strict == NOT_INVALIDATED, tested & passed, tested, is_short]
    return np.select(cases, OUTCOMES[:-1], UNTESTED)


def headline(frame: Any) -> str:
    counts = Counter(outcomes(frame).tolist())
    if len(frame) == 1:
        return _ALONE[next(iter(counts))]
    told = OUTCOMES if counts[UNTESTED] else OUTCOMES[:-1]
    *first, last = (f"{counts[x]:,} {_worded(x, counts[x])}" for x in told)
    return f"Of {len(frame):,} series, {', '.join(first)} and {last}."


def explained(frame: Any) -> str | Block:
    """The count and the meaning of each outcome that occurs."""
    counts = Counter(outcomes(frame).tolist())
    if len(frame) == 1:
        return _MEANINGS[next(iter(counts))]
    names = {x: _worded(x, counts[x]) for x in OUTCOMES}
    meanings = {names[x]: _MEANINGS[x] for x in OUTCOMES}
    colours = {names[x]: _COLOURS.get(x, UNDETERMINED) for x in OUTCOMES}
    return tally(map(names.__getitem__, counts.elements()), meanings, colours)


def first_verdicts(frame: Any) -> str:
    """How the test that is not strict came out."""
    counts = Counter(frame["verdict"])
    told = (x for x in (NOT_INVALIDATED, INVALIDATED, UNDETERMINED) if counts[x])
    return ", ".join(f"{counts[x]:,} {x}" for x in told)


def method(rearrangements: Any, subject: str = "The strict p") -> Iterator[str]:
    """What was rearranged, given each series' `strict_null`."""
    counts = Counter(x for x in rearrangements if x not in ("none", ""))
    ways = [
        REARRANGEMENTS[name] + (f" ({count:,} series)" if len(counts) > 1 else "")
        for name, count in counts.most_common()
    ]
    if ways:
        yield (
            f"{subject} is how often the predictions fit as well when {' or '.join(ways)}, "
            "with an allowance for trend and persistence."
        )


def _worded(outcome: str, count: int) -> str:
    return _OF_ONE.get(outcome, outcome) if count == 1 else outcome
