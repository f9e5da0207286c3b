"""Read a report as a browser would, with the standard library's parsers."""

import base64
import json
import shlex
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
AWKWARD = [
    "</script><script>window.ran=1</script>",
    "<img src=x onerror=window.ran=1>",
    "=1+1",
    "$x$ $\\nonsense{$",
    "[red]\"&amp;'<!--",
    "黄河 _ é",
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.builder = ElementTree.TreeBuilder()
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.root = self.builder.close()

    def handle_starttag(self, tag, attrs):
        self.builder.start(tag, {name: value or "" for name, value in attrs})
        if tag in ("meta", "img", "input"):
            self.builder.end(tag)

    def handle_endtag(self, tag):
        self.builder.end(tag)

    def handle_data(self, data):
        self.builder.data(data)

    def texts(self, path):
        return ["".join(x.itertext()).strip() for x in self.root.iterfind(f".//{path}")]

    def section(self, name):
        return self.texts(f"section[@id='{name}']")[0]

    @property
    def headline(self):
        return self.texts("h1")[0]

    @property
    def command(self):
        return shlex.split(self.texts("section[@id='repeat']/pre")[0])

    @property
    def tables(self):
        """Each table of more than one row, as the texts that its script would show."""
        stored = map(json.loads, self.texts("script[@type='application/json']"))
        return [
            pd.DataFrame({x["name"]: np.array([*x["texts"], ""])[x["codes"]] for x in t["columns"]})
            for t in stored
        ]

    @property
    def plots(self):
        """The words in each plot. Parsing also shows that the SVG is well formed."""
        assert "Could not be drawn" not in self.section("plots")
        sources = (base64.b64decode(x.get("src").split(",")[1]) for x in self.root.iter("img"))
        return [
            [x.text for x in ElementTree.fromstring(svg).iterfind(".//{*}text")] for svg in sources
        ]


def write_sites(path, names, n=20):
    """Synthetic sites, whose skill rises from none. Column `guess` never has any."""
    rng = np.random.default_rng(0)
    observed, noise, guess = rng.normal(size=(3, len(names), n))
    skill = np.linspace(0, 0.95, len(names))[:, None]
    values = {"observed": observed, "predicted": skill * observed + (1 - skill) * noise}
    frame = pd.DataFrame({k: 10 + x.ravel() for k, x in (values | {"guess": guess}).items()})
    frame.insert(0, "site", np.repeat(names, n))
    frame.insert(1, "year", np.tile(np.arange(2001, 2001 + n), len(names)))
    frame.round(3).to_csv(path, index=False)
    return path
