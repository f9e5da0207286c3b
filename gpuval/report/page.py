"""The page: its parts in order, and a policy under which it can fetch and run nothing else."""

import base64
import hashlib
from importlib import resources
from pathlib import Path

from gpuval.report import figures, markup, run, table
from gpuval.report.findings import Findings
from gpuval.report.markup import Html, tag
from gpuval.tables import atomic_path
from gpuval.tables.wording import listed


def write(path: Path, report: Findings, done: run.Run) -> None:
    script, title = _asset("table.js"), _title(report, done)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_policy(script)),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", _asset("style.css")),
    )
    sections = {
        "Results": markup.joined(map(table.render, report.listings())),
        "Plots": figures.render(report.panels()),
        "Repeat this run": run.render(done),
    }
    links = (tag("a", name, href=f"#{_anchor(name)}") for name in sections)
    body = tag(
        "body",
        tag("header", tag("span", title), tag("nav", *links)),
        tag("section", report.as_html(), id="verdicts"),
        *(tag("section", tag("h2", name), x, id=_anchor(name)) for name, x in sections.items()),
        tag("script", script),
    )
    page = f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
    with atomic_path(path) as temporary:
        temporary.write_bytes(page.encode("utf-8", "backslashreplace"))


def _title(report: Findings, done: run.Run) -> str:
    names = [path.name for path in done.inputs if str(path) != "-"]
    shown = listed(names, 3)
    return f"{report.subject}: {shown}" if names else report.subject


def _anchor(heading: str) -> str:
    return heading.split()[0].lower()


def _asset(name: str) -> Html:
    return Html(resources.files("gpuval.report").joinpath(name).read_text(encoding="utf-8"))


def _policy(script: str) -> str:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    allowed = f"img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return f"default-src 'none'; {allowed}"
