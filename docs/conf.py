"""Build the README, the manual and the API reference as a site. The pages stay plain Markdown."""

import inspect
import re
from pathlib import Path

import gpuval

project = "gpuval"
release = gpuval.__version__
copyright = "the gpuval authors, under the MIT licence"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_heading_anchors = 3
default_role = "code"
highlight_language = "text"
autodoc_typehints = "none"  # the docstrings say them in words
numpydoc_show_class_members = False
html_theme = "furo"
html_title = f"gpuval {release}"
html_copy_source = False


def _contents(readme):
    """The README's table of pages is the one list of them: a page left out fails the build."""
    pages = re.findall(r"^\| \[[^]]+\]\((docs/[\w-]+)\.md\)", readme, re.MULTILINE)
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def _reference(module):
    """A section for the module's public names, then one for each of its public modules."""
    members = {name: getattr(module, name) for name in module.__all__}
    text = f"\n## `{module.__name__}`\n\n```{{eval-rst}}\n.. module:: {module.__name__}\n\n"
    for name, member in members.items():
        if inspect.isclass(member):
            text += f".. autoclass:: {name}\n   :members:\n\n"
        elif callable(member):
            text += f".. autofunction:: {name}\n\n"
    return text + "```\n" + "".join(map(_reference, filter(inspect.ismodule, members.values())))


def _complete(app, page, source):
    if page == root_doc:
        source[0] += _contents(source[0])
    if page == "docs/api":
        source[0] += _reference(gpuval)


def _add_index(app, error):
    if error is None:
        site = Path(app.outdir)
        (site / "index.html").write_bytes((site / "README.html").read_bytes())


def setup(app):
    app.connect("source-read", _complete)
    app.connect("build-finished", _add_index)
