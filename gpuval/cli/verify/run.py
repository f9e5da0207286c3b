"""The work of `gpuval verify`: on forecasts, on counts, or for a sample yet to be taken."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpuval import binomial
from gpuval.binomial.contingency import CELLS, verify_counts, verify_pairs
from gpuval.binomial.intervals import METHODS, IntervalRule
from gpuval.binomial.probability import reliability_of_pairs
from gpuval.boundary import advice, checks, notes
from gpuval.cli.shared import outputs
from gpuval.cli.shared.files import read_tables
from gpuval.cli.shared.frames import table_of, with_keys
from gpuval.cli.shared.options import split
from gpuval.cli.shared.sets import InSets, in_sets
from gpuval.cli.shared.terminal import showing_progress
from gpuval.cli.verify import findings, inputs, members
from gpuval.cli.verify.command import VerifyCommand
from gpuval.errors import InputError
from gpuval.report import Findings
from gpuval.tables import Table, find_by

_Output = tuple[Findings, dict[Any, Any]]
"""The findings, and the table for each path."""


def run(given: VerifyCommand) -> None:
    paths = {"--output": given.output, "--classes": given.classes}
    outputs.check(paths, given.report, [given.file])
    with showing_progress():
        found, tables = _verify(given)
    outputs.deliver(found, tables, given.report)


def _verify(given: VerifyCommand) -> _Output:
    confidence = checks.fraction("--confidence", given.confidence)
    rule = IntervalRule(confidence, checks.one_of("--method", given.method, METHODS))
    checks.fraction("--alpha", given.alpha)
    if given.accuracy is not None or given.sample_size is not None:
        return _sample_size(given, rule)
    if given.file is None:
        result = verify_counts(inputs.typed_counts(given), rule, given.alpha, given.backend)
        frame = table_of(result)
        return findings.of_yes_no(frame, [], [InSets.of_one(result)]), {given.output: frame}
    if given.members is not None:
        return _forecasts(*members.as_probabilities(given), rule)
    [table] = read_tables([given.file], given)
    counted = given.observed is None and table.find(None, ["hits"], "--hits", required=False)
    if counted or any(getattr(given, cell) is not None for cell in CELLS):
        return _table_of_counts(table, given, rule)
    return _forecasts(table, given, rule)


def _sample_size(given: VerifyCommand, rule: IntervalRule) -> _Output:
    inputs.refuse_alpha(given, "a sample size")
    if given.accuracy is not None:
        inputs.allow(given, "--accuracy", "accuracy")
        n = binomial.sample_size(checks.fraction("--accuracy", given.accuracy), **vars(rule))
    else:
        inputs.allow(given, "--sample-size", "sample_size")
        n = checks.whole_number("--sample-size", given.sample_size, 1)
    row = {"n": n, "accuracy": binomial.accuracy(n, **vars(rule)), **vars(rule), "notes": ()}
    frame = pd.DataFrame([row])
    return findings.of_sample_size(frame), {given.output: frame}


def _table_of_counts(table: Table, given: VerifyCommand, rule: IntervalRule) -> _Output:
    """Each row is a contingency table of its own."""
    inputs.allow(given, "a table of counts", *inputs.ANY_TABLE, *CELLS)
    columns = {x: table.require(getattr(given, x), [x], advice.flag(x)) for x in CELLS}
    counts = {cell: table.numbers(column) for cell, column in columns.items()}
    result = verify_counts(counts, rule, given.alpha, given.backend, table.where)
    by = [table.column(name, "--by") for name in split(given.by)]
    keys = pd.DataFrame({x: table.text(x) for x in by} or {"row": np.arange(len(table)) + 1})
    frame = with_keys(keys, _usable(table_of(result)))
    found = findings.of_yes_no(frame, list(keys), [InSets.of_one(result)])
    roles = {cell: [column] for cell, column in columns.items()} | {"by": by}
    return outputs.with_reading(found, roles, table.notes), {given.output: frame}


def _forecasts(table: Table, given: VerifyCommand, rule: IntervalRule) -> _Output:
    observed, role, models = inputs.forecast_columns(table, given)
    by = find_by(table, split(given.by), [observed, *models])
    times = inputs.timeline(table, given.time, [observed, *models, *by])
    groups, line = table.groups(by), next(iter(times.values()), None)
    if line is not None:
        groups = inputs.in_time_order(groups, line)
    elif role == "probability":
        inputs.refuse_alpha(given, "--probability without dates")
    score, results = _scorer(given, role, rule), {}
    for model in models:
        columns = inputs.columns(table, groups, line, given, (observed, role, model))
        results[model] = in_sets(np.diff(groups.offsets), partial(score, columns))
    found, tables = _tables(results, groups.keys, role, given)
    roles = {"observed": [observed], role: models, "by": list(groups.keys), "time": list(times)}
    return outputs.with_reading(found, roles, table.notes), tables


def _scorer(
    given: VerifyCommand, role: str, rule: IntervalRule
) -> Callable[[inputs.Columns, np.ndarray], Any]:
    """What verifies some series of one model. All share one seed."""
    typed = None if given.seed is None else checks.whole_number("--seed", given.seed, 0, 2**64 - 1)
    options = rule, given.alpha, given.dependent, checks.seed(typed)

    def score(columns: inputs.Columns, series: np.ndarray) -> Any:
        pairs = columns.pairs(series, given.backend)
        if role == "probability":
            return reliability_of_pairs(pairs, inputs.bins(given.bins), *options)
        return verify_pairs(pairs, *options)

    return score


def _tables(results: dict[str, InSets[Any]], keys: Any, role: str, given: VerifyCommand) -> _Output:
    def stacked(view: Callable[[Any], Any]) -> Any:
        return _stacked({model: x.frame(view) for model, x in results.items()}, list(keys))

    names, by_model = list(dict.fromkeys([*keys, "model"])), list(results.values())
    frame = with_keys(keys, _usable(stacked(table_of)))
    if role != "probability":
        return findings.of_yes_no(frame, names, by_model, given.dependent), {given.output: frame}
    classes = with_keys(keys, stacked(lambda x: x.classes.to_frame().query("n > 0")))
    found = findings.of_probabilities(frame, names, by_model, classes, given.dependent)
    return found, {given.output: frame, given.classes: classes}


def _stacked(by_model: dict[str, Any], by: list[str]) -> Any:
    """A long table may name its models in a column, which then needs no second one."""
    is_named = "model" in by and len(by_model) == 1
    return pd.concat(by_model, names=["model"]).reset_index("model", drop=is_named)


def _usable(frame: Any) -> Any:
    if not frame["n"].any():
        cause = notes.text(frame["notes"].iloc[0], for_command=True) if len(frame) else "no rows"
        raise InputError(f"Nothing can be verified: {cause}.")
    return frame
