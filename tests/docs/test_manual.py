"""The manual's examples run, and print what it shows. A line of `...` stands for any lines."""

import ast
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = {x.name: x.read_text("utf-8") for x in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [x for x in sorted(PAGES) if blocks(x, "console")])
def test_commands_print_what_is_shown(page, cli):
    for block in blocks(page, "console"):
        for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, *shown = example.strip().splitlines()
            program, *arguments = shlex.split(command)
            assert program == "gpuval"
            ran = cli(*arguments)
            assert ran.code == 0, ran.err
            lines = [r"(.*\n)*?" if x == "..." else re.escape(x) + "\n" for x in shown or ["..."]]
            assert re.fullmatch("".join(lines), ran.out.strip() + "\n"), f"{command}\n{ran.out}"


@pytest.mark.parametrize("page", [x for x in sorted(PAGES) if blocks(x, "python")])
def test_python_runs_and_prints_what_its_comments_say(page, capsys):
    known = {}
    for block in (x for x in blocks(page, "python") if "Client(" not in x):
        for statement in ast.parse(block).body:
            exec(ast.unparse(statement), known)
            printed, line = capsys.readouterr().out, block.splitlines()[statement.end_lineno - 1]
            if said := re.fullmatch(r"print\(.*\)  # ([-\d(].*)", line):
                assert printed.strip() == said[1]
    plt.close("all")
    assert known or "Client(" in PAGES[page]
