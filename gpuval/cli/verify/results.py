"""The results of `gpuval verify`: from forecasts, from counts, or for a sample yet to be taken."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval import binomial
from gpuval.binomial.contingency import CELLS, verify_pairs
from gpuval.binomial.inputs import Outcomes, Pairs, read_pairs
from gpuval.binomial.intervals import LARGEST_COUNT, METHODS, IntervalRule
from gpuval.binomial.probability import reliability_of_pairs
from gpuval.boundary import checks
from gpuval.cli.shared import conventions
from gpuval.cli.shared.conventions import require_free_names, with_keys
from gpuval.cli.shared.options import split
from gpuval.cli.verify import inputs
from gpuval.errors import InputError
from gpuval.tables import Table, read_table

_USUAL_ALPHA = 0.05
_ANY_TABLE = ("file", "by", "missing")
_ANY_FORECASTS = (*_ANY_TABLE, "observed", "threshold", "observed_threshold")


@dataclass(frozen=True)
class Request:
    """The options that only some uses of the command take."""

    file: Path | None
    observed: str | None
    forecast: str | None
    probability: str | None
    percent: bool
    by: str | None
    threshold: str | None
    observed_threshold: str | None
    forecast_threshold: str | None
    bins: str | None
    hits: str | None
    false_alarms: str | None
    misses: str | None
    correct_negatives: str | None
    accuracy: float | None
    sample_size: int | None
    missing: str | None
    classes: Path | None

    def given(self) -> list[str]:
        return [name for name, x in vars(self).items() if x is not None and x is not False]

    def allow(self, use: str, *names: str) -> None:
        """An option that would be ignored is an error."""
        if unused := [name for name in self.given() if name not in names]:
            raise InputError(f"{_flag(unused[0])} does not apply to {use}. Leave it out.")


@dataclass(frozen=True)
class Findings:
    """`results` holds each model's result for the batch of series, in the order of `frame`.

    `keys` are the columns of `frame` and `classes` that tell their rows apart.
    """

    kind: str  # "yes/no", "probability" or "sample size"
    frame: Any
    keys: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    classes: Any = None
    file_notes: list[str] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)


def compute(
    request: Request, confidence: float, method: str, alpha: float, backend: str
) -> Findings:
    rule = IntervalRule(
        checks.fraction("--confidence", confidence), checks.one_of("--method", method, METHODS)
    )
    alpha = checks.fraction("--alpha", alpha)
    settings = {"confidence": confidence, "method": method, "alpha": alpha, "backend": backend}
    if request.accuracy is not None or request.sample_size is not None:
        _refuse_alpha(alpha, "a sample size")
        return _sample_size(request, rule)
    if request.file is None:
        return _typed_counts(request, settings)
    table = read_table(request.file, missing=split(request.missing))
    counted = request.observed is None and table.find(None, ["hits"], "--hits", required=False)
    if counted or set(CELLS) & set(request.given()):
        return _table_of_counts(table, request, settings)
    return _forecasts(table, request, rule, alpha, backend)


def _refuse_alpha(alpha: float, use: str) -> None:
    if alpha != _USUAL_ALPHA:
        raise InputError(f"--alpha does not apply to {use}. --confidence sets the level.")


def _sample_size(request: Request, rule: IntervalRule) -> Findings:
    if request.accuracy is not None:
        request.allow("--accuracy", "accuracy")
        n = binomial.sample_size(checks.fraction("--accuracy", request.accuracy), **vars(rule))
    else:
        request.allow("--sample-size", "sample_size")
        n = checks.whole_number("--sample-size", request.sample_size, 1)
    row = {"n": n, "accuracy": binomial.accuracy(n, **vars(rule)), **vars(rule), "notes": ""}
    return Findings("sample size", pd.DataFrame([row]))


def _typed_counts(request: Request, settings: dict[str, Any]) -> Findings:
    if lacking := [_flag(name) for name in CELLS if getattr(request, name) is None]:
        raise InputError(
            "Give a FILE of forecasts, all four counts, --accuracy or --sample-size. "
            f"The counts lack {', '.join(lacking)}."
        )
    request.allow("four counts", *CELLS)
    counts: dict[str, Any] = {x: [_count(_flag(x), getattr(request, x))] for x in CELLS}
    result = binomial.from_counts(**counts, **settings)
    return Findings("yes/no", result.to_frame(), results={"counts": result})


def _count(flag: str, text: str) -> int:
    try:
        number = float(text)
    except ValueError:
        raise InputError(
            f"{flag} must be a count, but is {text!r}. A column needs a FILE."
        ) from None
    return checks.whole_number(flag, number, 0, LARGEST_COUNT)


def _table_of_counts(table: Table, request: Request, settings: dict[str, Any]) -> Findings:
    """Each row is a contingency table of its own."""
    request.allow("a table of counts", *_ANY_TABLE, *CELLS)
    columns = {x: conventions.find(table, getattr(request, x), [x], _flag(x)) for x in CELLS}
    counts: dict[str, Any] = {cell: table.numbers(column) for cell, column in columns.items()}
    result = binomial.from_counts(**counts, **settings)
    frame = result.to_frame()
    faulty = (frame["n"] == 0) & (sum(map(np.abs, counts.values())) != 0)
    for row in np.flatnonzero(faulty).tolist():
        frame.loc[row, "notes"] += f" at {table.where(row)}"
    by = [table.column(name, "--by") for name in split(request.by)]
    keys = pd.DataFrame({x: table.text(x) for x in by} or {"row": np.arange(len(table)) + 1})
    results, choices = {"counts": result}, conventions.describe({**columns, "by": by})
    return Findings("yes/no", _usable(keys, frame), list(keys), results, None, table.notes, choices)


def _forecasts(
    table: Table, request: Request, rule: IntervalRule, alpha: float, backend: str
) -> Findings:
    models, probabilistic = _models(table, request)
    observed = conventions.find(
        table, request.observed, ["observed", "obs", "outcome"], "--observed"
    )
    groups = table.groups(conventions.find_by(table, split(request.by), [observed, *models]))
    rows = np.nan_to_num(groups.padded(np.arange(float(len(table)))), nan=-1).astype(int)

    def events(side: str, column: str) -> Outcomes:
        threshold = getattr(request, f"{side}_threshold") or request.threshold
        return inputs.outcomes(table, rows, side, column, threshold)

    def pairs(model: str) -> Pairs:
        return read_pairs(
            events("observed", observed),
            inputs.probabilities(table, rows, model, request.percent)
            if probabilistic
            else events("forecast", model),
            backend=backend,
            place=lambda series, at: table.where(int(rows[series, at])),
        )

    classes = None
    if probabilistic:
        _refuse_alpha(alpha, "--probability")
        scores = {x: reliability_of_pairs(pairs(x), _bins(request.bins), rule) for x in models}
        classes = _by_model(
            {model: result.classes for model, result in scores.items()}, groups.keys
        )
        require_free_names(list(groups.keys), classes)
        classes = with_keys(groups.keys, classes[classes["n"] > 0])
    results = scores if probabilistic else {x: verify_pairs(pairs(x), rule, alpha) for x in models}
    kind, frame = "probability" if probabilistic else "yes/no", _by_model(results, groups.keys)
    by, role = list(groups.keys), "probability" if probabilistic else "forecast"
    choices = conventions.describe({"observed": observed, role: models, "by": by})
    frame, keys = _usable(groups.keys, frame), list(dict.fromkeys([*by, "model"]))
    return Findings(kind, frame, keys, results, classes, table.notes, choices)


def _models(table: Table, request: Request) -> tuple[list[str], bool]:
    """The columns of forecasts, and whether they hold probabilities."""
    forecasts, chances = split(request.forecast), split(request.probability)
    if not forecasts and not chances:
        forecasts = split(table.find(None, ["forecast", "predicted"], "--forecast", required=False))
        if not forecasts or {"bins", "percent", "classes"} & set(request.given()):
            flag = "--probability, or yes/no forecasts to --forecast"
            chances = split(table.find(None, ["probability", "prob"], flag))
    if request.threshold and request.observed_threshold and (chances or request.forecast_threshold):
        raise InputError("--threshold has no side left to apply to. Leave it out.")
    if chances:
        request.allow("--probability", *_ANY_FORECASTS, "probability", "percent", "bins", "classes")
        return [table.column(name, "--probability") for name in chances], True
    request.allow("yes/no forecasts", *_ANY_FORECASTS, "forecast", "forecast_threshold")
    return [table.column(name, "--forecast") for name in forecasts], False


def _bins(text: str | None) -> Any:
    if text is None or text == "distinct":
        return text or 10
    try:
        numbers = [float(part) for part in split(text)]
    except ValueError:
        raise InputError(
            f"--bins must be a count, edges such as 0,0.2,0.5,1, or distinct, but is {text!r}."
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def _by_model(results: dict[str, Any], keys: Any) -> Any:
    """A long table may name its models in a column, which then needs no second one."""
    frames = {model: result.to_frame() for model, result in results.items()}
    is_named = "model" in keys and len(frames) == 1
    return pd.concat(frames, names=["model"]).reset_index("model", drop=is_named)


def _usable(keys: Any, frame: Any) -> Any:
    """The output table, unless no row of it has anything to verify."""
    if not frame["n"].any():
        raise InputError(f"Nothing can be verified: {next(iter(frame['notes']), 'no rows')}.")
    require_free_names(list(keys), frame)
    return with_keys(keys, frame)


def _flag(name: str) -> str:
    return "FILE" if name == "file" else f"--{name.replace('_', '-')}"
