"""Every public name has a complete docstring, whose example gives what it shows."""

import doctest
import inspect
from dataclasses import fields, is_dataclass

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import gpuval
from gpuval.permutation.nulls.base import Null

MODULES = {x: y for x in gpuval.__all__ if inspect.ismodule(y := getattr(gpuval, x))}
PUBLIC = {
    f"{module.__name__}.{name}": member
    for module in [gpuval, *MODULES.values()]
    for name in module.__all__
    if callable(member := getattr(module, name))
}
# Types are in the annotations, and a summary may be a formula on the line of its quotes.
WAIVED = {"GL01", "PR04", "SS02", "SS05", "ES01", "SA01", "PR08", "RT04"}


def is_a_result(member):
    is_given = inspect.isclass(member) and member.__name__ in ("Years", "Stationary")
    return inspect.isclass(member) and not (is_given or issubclass(member, Null))


@pytest.mark.parametrize("name", PUBLIC)
def test_numpydoc_finds_nothing_missing(name):
    waived = WAIVED | ({"PR01"} if is_a_result(PUBLIC[name]) else set())
    assert [x for x in validate(name)["errors"] if x[0] not in waived] == []


@pytest.mark.parametrize(
    "name", [x for x, y in PUBLIC.items() if is_a_result(y) and is_dataclass(y)]
)
def test_a_result_describes_each_of_its_fields(name):
    result, described = PUBLIC[name], set()
    for kind in (x for x in result.__mro__ if x in PUBLIC.values()):
        entries = NumpyDocString(inspect.getdoc(kind))["Attributes"]
        described |= {x for entry in entries for x in entry.name.split(", ")}
    assert described == {x.name for x in fields(result) if not x.name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_as_shown(name):
    known = {"np": np, "pd": pd, "gpuval": gpuval, **MODULES}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), known, name, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    plt.close("all")
    assert (outcome.attempted > 0, outcome.failed) == (True, 0)
