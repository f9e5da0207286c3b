"""HTML in which every string is text unless it is marked otherwise."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from gpuval.text import legible

_EMPTY = {"img", "input", "meta", "source"}
VERDICT_COLUMNS = ("verdict", "strict_verdict")


class Html(str):
    """Markup that this package made. Anything else is escaped on its way into a `tag`."""


def tag(name: str, /, *children: Any, **attributes: Any) -> Html:
    """`class_` stands for class and `aria_label` for aria-label. None is left out."""
    opening = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(legible(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{opening}>" if name in _EMPTY else f"<{opening}>{joined(children)}</{name}>")


def joined(children: Iterable[Any]) -> Html:
    parts = (x if isinstance(x, Html) else escape(legible(x)) for x in children if x is not None)
    return Html("".join(parts))


def verbatim(text: str) -> Html:
    """A block to copy, with its lines and spaces as they are."""
    return tag("pre", Html(escape(text)))


def bullets(items: Iterable[Any]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def definitions(pairs: Iterable[tuple[Any, Any]]) -> Html:
    return tag("dl", *(joined([tag("dt", term), tag("dd", text)]) for term, text in pairs))


def folded(title: str, *children: Any) -> Html:
    return tag("details", tag("summary", title), *children)


def style_of(verdict: str) -> str:
    return verdict.replace(" ", "-")


def badge(verdict: str, style: str | None = None) -> Html:
    return tag("span", verdict, class_=f"badge {style or style_of(verdict)}")


def small_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> Html:
    """Each row starts with its name. The columns of verdicts have badges."""

    def cell(head: Any, value: Any) -> Html:
        return tag("td", badge(value) if head in VERDICT_COLUMNS else value, class_="number")

    head = tag("tr", tag("th", header[0]), *(tag("th", x, class_="number") for x in header[1:]))
    body = (tag("tr", tag("th", name), *map(cell, header[1:], cells)) for name, *cells in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="small scroll")
