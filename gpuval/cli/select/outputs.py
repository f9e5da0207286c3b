"""The files of `gpuval select`: the list of models, the yearly predictions and the equations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import notes
from gpuval.cli.select.results import Outcome, Selection
from gpuval.cli.shared.conventions import check_outputs, say_written
from gpuval.errors import InputError
from gpuval.tables import atomic_path, check_output, write_table

_NESTED = {"nested_error": "error", "nested_rmse": "rmse", "nested_skill": "skill"}
_SHUFFLED = ("count", "n_permutations", "pvalue", "pvalue_upper", "verdict", "seed")


@dataclass(frozen=True)
class Outputs:
    models: Path | None
    predictions: Path | None
    equation: Path | None

    def check(self, inputs: Sequence[Path], dates: Sequence[str | None]) -> None:
        check_output(self.equation, inputs, [".json"])
        saved = [self._equation_path(date) for date in dates if self.equation]
        if len({str(path).casefold() for path in saved}) < len(saved):
            raise InputError("Two forecast dates would be saved to one file. Rename one of them.")
        paths: Sequence[Path | None] = saved
        for path in paths or [None]:
            flags = {"--output": self.models, "--predictions": self.predictions, "--save": path}
            check_outputs({flag: given for flag, given in flags.items() if given}, inputs)

    def write(self, found: Selection) -> None:
        """Every file is written before any is named, since printing to a closed pipe ends a run."""
        for path, build in ((self.models, models_frame), (self.predictions, predictions_frame)):
            if path is not None:
                frames = [_dated(build(outcome), outcome) for outcome in found.outcomes]
                write_table(pd.concat(frames, ignore_index=True), path)
        wanted = found.outcomes if self.equation else []
        say_written(self.models, self.predictions, *map(self._save, wanted))
        if empty := [outcome.issue.source for outcome in wanted if outcome.model is None]:
            raise InputError(f"{empty[0]}: no subset gives a valid model, so none was saved.")

    def _save(self, outcome: Outcome) -> Path | None:
        if outcome.model is None:
            return None
        path = self._equation_path(outcome.issue.date)
        error = None if outcome.nested is None else outcome.nested.error
        with atomic_path(path) as temporary:
            outcome.model.equation(nested_error=error).save(temporary)
        return path

    def _equation_path(self, date: str | None) -> Path:
        assert self.equation is not None
        suffix = "" if date is None else "-" + re.sub(r"[^\w.-]+", "_", date)
        return self.equation.with_stem(self.equation.stem + suffix)


def models_frame(outcome: Outcome) -> Any:
    """A row per listed model. The validations are of the search, so every row repeats them."""
    frame = outcome.search.to_frame().reset_index()
    remarks = [notes.join(own, outcome.notes) for own in frame.pop("notes")]
    frame.insert(1, "chosen", frame["rank"] == outcome.rank)
    frame["equation"] = [equation_text(model, ".17g") for model in outcome.search.models]
    for column, name in _NESTED.items():
        frame[column] = getattr(outcome.nested, name, np.nan)
    if outcome.shuffled is not None:
        frame = frame.assign(**{name: getattr(outcome.shuffled, name) for name in _SHUFFLED})
    return frame.assign(notes=remarks)


def predictions_frame(outcome: Outcome) -> Any:
    """A row per year, in the target's units."""
    columns = {
        "year": outcome.issue.y.index,
        "observed": outcome.issue.y,
        "fitted": getattr(outcome.model, "fitted", np.nan),
        "loo_prediction": getattr(outcome.model, "loo_predictions", np.nan),
        "nested_prediction": getattr(outcome.nested, "predictions", np.nan),
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def equation_text(model: Any, digits: str, separator: str = " ") -> str:
    equation = model.equation()
    left = f"{equation.transform}({equation.target})" if equation.transform else equation.target
    intercept, *slopes = equation.coefficients
    terms = (
        f"{'-' if b < 0 else '+'} {abs(b):{digits}} * {name}"
        for b, name in zip(slopes, equation.predictors, strict=True)
    )
    return separator.join([f"{left} = {intercept:{digits}}", *terms])


def _dated(frame: Any, outcome: Outcome) -> Any:
    if outcome.issue.date is not None:
        frame.insert(0, "forecast_date", outcome.issue.date)
    return frame
