import shlex
from pathlib import Path

import pytest

from gpuval.cli.app import COMMANDS
from gpuval.cli.help import EXAMPLES

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_examples_that_use_its_own_options(cli, command):
    options, examples = cli(command, "--help").out.split("\nExamples:\n")
    assert all(line.startswith(f"  gpuval {command} ") for line in examples.splitlines())
    assert {word for word in examples.split() if word.startswith("--")} <= set(options.split())


def test_every_option_of_evaluate_has_a_topic(cli):
    assert "\nOptions:" not in cli("evaluate", "--help").out


def test_no_command_is_cut_short(cli):
    commands = cli("--help").out.split("Commands:")[1]
    assert "..." not in commands
    assert "and score their fit." in " ".join(commands.split())


def test_the_examples_on_the_example_files_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command, examples in EXAMPLES.items():
        for example in (x for x in examples if "examples/" in x):
            words = [ROOT / x if x.startswith("examples/") else x for x in shlex.split(example)]
            assert cli(command, *words).code == 0, example
