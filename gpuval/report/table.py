"""A table of results that can be sorted and filtered, and that opens quickly at any length.

The page holds the first rows as HTML, which needs no script, and all of them as data: per column,
its distinct texts in order and each row's position among them. Sorting compares those positions.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gpuval.report import markup
from gpuval.report.markup import VERDICT_COLUMNS, Html, badge, tag
from gpuval.text import legible, number

PAGE = 15
MOST_ROWS = 100_000
MISSING = "–"
_LONGEST_UNWRAPPED = 50


@dataclass(frozen=True)
class Listing:
    """`meanings` explains columns by name. `flag` is the option that writes the whole table."""

    title: str
    frame: Any
    meanings: Mapping[str, str] = field(default_factory=dict)
    flag: str = "--output"


@dataclass(frozen=True)
class _Column:
    name: str
    kind: str  # "number", "verdict", "text" or "prose"
    texts: list[str]
    codes: list[int]  # −1 where the value is missing

    def cell(self, row: int) -> Html:
        text = MISSING if self.codes[row] < 0 else self.texts[self.codes[row]]
        return tag("td", badge(text) if self.kind == "verdict" else text, class_=self.kind)


def render(listing: Listing) -> Html:
    frame, total = listing.frame.head(MOST_ROWS), len(listing.frame)
    columns = [_column(name, values) for name, values in frame.items()]
    heads = (
        tag("th", tag("button", x.name, title=listing.meanings.get(x.name)), class_=x.kind)
        for x in columns
    )
    rows = (tag("tr", *(x.cell(row) for x in columns)) for row in range(min(PAGE, len(frame))))
    table = tag("table", tag("thead", tag("tr", *heads)), tag("tbody", *rows))
    cut = f"These are the first {MOST_ROWS:,} of {total:,} rows. {listing.flag} writes them all."
    explained = [(x, listing.meanings[x]) for x in frame if x in listing.meanings]
    return tag(
        "div",
        tag("h3", listing.title),
        tag("p", cut, class_="warning") if total > MOST_ROWS else None,
        _filters(columns) if total > 1 else None,
        tag("div", table, class_="scroll", tabindex=0),
        _pager(len(frame)) if total > 1 else None,
        markup.folded("What the columns mean", markup.definitions(explained))
        if explained
        else None,
        _data(columns) if total > 1 else None,
        class_="listing",
    )


def _column(name: Any, values: Any) -> _Column:
    codes, distinct = pd.factorize(values.mask(values == "") if _is_text(values) else values)
    if _is_text(values):
        texts = list(map(legible, distinct))
        kind = "prose" if max(map(len, texts), default=0) > _LONGEST_UNWRAPPED else "text"
        kind = "verdict" if name in VERDICT_COLUMNS else kind
        order = _text_order(texts)
    else:
        kind, texts = "text" if values.dtype.kind in "bM" else "number", _texts(distinct)
        order = np.argsort(distinct)
    merged, shown = pd.factorize(np.array(texts, dtype=object)[order])
    positions = np.full(len(texts) + 1, -1)
    positions[order] = merged
    return _Column(legible(name), kind, shown.tolist(), positions[codes].tolist())


def _is_text(values: Any) -> bool:
    return values.dtype.kind not in "biufM"


def _texts(distinct: Any) -> list[str]:
    if distinct.dtype.kind == "b":
        return ["yes" if x else "no" for x in distinct]
    if distinct.dtype.kind != "f":
        return list(distinct.astype(str))
    values = distinct.tolist()
    whole = all(x.is_integer() and abs(x) < 1e15 for x in values)
    return [f"{x:z.0f}" if whole else number(x) for x in values]


def _text_order(texts: list[str]) -> np.ndarray:
    """By value if all are numbers, and otherwise with site 9 before site 10."""
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    if not np.isnan(numbers).any():
        return np.argsort(numbers, kind="stable")
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), x.casefold()) for x in texts]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))


def _filters(columns: list[_Column]) -> Html:
    hint = "Filter by words"
    if numeric := next((x for x in columns if x.kind == "number" and len(x.texts) > 1), None):
        hint += f", or try {numeric.name} < {numeric.texts[len(numeric.texts) // 2]}"
    verdicts = next((x.texts for x in columns if x.kind == "verdict"), [])
    choices = [tag("option", "Any verdict", value=""), *(tag("option", x) for x in verdicts)]
    return tag(
        "div",
        tag("input", type="search", placeholder=hint, aria_label=hint, autocomplete="off"),
        tag("select", *choices, aria_label="Verdict", autocomplete="off") if verdicts else None,
        class_="controls",
        hidden="",
    )


def _pager(total: int) -> Html:
    rest = " The rest need JavaScript." if total > PAGE else ""
    buttons = (
        tag("button", text, name=text.lower(), hidden="") for text in ("Previous", "Next", "More")
    )
    status = tag("output", f"Rows 1–{min(PAGE, total)} of {total:,}.{rest}")
    return tag("div", *buttons, status, class_="pager")


def _data(columns: list[_Column]) -> Html:
    data = {"page": PAGE, "missing": MISSING, "columns": list(map(vars, columns))}
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    # Inside a script, only "<" can end the element or open a comment.
    return tag("script", Html(text.replace("<", "\\u003c")), type="application/json")
