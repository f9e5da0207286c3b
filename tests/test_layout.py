"""Imports go one way, as docs/design.md lists them, and a class name means one thing."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# Both were released, and each is only ever written after its module's name.
SHARED_CLASS_NAMES = {"Years"}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.fixture(scope="module")
def trees():
    paths = sorted((ROOT / "gpuval").rglob("*.py"))
    return {module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


@pytest.fixture(scope="module")
def imports(trees):
    """The modules that each imports. The front page only passes names on, when they are used."""
    return {name: imported(tree, trees) - {name} for name, tree in trees.items() if "." in name}


def imported(tree, modules):
    """Imports inside functions count, and so do those made for annotations alone."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in modules else node.module for name in names}
    return found & modules.keys()


def layers():
    """The row of each package in the table of docs/design.md, from 0 at the top."""
    design = (ROOT / "docs" / "design.md").read_text(encoding="utf-8")
    table = design.partition("| Packages in `gpuval/`")[2].partition("\n\n")[0]
    rows = [re.findall(r"`(\w+)`", line.split("|")[1]) for line in table.splitlines()[2:]]
    rows = [["__main__"], *rows, ["_version"]]
    return {name: (row, i) for row, names in enumerate(rows) for i, name in enumerate(names)}


def package(module):
    return module.split(".")[1]


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " -> ".join(reversed(error.args[1]))
    return None


def test_the_design_lists_every_package(imports):
    assert {package(module) for module in imports} == set(layers())


def test_a_package_imports_only_those_listed_after_it(imports):
    place = layers()
    upward = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in sorted(others)
        if other == "gpuval" or place[package(other)] < place[package(module)]
    ]
    assert not upward, "\n".join(upward)


def test_no_modules_import_each_other(imports):
    assert circle(imports) is None


def test_a_circle_through_a_function_is_found():
    sources = {"p.a": "from p import b", "p.b": "def f():\n    from p.a import x"}
    graph = {name: imported(ast.parse(text), sources) for name, text in sources.items()}
    assert circle(graph) in ("p.a -> p.b -> p.a", "p.b -> p.a -> p.b")


def test_no_class_name_is_reused(trees):
    homes = defaultdict(list)
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef) and node.name not in SHARED_CLASS_NAMES:
                homes[node.name.lstrip("_")].append(module)
    reused = [f"{name}: {', '.join(found)}" for name, found in homes.items() if len(found) > 1]
    assert not reused, "\n".join(reused)
