"""The verdicts and notes of a table of results, counted and put in words."""

from collections import Counter
from collections.abc import Iterable, Mapping

from gpuval.boundary.notes import SEPARATOR
from gpuval.report.markup import Html, badge, style_of, tag
from gpuval.tables.wording import counted

__all__ = ["badge", "distinct_notes", "tally"]


def tally(verdicts: Iterable[str], meanings: Mapping[str, str]) -> Html:
    """A bar of the verdicts' shares, and the count and meaning of each that occurs."""
    counts = Counter(verdicts)
    found = [verdict for verdict in meanings if counts[verdict]]
    shares = (tag("span", class_=style_of(x), style=f"flex:{counts[x]}") for x in found)
    bar = tag("div", *shares, class_="bar", aria_hidden="true") if counts.total() > 1 else None
    lines = (
        tag("li", tag("b", f"{counts[x]:,}") if bar else None, " ", badge(x), " ", meanings[x])
        for x in found
    )
    return tag("div", bar, tag("ul", *lines, class_="tally"))


def distinct_notes(notes: Iterable[str]) -> list[str]:
    """Each note of a `notes` column once, commonest first, with the number of rows that have it."""
    rows = list(notes)
    counts = Counter(part for note in rows for part in note.split(SEPARATOR) if part)
    return [
        f"{counted(count, 'row')} of the table: {note}" if len(rows) > 1 else note
        for note, count in counts.most_common()
    ]
