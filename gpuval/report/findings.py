"""What a run says, once, for the terminal, the notebook and the report alike."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os.path import commonprefix
from typing import Any

from gpuval.boundary.notes import Remarks
from gpuval.report import markup
from gpuval.report.figures import PlotGroup
from gpuval.report.markup import Html, tag
from gpuval.report.table import Listing
from gpuval.tables.wording import counted
from gpuval.text import legible

MOST_ROWS_SHOWN = 12
_FULL_PATH = re.compile(r'(?<![^\s(])(?:[A-Za-z]:)?(?:[/\\][^\s/\\:,;"]+){2,}')
_NOTES_IN_VIEW, _MOST_NOTES = 8, 500


@dataclass(frozen=True)
class Block:
    """One thing that is said, in both its forms. The functions below make them."""

    text: str
    html: Html


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`headline` is the finding in a sentence. In `body` a string is a paragraph, unless empty.

    `columns` ("observed: q") and `file_notes` say how the input was read, and `notes` are about the
    results. `listings` and `panels` are for the report alone, and are called only for one.
    """

    subject: str
    headline: str
    body: Sequence[str | Block] = ()
    notes: Sequence[str] = ()
    columns: Sequence[str] = ()
    file_notes: Sequence[str] = ()
    backend: str = "numpy"
    seed: int | None = None
    listings: Callable[[], Iterable[Listing]] = tuple
    panels: Callable[[], Iterable[PlotGroup]] = tuple

    def as_text(self, with_reading: bool = True) -> str:
        """A long run says how it read its input before it starts, and not again."""
        parts = [reading(self.columns, self.file_notes) if with_reading else "", self.headline]
        for block in self.body:
            if isinstance(block, Block):
                parts.append(f"\n{block.text}\n")
            elif block:
                parts.append(block)
        parts += [_notes_as_text(self.notes), f"\n{self._ran}"]
        return re.sub(r"\n{3,}", "\n\n", "\n".join(parts)).replace(":\n\n", ":\n").strip("\n")

    def as_html(self, heading: str = "h1") -> Html:
        body = (x.html if isinstance(x, Block) else tag("p", x) for x in self.body if x)
        columns = [f"Columns: {'; '.join(dict.fromkeys(self.columns))}"] if self.columns else []
        notes = [*self.notes, *_without_folders([*self.file_notes, *columns])]
        return markup.joined([tag(heading, self.headline), *body, *_notes_as_html(notes)])

    def for_notebook(self) -> Html:
        return tag("div", self.as_html("h4"), tag("p", self._ran))

    @property
    def _ran(self) -> str:
        if self.seed is None:
            return f"Backend {self.backend}."
        return f"Seed {self.seed}, backend {self.backend}."


def reading(columns: Sequence[str], file_notes: Sequence[str]) -> str:
    """How the input was read, as whole lines."""
    lines = [f"Columns: {'; '.join(dict.fromkeys(columns))}"] if columns else []
    lines += [f"Note: {note}" for note in file_notes]
    return "".join(f"{line}\n" for line in _without_folders(lines))


def _without_folders(lines: Sequence[str]) -> list[str]:
    """Full paths lose the folders that all of them share."""
    paths = [path for line in lines for path in _FULL_PATH.findall(line)]
    shared = re.sub(r"[^/\\]*$", "", commonprefix(paths))  # noqa: RUF071
    return [_FULL_PATH.sub(lambda x: x[0].removeprefix(shared), line) for line in lines]


def tallied(found: Iterable[Remarks], for_command: bool = True, noun: str = "series") -> list[str]:
    """Each note once, commonest first, with the number of rows that have it."""
    counts = Counter(note.worded(for_command) for remarks in found for note in remarks)
    return [f"{counted(count, noun)}: {note}" for note, count in counts.most_common()]


def warning(text: str) -> Block:
    return Block(text, tag("p", text, class_="warning"))


def verbatim(text: str) -> Block:
    """Lines to copy, such as an equation."""
    return Block("\n".join(f"  {line}" for line in text.splitlines()), markup.verbatim(text))


def tally(
    verdicts: Iterable[str], meanings: Mapping[str, str], colours: Mapping[str, str] | None = None
) -> Block:
    """The count and meaning of each verdict that occurs, and in HTML a bar of their shares.

    `colours` gives, for other words, the verdict whose colour they take.
    """
    styles = {x: markup.style_of(colours[x] if colours else x) for x in meanings}
    counts = Counter(verdicts)
    found = [verdict for verdict in meanings if counts[verdict]]
    width = len(f"{counts.total():,}")
    text = "\n".join(f"  {counts[x]:>{width},} {x}. {meanings[x]}" for x in found)
    shares = (tag("span", class_=styles[x], style=f"flex:{counts[x]}") for x in found)
    bar = tag("div", *shares, class_="bar", aria_hidden="true") if counts.total() > 1 else None
    numbers = {x: tag("b", f"{counts[x]:,}") if bar else None for x in found}
    lines = (
        tag("li", numbers[x], " ", markup.badge(x, styles[x]), " ", meanings[x]) for x in found
    )
    return Block(text, tag("div", bar, tag("ul", *lines, class_="tally")))


def excerpt(frame: Any, title: str = "", flag: str = "--output") -> Block:
    """The first rows of a DataFrame. `flag` is the option that writes them all."""
    rows = frame.head(MOST_ROWS_SHOWN).astype(object).itertuples(index=False)
    rest = len(frame) - MOST_ROWS_SHOWN
    footer = f"and {rest:,} more: {flag} writes them all" if rest > 0 else ""
    return small_table(list(frame.columns), rows, title, footer)


def small_table(
    header: Sequence[Any], rows: Iterable[Sequence[Any]], title: str = "", footer: str = ""
) -> Block:
    """Floats show four significant digits; pass text for any other format."""
    cells = [[_cell(value) for value in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)) for row in cells]
    text = "\n".join([title, *(f"  {line}".rstrip() for line in [*lines, footer])]).strip("\n")
    above, below = (tag("p", x) if x else None for x in (title, footer))
    return Block(text, markup.joined([above, markup.small_table(cells[0], cells[1:]), below]))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if value != value else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.6g}"
    return legible(value)


def _notes_as_text(notes: Sequence[str]) -> str:
    lines = list(notes[:_NOTES_IN_VIEW])
    if rest := len(notes) - len(lines):
        lines.append(f"and {rest:,} more, in the table's notes column")
    return "\n  ".join(["\nNotes:", *lines]) if lines else ""


def _notes_as_html(said: Sequence[str]) -> Iterator[Html]:
    if notes := list(dict.fromkeys(said)):
        yield tag("h3", "Notes")
        yield markup.bullets(notes[:_NOTES_IN_VIEW])
    if rest := notes[_NOTES_IN_VIEW:]:
        shown = rest[:_MOST_NOTES]
        if len(rest) > _MOST_NOTES:
            shown.append(f"and {len(rest) - _MOST_NOTES:,} more")
        yield markup.folded(f"{len(rest):,} more", markup.bullets(shown))
