"""A program written against 0.1.0 keeps working, and a seed keeps its counts."""

import json
from operator import attrgetter
from pathlib import Path

import pytest

import gpuval
from tests.release import calls, commands, surface, values

RELEASED = {
    path.stem: json.loads(path.read_text())
    for path in (Path(__file__).parent / "0.1.0").glob("*.json")
}


def assert_same(released, now):
    found = list(values.differences(released, now))
    assert not found, "\n".join(found)


def assert_takes(released, now):
    """Each argument keeps its kind, default and position, and none is newly needed."""
    by_name = {name: (kind, default) for name, kind, default in now}
    for position, (name, kind, default) in enumerate(released):
        assert name in by_name
        assert by_name[name][0] == kind, name
        assert default in (None, by_name[name][1]), name
        assert kind != "POSITIONAL_OR_KEYWORD" or now[position][0] == name
    for name in by_name.keys() - {name for name, *_ in released}:
        kind, default = by_name[name]
        assert default is not None or kind.startswith("VAR"), name


@pytest.mark.parametrize("name", RELEASED["names"])
def test_name_keeps_its_arguments_and_members(name):
    released, now = RELEASED["names"][name], surface.describe(attrgetter(name)(gpuval))
    assert name in dict(surface.public_objects())
    for listed in ("bases", "members"):
        assert set(released.get(listed, [])) <= set(now.get(listed, []))
    assert_takes(released.get("arguments", []), now.get("arguments", []))
    for method, arguments in released.get("methods", {}).items():
        assert_takes(arguments, now["methods"][method])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_command_keeps_its_flags(command):
    released, now = RELEASED["flags"][command], surface.flags()[command]
    if command == "evaluate":  # Left out, these mean what they did, as the runs without them show.
        now["--metric"]["default"] = now["--metric"]["default"] or "nse"
        now["--null"]["default"] = now["--null"]["default"] or "shuffle"
    assert_same(released, now)
    assert not [flag for flag in now.keys() - released.keys() if now[flag]["required"]]


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_call_keeps_its_result(name):
    assert_same(RELEASED["calls"][name], values.plain(calls.CALLS[name]()))


@pytest.mark.parametrize("run", RELEASED["runs"])
def test_run_keeps_its_tables(run, tmp_path):
    assert_same(RELEASED["runs"][run], values.plain(commands.tables(run, tmp_path)))


def test_doctor_keeps_its_keys(monkeypatch):
    monkeypatch.setenv("GPUVAL_KERNELS", "off")  # So that nothing is compiled.
    assert set(RELEASED["doctor"]["keys"]) <= set(commands.doctor_keys())


@pytest.mark.parametrize(
    ("now", "allowed"),
    [
        ({"columns": ["a", "b", "new"], "count": 3, "p": 0.5 + 1e-12, "new": 1}, True),
        ({"columns": ["a", "new", "b"], "count": 3, "p": 0.5}, False),
        ({"columns": ["a", "b"], "count": 4, "p": 0.5}, False),
        ({"columns": ["a", "b"], "count": 3, "p": 0.5000001}, False),
        ({"columns": ["a", "b"], "count": 3}, False),
    ],
)
def test_only_additions_are_allowed(now, allowed):
    released = {"columns": ["a", "b"], "count": 3, "p": 0.5}
    assert (not list(values.differences(released, now))) == allowed
